"""Steer a rendition's chunks to its bitrate, a wave of real encodes at a time.

Proxy encodes give the shape of each chunk's curves. Real ones correct their level: for the chunk
itself, else for its shot, else for chunks like it. Each wave makes up for the errors of those
before it, so few chunks are encoded twice. The waves depend on the results alone, never on the
number of workers.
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

_MOST_SHARE = 0.999  # of a rendition's bitrate
# A segment aims under the first multiple of the bitrate, and is made again if over the second.
_PEAK_AIM, _PEAK_LIMIT = 1.8, 1.92
_WAVES = (1 / 24, 1 / 6, 1 / 2, 3 / 4, 7 / 8, 1)  # the share of the chunks that each has made
_RIDGE = 3  # how many chunks it takes for their traits to count
_MOST_WAVES = 14
# On x264's scale of CRF:
_MOST_DRIFT = 2.5  # a chunk that turns out further than this from its best CRF is made again
_MOST_SHIFT = 1.5  # by which chunks make up for the errors of others


class ChunkTrial(NamedTuple):
    """One encode of one chunk."""

    crf: float
    bits: int
    quality: float
    weight: float  # the share of the chunk that shows a picture


def min_bitrate_share(seconds: float) -> float:
    """The share of its bitrate that a rendition of this length must reach.

    A short one has too few chunks to get as close without being encoded several times.
    """
    if seconds >= 9.9:
        return 0.972
    return 0.94 if seconds >= 3.9 else 0.905


class BitrateLoop:
    """Says which encodes a rendition needs next. Their results go into `trials`.

    A chunk's last trial is the one to deliver. `ceiling` is the metric's best score, if it has one,
    and `utility` is as a `ChunkForecast` has it. `first_guess` is the one CRF that should meet the
    bitrate, on the proxies' scale.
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
        self._bitrate, self._waves = bitrate, 0
        self._full = bitrate * self._seconds.sum()
        self._least_share = min_bitrate_share(self._seconds.sum())
        self._budget = self._full * (self._least_share + _MOST_SHARE) / 2
        # Golden-ratio order: any first few of the chunks are spread over the whole title.
        self._turns = np.argsort(np.argsort((0.5 + np.arange(len(chunks)) * 0.6180339887) % 1))

        self._weights = self._seconds * proxies.lit + 1e-9
        log_bits, straight = np.log(proxies.bits), self._straightened(proxies.scores)
        places = scale.for_proxy(self.crfs)
        self._log_bits, self._straight = _lines(log_bits, places), _lines(straight, places)
        guessed = _lines(log_bits, np.array([np.clip(first_guess, places[0], places[-1])]))
        self._log_bits += math.log(self._full / np.exp(guessed).sum())
        traits = [
            log_bits[:, 0] - np.log(self._seconds),
            log_bits[:, 0] - log_bits[:, 1],
            *straight.T,
        ]
        self._traits = np.transpose([(t - t.mean()) / (t.std() + 0.02) for t in traits])

    def uniform_crf(self) -> float:
        """The one CRF for all chunks that would meet the bitrate, on the proxies' scale."""
        totals = np.log(self.forecast().bits.sum(axis=0))
        return float(np.interp(-math.log(self._full), -totals, self._scale.for_proxy(self.crfs)))

    def planned_crfs(self) -> Array:
        """Each chunk's best CRF, by what is known so far."""
        return self.crfs[allocate(self.forecast(), self._budget)]

    def next_batch(self) -> dict[int, float]:
        """The CRF of each chunk to encode next, by its number. Empty once the rendition is done."""
        if self._waves >= _MOST_WAVES:
            return {}
        forecast = self.forecast()
        best = allocate(forecast, self._budget)
        counts = np.array([len(each) for each in self.trials])
        made = np.searchsorted(self.crfs, [each[-1].crf if each else 0 for each in self.trials])
        drifted = np.abs(made - best) > _MOST_DRIFT * forecast.columns_per_crf
        due = (counts == 0) | (drifted & (counts == 1))
        due |= forecast.peak_shares(np.where(due, best, made)) > _PEAK_LIMIT / _PEAK_AIM
        if not due.any() and self._least_share <= self._share(forecast, made) <= _MOST_SHARE:
            return {}
        due = self._with_enough_leeway(forecast, best, made, due)
        choice = fit_to_budget(forecast, np.where(due, best, made), due, self._budget)
        due &= (counts == 0) | (choice != made)
        if not counts.all():
            # Chunks that are made again wait for the last wave, when most is known.
            reach = next(r for r in _WAVES if r * len(counts) > np.count_nonzero(counts))
            due &= (reach == 1) | ((counts == 0) & (self._turns < reach * len(counts)))
        self._waves += 1
        return {int(chunk): float(self.crfs[choice[chunk]]) for chunk in np.flatnonzero(due)}

    def _share(self, forecast: ChunkForecast, choice: Indices) -> float:
        return float(forecast.bits_at(choice).sum() / self._full)

    def _with_enough_leeway(
        self, forecast: ChunkForecast, best: Indices, made: Indices, due: Mask
    ) -> Mask:
        """Add finished chunks to those `due`, until a small shift of them can meet the budget."""
        too_many = forecast.bits_at(np.where(due, best, made)).sum() > self._budget
        sign = 1 if too_many else -1
        shift = sign * round(_MOST_SHIFT * forecast.columns_per_crf)
        furthest = (best + shift).clip(0, len(self.crfs) - 1)
        if not too_many:
            furthest = np.where(forecast.peak_shares(furthest) > 1, best, furthest)
        missing = sign * (forecast.bits_at(np.where(due, furthest, made)).sum() - self._budget)
        leeway = sign * (forecast.bits_at(made) - forecast.bits_at(furthest))
        due = due.copy()
        for chunk in np.argsort(-leeway / self._seconds, kind="stable"):
            if missing > 0.003 * self._full and leeway[chunk] > 0 and not due[chunk]:
                due[chunk], missing = True, missing - leeway[chunk]
        return due

    def forecast(self) -> ChunkForecast:
        """Every chunk's curves, from the proxies and the trials so far."""
        log_bits = self._curves(self._log_bits, lambda trial: math.log(trial.bits))
        straight = self._curves(self._straight, lambda trial: self._straightened(trial.quality))
        quality = straight
        if self._ceiling:
            quality = self._ceiling * np.exp(-np.exp(-straight.clip(-5, 20)))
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

    def _straightened(self, quality: Any) -> Any:
        """On this scale, quality falls nearly in a straight line with CRF."""
        if not self._ceiling:
            return quality
        return -np.log(-np.log(np.clip(quality / self._ceiling, 1e-3, 1 - 1e-6)))

    def _curves(self, of_proxies: Array, value_of: Callable[[ChunkTrial], float]) -> Array:
        """For each chunk, a value at every CRF: the proxies' curve, moved to meet the trials."""
        curves, errors = of_proxies.copy(), np.zeros(len(of_proxies))
        for chunk, trials in enumerate(self.trials):
            if trials:
                crfs, values = np.transpose(sorted({t.crf: value_of(t) for t in trials}.items()))
                misses = values - np.interp(crfs, self.crfs, curves[chunk])
                curves[chunk] += np.interp(self.crfs, crfs, misses)
                errors[chunk] = misses[np.searchsorted(crfs, trials[-1].crf)]
        # By their bits, so that a black chunk says little of the rest.
        weights = np.array([each[-1].bits if each else 0 for each in self.trials], float)
        if weights.any():
            expected = _fitted(self._traits, errors, weights / weights[weights > 0].mean())
            sums, totals = (
                np.bincount(self._shots, w) for w in (weights * (errors - expected), weights)
            )
            expected += (sums / np.maximum(totals, 1))[self._shots]
            curves[weights == 0] += expected[weights == 0, None]
        return curves


def _lines(values: Array, crfs: Array) -> Array:
    """For each chunk, the falling line through its values at the proxies' CRFs."""
    (low, high), fine, coarse = PROXY_CRFS, values[:, :1], values[:, 1:2]
    return np.asarray(fine + np.minimum(coarse - fine, 0) * (crfs - low) / (high - low))


def _fitted(traits: Array, values: Array, weights: Array) -> Array:
    """Every chunk's value as its traits predict it, by a ridge regression on those with weight."""
    centred = traits - np.average(traits, axis=0, weights=weights)
    spread = centred.T * weights @ centred + _RIDGE * np.eye(traits.shape[1])
    slopes = np.linalg.solve(spread, centred.T @ (weights * values))
    return np.asarray(np.average(values, weights=weights) + centred @ slopes)
