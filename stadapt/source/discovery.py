"""Find the sources among files and folders."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.source.headers.file_names import VIDEO_SUFFIXES

_NUMBERED_IMAGE = re.compile(
    r"(.*?)([0-9]+)(\.(?:png|jpe?g|tiff?|dpx|exr|bmp|ppm|pgm|tga))", re.IGNORECASE
)


def find_sources(paths: Iterable[Path]) -> list[Path]:
    """The sources that `paths` name, each once.

    A folder stands for its videos and its numbered image sequences, but not its subfolders.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        for source in _in_folder(path) if os.path.isdir(path) else [path]:
            found.setdefault(source.absolute(), source)
    return list(found.values())


def _in_folder(folder: Path) -> list[Path]:
    files = sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")
    )
    widths: dict[tuple[str, str], list[int]] = {}
    for path in files:
        if match := _NUMBERED_IMAGE.fullmatch(path.name):
            widths.setdefault((match[1], match[3]), []).append(len(match[2]))
    sources = [path for path in files if path.suffix.lower() in VIDEO_SUFFIXES] + [
        folder / f"{before}%0{min(digits)}d{after}"
        for (before, after), digits in widths.items()
        if len(digits) >= limits.MIN_FRAMES
    ]
    if not sources:
        raise InputError(f"There is no video in {folder}. Name the files themselves.")
    return sources
