"""The properties of a source that the user gives by flags or a preset."""

from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.units import Box, Size


@dataclass(frozen=True)
class SourceOverrides:
    """The user's settings for reading a source.

    A field that is None is read from the file or detected. Times are in seconds.
    """

    size: Size | None = None
    fps: Fraction | None = None
    pix_fmt: str | None = None
    start: float | None = None
    duration: float | None = None
    frames: int | None = None
    crop: Box | str | None = None  # a box, "auto" or "none"
    scan: str | None = None  # auto, progressive, interlaced or telecine
    colour: str | None = None  # a name in `NAMED_COLOURS`
    range: str | None = None  # limited or full
    partial: bool = False  # a raw file may end inside a frame
    square_pixels: bool = True  # False reads non-square pixels as they are stored
    ignores_sound: bool = False  # True times the pictures by their own stamps alone
    # Set where the source is to be streamed, and not merely scored. A slow picture rate is then
    # raised, pictures are held while there is sound, and an odd side loses a pixel.
    for_streaming: bool = False
