"""Find the titles among files and folders, and a safe place for each ladder."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.atomic import back_up
from stadapt.ladder.plan import Plan
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.source.names import VIDEO_SUFFIXES

_NUMBERED_IMAGE = re.compile(
    r"(.*?)([0-9]+)(\.(?:png|jpe?g|tiff?|dpx|exr|bmp|ppm|pgm|tga))", re.IGNORECASE
)


def find_sources(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for its videos and its numbered image sequences, but not its subfolders."""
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


def file_stem(title: str) -> str:
    """A title as a file name that stays inside its folder."""
    return re.sub(r'[\x00-\x1f\ud800-\udfff/\\:*?"<>|]', "_", title).strip(". ")[:120] or "untitled"


def output_paths(plans: Sequence[Plan], *, to_folder: bool) -> list[Path]:
    """With `to_folder`, `-o` is one even if new. Titles that clash get their source's suffix."""
    stems = Counter(file_stem(plan.title).lower() for plan in plans)
    paths: list[Path] = []
    for plan in plans:
        output, stem = plan.settings.output, file_stem(plan.title)
        if output and not to_folder and not output.is_dir():
            paths.append(output)
            continue
        if stems[stem.lower()] > 1:
            stem += plan.source.path.suffix
        folder = output or Path("ladders")
        names = (folder / f"{stem}{f'-{n}' * (n > 1)}.yaml" for n in range(1, len(plans) + 1))
        paths.append(next(name for name in names if name not in paths))
    return paths


def keep_other_title(path: Path, ladder: Ladder) -> Path | None:
    """If the file is the ladder of another video, copy it aside and say where."""
    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        earlier = load_ladder(path)
    except InputError:  # damaged, or of a newer format
        return back_up(path)
    same_place = earlier.source_path.resolve() == ladder.source_path.resolve()
    return None if same_place or earlier.source.digest == ladder.source.digest else back_up(path)
