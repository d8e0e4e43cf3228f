"""The little that must be known of a packet's insides, to join chunks and count their bytes."""

import re
import struct

from stadapt.basics.units import Size
from stadapt.encode.codecs import Codec

_START_CODE = re.compile(b"\0?\0\0\1")
_X264_SIGNATURE = bytes.fromhex("dc45e9bde6d948b7962cd820d923eeef")  # the UUID of its SEI message
_AV1_DELIMITER = b"\x12\0"


def _nal_units(data: bytes) -> list[bytes]:
    return _START_CODE.split(data)[1:]


def _is_parameter_set(unit: bytes, codec: Codec) -> bool:
    kind = unit[0] & 31 if codec.format.name == "h264" else unit[0] >> 1
    return str(kind) in codec.format.parameter_set_types.split("|")


def without_x264_sei(data: bytes) -> bytes:
    """A packet without the 700 bytes in which x264 lists its settings at the start of each run."""
    if _X264_SIGNATURE not in data[:1000]:
        return data
    units = (unit for unit in _nal_units(data) if _X264_SIGNATURE not in unit[:64])
    return b"".join(b"\0\0\0\1" + unit for unit in units)


def parameter_sets(keyframe: bytes, codec: Codec) -> set[bytes]:
    """Those in a keyframe's packet. AV1 and VP9 keep theirs in the samples, so have none here."""
    if not codec.format.parameter_set_types:
        return set()
    return {unit for unit in _nal_units(keyframe) if _is_parameter_set(unit, codec)}


def sample_bytes(data: bytes, codec: Codec) -> int:
    """The size of a packet once it is a sample of an MP4 file."""
    if not codec.format.parameter_set_types:
        return len(data.removeprefix(_AV1_DELIMITER))
    return sum(4 + len(unit) for unit in _nal_units(data) if not _is_parameter_set(unit, codec))


def as_file(keyframe: bytes, codec: Codec, size: Size) -> bytes:
    """A keyframe as its format's demuxer reads it. VP9 has no bare form, so it gets IVF headers."""
    if codec.format.demuxer != "ivf":
        return keyframe
    header = struct.pack("<4sHH4sHHIIII", b"DKIF", 0, 32, b"VP90", *size, 1, 1, 1, 0)
    return header + struct.pack("<IQ", len(keyframe), 0) + keyframe
