"""The frame rate of a file that states none."""

from fractions import Fraction
from pathlib import Path

from stadapt.basics.units import format_fps
from stadapt.source.names import hints_from_name
from stadapt.source.overrides import SourceOverrides

ASSUMED_FPS = Fraction(60)
ASSUMED_FPS_NOTE = (
    f"FRAME RATE ASSUMED: nothing states it, so {ASSUMED_FPS} fps was used. "
    "Every bitrate depends on it; if it is wrong, give --fps."
)


def rate_when_missing(path: Path, overrides: SourceOverrides) -> tuple[Fraction, list[str]]:
    if overrides.fps:
        return overrides.fps, []
    if named := hints_from_name(path.stem).fps:
        return named, [f"The frame rate, {format_fps(named)} fps, comes from the file's name."]
    return ASSUMED_FPS, [ASSUMED_FPS_NOTE]
