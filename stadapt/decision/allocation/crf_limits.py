"""The CRFs that a top rung keeps to whatever its score: not too fine for noise, nor banding.

All CRFs here are on the proxies' scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.allocation.shot_crfs import Array

# A level of noise is a standard deviation, on the scale of 0 to 255.
MIN_NOISE = 1.5  # 44.6 dB. An encoder spends next to nothing on less
_MIN_NOISY_SHARE = 0.25  # of a title's seconds
# An encoder starts to code noise once its quantiser's step falls to about the noise's level. From
# there on, twice the bits buy about a point of VMAF. This is that CRF for a level of 1, at 24 fps.
_CRF_AT_UNIT_NOISE = 9.5
_CEILING, _AT_PIXEL_RATE, _PIXEL_RATE_POWER = 15e6, 1920 * 1080 * 24, 0.75

# In CAMBI, over the source's. A chunk bands from the first, and is then mended down to the second.
_BANDS, _IS_MENDED = 4.5, 3.0
_BANDING_PER_CRF, _MIN_STEP, _MAX_STEP = 2, 1, 4  # it falls off a cliff, so the steps are bounded
_MAX_TRIALS = 6
# Under the level that annoys, mending stops once a step of CRF gains less than this.
_ANNOYS, _MIN_GAIN_PER_CRF = 5.0, 0.25


def title_noise(levels: Array) -> float | None:
    """Return the level of a noisy title, given that of each second, or None for a clean one."""
    level = float(np.quantile(levels, 1 - _MIN_NOISY_SHARE, method="lower"))
    return level if level >= MIN_NOISE else None


def lowest_useful_crfs(levels: Array) -> Array:
    """Return the CRF under which each chunk's further bits would go to its noise."""
    crfs = _CRF_AT_UNIT_NOISE + CRF_STEP_TO_HALVE_BITRATE * np.log2(np.maximum(levels, MIN_NOISE))
    return np.where(levels >= MIN_NOISE, crfs, -np.inf)


def bitrate_ceiling(pixel_rate: float) -> int:
    """Return the most bit/s that noise, or the mending of bands, may take a top rung to."""
    return int(round(_CEILING * (pixel_rate / _AT_PIXEL_RATE) ** _PIXEL_RATE_POWER, -3))


def highest_smooth_crf(trials: Sequence[tuple[float, float]], allowance: float) -> float:
    """Return the highest CRF for a chunk, given each trial's CRF and the banding that it added.

    `allowance` is how much more banding than usual is accepted.
    """
    if all(banding <= _BANDS + allowance for _, banding in trials):
        return math.inf
    mended = _IS_MENDED + allowance
    if smooth := [crf for crf, banding in trials if banding <= mended]:
        return max(smooth)
    if len(trials) >= _MAX_TRIALS:
        return min(trials, key=lambda trial: trial[1])[0]
    (crf, banding), *coarser = sorted(set(trials))
    if coarser and banding < _ANNOYS + allowance:
        crf_before, banding_before = coarser[0]
        if banding_before - banding < _MIN_GAIN_PER_CRF * (crf_before - crf):
            return crf
    return crf - min(max((banding - mended) / _BANDING_PER_CRF, _MIN_STEP), _MAX_STEP)
