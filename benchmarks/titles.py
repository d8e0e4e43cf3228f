"""Titles of 20 s and more, cut together from real clips, at 24 fps."""

from fractions import Fraction
from itertools import accumulate
from pathlib import Path

from common import data_folder, open_clip
from stadapt.basics.units import Size
from stadapt.source.frames.planes import scale_frames
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.synthetic import write_y4m
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

FPS = Fraction(24)
# Each shot is a clip, the step between the frames that are taken from it, and how many those are.
TITLES = {
    "mixed": (
        ("basketball", 2, 77),
        ("cups", 1, 91),
        ("parkpath", 1, 61),
        ("night", 2, 43),
        ("palawan", 1, 83),
        ("bqterrace", 1, 59),
        ("ferris", 1, 55),
        ("cactus", 1, 47),
    ),
    # No constant was chosen with this one in view.
    "set-aside": (
        ("marketplace", 2, 75),
        ("juggle", 1, 89),
        ("street", 1, 53),
        ("screen-browser", 1, 70),
        ("dog", 1, 107),
        ("tango", 1, 45),
        ("bbb-1080p", 1, 59),
    ),
    "kimono": (("kimono-1080p24-long.266", 1, 480),),
}
KIMONO_CUTS = [140, 240, 380]


def joins(name: str) -> list[int]:
    """The frames at which a title is known to cut."""
    if name == "kimono":
        return KIMONO_CUTS
    return list(accumulate(count for _, _, count in TITLES[name]))[:-1]


def frames_of(name: str, size: Size):
    for clip, step, count in TITLES[name]:
        if clip.endswith(".266"):
            source = open_source(data_folder() / "more-clips" / clip, SourceOverrides(fps=FPS))
        else:
            source = open_clip(clip)
        yield from scale_frames(read_frames(source.window(0, step * count)), size, 8, step)


def title_file(name: str, height: int, folder: Path) -> Path:
    """The title as Y4M in `folder`, made unless it is there already."""
    path, size = folder / f"{name}-{height}p.y4m", Size(16 * height // 9, height)
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_y4m(path, frames_of(name, size), size, FPS)
    return path
