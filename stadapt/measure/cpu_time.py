"""Rough CPU times of the long steps. They weigh the steps in the progress bar, and nothing else.

Only their ratios matter, as the time left comes from the pace of the run so far.
"""

from stadapt.basics.units import Size
from stadapt.decision.points import Shape
from stadapt.decision.rungs.rung import Rung
from stadapt.encode.codecs import PRESET_NAMES, Codec
from stadapt.source.description import Source

_PIXELS = 640 * 360  # the times below are in seconds, for one frame of this size
_X265_FRAME, _SCORED_FRAME, _PROXY_FRAME, _VMAF_FRAME = 0.025, 0.0025, 0.018, 0.009
_SIZE_POWER = 0.75  # as measured from 360p to 1080p, for encoding and scoring alike
_BITRATE_POWER = 0.35  # a picture of one size is quicker to encode in fewer bits
_PACKAGING_SHARE = 0.1  # of the time that scoring a rendition takes
_BY_FORMAT = {"h264": 0.3, "vp9": 1.5}  # relative to x265
_BY_SPEED = dict(zip(PRESET_NAMES, (0.25, 0.3, 0.5, 0.55, 0.7, 1, 2.5, 8, 14, 30), strict=True))


def encode_seconds(
    source: Source, shape: Shape, codec: Codec, speed: str, effort: float = 1
) -> float:
    """Return the time to encode and score `source` at one size and frame rate."""
    effort *= _BY_FORMAT.get(codec.format.name, 1) * _BY_SPEED.get(speed, 1)
    encoding = _X265_FRAME * effort * _size_factor(shape.size)
    return float(source.frames * encoding * shape.fps / source.fps) + scoring_seconds(source)


def rung_effort(rung: Rung, top: Rung) -> float:
    """Return the `effort` of a rung's encode, where the top rung's is 1."""
    ours, tops = (each.promised.bitrate / _size_factor(each.shape.size) for each in (rung, top))
    return float((ours / tops) ** _BITRATE_POWER)


def scoring_seconds(source: Source) -> float:
    """Return the time to decode and score one version of `source`."""
    return float(source.frames * _SCORED_FRAME * _size_factor(source.size))


def vmaf_seconds(source: Source, frame_step: int) -> float:
    """Return the time that libvmaf takes on every `frame_step`-th frame."""
    return float(source.frames / frame_step * _VMAF_FRAME * _size_factor(source.size))


def analysis_seconds(source: Source) -> float:
    """Return the time of the analysis pass, with its proxies."""
    proxies = source.frames * _PROXY_FRAME * min(1, source.size.pixels / _PIXELS)
    return proxies + scoring_seconds(source)


def finishing_seconds(source: Source, renditions: int, *, verify: bool) -> tuple[float, float]:
    """Return the times to package and to verify this many renditions."""
    scoring = scoring_seconds(source) * renditions
    return _PACKAGING_SHARE * scoring, scoring * verify


def _size_factor(size: Size) -> float:
    return float((size.pixels / _PIXELS) ** _SIZE_POWER)
