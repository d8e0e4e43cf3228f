"""A source's path: one file, or a pattern of numbered images such as `shot_%04d.png`."""

import re
from pathlib import Path

from stadapt.basics.errors import InputError

FRAME_NUMBER = re.compile(r"%(0?[0-9]?)d")


def is_sequence(path: Path) -> bool:
    """Whether the path is a pattern for numbered images, such as `shot_%04d.png`."""
    return not path.exists() and len(FRAME_NUMBER.findall(path.name)) == 1


def numbered_files(pattern: Path) -> dict[int, Path]:
    """The files that a pattern such as `shot_%04d.png` names, by rising number."""
    before, width, after = FRAME_NUMBER.split(pattern.name)
    shape = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}")
    found = {
        int(match[1]): path
        for path in (pattern.parent.iterdir() if pattern.parent.is_dir() else ())
        if (match := shape.fullmatch(path.name))
        and match[1] == match[1].lstrip("0").zfill(int(width or 1))
    }
    if not found:
        raise InputError(f"No file matches {pattern}. Check the folder and the number of digits.")
    return dict(sorted(found.items()))


def title_from_path(path: Path) -> str:
    """The title that a file's name gives."""
    if is_sequence(path):
        return FRAME_NUMBER.sub("", path.stem).strip("._- ") or path.absolute().parent.name
    return path.stem


def files_of(path: Path) -> list[Path]:
    """The file itself, or all the images that a pattern names."""
    return list(numbered_files(path).values()) if is_sequence(path) else [path]


def size_and_mtime(path: Path) -> tuple[int, int]:
    """Total bytes and latest change: enough to notice a file being rewritten."""
    states = [each.stat() for each in files_of(path)]
    return sum(state.st_size for state in states), max(state.st_mtime_ns for state in states)
