"""Parse just enough of a packet's bitstream to join chunks and count their bytes."""

import re
import struct

from stadapt.basics.units import Size
from stadapt.encode.codecs import Codec

_START_CODE = re.compile(b"\0?\0\0\1")
_X264_SEI_UUID = bytes.fromhex("dc45e9bde6d948b7962cd820d923eeef")
AV1_TEMPORAL_DELIMITER = b"\x12\0"


def _nal_units(data: bytes) -> list[bytes]:
    return _START_CODE.split(data)[1:]


def _nal_type(unit: bytes, codec: Codec) -> int:
    return unit[0] & 31 if codec.format.name == "h264" else unit[0] >> 1


def _is_parameter_set(unit: bytes, codec: Codec) -> bool:
    return str(_nal_type(unit, codec)) in codec.format.parameter_set_types.split("|")


def without_x264_sei(data: bytes) -> bytes:
    """Return a packet without the 700-byte SEI message in which x264 lists its settings.

    x264 writes that message at the start of each encode.
    """
    if _X264_SEI_UUID not in data[:1000]:
        return data
    units = (unit for unit in _nal_units(data) if _X264_SEI_UUID not in unit[:64])
    return b"".join(b"\0\0\0\1" + unit for unit in units)


def parameter_sets(keyframe: bytes, codec: Codec) -> set[bytes]:
    """Return the parameter set NAL units in a keyframe's packet.

    The set is empty for AV1 and VP9, which keep their parameters in the MP4 samples.
    """
    if not codec.format.parameter_set_types:
        return set()
    return {unit for unit in _nal_units(keyframe) if _is_parameter_set(unit, codec)}


def sequence_parameter_set(keyframe: bytes, codec: Codec) -> bytes:
    """Return the SPS of an H.264 or HEVC keyframe, without its emulation prevention bytes."""
    sps_type = 7 if codec.format.name == "h264" else 33
    sps = next(unit for unit in _nal_units(keyframe) if _nal_type(unit, codec) == sps_type)
    return sps.replace(b"\0\0\3", b"\0\0")


def mp4_sample_bytes(data: bytes, codec: Codec) -> int:
    """Return the size in bytes that a packet will have as an MP4 sample."""
    if not codec.format.parameter_set_types:
        return len(data.removeprefix(AV1_TEMPORAL_DELIMITER))
    return sum(4 + len(unit) for unit in _nal_units(data) if not _is_parameter_set(unit, codec))


def keyframe_as_file(keyframe: bytes, codec: Codec, size: Size) -> bytes:
    """Return a keyframe as a file for its demuxer. VP9 has no raw form, so it gets IVF headers."""
    if codec.format.demuxer != "ivf":
        return keyframe
    header = struct.pack("<4sHH4sHHIIII", b"DKIF", 0, 32, b"VP90", *size, 1, 1, 1, 0)
    return header + struct.pack("<IQ", len(keyframe), 0) + keyframe
