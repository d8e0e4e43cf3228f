"""Steer a rendition's chunks to its bitrate, a wave of real encodes at a time.

Cheap encodes, the scouts, give the shape of each chunk's curves. Real ones correct their level:
for the chunk itself, else for its shot, else for the title. Each wave makes up for the errors of
those before it, so few chunks are encoded twice. The waves depend on the results alone, never on
the number of workers.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stadapt.decision.allocation import (
    CRF_STEP,
    Array,
    ChunkForecast,
    Indices,
    Mask,
    allocate,
    fit_to_budget,
    one_crf,
)
from stadapt.decision.chunking import Chunk
from stadapt.decision.crf_scale import CrfScale

_MOST_SHARE = 0.999  # of a rendition's bitrate
# A segment aims under the first multiple of the bitrate, and is made again if over the second.
_PEAK_AIM, _PEAK_LIMIT = 1.8, 1.92
_WAVES = (1 / 6, 1 / 2, 3 / 4, 7 / 8, 1)  # the share of the chunks that is encoded after each
_MOST_WAVES = 14
# On x264's scale of CRF:
_SCOUT_SPACING = 6
_MOST_DRIFT = 2.5  # a chunk that turns out further than this from its best CRF is made again
_MOST_SHIFT = 1.5  # by which chunks make up for the errors of others


class Trial(NamedTuple):
    """One encode of one chunk."""

    crf: float
    bits: int
    quality: float
    weight: float  # the share of the chunk that shows a picture


def least_share(seconds: float) -> float:
    """The share of its bitrate that a rendition of this length must reach.

    A short one has too few chunks to get as close without being encoded several times.
    """
    return 0.972 if seconds >= 9.9 else 0.94


class BitrateLoop:
    """Says which encodes a rendition needs next. Their results go into `scouts` and `trials`.

    A chunk's last trial is the one to deliver. `ceiling` is the metric's best score, if it has one,
    and `utility` is as a `ChunkForecast` has it.
    """

    def __init__(
        self,
        chunks: Sequence[Chunk],
        fps: Fraction,
        bitrate: int,
        scale: CrfScale,
        ceiling: float | None,
        utility: Callable[[Array], Array],
    ) -> None:
        self.scouts: list[list[Trial]] = [[] for _ in chunks]
        self.trials: list[list[Trial]] = [[] for _ in chunks]
        self.crfs = np.arange(scale.lowest, scale.highest + CRF_STEP, CRF_STEP)
        self._scale, self._ceiling, self._utility = scale, ceiling, utility
        self._seconds = np.array([float(each.frames / fps) for each in chunks])
        self._shots = np.array([each.shot for each in chunks])
        self._segments = np.array([each.segment for each in chunks])
        self._bitrate, self._waves = bitrate, 0
        self._full = bitrate * self._seconds.sum()
        self._least_share = least_share(self._seconds.sum())
        self._budget = self._full * (self._least_share + _MOST_SHARE) / 2
        # Golden-ratio order: any first few of the chunks are spread over the whole title.
        self._turns = np.argsort(np.argsort((0.5 + np.arange(len(chunks)) * 0.6180339887) % 1))

    def next_scouts(self, first_guess: float) -> list[int]:
        """The scouts' CRFs that every chunk still needs, to lie around the rendition's own.

        They are whole multiples of one spacing, so that renditions of one size share them.
        """
        done, around = {each.crf for each in self.scouts[0]}, first_guess
        if done:
            around = self._scale.for_scout(self.crfs[one_crf(self.forecast(), self._budget)])
            if min(done) - 1 <= around <= max(done) + 1:
                return []
        below = _SCOUT_SPACING * min(max(math.floor(around / _SCOUT_SPACING), 1), 7)
        return [crf for crf in (below, below + _SCOUT_SPACING) if crf not in done]

    def planned_crfs(self) -> Array:
        """Each chunk's best CRF, by what is known so far."""
        return self.crfs[allocate(self.forecast(), self._budget)]

    def next_wave(self) -> dict[int, float]:
        """The CRF of each chunk to encode next, by its number. Empty once the rendition is done."""
        if self._waves >= _MOST_WAVES:
            return {}
        forecast = self.forecast()
        best = allocate(forecast, self._budget)
        counts = np.array([len(each) for each in self.trials])
        made = np.searchsorted(self.crfs, [each[-1].crf if each else 0 for each in self.trials])
        drifted = np.abs(made - best) > _MOST_DRIFT * forecast.columns_a_crf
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
        shift = sign * round(_MOST_SHIFT * forecast.columns_a_crf)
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
        """Every chunk's curves, from the scouts and the trials so far."""
        log_bits = self._curves(lambda trial: math.log(trial.bits))
        straight = self._curves(lambda trial: self._straightened(trial.quality))
        quality = straight
        if self._ceiling:
            quality = self._ceiling * np.exp(-np.exp(-straight.clip(-5, 20)))
        return ChunkForecast(
            np.exp(log_bits),
            quality,
            self._seconds * [each[0].weight for each in self.scouts] + 1e-9,
            self._shots,
            self._segments,
            _PEAK_AIM * self._bitrate * np.bincount(self._segments, self._seconds),
            self._utility,
            self._scale.slope / CRF_STEP,
        )

    def _straightened(self, quality: float) -> float:
        """On this scale, quality falls nearly in a straight line with CRF."""
        if not self._ceiling:
            return quality
        return -math.log(-math.log(min(max(quality / self._ceiling, 1e-3), 1 - 1e-6)))

    def _curves(self, value_of: Callable[[Trial], float]) -> Array:
        """For each chunk, a value at every CRF: the scouts' curve, moved to meet the trials."""
        curves = np.empty((len(self.scouts), len(self.crfs)))
        errors = np.zeros(len(curves))
        for chunk, (scouts, trials) in enumerate(zip(self.scouts, self.trials, strict=True)):
            known = sorted((self._scale.of_scout(each.crf), value_of(each)) for each in scouts)
            curves[chunk] = _extended(self.crfs, *np.transpose(known))
            if trials:
                crfs, values = np.transpose(sorted({t.crf: value_of(t) for t in trials}.items()))
                misses = values - np.interp(crfs, self.crfs, curves[chunk])
                curves[chunk] += np.interp(self.crfs, crfs, misses)
                errors[chunk] = misses[np.searchsorted(crfs, trials[-1].crf)]
        tried = np.array([bool(each) for each in self.trials])
        if tried.any():
            # By their bits, so that a black chunk says little of the rest.
            weights = np.array([each[-1].bits if each else 0 for each in self.trials], float)
            of_title = np.average(errors, weights=weights)
            sums, totals = (np.bincount(self._shots, each) for each in (weights * errors, weights))
            of_shots = np.where(totals > 0, sums / np.maximum(totals, 1), of_title)
            curves[~tried] += of_shots[self._shots[~tried], None]
        return curves


def _extended(places: Array, known: Array, values: Array) -> Array:
    """Interpolate a falling curve, and carry it straight on past both ends."""
    values = np.minimum.accumulate(values)
    slopes = np.diff(values) / np.diff(known)
    before, after = np.minimum(places - known[0], 0), np.maximum(places - known[-1], 0)
    return np.asarray(np.interp(places, known, values) + slopes[0] * before + slopes[-1] * after)
