"""Find the lowest level that holds a rendition's picture size, frame rate and bitrate.

An encoder at a CRF has no buffer, so it picks its level by size and rate alone. The limits are
those of the Main tier, in table A-1 of H.264, A.8 and A.9 of H.265, and annex A of AV1 and of VP9.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from stadapt.basics.units import Size


class Limits(NamedTuple):
    """What a level allows. H.264 counts macroblocks, and the others count luma samples."""

    area: int  # of one picture
    area_per_second: int
    kilobits_per_second: int
    buffer_kilobits: int


class Level(NamedTuple):
    """A level, by the number that its bitstream states."""

    number: int
    is_high_tier: bool = False


class Demand(NamedTuple):
    """What a rendition asks of a decoder."""

    size: Size
    fps: Fraction
    packet_bytes: Sequence[int]  # in decoding order
    peak_bitrate: float  # of any one segment, in bit/s


# Each table is keyed by the level as its bitstream states it.
_H264 = {
    10: Limits(99, 1_485, 64, 175),
    11: Limits(396, 3_000, 192, 500),
    12: Limits(396, 6_000, 384, 1_000),
    13: Limits(396, 11_880, 768, 2_000),
    20: Limits(396, 11_880, 2_000, 2_000),
    21: Limits(792, 19_800, 4_000, 4_000),
    22: Limits(1_620, 20_250, 4_000, 4_000),
    30: Limits(1_620, 40_500, 10_000, 10_000),
    31: Limits(3_600, 108_000, 14_000, 14_000),
    32: Limits(5_120, 216_000, 20_000, 20_000),
    40: Limits(8_192, 245_760, 20_000, 25_000),
    41: Limits(8_192, 245_760, 50_000, 62_500),
    42: Limits(8_704, 522_240, 50_000, 62_500),
    50: Limits(22_080, 589_824, 135_000, 135_000),
    51: Limits(36_864, 983_040, 240_000, 240_000),
    52: Limits(36_864, 2_073_600, 240_000, 240_000),
    60: Limits(139_264, 4_177_920, 240_000, 240_000),
    61: Limits(139_264, 8_355_840, 480_000, 480_000),
    62: Limits(139_264, 16_711_680, 800_000, 800_000),
}
# The macroblocks that the decoded picture buffer holds, from each of these levels on.
_H264_PICTURE_BUFFERS = {10: 396, 11: 900, 12: 2_376, 21: 4_752, 22: 8_100, 31: 18_000, 32: 20_480}
_H264_PICTURE_BUFFERS |= {40: 32_768, 42: 34_816, 50: 110_400, 51: 184_320, 60: 696_320}
_H264_BITRATE_FACTORS = {100: 1.25, 110: 3}  # by profile_idc: High and High 10
_HEVC = {
    30: Limits(36_864, 552_960, 128, 350),
    60: Limits(122_880, 3_686_400, 1_500, 1_500),
    63: Limits(245_760, 7_372_800, 3_000, 3_000),
    90: Limits(552_960, 16_588_800, 6_000, 6_000),
    93: Limits(983_040, 33_177_600, 10_000, 10_000),
    120: Limits(2_228_224, 66_846_720, 12_000, 12_000),
    123: Limits(2_228_224, 133_693_440, 20_000, 20_000),
    150: Limits(8_912_896, 267_386_880, 25_000, 25_000),
    153: Limits(8_912_896, 534_773_760, 40_000, 40_000),
    156: Limits(8_912_896, 1_069_547_520, 60_000, 60_000),
    180: Limits(35_651_584, 1_069_547_520, 60_000, 60_000),
    183: Limits(35_651_584, 2_139_095_040, 120_000, 120_000),
    186: Limits(35_651_584, 4_278_190_080, 240_000, 240_000),
}
_HEVC_5_1, _HEVC_5_2 = 153, 156  # Apple's HLS rules stop at the first, but allow its High tier
_HIGH_TIER_FACTOR = 4  # on the bitrate and the buffer of level 5.1
_AV1 = {  # its buffer holds one second; with each level come its largest width and height
    0: (Limits(147_456, 4_423_680, 1_500, 1_500), Size(2048, 1152)),
    1: (Limits(278_784, 8_363_520, 3_000, 3_000), Size(2816, 1584)),
    4: (Limits(665_856, 19_975_680, 6_000, 6_000), Size(4352, 2448)),
    5: (Limits(1_065_024, 31_950_720, 10_000, 10_000), Size(5504, 3096)),
    8: (Limits(2_359_296, 70_778_880, 12_000, 12_000), Size(6144, 3456)),
    9: (Limits(2_359_296, 141_557_760, 20_000, 20_000), Size(6144, 3456)),
    12: (Limits(8_912_896, 267_386_880, 30_000, 30_000), Size(8192, 4352)),
    13: (Limits(8_912_896, 534_773_760, 40_000, 40_000), Size(8192, 4352)),
    14: (Limits(8_912_896, 1_069_547_520, 60_000, 60_000), Size(8192, 4352)),
    16: (Limits(35_651_584, 1_069_547_520, 60_000, 60_000), Size(16384, 8704)),
    17: (Limits(35_651_584, 2_139_095_040, 100_000, 100_000), Size(16384, 8704)),
    18: (Limits(35_651_584, 4_278_190_080, 160_000, 160_000), Size(16384, 8704)),
}
_AV1_NO_LIMITS = 31
_VP9 = {  # luma samples a picture and a second, width or height, and the average kbit/s
    10: (36_864, 829_440, 512, 200),
    11: (73_728, 2_764_800, 768, 800),
    20: (122_880, 4_608_000, 960, 1_800),
    21: (245_760, 9_216_000, 1344, 3_600),
    30: (552_960, 20_736_000, 2048, 7_200),
    31: (983_040, 36_864_000, 2752, 12_000),
    40: (2_228_224, 83_558_400, 4160, 18_000),
    41: (2_228_224, 160_432_128, 4160, 30_000),
    50: (8_912_896, 311_951_360, 8384, 60_000),
    51: (8_912_896, 588_251_136, 8384, 120_000),
    52: (8_912_896, 1_176_502_272, 8384, 180_000),
    60: (35_651_584, 1_176_502_272, 16832, 180_000),
    61: (35_651_584, 2_353_004_544, 16832, 240_000),
}


def h264_level(demand: Demand, profile_idc: int, at_least: int) -> int:
    """Return the level_idc. `at_least` is the encoder's own, which its reference frames need."""
    macroblocks = _in_macroblocks(demand.size)
    factor = _H264_BITRATE_FACTORS.get(profile_idc, 1)
    fitting = (
        level
        for level, limits in _H264.items()
        if level >= at_least and _holds(limits, demand, macroblocks, factor)
    )
    return next(fitting, max(_H264))


def h264_reference_frames(size: Size, fps: Fraction) -> int:
    """Return the most reference frames at the level that this size and rate need."""
    level = h264_level(Demand(size, fps, (), 0), 0, 0)
    buffer = max(held for first, held in _H264_PICTURE_BUFFERS.items() if first <= level)
    return max(1, buffer // _in_macroblocks(size).pixels)


def _in_macroblocks(size: Size) -> Size:
    return Size(*(math.ceil(side / 16) for side in size))


def hevc_level(demand: Demand, at_least: int) -> Level:
    """Return the general_level_idc and the tier. `at_least` is the encoder's own level."""
    fitting = (
        level
        for level, limits in _HEVC.items()
        if level >= at_least and _holds(limits, demand, demand.size)
    )
    level = next(fitting, max(at_least, *_HEVC))
    is_past_5_1 = level > _HEVC_5_1 and at_least <= _HEVC_5_2  # both hold as many pictures
    if is_past_5_1 and _holds(_HEVC[_HEVC_5_1], demand, demand.size, _HIGH_TIER_FACTOR):
        return Level(_HEVC_5_1, is_high_tier=True)
    return Level(level)


def av1_level(demand: Demand) -> int:
    """Return the seq_level_idx."""
    width, height = demand.size
    fitting = (
        level
        for level, (limits, largest) in _AV1.items()
        if width <= largest.width
        and height <= largest.height
        and _holds(limits, demand, demand.size)
    )
    return next(fitting, _AV1_NO_LIMITS)


def vp9_level(size: Size, fps: Fraction, average_bitrate: float) -> int:
    """Return the VP9 level, in tenths: 41 is 4.1."""
    for level, (area, area_per_second, side, kilobits) in _VP9.items():
        holds_pictures = size.pixels <= area and size.pixels * fps <= area_per_second
        if holds_pictures and max(size) <= side and average_bitrate <= 1000 * kilobits:
            return level
    return 62


def _holds(limits: Limits, demand: Demand, size: Size, bitrate_factor: float = 1) -> bool:
    bitrate = 1000 * bitrate_factor * limits.kilobits_per_second
    return (
        size.pixels <= limits.area
        and size.pixels * demand.fps <= limits.area_per_second
        and demand.peak_bitrate <= bitrate
        and _buffer_bits(demand, bitrate) <= 1000 * bitrate_factor * limits.buffer_kilobits
    )


def _buffer_bits(demand: Demand, bitrate: float) -> float:
    """Return the smallest buffer that never runs dry, if it starts full and fills at `bitrate`."""
    refill, drawn, most_drawn = bitrate / float(demand.fps), 0.0, 0.0
    for packet_bytes in demand.packet_bytes:
        drawn = max(0, drawn - refill) + 8 * packet_bytes
        most_drawn = max(most_drawn, drawn)
    return most_drawn
