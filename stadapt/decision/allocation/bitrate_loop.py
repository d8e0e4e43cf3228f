"""Rate control: steer a rendition to its bitrate by encoding its chunks in batches.

Proxy encodes give the slope of each chunk's bits and quality against CRF. Real encodes correct the
level: the chunk's own if it has any, else those of its shot, else those of similar chunks. Each
batch makes up for the errors of earlier ones, so few chunks are encoded twice. The batches depend
only on the results, never on the number of workers.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_scale import CrfScale
from stadapt.decision.allocation.proxies import PROXY_CRFS, ChunkProxies
from stadapt.decision.allocation.shot_crfs import (
    Array,
    ChunkForecast,
    Indices,
    Mask,
    allocate,
    fit_to_budget,
)

_MAX_BITRATE_SHARE = 0.999  # the most of its bitrate that a rendition may use
_PEAK_AIM = 1.8  # a segment is planned to stay under this multiple of the bitrate
_PEAK_LIMIT = 1.92  # a segment over this multiple of the bitrate is re-encoded
# The share of the chunks that has been encoded by the end of each batch.
_BATCH_SHARES = (1 / 24, 1 / 6, 1 / 2, 3 / 4, 7 / 8, 1)
_RIDGE = 3  # the ridge penalty: about how many encoded chunks it takes for features to count
_MAX_BATCHES = 14
# These two are on x264's CRF scale.
_MAX_CRF_ERROR = 2.5  # a chunk encoded further than this from its best CRF is re-encoded
_MAX_CRF_SHIFT = 1.5  # more chunks are re-encoded if this shift cannot meet the budget


class ChunkTrial(NamedTuple):
    """One encode of one chunk."""

    crf: float
    bits: int
    quality: float
    weight: float  # the share of the chunk that shows a picture


def min_bitrate_share(seconds: float) -> float:
    """Return the share of its bitrate that a rendition of this length must reach.

    A short rendition has too few chunks to get as close without being encoded several times.
    """
    if seconds >= 9.9:
        return 0.972
    return 0.94 if seconds >= 3.9 else 0.905


class BitrateLoop:
    """Decides which encodes a rendition needs next. The caller appends the results to `trials`.

    A chunk's last trial is the one to deliver. `ceiling` is the metric's best score, if it has one.
    `utility` maps scores to the scale on which the metric pools them. `first_guess` is the single
    CRF that is expected to meet the bitrate, on the proxies' scale.
    """

    def __init__(
        self,
        chunks: Sequence[Chunk],
        fps: Fraction,
        bitrate: int,
        scale: CrfScale,
        ceiling: float | None,
        utility: Callable[[Array], Array],
        proxies: ChunkProxies,
        first_guess: float,
    ) -> None:
        self.trials: list[list[ChunkTrial]] = [[] for _ in chunks]
        self.crfs = np.arange(scale.lowest, scale.highest + scale.step, scale.step, dtype=float)
        self._scale, self._ceiling, self._utility = scale, ceiling, utility
        self._seconds = np.array([float(each.frames / fps) for each in chunks])
        self._shots = np.array([each.shot for each in chunks])
        self._segments = np.array([each.segment for each in chunks])
        self._bitrate, self._batch_count = bitrate, 0
        self._target_bits = bitrate * self._seconds.sum()
        self._min_share = min_bitrate_share(self._seconds.sum())
        self._budget = self._target_bits * (self._min_share + _MAX_BITRATE_SHARE) / 2
        # In golden-ratio order, the first few chunks are always spread over the whole title.
        self._encode_ranks = np.argsort(
            np.argsort((0.5 + np.arange(len(chunks)) * 0.6180339887) % 1)
        )

        self._weights = self._seconds * proxies.picture_shares + 1e-9
        log_bits, linear_quality = np.log(proxies.bits), self._linearise(proxies.scores)
        proxy_crfs = scale.to_proxy_crf(self.crfs)
        self._log_bits, self._linear_quality = (
            _interpolate_proxies(log_bits, proxy_crfs),
            _interpolate_proxies(linear_quality, proxy_crfs),
        )
        log_bits_at_guess = _interpolate_proxies(
            log_bits, np.array([np.clip(first_guess, proxy_crfs[0], proxy_crfs[-1])])
        )
        self._log_bits += math.log(self._target_bits / np.exp(log_bits_at_guess).sum())
        features = [
            log_bits[:, 0] - np.log(self._seconds),
            log_bits[:, 0] - log_bits[:, 1],
            *linear_quality.T,
        ]
        self._features = np.transpose([(t - t.mean()) / (t.std() + 0.02) for t in features])

    def uniform_crf(self) -> float:
        """Return the single CRF for all chunks that meets the bitrate, on the proxies' scale."""
        totals = np.log(self.forecast().bits.sum(axis=0))
        return float(
            np.interp(-math.log(self._target_bits), -totals, self._scale.to_proxy_crf(self.crfs))
        )

    def planned_crfs(self) -> Array:
        """Return each chunk's best CRF, going by the trials so far."""
        return self.crfs[allocate(self.forecast(), self._budget)]

    def next_batch(self) -> dict[int, float]:
        """Return the CRF of each chunk to encode next, by chunk index. It is empty when done."""
        if self._batch_count >= _MAX_BATCHES:
            return {}
        forecast = self.forecast()
        best = allocate(forecast, self._budget)
        trial_counts = np.array([len(each) for each in self.trials])
        # `best` and `current` hold each chunk's index into `self.crfs`.
        current = np.searchsorted(self.crfs, [each[-1].crf if each else 0 for each in self.trials])
        drifted = np.abs(current - best) > _MAX_CRF_ERROR * forecast.columns_per_crf
        pending = (trial_counts == 0) | (drifted & (trial_counts == 1))
        pending |= forecast.peak_shares(np.where(pending, best, current)) > _PEAK_LIMIT / _PEAK_AIM
        if (
            not pending.any()
            and self._min_share <= self._bitrate_share(forecast, current) <= _MAX_BITRATE_SHARE
        ):
            return {}
        pending = self._add_reencodes(forecast, best, current, pending)
        choice = fit_to_budget(forecast, np.where(pending, best, current), pending, self._budget)
        pending &= (trial_counts == 0) | (choice != current)
        if not trial_counts.all():
            # Re-encodes wait for the last batch, when the forecast is at its best.
            batch_share = next(
                share
                for share in _BATCH_SHARES
                if share * len(trial_counts) > np.count_nonzero(trial_counts)
            )
            pending &= (batch_share == 1) | (
                (trial_counts == 0) & (self._encode_ranks < batch_share * len(trial_counts))
            )
        self._batch_count += 1
        return {int(chunk): float(self.crfs[choice[chunk]]) for chunk in np.flatnonzero(pending)}

    def _bitrate_share(self, forecast: ChunkForecast, choice: Indices) -> float:
        """Return the share of the rendition's bitrate that this choice of CRFs would use."""
        return float(forecast.bits_at(choice).sum() / self._target_bits)

    def _add_reencodes(
        self, forecast: ChunkForecast, best: Indices, current: Indices, pending: Mask
    ) -> Mask:
        """Add finished chunks to `pending`, until a small shift of its CRFs can meet the budget."""
        is_over_budget = forecast.bits_at(np.where(pending, best, current)).sum() > self._budget
        sign = 1 if is_over_budget else -1
        shift = sign * round(_MAX_CRF_SHIFT * forecast.columns_per_crf)
        shifted = (best + shift).clip(0, len(self.crfs) - 1)
        if not is_over_budget:
            shifted = np.where(forecast.peak_shares(shifted) > 1, best, shifted)
        bits_to_correct = sign * (
            forecast.bits_at(np.where(pending, shifted, current)).sum() - self._budget
        )
        corrections = sign * (forecast.bits_at(current) - forecast.bits_at(shifted))
        pending = pending.copy()
        for chunk in np.argsort(-corrections / self._seconds, kind="stable"):
            if (
                bits_to_correct > 0.003 * self._target_bits
                and corrections[chunk] > 0
                and not pending[chunk]
            ):
                pending[chunk], bits_to_correct = True, bits_to_correct - corrections[chunk]
        return pending

    def forecast(self) -> ChunkForecast:
        """Return each chunk's expected bits and quality at every CRF, from proxies and trials."""
        log_bits = self._correct_curves(self._log_bits, lambda trial: math.log(trial.bits))
        linear_quality = self._correct_curves(
            self._linear_quality, lambda trial: self._linearise(trial.quality)
        )
        quality = linear_quality
        if self._ceiling:
            quality = self._ceiling * np.exp(-np.exp(-linear_quality.clip(-5, 20)))
        return ChunkForecast(
            np.exp(log_bits),
            quality,
            self._weights,
            self._shots,
            self._segments,
            _PEAK_AIM * self._bitrate * np.bincount(self._segments, self._seconds),
            self._utility,
            self._scale.slope / self._scale.step,
        )

    def _linearise(self, quality: Any) -> Any:
        """Map quality to a log-log scale on which it falls almost linearly with CRF."""
        if not self._ceiling:
            return quality
        return -np.log(-np.log(np.clip(quality / self._ceiling, 1e-3, 1 - 1e-6)))

    def _correct_curves(
        self, proxy_curves: Array, value_of: Callable[[ChunkTrial], float]
    ) -> Array:
        """Return each chunk's value at every CRF: its proxy curve, shifted to match the trials."""
        curves, errors = proxy_curves.copy(), np.zeros(len(proxy_curves))
        for chunk, trials in enumerate(self.trials):
            if trials:
                crfs, values = np.transpose(sorted({t.crf: value_of(t) for t in trials}.items()))
                offsets = values - np.interp(crfs, self.crfs, curves[chunk])
                curves[chunk] += np.interp(self.crfs, crfs, offsets)
                errors[chunk] = offsets[np.searchsorted(crfs, trials[-1].crf)]
        # A chunk with no trial takes the error of similar chunks and of its own shot. Errors are
        # weighted by bits, so that a black chunk has little effect on the rest.
        weights = np.array([each[-1].bits if each else 0 for each in self.trials], float)
        if weights.any():
            expected = _predict_by_ridge(
                self._features, errors, weights / weights[weights > 0].mean()
            )
            sums, totals = (
                np.bincount(self._shots, w) for w in (weights * (errors - expected), weights)
            )
            expected += (sums / np.maximum(totals, 1))[self._shots]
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
