"""Read a frame's tags and side data: range, colour, field order, rotation and captions."""

import struct
from fractions import Fraction
from typing import Any

import av
from av.filter import Graph

from stadapt.basics.notes import WarningNote
from stadapt.source.description import BT709, LINEAR, UNSPECIFIED, Colour
from stadapt.source.headers.normalise import UPRIGHT, Matrix, is_rgb

_LIMITED_RANGE, _FULL_RANGE = 1, 2  # values of AVColorRange
# The code points that H.273 defines. Any other is reserved, and is treated as unspecified.
_KNOWN_PRIMARIES = {1, 2, *range(4, 13), 22}
_KNOWN_TRANSFERS = {1, 2, *range(4, 19)}
_KNOWN_MATRICES = {1, 2, *range(4, 18)}
_UNDISPLAYABLE_TRANSFERS = {LINEAR: "linear", 9: "logarithmic", 10: "logarithmic"}
CAPTIONED_CODECS = ("h264", "hevc", "mpeg2video")
ATSC_CAPTIONS = "ATSC"
# The bytes that start each format of closed captions in a coded picture's user data.
CAPTION_MARKERS = {
    ATSC_CAPTIONS: b"GA94\x03",
    "DVD": b"\0\0\1\xb2CC\x01\xf8",
    "SCTE 20": b"\0\0\1\xb2\x03\x81",
}
_CAPTION_SEARCH_BYTES = 4096  # user data comes before the picture data, near the packet's start
# A note for each type of side data that renditions do not carry.
_UNCARRIED_NOTES = {
    "SPHERICAL": WarningNote(
        "picture", "The 360-degree tag is not carried, so players will show the pictures flat."
    ),
    "STEREO3D": WarningNote(
        "picture", "The 3D tag is not carried, so players will show both views as one picture."
    ),
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata is not carried; the HDR10 under it is.",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata is not carried.",
}


def is_full_range(frame: av.VideoFrame) -> bool:
    """Return whether a Y'CbCr or grey frame uses full-range levels."""
    name = frame.format.name
    if is_rgb(name):
        return False
    if name.startswith(("gray", "ya")):  # FFmpeg's convention for untagged grey
        return frame.color_range != _LIMITED_RANGE
    return frame.color_range == _FULL_RANGE or name.startswith("yuvj")


def _unpack_side_data(
    frame: av.VideoFrame, kind: str, struct_format: str
) -> tuple[int, ...] | None:
    data = frame.side_data.get(kind)
    return None if data is None else struct.unpack_from(struct_format, bytes(data))


def caption_formats(packet: "av.Packet[Any]") -> list[str]:
    """Return the caption formats whose markers are in the packet, even if they carry no text."""
    head = bytes(memoryview(packet)[:_CAPTION_SEARCH_BYTES])
    return [name for name, marker in CAPTION_MARKERS.items() if marker in head]


def has_side_data(frame: av.VideoFrame, kind: str) -> bool:
    """Return whether the frame has side data of the type that FFmpeg calls `kind`."""
    return frame.side_data.get(kind) is not None


def uncarried_tag_notes(frame: av.VideoFrame) -> list[str]:
    """Return a note for each tag of the frame that no rendition will have."""
    is_2d = _unpack_side_data(frame, "STEREO3D", "=i") == (0,)
    return [
        note
        for kind, note in _UNCARRIED_NOTES.items()
        if has_side_data(frame, kind) and not (kind == "STEREO3D" and is_2d)
    ]


def flagged_field_order(frame: av.VideoFrame) -> str:
    """Return an interlaced frame's field order, tff or bff.

    PyAV does not expose the flag, so FFmpeg's select filter reads it.
    """
    graph = Graph()
    buffer = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    select = graph.add("select", r"expr=eq(interlace_type\,TOPFIRST)")
    graph.link_nodes(buffer, select, graph.add("buffersink")).configure()
    graph.vpush(frame)
    try:
        graph.vpull()
    except av.BlockingIOError:
        return "bff"
    return "tff"


def display_matrix(frame: av.VideoFrame) -> Matrix:
    """Return the part of the frame's display matrix that rotates and flips it."""
    values = _unpack_side_data(frame, "DISPLAYMATRIX", "=5i")
    return UPRIGHT if values is None else (values[0], values[1], values[3], values[4])


def transfer_notes(frame: av.VideoFrame) -> list[str]:
    """Return a note if the frame's transfer curve or primaries are none that a player can show."""
    transfer = int(frame.color_trc)
    if transfer not in _KNOWN_TRANSFERS or frame.color_primaries not in _KNOWN_PRIMARIES:
        return ["A colour tag has a reserved value, and is taken as missing; --colour sets it."]
    if transfer not in _UNDISPLAYABLE_TRANSFERS or (
        transfer == LINEAR and is_rgb(frame.format.name)
    ):
        return []
    message = (
        f"The transfer curve is {_UNDISPLAYABLE_TRANSFERS[transfer]}, which most players ignore, "
        "so the pictures will look ungraded. Grade them first, or correct the tag with --colour."
    )
    return [WarningNote("colour", message)]


def read_colour(frame: av.VideoFrame) -> Colour:
    """Return the frame's colour tags and HDR metadata, as they are once any RGB is converted."""
    name = frame.format.name
    if name.startswith("xyz"):  # the scaler converts it to BT.709's primaries and a usual curve
        return Colour(BT709, BT709, BT709)
    primaries, transfer, matrix = (
        int(code) if code in known else UNSPECIFIED
        for code, known in (
            (frame.color_primaries, _KNOWN_PRIMARIES),
            (frame.color_trc, _KNOWN_TRANSFERS),
            (BT709 if is_rgb(name) else frame.colorspace, _KNOWN_MATRICES),
        )
    )
    if transfer == LINEAR and is_rgb(name):  # it is given a curve
        transfer = UNSPECIFIED
    mastering = None
    values = _unpack_side_data(frame, "MASTERING_DISPLAY_METADATA", "=22i")
    if values and all(values[20:]) and all(values[1:20:2]):
        mastering = tuple(map(Fraction, values[0:20:2], values[1:20:2]))
    levels = _unpack_side_data(frame, "CONTENT_LIGHT_LEVEL", "=2I")
    room = _unpack_side_data(frame, "AMBIENT_VIEWING_ENVIRONMENT", "=6i")
    return Colour(
        primaries,
        transfer,
        matrix,
        mastering,
        (levels[0], levels[1]) if levels else None,
        ambient=tuple(map(Fraction, room[::2], room[1::2])) if room and all(room) else None,
    )
