"""Amend what an encoder wrote in its headers: the level, and HDR's boxes in MP4."""

import re
import struct

import av

from stadapt.encode.bitstream import AV1_TEMPORAL_DELIMITER, sequence_parameter_set
from stadapt.encode.codecs import Codec
from stadapt.encode.formats import AV1, H264, HEVC
from stadapt.encode.levels import Demand, Level, av1_level, h264_level, hevc_level
from stadapt.files.mp4_boxes import Mp4Box, nested_boxes, with_appended
from stadapt.source.description import Colour

# The start of a VPS or of an SPS, and then its byte that holds the tier and the profile.
_HEVC_PROFILE = re.compile(rb"(\0\0\x01(?:\x40\x01....|\x42\x01.))(.)", re.DOTALL)
_HIGH_TIER = 0x20
_OBU_SEQUENCE_HEADER = 1
_AV1_LEVEL_BIT = 24  # where a sequence header with one operating point and no timing states it
_AV1_LAST_LEVEL_WITHOUT_TIER = 7


def needed_level(keyframe: bytes, codec: Codec, demand: Demand) -> Level | None:
    """Return the level to state, or None for VP9, whose bitstream has none."""
    if codec.format == H264:
        _, profile_idc, _, level = sequence_parameter_set(keyframe, codec)[:4]
        return Level(h264_level(demand, profile_idc, level))
    if codec.format == HEVC:
        return hevc_level(demand, sequence_parameter_set(keyframe, codec)[14])
    return Level(av1_level(demand)) if codec.format == AV1 else None


def with_level(keyframe: bytes, codec: Codec, level: Level | None) -> bytes:
    """Return a keyframe whose headers state `level`."""
    if level is None:
        return keyframe
    if codec.format == AV1:
        return _with_av1_level(keyframe, level.number)
    name = codec.format.name
    rewriter = av.BitStreamFilterContext(f"{name}_metadata=level={level.number}", name)
    (packet,) = rewriter.filter(av.Packet(keyframe))
    if level.is_high_tier:  # FFmpeg's filter cannot set the tier
        return _HEVC_PROFILE.sub(lambda m: m[1] + bytes([m[2][0] | _HIGH_TIER]), bytes(packet))
    return bytes(packet)


def _with_av1_level(keyframe: bytes, level: int) -> bytes:
    """FFmpeg's av1_metadata filter cannot set a level, so this edits the sequence header's bits."""
    start = len(keyframe) - len(keyframe.removeprefix(AV1_TEMPORAL_DELIMITER))
    if keyframe[start] >> 3 != _OBU_SEQUENCE_HEADER:
        return keyframe
    end = start + 2 + keyframe[start + 1]
    bits = "".join(f"{byte:08b}" for byte in keyframe[start + 2 : end])
    if "1" in bits[4:6] + bits[7:12]:  # with timing or several operating points, it stays as it is
        return keyframe
    rest = _AV1_LEVEL_BIT + 5
    rest += int(bits[_AV1_LEVEL_BIT:rest], 2) > _AV1_LAST_LEVEL_WITHOUT_TIER
    main_tier = "0" if level > _AV1_LAST_LEVEL_WITHOUT_TIER else ""
    bits = f"{bits[:_AV1_LEVEL_BIT]}{level:05b}{main_tier}{bits[rest:]}".rstrip("0")
    size = (len(bits) + 7) // 8
    header = int(bits.ljust(8 * size, "0"), 2).to_bytes(size)
    return keyframe[: start + 1] + bytes([size]) + header + keyframe[end:]


def hdr_boxes(colour: Colour) -> bytes:
    """Return ISO/IEC 14496-12's mdcv, clli and amve boxes, for the static metadata there is."""
    boxes = b""
    if colour.mastering:
        red_x, red_y, *green_and_blue, white_x, white_y, darkest, brightest = colour.mastering_steps
        fields = (*green_and_blue, red_x, red_y, white_x, white_y, brightest, darkest)
        boxes += struct.pack(">I4s8H2I", 32, b"mdcv", *fields)
    if colour.light_levels:
        boxes += struct.pack(">I4s2H", 12, b"clli", *colour.light_levels)
    if colour.ambient:
        lux, *white = colour.ambient
        fields = (round(10_000 * lux), *(round(50_000 * each) for each in white))
        boxes += struct.pack(">I4sI2H", 16, b"amve", *fields)
    return boxes


def with_sample_entry_boxes(mp4: bytes, boxes: bytes) -> bytes:
    """Return an MP4 file of one track, whose index is last, with `boxes` in its sample entry."""
    parents = nested_boxes(mp4, "moov/trak/mdia/minf/stbl/stsd")
    table = parents[-1]  # its one entry follows the version, the flags and the count of entries
    return with_appended(mp4, [*parents, Mp4Box(table.body + 8, table.body + 16, table.end)], boxes)
