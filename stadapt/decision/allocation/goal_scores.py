"""Forecast each chunk's score at every CRF, by the metric of a quality goal.

The proxies are not scored by that metric, so the forecast starts from a typical curve. On it, the
distance to the metric's best score grows by a constant factor with each step of CRF.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.shot_crfs import Array

_TYPICAL_CRF = 22  # of a proxy whose encoder reaches a metric's `good_enough` score
_LOG_SLOPE = 0.12  # the rise in the log of the distance to the best score, for each step of CRF
_DECIBEL_SLOPE = 0.6  # the fall for each step of CRF, of a metric that has no best score
_SLOPE_RANGE = (0.2, 2.0)  # a measured slope is kept within these multiples of the typical one
_MIN_CRF_GAP = 1  # two trials that are closer than this say little about the slope


@dataclass(frozen=True)
class ScoreScale:
    """What the quality loop needs to know of a metric."""

    point: float  # the difference in score that is about as visible as one point of VMAF
    ceiling: float | None  # the best score, if there is one
    good_enough: float | None
    utility: Callable[[Array], Array]  # maps scores to the scale on which they are averaged
    ignores_black: bool = False  # black frames do not count in its score

    def linearise(self, score: Any) -> Any:
        """Map scores to a scale on which they typically fall by 1 with each step of CRF."""
        if self.ceiling is None:
            return score / _DECIBEL_SLOPE
        return -np.log(np.maximum(self.ceiling - score, 0) + self.point / 2) / _LOG_SLOPE

    def delinearise(self, value: Array) -> Array:
        """Undo `linearise`."""
        if self.ceiling is None:
            return value * _DECIBEL_SLOPE
        scores = self.ceiling + self.point / 2 - np.exp(-_LOG_SLOPE * value)
        return np.asarray(scores.clip(0, self.ceiling))


def forecast_scores(chunks: ChunkForecaster, scale: ScoreScale, goal: float) -> Array:
    """Return each chunk's (a row's) expected score at each CRF (a column).

    With no trials yet, it is the typical curve. `goal` stands in for a missing `good_enough`.
    """

    def value_of(trial: ChunkTrial) -> float:
        return float(scale.linearise(trial.goal_score))

    measured = [_measured_slope(chunks, trials, value_of) for trials in chunks.trials]
    usual = np.median([each for each in measured if each] or [1])
    slopes = np.array([each or usual for each in measured])
    at_typical_crf = scale.linearise(scale.good_enough or goal)
    curves = at_typical_crf - slopes[:, None] * (chunks.proxy_crfs - _TYPICAL_CRF)
    corrected, is_encoded = chunks.correct_curves(curves, value_of), chunks.trial_counts > 0
    if is_encoded.any():
        # A regression can put an unusual chunk anywhere, and one wild score moves the whole title.
        seen = corrected[is_encoded]
        corrected = corrected.clip(seen.min(axis=0), seen.max(axis=0))
    return scale.delinearise(corrected)


def _measured_slope(
    chunks: ChunkForecaster, trials: list[ChunkTrial], value_of: Callable[[ChunkTrial], float]
) -> float | None:
    """Return the fall in value per step of CRF, between the last trial and an earlier one."""
    crfs = np.interp([each.crf for each in trials], chunks.crfs, chunks.proxy_crfs)
    for trial, crf in zip(reversed(trials), crfs[::-1], strict=True):
        if abs(gap := crfs[-1] - crf) >= _MIN_CRF_GAP:
            return float(np.clip((value_of(trial) - value_of(trials[-1])) / gap, *_SLOPE_RANGE))
    return None
