"""What a decoded frame says about how to show it."""

import struct
from fractions import Fraction

import av

from stadapt.source.description import UNSPECIFIED, Colour
from stadapt.source.normalise import UPRIGHT, Matrix, is_rgb

_LIMITED_RANGE, _FULL_RANGE = 1, 2
_BT709 = 1
_RESERVED = (0, 3)


def is_full_range(frame: av.VideoFrame) -> bool:
    """Whether a Y'CbCr or grey frame uses full-range levels."""
    name = frame.format.name
    if is_rgb(name):
        return False
    if name.startswith(("gray", "ya")):  # FFmpeg's convention for untagged grey
        return frame.color_range != _LIMITED_RANGE
    return frame.color_range == _FULL_RANGE or name.startswith("yuvj")


def _side_data(frame: av.VideoFrame, kind: str, layout: str) -> tuple[int, ...] | None:
    data = frame.side_data.get(kind)
    return None if data is None else struct.unpack_from(layout, bytes(data))


def display_matrix(frame: av.VideoFrame) -> Matrix:
    """The rotation and flips that the frame asks for."""
    values = _side_data(frame, "DISPLAYMATRIX", "=5i")
    return UPRIGHT if values is None else (values[0], values[1], values[3], values[4])


def colour_of(frame: av.VideoFrame) -> Colour:
    """The frame's colour tags and HDR metadata, as they are after any conversion from RGB."""
    matrix = _BT709 if is_rgb(frame.format.name) else frame.colorspace
    primaries, transfer, matrix = (
        UNSPECIFIED if code in _RESERVED else int(code)
        for code in (frame.color_primaries, frame.color_trc, matrix)
    )
    mastering = None
    values = _side_data(frame, "MASTERING_DISPLAY_METADATA", "=22i")
    if values and all(values[20:]) and all(values[1:20:2]):
        mastering = tuple(map(Fraction, values[0:20:2], values[1:20:2]))
    levels = _side_data(frame, "CONTENT_LIGHT_LEVEL", "=2I")
    return Colour(
        primaries, transfer, matrix, mastering, (levels[0], levels[1]) if levels else None
    )
