"""Read what PyAV does not expose of a track: its crop, chroma siting and Dolby Vision record.

PyAV's muxer copies them, so they are read from an empty Matroska copy of the stream.
"""

import io
from typing import NamedTuple

import av
from av.video.stream import VideoStream

from stadapt.source.headers.matroska import children, track_entries

# Matroska element IDs.
_VIDEO, _COLOUR, _SITING = 0xE0, 0x55B0, (0x55B7, 0x55B8)  # Video, Colour, ChromaSitingHorz/Vert
_PIXEL_CROP = (0x54CC, 0x54DD, 0x54BB, 0x54AA)  # PixelCropLeft, Right, Top and Bottom
_MAPPING, _MAPPING_TYPE, _MAPPING_DATA = 0x41E4, 0x41E7, 0x41ED  # BlockAdditionMapping

# FFmpeg's name for each horizontal and vertical chroma siting. The default, left, needs no tag.
_SITING_NAMES = {(1, 1): "topleft", (2, 1): "top", (2, 2): "center"}


class Margins(NamedTuple):
    """The pixels to hide at each side of a picture."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


class DolbyVision(NamedTuple):
    """A Dolby Vision configuration record. A compatible base layer plays as HDR10, HLG or SDR."""

    profile: int
    has_compatible_base: bool


class TrackHeader(NamedTuple):
    """A video track's header. `margins` are QuickTime's clean aperture or Matroska's PixelCrop."""

    margins: Margins = Margins()
    chroma_siting: str | None = None  # FFmpeg's name for the chroma location
    dolby_vision: DolbyVision | None = None


def read_track_header(stream: VideoStream) -> TrackHeader:
    """Return the track header of a video stream, whose container must be open."""
    if stream.container.format.name == "yuv4mpegpipe":  # a Y4M file's chroma siting is unreliable
        return TrackHeader()
    header = io.BytesIO()
    try:
        with av.open(header, "w", "matroska", {"allow_raw_vfw": "1"}) as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
    except (av.FFmpegError, ValueError):  # a coding format that Matroska cannot hold
        return TrackHeader()
    (track,) = track_entries(header.getvalue())
    video, mapping = (children(track.get(each, b"")) for each in (_VIDEO, _MAPPING))
    colour = children(video.get(_COLOUR, b""))
    siting_x, siting_y = (int.from_bytes(colour.get(element_id, b"")) for element_id in _SITING)
    dolby_vision = None
    if mapping.get(_MAPPING_TYPE, b"").startswith(b"dv"):
        record = mapping[_MAPPING_DATA]
        dolby_vision = DolbyVision(record[2] >> 1, record[4] >> 4 != 0)
    return TrackHeader(
        Margins(*(int.from_bytes(video.get(side, b"")) for side in _PIXEL_CROP)),
        _SITING_NAMES.get((siting_x, siting_y)),
        dolby_vision,
    )
