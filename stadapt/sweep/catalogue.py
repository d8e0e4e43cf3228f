"""Find the titles among files and folders, and a safe place for each ladder."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from stadapt import limits
from stadapt.errors import InputError
from stadapt.files.atomic import check_writable
from stadapt.files.yaml_io import read_yaml
from stadapt.settings import KEYS
from stadapt.sweep.plan import Plan
from stadapt.video.raw import RAW_SUFFIXES

_VIDEO_SUFFIXES = RAW_SUFFIXES | {
    f".{suffix}"
    for suffix in (
        "y4m mp4 m4v mov qt mkv webm avi ts m2ts mts m2t mxf mpg mpeg m2v vob flv f4v wmv asf 3gp "
        "ogv ivf obu nut dv 264 h264 avc 265 h265 hevc 266 h266 vvc"
    ).split()
}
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
    sources = [path for path in files if path.suffix.lower() in _VIDEO_SUFFIXES] + [
        folder / f"{before}%0{min(digits)}d{after}"
        for (before, after), digits in widths.items()
        if len(digits) >= limits.MIN_FRAMES
    ]
    if not sources:
        raise InputError(f"There is no video in {folder}. Name the files themselves.")
    return sources


def file_stem(title: str) -> str:
    """A title as a file name that stays inside its folder."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", title).strip(". ")[:120] or "untitled"


def output_paths(plans: Sequence[Plan], *, several: bool) -> list[Path]:
    """With several titles, `-o` names a folder, and titles that clash get their source's suffix."""
    stems = Counter(file_stem(plan.title).lower() for plan in plans)
    paths: list[Path] = []
    for plan in plans:
        output, stem = plan.settings.output, file_stem(plan.title)
        if output and not several and not output.is_dir():
            paths.append(output)
            continue
        if stems[stem.lower()] > 1:
            stem += plan.source.path.suffix
        folder = output or Path("ladders")
        names = (folder / f"{stem}{f'-{n}' * (n > 1)}.yaml" for n in range(1, len(plans) + 1))
        paths.append(next(name for name in names if name not in paths))
    return paths


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse to put a result in the place of a video, a preset or anything that is being read."""
    check_writable(path)
    if not path.is_file():
        return
    with path.open("rb") as file:
        binary = b"\0" in (head := file.read(4096)) or head.startswith(b"YUV4MPEG2")
    precious = any(each.exists() and path.samefile(each) for each in inputs)
    precious |= path.suffix.lower() in _VIDEO_SUFFIXES or (
        binary and path.suffix.lower() not in (".png", ".pdf", ".sig", ".yaml", ".csv")
    )
    if not precious:
        with suppress(InputError):
            keys = read_yaml(path).data.keys() - {"format"}
            precious = bool(keys & {*KEYS, "extends"}) and not keys & {"candidates", "features"}
    if precious:
        raise InputError(
            f"{path} is a source or a preset, and would be overwritten. Choose another name."
        )
