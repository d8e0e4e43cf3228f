"""Save a matplotlib figure, without reading users' text as maths markup."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from stadapt.basics.errors import InputError
from stadapt.files.atomic import write_file

_IMAGE_FORMATS = ("png", "svg", "pdf")


def image_format(path: Path) -> str:
    """Return the image format that a file's extension names, or raise `InputError`."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _IMAGE_FORMATS:
        raise InputError(f"{path.name} has no known image extension. Use .png or .svg.")
    return kind


@contextmanager
def figure_file(path: Path, size: tuple[float, float]) -> Iterator[Figure]:
    """Yield a figure of `size` inches to draw on, and save it to `path` when the block ends."""
    kind, data = image_format(path), io.BytesIO()
    with (
        matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        yield figure
        figure.savefig(data, format=kind, dpi=130)
    write_file(path, data.getvalue())
