"""Choose the frame rate of a file that states none."""

from fractions import Fraction
from pathlib import Path

from stadapt.basics.units import format_fps
from stadapt.source.headers.file_names import hints_from_name
from stadapt.source.overrides import SourceOverrides

ASSUMED_FPS = Fraction(60)


def rate_of_unrated_file(
    path: Path, overrides: SourceOverrides
) -> tuple[Fraction, list[str], bool]:
    """Return the user's rate, or else that in the file's name, or else 60 fps.

    Also returns any notes, and whether the rate is merely assumed.
    """
    if overrides.fps:
        return overrides.fps, [], False
    if fps := hints_from_name(path.stem).fps:
        return fps, [f"The frame rate, {format_fps(fps)} fps, comes from the file's name."], False
    return ASSUMED_FPS, [], True
