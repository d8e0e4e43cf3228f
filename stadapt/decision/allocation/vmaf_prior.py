"""Guess each chunk's VMAF at every CRF from its proxies, before the chunk is encoded.

VMAF adds points for motion, and then clips each frame at 100. A perfect copy of a still picture
scores 97.4, while a fast shot may stay at 100 over ten steps of CRF. Before that clipping, the loss
against a perfect copy grows by a steady factor with each step.

`benchmarks/constants/fit_vmaf_prior.py` fits the constants.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.allocation.proxies import PROXY_CRFS, ChunkProxies
from stadapt.decision.allocation.shot_crfs import Array

# By libvmaf's model: a perfect copy's score with no motion, and what each unit of motion adds.
_PERFECT_SCORES = {"vmaf_v0.6.1": (97.4, 1.3), "vmaf_4k_v0.6.1": (100.9, 0.6)}
MAX_MOTION = 20  # the points that motion adds level off from about here
_LOSS_OF_PERFECT_COPY = 1.0  # counted on top of every loss, so that its logarithm stays finite
_LOG_SLOPE = 0.1  # the rise in the log of the loss for each step of CRF
# The CRF at which a chunk loses one point is the sum of its `terms`, with these weights.
_WEIGHTS = (9.6, 6.4, -1.8, -0.2, 2.4)
_CRF_PER_ENLARGEMENT = -7.5  # added to that, for each doubling of the picture on the screen
_CRF_OVER_PROXY = 1.7  # how much higher an encoder's CRF is than a proxy's, at the same VMAF
# A chunk's frames differ, so its mean score bends towards 100: over a point, and more with motion.
_CLIP_WIDTH, _CLIP_WIDTH_PER_MOTION = 1.0, 0.15


class VmafPrior(NamedTuple):
    """A `ScorePrior` for VMAF. Each array has a value for each chunk."""

    best_scores: Array  # before clipping
    clip_widths: Array
    crfs_at_zero: Array

    def linearise(self, score: Any, chunk: int) -> Any:
        """Map a chunk's scores to a scale on which they fall by 1 with each step of CRF."""
        width = self.clip_widths[chunk]
        unclipped = 100 - width * np.log(np.expm1(np.maximum(100 - score, 0.02) / width))
        return -np.log(np.maximum(self.best_scores[chunk] - unclipped, 0.3)) / _LOG_SLOPE

    def delinearise(self, values: Array) -> Array:
        """Undo `linearise`, for a row of values for each chunk."""
        unclipped = self.best_scores[:, None] - np.exp(-_LOG_SLOPE * values)
        widths = self.clip_widths[:, None]
        scores = 100 - widths * np.logaddexp(0, (100 - unclipped) / widths)
        return np.asarray(np.maximum(scores, 0))


def frame_motion(lumas: Sequence[NDArray[np.uint8]]) -> Array:
    """Estimate VMAF's motion feature for each of these successive frames.

    That is the blurred frame's mean difference from the nearer of its neighbours, so a cut does
    not count. Here a sample of 2x2 cells stands in for the blur.
    """
    if len(lumas) < 2:
        return np.zeros(len(lumas))
    row_pairs = np.array([luma[:-1:4].astype(np.int16) + luma[1::4] for luma in lumas])
    cells = row_pairs[..., :-1:4] + row_pairs[..., 1::4]
    changes = np.pad(np.abs(np.diff(cells, axis=0)).mean(axis=(1, 2)) / 4, 1, "symmetric")
    return np.asarray(np.minimum(changes[:-1], changes[1:]).clip(max=MAX_MOTION))


def motion_worth(model: str) -> float:
    """Return the points that a libvmaf model adds for a unit of motion."""
    return _PERFECT_SCORES["vmaf_4k_v0.6.1" if "4k" in model else "vmaf_v0.6.1"][1]


def vmaf_prior(
    proxies: ChunkProxies, scored_by: str, model: str, rows: float, enlargement: float = 1
) -> VmafPrior | None:
    """Return the prior for a libvmaf `model` on pictures of `rows` rows, if one is known.

    `scored_by` names the metric of the proxies' scores. The screen shows the picture
    `enlargement` times as tall.
    """
    if model not in _PERFECT_SCORES or scored_by not in ("vstr", "vmaf"):
        return None
    still, per_motion = _PERFECT_SCORES[model]
    best_scores = still + per_motion * proxies.motion + _LOSS_OF_PERFECT_COPY
    widths = _CLIP_WIDTH + _CLIP_WIDTH_PER_MOTION * proxies.motion
    prior, scores = VmafPrior(best_scores, widths, np.zeros(len(best_scores))), proxies.scores[:, 1]
    crfs = terms(proxies, rows) @ _WEIGHTS
    if scored_by == "vmaf":
        values = np.array([prior.linearise(each, chunk) for chunk, each in enumerate(scores)])
        crfs = PROXY_CRFS[1] + _CRF_OVER_PROXY + values + _WEIGHTS[-1] * math.log2(rows / 360)
    return prior._replace(crfs_at_zero=crfs + _CRF_PER_ENLARGEMENT * math.log2(enlargement))


def terms(proxies: ChunkProxies, rows: float) -> Array:
    """Return a row for each chunk: 1, its coarser proxy's `vstr`, motion and error, and its size.

    Each is on a scale on which the CRF for a given VMAF is about linear in it.
    """
    quality = -np.log(-np.log(np.clip(proxies.scores[:, 1] / 100, 1e-3, 0.99)))
    columns = (
        1,
        quality,
        np.log1p(proxies.motion),
        np.log(proxies.errors[:, 1] + 0.1),
        math.log2(rows / 360),
    )
    return np.transpose(np.broadcast_arrays(*columns))
