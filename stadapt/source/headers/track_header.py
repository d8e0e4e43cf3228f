"""What a track's header says and PyAV does not show: its crop, chroma siting and Dolby Vision.

PyAV's muxer carries them over, so they are read from an empty Matroska copy of the stream.
"""

import io
from collections.abc import Iterator
from typing import NamedTuple

import av
from av.video.stream import VideoStream

_TRACK_PATH = (0x18538067, 0x1654AE6B, 0xAE)  # Segment, Tracks, TrackEntry
_VIDEO, _COLOUR, _SITING = 0xE0, 0x55B0, (0x55B7, 0x55B8)
_SIDES = (0x54CC, 0x54DD, 0x54BB, 0x54AA)
_MAPPING, _MAPPING_TYPE, _MAPPING_DATA = 0x41E4, 0x41E7, 0x41ED
_SITINGS = {(1, 1): "topleft", (2, 1): "top", (2, 2): "center"}  # left needs no tag


class Margins(NamedTuple):
    """The pixels to hide at each side of a picture."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


class DolbyVision(NamedTuple):
    """From its configuration record. A compatible base layer plays as HDR10, HLG or SDR."""

    profile: int
    has_compatible_base: bool


class TrackHeader(NamedTuple):
    """`margins` are QuickTime's clean aperture, or Matroska's PixelCrop."""

    margins: Margins = Margins()
    chroma_siting: str | None = None  # by FFmpeg's name
    dolby_vision: DolbyVision | None = None


def read_track_header(stream: VideoStream) -> TrackHeader:
    """Describe a stream of an open container."""
    if stream.container.format.name == "yuv4mpegpipe":  # its writers state a siting at random
        return TrackHeader()
    header = io.BytesIO()
    try:
        with av.open(header, "w", "matroska", {"allow_raw_vfw": "1"}) as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
    except (av.FFmpegError, ValueError):  # a coding format that Matroska cannot hold
        return TrackHeader()
    content = header.getvalue()
    video, colour, mapping = (
        _children(content, *_TRACK_PATH, *path)
        for path in ((_VIDEO,), (_VIDEO, _COLOUR), (_MAPPING,))
    )
    across, down = (int.from_bytes(colour.get(name, b"")) for name in _SITING)
    dolby_vision = None
    if mapping.get(_MAPPING_TYPE, b"").startswith(b"dv"):
        record = mapping[_MAPPING_DATA]
        dolby_vision = DolbyVision(record[2] >> 1, record[4] >> 4 != 0)
    return TrackHeader(
        Margins(*(int.from_bytes(video.get(side, b"")) for side in _SIDES)),
        _SITINGS.get((across, down)),
        dolby_vision,
    )


def _children(content: bytes, *path: int) -> dict[int, bytes]:
    for name in path:
        content = dict(_elements(content)).get(name, b"")
    return dict(_elements(content))


def _elements(content: bytes) -> Iterator[tuple[int, bytes]]:
    """EBML: a name and a size, each as long as its leading zero bits say, and then the body."""
    while content:
        length = 9 - content[0].bit_length()
        name, content = int.from_bytes(content[:length]), content[length:]
        length = 9 - content[0].bit_length()
        end = length + int.from_bytes(content[:length]) - (1 << 7 * length)
        yield name, content[length:end]
        content = content[end:]
