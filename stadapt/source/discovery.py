"""Find the sources among files and folders."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.source.headers.file_names import VIDEO_SUFFIXES

_NUMBERED_IMAGE = re.compile(
    r"(.*?)([0-9]+)(\.(?:png|jpe?g|tiff?|dpx|exr|bmp|ppm|pgm|tga))", re.IGNORECASE
)


def find_sources(paths: Iterable[Path]) -> list[Path]:
    """Return the sources that `paths` name, without duplicates.

    A folder contributes its videos and numbered image sequences. Subfolders are not searched.
    """
    sources: dict[Path, Path] = {}
    for path in paths:
        for source in _list_folder_sources(path) if os.path.isdir(path) else [path]:
            sources.setdefault(source.absolute(), source)
    return list(sources.values())


def is_catalogue(paths: Sequence[Path]) -> bool:
    """Return whether `paths` name a list of titles. A folder of one image sequence is one title."""
    if len(paths) > 1 or not paths[0].is_dir():
        return len(paths) > 1
    sources = find_sources(paths)
    return len(sources) > 1 or sources[0].exists()


def _list_folder_sources(folder: Path) -> list[Path]:
    files = sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")
    )
    digit_counts: dict[tuple[str, str], list[int]] = {}
    for path in files:
        if match := _NUMBERED_IMAGE.fullmatch(path.name):
            digit_counts.setdefault((match[1], match[3]), []).append(len(match[2]))
    sources = [path for path in files if path.suffix.lower() in VIDEO_SUFFIXES] + [
        folder / f"{prefix}%0{min(digits)}d{suffix}"
        for (prefix, suffix), digits in digit_counts.items()
        if len(digits) >= limits.MIN_FRAMES
    ]
    if not sources:
        raise InputError(f"There is no video in {folder}. Name the files themselves.")
    return sources
