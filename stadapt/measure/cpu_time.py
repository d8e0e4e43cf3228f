"""Rough CPU times of the long steps. They weigh the steps in the progress bar, and nothing else.

Only their ratios matter, as the time left comes from the pace of the run so far.
"""

from stadapt.decision.points import Shape
from stadapt.encode.codecs import PRESET_NAMES, Codec
from stadapt.source.description import Source

_PIXELS = 640 * 360  # the times below are in seconds, for one frame of this size
_X265_FRAME, _SCORED_FRAME, _PROXY_FRAME, _VMAF_FRAME = 0.025, 0.004, 0.014, 0.02
_SIZE_POWER = 0.75  # a larger picture has less detail in each pixel
_PACKAGING_SHARE = 0.1  # of the time that scoring a rendition takes
_BY_FORMAT = {"h264": 0.3, "vp9": 1.5}  # relative to x265
_BY_SPEED = dict(zip(PRESET_NAMES, (0.25, 0.3, 0.5, 0.55, 0.7, 1, 2.5, 8, 14, 30), strict=True))


def encode_seconds(source: Source, shape: Shape, codec: Codec, speed: str) -> float:
    """Return the time to encode and score `source` at one size and frame rate."""
    effort = _BY_FORMAT.get(codec.format.name, 1) * _BY_SPEED.get(speed, 1)
    encoding = _X265_FRAME * effort * (shape.size.pixels / _PIXELS) ** _SIZE_POWER
    return float(source.frames * encoding * shape.fps / source.fps) + scoring_seconds(source)


def scoring_seconds(source: Source) -> float:
    """Return the time to decode and score one version of `source`."""
    return float(source.frames * _SCORED_FRAME * source.size.pixels / _PIXELS)


def vmaf_seconds(source: Source, frame_step: int) -> float:
    """Return the time that libvmaf takes on every `frame_step`-th frame."""
    return float(source.frames / frame_step * _VMAF_FRAME * source.size.pixels / _PIXELS)


def analysis_seconds(source: Source) -> float:
    """Return the time of the analysis pass, with its proxies."""
    return source.frames * _PROXY_FRAME * min(1, source.size.pixels / _PIXELS) + scoring_seconds(
        source
    )


def finishing_seconds(source: Source, renditions: int, *, verify: bool) -> tuple[float, float]:
    """Return the times to package and to verify this many renditions."""
    scoring = scoring_seconds(source) * renditions
    return _PACKAGING_SHARE * scoring, scoring * verify
