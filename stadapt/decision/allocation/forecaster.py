"""Forecast each chunk's bits and quality at every CRF, from its proxies and its real encodes.

Proxy encodes give the slope of each chunk's bits and quality against CRF. Real encodes correct the
level: the chunk's own if it has any, else those of its shot, else those of similar chunks.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.allocation.proxies import PROXY_CRFS, ChunkProxies
from stadapt.decision.allocation.shot_crfs import Array, ChunkForecast, Indices, with_feasible_peaks
from stadapt.decision.allocation.worst_seconds import Parts

PEAK_AIM = 1.8  # a segment is planned to stay under this multiple of the bitrate
_MIN_ERROR = 1e-3  # keeps the logarithm finite for a black chunk
_SHOT_PRIOR_FACTOR = 5  # shots differ less from their title than titles do from a prior
_RIDGE = 3  # the ridge penalty: about how many encoded chunks it takes for features to count


class ChunkTrial(NamedTuple):
    """One encode of one chunk."""

    crf: float
    bits: int
    quality: float
    weight: float  # the share of the chunk that shows a picture
    goal_score: float | None = None  # by the metric of --quality, if the ladder has a goal
    keyframe_bits: int = 0
    goal_parts: Parts = ()  # that score over time
    banding: float = 0  # the CAMBI that it adds to the source, where that is measured


class ChunkForecaster:
    """The forecasts for one rendition. The caller appends each encode to the chunk's `trials`.

    A chunk's last trial is the one to deliver. `ceiling` is the metric's best score, if it has one.
    `utility` maps scores to the scale on which the metric pools them.
    """

    def __init__(
        self,
        chunks: Sequence[Chunk],
        fps: Fraction,
        scale: CrfScale,
        ceiling: float | None,
        utility: Callable[[Array], Array],
        proxies: ChunkProxies,
    ) -> None:
        self.trials: list[list[ChunkTrial]] = [[] for _ in chunks]
        self.crfs = np.arange(scale.lowest, scale.highest + scale.step, scale.step, dtype=float)
        self.proxy_crfs: Array = scale.to_proxy_crf(self.crfs)
        self.seconds = np.array([float(each.frames / fps) for each in chunks])
        self.shots = np.array([each.shot for each in chunks])
        self.picture_shares = proxies.picture_shares
        # In golden-ratio order, the first few chunks range from easy to hard. Had they been spread
        # over time, a title that repeats itself could give the same few again and again.
        by_ease = np.argsort(np.argsort(proxies.scores[:, 1], kind="stable"))
        self.encode_ranks = np.argsort(np.argsort((0.5 + by_ease * 0.6180339887) % 1))
        self.columns_per_crf = scale.slope / scale.step  # that equal one step of x264's CRF
        self._ceiling, self._utility = ceiling, utility
        self._segments = np.array([each.segment for each in chunks])

        log_bits, linear_quality = np.log(proxies.bits), self._linearise(proxies.scores)
        self._proxy_log_bits = log_bits
        self._log_bits = _interpolate_proxies(log_bits, self.proxy_crfs)
        self._linear_quality = _interpolate_proxies(linear_quality, self.proxy_crfs)
        log_errors = np.log(proxies.errors + _MIN_ERROR)
        self._errors = self.seconds[:, None] * np.exp(
            -_interpolate_proxies(-log_errors, self.proxy_crfs)
        )
        features = [
            log_bits[:, 0] - np.log(self.seconds),
            log_bits[:, 0] - log_bits[:, 1],
            *linear_quality.T,
        ]
        self._features = np.transpose([(t - t.mean()) / (t.std() + 0.02) for t in features])

    @property
    def trial_counts(self) -> Indices:
        """How many times each chunk has been encoded."""
        return np.array([len(each) for each in self.trials])

    @property
    def current_choice(self) -> Indices:
        """The column of each chunk's last trial, or 0 if it has none."""
        return np.searchsorted(self.crfs, [each[-1].crf if each else 0 for each in self.trials])

    def assume_bits(self, bits: float, proxy_crf: float) -> None:
        """Assume, until trials show otherwise, that the title takes `bits` at this CRF."""
        crf = np.clip(proxy_crf, self.proxy_crfs[0], self.proxy_crfs[-1])
        log_bits_at_crf = _interpolate_proxies(self._proxy_log_bits, np.array([crf]))
        self._log_bits += math.log(bits / np.exp(log_bits_at_crf).sum())

    def uniform_crf(self, bitrate: float) -> float:
        """Return the single CRF for all chunks that takes this bitrate, on the proxies' scale."""
        totals = np.log(self.forecast(bitrate).bits.sum(axis=0) / self.seconds.sum())
        return float(np.interp(-math.log(bitrate), -totals, self.proxy_crfs))

    def expected_trials(self, forecast: ChunkForecast, plan: Indices) -> list[ChunkTrial]:
        """Return the trials that `forecast` expects at the columns of `plan`."""
        has_score = np.array([bool(e and e[-1].goal_score is not None) for e in self.trials], float)
        goal_scores = self.correct_curves(
            forecast.quality * 0, lambda _, t: t.goal_score or 0, has_score
        )
        return [
            ChunkTrial(
                float(self.crfs[column]),
                round(forecast.bits[chunk, column]),
                float(forecast.quality[chunk, column]),
                trials[-1].weight if trials else float(self.picture_shares[chunk]),
                float(goal_scores[chunk, column]) if has_score.any() else None,
            )
            for chunk, (column, trials) in enumerate(zip(plan, self.trials, strict=True))
        ]

    def forecast(self, bitrate: float) -> ChunkForecast:
        """Return each chunk's expected bits and quality at every CRF. `bitrate` sets the peaks."""
        # Trials are weighted by their bits, so that a black chunk has little effect on the rest.
        weights = np.array([each[-1].bits if each else 0 for each in self.trials], float)
        weights /= weights[weights > 0].mean() if weights.any() else 1
        log_bits = self.correct_curves(
            self._log_bits, lambda _, trial: math.log(trial.bits), weights
        )
        linear_quality = self.correct_curves(
            self._linear_quality, lambda _, trial: self._linearise(trial.quality), weights
        )
        quality = linear_quality
        if self._ceiling:
            quality = self._ceiling * np.exp(-np.exp(-linear_quality.clip(-5, 20)))
        forecast = ChunkForecast(
            np.exp(log_bits),
            quality,
            self._errors,
            self.seconds * self.picture_shares + 1e-9,
            self.shots,
            self._segments,
            PEAK_AIM * bitrate * np.bincount(self._segments, self.seconds),
            self._utility,
            self.columns_per_crf,
        )
        return with_feasible_peaks(forecast, bitrate * self.seconds.sum())

    def _linearise(self, quality: Any) -> Any:
        """Map quality to a log-log scale on which it falls almost linearly with CRF."""
        if not self._ceiling:
            return quality
        return -np.log(-np.log(np.clip(quality / self._ceiling, 1e-3, 1 - 1e-6)))

    def correct_curves(
        self,
        proxy_curves: Array,
        value_of: Callable[[int, ChunkTrial], float],
        weights: Array,
        prior_weight: float = 0,
    ) -> Array:
        """Return each chunk's value at every CRF: its proxy curve, shifted to match the trials.

        `value_of` takes a chunk's index and a trial. `weights` say how much each encoded chunk
        tells of the others, and `prior_weight` how much the curves count as they are.
        """
        curves, errors = proxy_curves.copy(), np.zeros(len(proxy_curves))
        for chunk, trials in enumerate(self.trials):
            if trials:
                crfs, values = np.transpose(
                    sorted({t.crf: value_of(chunk, t) for t in trials}.items())
                )
                offsets = values - np.interp(crfs, self.crfs, curves[chunk])
                curves[chunk] += np.interp(self.crfs, crfs, offsets)
                errors[chunk] = offsets[np.searchsorted(crfs, trials[-1].crf)]
        # A chunk with no trial takes the error of similar chunks and of its own shot.
        if weights.any():
            expected = _predict_by_ridge(self._features, errors, weights)
            expected *= weights.sum() / (weights.sum() + prior_weight)
            sums, totals = (
                np.bincount(self.shots, w) for w in (weights * (errors - expected), weights)
            )
            shot_prior_weight = max(_SHOT_PRIOR_FACTOR * prior_weight, 1e-12)
            expected += (sums / (totals + shot_prior_weight))[self.shots]
            curves[weights == 0] += expected[weights == 0, None]
        return curves


def _interpolate_proxies(values: Array, crfs: Array) -> Array:
    """Return each chunk's value at `crfs`, on the line through its values at `PROXY_CRFS`.

    A line that would rise with CRF is made flat.
    """
    (low, high), at_low, at_high = PROXY_CRFS, values[:, :1], values[:, 1:2]
    return np.asarray(at_low + np.minimum(at_high - at_low, 0) * (crfs - low) / (high - low))


def _predict_by_ridge(features: Array, values: Array, weights: Array) -> Array:
    """Predict every chunk's value from its features, by weighted ridge regression."""
    centred = features - np.average(features, axis=0, weights=weights)
    covariance = centred.T * weights @ centred + _RIDGE * np.eye(features.shape[1])
    slopes = np.linalg.solve(covariance, centred.T @ (weights * values))
    return np.asarray(np.average(values, weights=weights) + centred @ slopes)
