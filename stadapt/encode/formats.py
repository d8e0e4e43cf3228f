"""The coding formats that a stream can hold, whichever encoder makes them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CodingFormat:
    """What is needed to decode a format's packets and to mux them into MP4."""

    name: str  # FFmpeg's name for the format
    decoder: str
    demuxer: str  # reads a packet that is in no container
    mp4_tag: str
    parameter_set_types: str  # NAL unit types that MP4 keeps in its header, not in the samples
    reorder_delay: int  # the most frames by which decoding may run ahead of display


H264 = CodingFormat("h264", "h264", "h264", "avc1", "7|8", 2)
HEVC = CodingFormat("hevc", "hevc", "hevc", "hvc1", "32|33|34", 2)  # Apple's players refuse hev1
AV1 = CodingFormat("av1", "libdav1d", "obu", "av01", "", 0)
VP9 = CodingFormat("vp9", "vp9", "ivf", "vp09", "", 0)

FORMATS = {each.name: each for each in (H264, HEVC, AV1, VP9)}
