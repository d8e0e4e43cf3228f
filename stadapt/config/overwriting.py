"""Refuse to overwrite files that the user cannot regenerate."""

from collections.abc import Iterable
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.config.settings import STREAM_ONLY_KEYS, Settings, keys_of
from stadapt.files.atomic import check_writable
from stadapt.files.yaml_io import read_yaml
from stadapt.source.headers.file_names import VIDEO_SUFFIXES


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Raise `InputError` if `path` is not writable, or is a video, a preset or one of `inputs`."""
    check_writable(path)
    if not path.is_file():
        return
    with path.open("rb") as file:
        binary = b"\0" in (head := file.read(4096)) or head.startswith(b"YUV4MPEG2")
    protected = any(each.exists() and path.samefile(each) for each in inputs)
    protected |= path.suffix.lower() in VIDEO_SUFFIXES or (
        binary and path.suffix.lower() not in (".png", ".pdf", ".sig", ".yaml", ".csv")
    )
    if protected or (head.strip() and _is_hand_written(path)):
        raise InputError(
            f"{path} is an input, a video or a preset, and would be overwritten. "
            "Choose another name."
        )


def _is_hand_written(path: Path) -> bool:
    has_yaml_suffix = path.suffix.lower() in (".yaml", ".yml")
    try:
        keys = read_yaml(path).data.keys() - {"format"}
    except InputError:
        return has_yaml_suffix  # a preset with a syntax error is still worth protecting
    return (
        has_yaml_suffix or bool(keys & {*keys_of(Settings), *STREAM_ONLY_KEYS, "extends"})
    ) and not keys & {
        "candidates",
        "features",
    }
