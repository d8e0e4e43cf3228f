"""What the user says about a source, by flags or a preset."""

from dataclasses import dataclass
from fractions import Fraction

from stadapt.basics.units import Box, Size


@dataclass(frozen=True)
class SourceOverrides:
    """None leaves a thing to be read from the file, or worked out. Times are in seconds."""

    size: Size | None = None
    fps: Fraction | None = None
    pix_fmt: str | None = None
    start: float | None = None
    duration: float | None = None
    frames: int | None = None
    crop: Box | str | None = None  # or auto, or none
    scan: str | None = None  # auto, progressive, interlaced or telecine
    colour: str | None = None  # a name in `NAMED_COLOURS`
    range: str | None = None  # limited or full
    partial: bool = False  # a raw file may end inside a frame
    square_pixels: bool = True  # False reads non-square pixels as they are stored
    # For a ladder from before pictures were examined: fields, held frames and Dolby Vision are
    # taken as its release took them.
    legacy_reading: bool = False
