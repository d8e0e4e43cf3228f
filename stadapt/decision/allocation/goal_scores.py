"""Forecast each chunk's score at every CRF, by the metric of a quality goal.

The proxies are not scored by that metric, so the forecast starts from a prior: `vmaf_prior.py` for
the default goal, and otherwise one typical curve. The chunks' real encodes then correct it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.shot_crfs import Array

_TYPICAL_CRF = 22  # of a proxy whose encoder reaches a metric's `good_enough` score
_LOG_SLOPE = 0.12  # the rise in the log of the distance to the best score, for each step of CRF
_DECIBEL_SLOPE = 0.6  # the fall for each step of CRF, of a metric that has no best score
_SLOPE_RANGE = (0.2, 2.0)  # a measured slope is kept within these multiples of the typical one
_HALF_TRUSTED_GAP = 1.5  # the slope between two trials this far apart counts as much as its prior
# A trial is half trusted if a step of CRF moves its score by this many points.
_HALF_TRUSTED_SLOPE = 0.3
_PRIOR_WEIGHT = 0.1  # in fully trusted chunks


@dataclass(frozen=True)
class ScoreScale:
    """What the quality loop needs to know of a metric."""

    point: float  # the difference in score that is about as visible as one point of VMAF
    ceiling: float | None  # the best score, if there is one
    good_enough: float | None
    utility: Callable[[Array], Array]  # maps scores to the scale on which they are averaged
    ignores_black: bool = False  # black frames do not count in its score


class ScorePrior(Protocol):
    """The scores that are expected of a title's chunks, before any is encoded."""

    @property
    def crfs_at_zero(self) -> Array:
        """The CRF, on the proxies' scale, at which each chunk's linearised score is 0."""

    def linearise(self, score: Any, chunk: int) -> Any:
        """Map a chunk's scores to a scale on which they typically fall by 1 per step of CRF."""

    def delinearise(self, values: Array) -> Array:
        """Undo `linearise`, for a row of values for each chunk."""


class TypicalCurve:
    """A `ScorePrior` for any metric, which is the same for every chunk.

    The distance to the metric's best score grows by a constant factor with each step of CRF. `goal`
    stands in for a missing `good_enough`.
    """

    def __init__(self, scale: ScoreScale, goal: float, chunk_count: int) -> None:
        self._ceiling, self._margin = scale.ceiling, scale.point / 2
        at_typical_crf = self.linearise(scale.good_enough or goal, 0)
        self.crfs_at_zero: Array = np.full(chunk_count, _TYPICAL_CRF + at_typical_crf)

    def linearise(self, score: Any, chunk: int) -> Any:
        """Map scores to a scale on which they typically fall by 1 with each step of CRF."""
        if self._ceiling is None:
            return score / _DECIBEL_SLOPE
        return -np.log(np.maximum(self._ceiling - score, 0) + self._margin) / _LOG_SLOPE

    def delinearise(self, values: Array) -> Array:
        """Undo `linearise`."""
        if self._ceiling is None:
            return values * _DECIBEL_SLOPE
        scores = self._ceiling + self._margin - np.exp(-_LOG_SLOPE * values)
        return np.asarray(scores.clip(0, self._ceiling))


def forecast_scores(chunks: ChunkForecaster, prior: ScorePrior, point: float) -> Array:
    """Return each chunk's (a row's) expected score at each CRF (a column).

    `point` is that of the metric's `ScoreScale`.
    """

    def value_of(chunk: int, trial: ChunkTrial) -> float:
        return float(prior.linearise(trial.goal_score, chunk))

    is_encoded = chunks.trial_counts > 0
    last_values = np.array(
        [[value_of(chunk, each[-1]) if each else 0] for chunk, each in enumerate(chunks.trials)]
    )
    # A score that hardly moves with the CRF, such as one near 100, says little of other chunks.
    steps = (prior.delinearise(last_values + 0.5) - prior.delinearise(last_values - 0.5))[:, 0]
    trust = is_encoded * (steps**2 / (steps**2 + (_HALF_TRUSTED_SLOPE * point) ** 2) + 1e-6)
    trust *= chunks.seconds / chunks.seconds.max()
    slopes = _slopes(chunks, prior, trust)[:, None]
    curves = (
        prior.crfs_at_zero[:, None] - _TYPICAL_CRF - slopes * (chunks.proxy_crfs - _TYPICAL_CRF)
    )
    if not is_encoded.any():
        return prior.delinearise(curves)
    errors = chunks.correct_curves(curves, value_of, trust, _PRIOR_WEIGHT) - curves
    # A regression can put an unusual chunk anywhere, and one wild score moves the whole title.
    seen = errors[is_encoded]
    errors = errors.clip(np.minimum(seen.min(axis=0), 0), np.maximum(seen.max(axis=0), 0))
    scores = prior.delinearise(curves + errors)
    for chunk, column in enumerate(chunks.current_choice):
        if is_encoded[chunk]:  # the prior's scale may not reach a score near its ends
            scores[chunk, column] = chunks.trials[chunk][-1].goal_score
    return scores


def _slopes(chunks: ChunkForecaster, prior: ScorePrior, trust: Array) -> Array:
    """Return the fall in each chunk's linearised score for a step of CRF.

    A chunk with several trials shows its own. Two that are close say little, so each is drawn
    towards the title's, and that towards 1.
    """
    gaps, falls = np.zeros((2, len(chunks.trials)))
    for chunk, trials in enumerate(chunks.trials):
        if len(trials) > 1:
            crfs = np.interp([each.crf for each in trials], chunks.crfs, chunks.proxy_crfs)
            other = int(np.abs(crfs - crfs[-1]).argmax())
            first, last = (prior.linearise(trials[i].goal_score, chunk) for i in (other, -1))
            gaps[chunk], falls[chunk] = crfs[-1] - crfs[other], first - last
    evidence = _HALF_TRUSTED_GAP**2
    usual = (trust @ (falls * gaps) + evidence) / (trust @ gaps**2 + evidence)
    return np.asarray((falls * gaps + evidence * usual) / (gaps**2 + evidence)).clip(*_SLOPE_RANGE)
