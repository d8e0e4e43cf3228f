"""Save a matplotlib figure, with users' text kept as text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from stadapt.basics.errors import InputError
from stadapt.files.atomic import write_file

_KINDS = ("png", "svg", "pdf")


def picture_kind(path: Path) -> str:
    """The picture format that a file's name asks for. Raises `InputError` if none."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"{path.name} names no picture format. End it in .png or .svg.")
    return kind


@contextmanager
def figure_file(path: Path, size: tuple[float, float]) -> Iterator[Figure]:
    """Give a figure of `size` inches to draw on, which is saved to `path` as the block ends."""
    kind, data = picture_kind(path), io.BytesIO()
    with (
        matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        figure.savefig(data, format=kind, dpi=130)
    write_file(path, data.getvalue())
