"""Handle a source's path: one file, or an image sequence pattern such as `shot_%04d.png`."""

import re
from pathlib import Path

from stadapt.basics.errors import InputError

FRAME_NUMBER = re.compile(r"%(0?[0-9]?)d")


def is_sequence(path: Path) -> bool:
    """Return whether the path is a pattern for numbered images, such as `shot_%04d.png`."""
    return not path.exists() and len(FRAME_NUMBER.findall(path.name)) == 1


def numbered_files(pattern: Path) -> dict[int, Path]:
    """Return the files that match a pattern such as `shot_%04d.png`, keyed and sorted by number."""
    prefix, width, suffix = FRAME_NUMBER.split(pattern.name)
    name_regex = re.compile(f"{re.escape(prefix)}([0-9]+){re.escape(suffix)}")
    files = {
        int(match[1]): path
        for path in (pattern.parent.iterdir() if pattern.parent.is_dir() else ())
        if (match := name_regex.fullmatch(path.name))
        and match[1] == match[1].lstrip("0").zfill(int(width or 1))
    }
    if not files:
        raise InputError(f"No file matches {pattern}. Check the folder and the number of digits.")
    return dict(sorted(files.items()))


def title_from_path(path: Path) -> str:
    """Return the title's name: the file name without its extension or frame number pattern."""
    if is_sequence(path):
        return FRAME_NUMBER.sub("", path.stem).strip("._- ") or path.absolute().parent.name
    return path.stem


def source_files(path: Path) -> list[Path]:
    """Return a source's files: the file itself, or every image of a sequence."""
    return list(numbered_files(path).values()) if is_sequence(path) else [path]


def size_and_mtime(path: Path) -> tuple[int, int]:
    """Return a source's total bytes and latest modification time in ns, to detect a rewrite."""
    file_stats = [each.stat() for each in source_files(path)]
    return sum(stat.st_size for stat in file_stats), max(stat.st_mtime_ns for stat in file_stats)
