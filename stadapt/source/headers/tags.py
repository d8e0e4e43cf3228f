"""What a decoded frame says about how to show it."""

import struct
from fractions import Fraction
from typing import Any

import av
from av.filter import Graph

from stadapt.source.description import BT709, UNSPECIFIED, Colour
from stadapt.source.headers.normalise import UPRIGHT, Matrix, is_rgb

_LIMITED_RANGE, _FULL_RANGE = 1, 2
_RESERVED = (0, 3)
CAPTIONED_CODECS = ("h264", "hevc", "mpeg2video")
ATSC_CAPTIONS = "ATSC"
CAPTION_MARKS = {
    ATSC_CAPTIONS: b"GA94\x03",
    "DVD": b"\0\0\1\xb2CC\x01\xf8",
    "SCTE 20": b"\0\0\1\xb2\x03\x81",
}
_BEFORE_THE_PICTURE = 4096  # bytes
_NOT_CARRIED = {
    "SPHERICAL": "The 360-degree tag is not carried, so players will show the pictures flat.",
    "STEREO3D": "The 3D tag is not carried, so players will show both views as one picture.",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata is not carried; the HDR10 under it is.",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata is not carried.",
}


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


def caption_forms(packet: "av.Packet[Any]") -> list[str]:
    """Those among `CAPTION_MARKS` that a coded picture has room for."""
    head = bytes(memoryview(packet)[:_BEFORE_THE_PICTURE])
    return [form for form, mark in CAPTION_MARKS.items() if mark in head]


def has_side_data(frame: av.VideoFrame, kind: str) -> bool:
    """Whether the frame has side data of the `kind` that FFmpeg names so."""
    return frame.side_data.get(kind) is not None


def uncarried_tag_notes(frame: av.VideoFrame) -> list[str]:
    """A sentence for each tag of the frame that no rendition will have."""
    is_flat = _side_data(frame, "STEREO3D", "=i") == (0,)
    return [
        note
        for kind, note in _NOT_CARRIED.items()
        if has_side_data(frame, kind) and not (kind == "STEREO3D" and is_flat)
    ]


def flagged_field_order(frame: av.VideoFrame) -> str:
    """For an interlaced frame, tff or bff. PyAV has no name for the flag, but a filter reads it."""
    graph = Graph()
    entry = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    chooser = graph.add("select", r"expr=eq(interlace_type\,TOPFIRST)")
    graph.link_nodes(entry, chooser, graph.add("buffersink")).configure()
    graph.vpush(frame)
    try:
        graph.vpull()
    except av.BlockingIOError:
        return "bff"
    return "tff"


def display_matrix(frame: av.VideoFrame) -> Matrix:
    """The rotation and flips that the frame asks for."""
    values = _side_data(frame, "DISPLAYMATRIX", "=5i")
    return UPRIGHT if values is None else (values[0], values[1], values[3], values[4])


def colour_of(frame: av.VideoFrame) -> Colour:
    """The frame's colour tags and HDR metadata, as they are after any conversion from RGB."""
    matrix = BT709 if is_rgb(frame.format.name) else frame.colorspace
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
