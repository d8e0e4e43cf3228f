"""Choose the frame rate of a file that states none."""

from fractions import Fraction
from pathlib import Path

from stadapt.basics.units import format_fps
from stadapt.source.headers.file_names import hints_from_name
from stadapt.source.headers.frame_rate import Timing
from stadapt.source.overrides import SourceOverrides

ASSUMED_FPS = Fraction(60)


def timing_without_rate(path: Path, frames: int, overrides: SourceOverrides) -> Timing:
    """Return the timing at the user's rate, or else that in the file's name, or else 60 fps."""
    if overrides.fps:
        return Timing(overrides.fps, frames)
    if fps_in_name := hints_from_name(path.stem).fps:
        note = f"The frame rate, {format_fps(fps_in_name)} fps, comes from the file's name."
        return Timing(fps_in_name, frames, notes=(note,))
    return Timing(ASSUMED_FPS, frames, assumed=True)
