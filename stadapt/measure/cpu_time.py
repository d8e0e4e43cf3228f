"""Rough CPU times of the long steps. They order the jobs, and weigh the stages of a run.

Only their ratios matter, as the time left comes from the pace of the run so far.
"""

import math

from stadapt.basics.units import Size
from stadapt.decision.points import Shape
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.encode.codecs import PRESET_NAMES, Codec
from stadapt.source.description import Source

_PIXELS = 640 * 360  # the times below are in seconds, for one frame of this size
_X265_FRAME, _SCORED_FRAME, _PROXY_FRAME, _VMAF_FRAME = 0.025, 0.0025, 0.018, 0.009
_SIZE_POWER = 0.75  # as measured from 360p to 1080p, for encoding and scoring alike
_SCREEN = Size(1920, 1080)
_AUDIO_SECOND = 0.02
_PACKAGING_SHARE = 0.05  # of the time that scoring a rendition takes
_BY_FORMAT = {"h264": 0.3, "vp9": 1.5}  # relative to x265
_BY_SPEED = dict(zip(PRESET_NAMES, (0.25, 0.3, 0.5, 0.55, 0.7, 1, 2.5, 8, 14, 30), strict=True))
_X264_SLOW_POWER = 0.46  # its slow presets cost far less than x265's


def encode_seconds(
    source: Source, shape: Shape, codec: Codec, speed: str, effort: float = 1
) -> float:
    """Return the time to encode and score `source` at one size and frame rate."""
    by_speed = _BY_SPEED.get(speed, 1)
    if codec.format.name == "h264" and by_speed > 1:
        by_speed **= _X264_SLOW_POWER
    effort *= _BY_FORMAT.get(codec.format.name, 1) * by_speed
    encoding = _X265_FRAME * effort * _size_factor(shape.size)
    return float(source.frames * encoding * shape.fps / source.fps) + scoring_seconds(source)


def qp_effort(qp: int, codec: Codec) -> float:
    """Return the `effort` of an encode at about this QP. It is quicker in fewer bits."""
    ours, usual = (1 + math.exp((26 - each) / 8) for each in (codec.qp_scale.as_x265(qp), 29))
    return float(ours / usual)


def scoring_seconds(source: Source) -> float:
    """Return the time to decode and score one version of `source`."""
    return float(source.frames * _SCORED_FRAME * _size_factor(source.size))


def goal_seconds(source: Source, goal: QualityGoal, *, is_top: bool = True) -> float:
    """Return the time to score the top rung of `source` by the goal's metric, or a lower one."""
    if goal.metric != "vmaf":
        return scoring_seconds(source)
    return vmaf_seconds(source, goal.fills_screen, goal.frame_step / (1 if is_top else 0.47))


def vmaf_seconds(source: Source, fills_screen: bool, frame_step: float) -> float:
    """Return the time to score one version of `source` by VMAF, on one frame in `frame_step`."""
    size = max(source.size, _SCREEN if fills_screen else source.size, key=lambda s: s.pixels)
    share = min(1, 1.5 / frame_step)  # with the keyframes and odd frames
    return float(source.frames * (share * _VMAF_FRAME * _size_factor(size) + _SCORED_FRAME))


def audio_seconds(source: Source) -> float:
    """Return the time to encode one audio track of `source`."""
    return _AUDIO_SECOND * source.seconds


def analysis_seconds(source: Source) -> float:
    """Return the time of the analysis pass, with its proxies."""
    proxies = source.frames * _PROXY_FRAME * min(1, source.size.pixels / _PIXELS)
    return proxies + 2 * scoring_seconds(source)


def packaging_seconds(source: Source) -> float:
    """Return the time to mux or to segment one version of `source`."""
    return _PACKAGING_SHARE * scoring_seconds(source)


def _size_factor(size: Size) -> float:
    return float((size.pixels / _PIXELS) ** _SIZE_POWER)
