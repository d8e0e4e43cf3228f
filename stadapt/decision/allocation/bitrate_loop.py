"""Rate control: steer a rendition to its bitrate by encoding its chunks in batches."""

import math

import numpy as np

from stadapt.decision.allocation.batches import (
    MAX_BATCHES,
    CrfTolerance,
    due_now,
    is_over_peak,
)
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.shot_crfs import (
    Array,
    ChunkForecast,
    Indices,
    Mask,
    allocate,
    fit_to_budget,
)

MAX_BITRATE_SHARE = 0.999  # the most of its bitrate that a rendition may use
# At a low rung, one step of CRF costs a hard shot over two points of VMAF.
_TOLERANCE = CrfTolerance(planned=0.5, kept=0.75)


def min_bitrate_share(seconds: float) -> float:
    """Return the share of its bitrate that a rendition of this length must reach.

    A short rendition has too few chunks to get as close without being encoded several times.
    """
    if seconds >= 9.9:
        return 0.972
    return 0.94 if seconds >= 3.9 else 0.905


class BitrateLoop:
    """Decides which encodes a rendition needs next. The caller appends the results to `trials`.

    `first_guess` is the single CRF that is expected to meet the bitrate, on the proxies' scale.
    """

    def __init__(self, chunks: ChunkForecaster, bitrate: int, first_guess: float) -> None:
        self.trials, self.crfs = chunks.trials, chunks.crfs
        self._chunks, self._bitrate, self._batch_count = chunks, bitrate, 0
        self._target_bits = bitrate * chunks.seconds.sum()
        self._min_share = min_bitrate_share(chunks.seconds.sum())
        self._budget = self._target_bits * (self._min_share + MAX_BITRATE_SHARE) / 2
        chunks.assume_bits(self._target_bits, first_guess)

    def forecast(self) -> ChunkForecast:
        """Return each chunk's expected bits and quality at every CRF."""
        return self._chunks.forecast(self._bitrate)

    def expected_trials(self) -> list[ChunkTrial]:
        """Return the trials that the rendition is expected to end with."""
        forecast = self.forecast()
        return self._chunks.expected_trials(forecast, allocate(forecast, self._budget))

    def uniform_crf(self) -> float:
        """Return the single CRF for all chunks that meets the bitrate, on the proxies' scale."""
        totals = np.log(self.forecast().bits.sum(axis=0))
        return float(np.interp(-math.log(self._target_bits), -totals, self._chunks.proxy_crfs))

    def planned_crfs(self) -> Array:
        """Return each chunk's best CRF, going by the trials so far."""
        return self.crfs[allocate(self.forecast(), self._budget)]

    def next_batch(self) -> dict[int, float]:
        """Return the CRF of each chunk to encode next, by chunk index. It is empty when done."""
        if self._batch_count >= MAX_BATCHES:
            return {}
        forecast = self.forecast()
        best = allocate(forecast, self._budget)
        trial_counts, current = self._chunks.trial_counts, self._chunks.current_choice
        pending = _TOLERANCE.needs_encode(self._chunks, best)
        pending |= is_over_peak(forecast, np.where(pending, best, current))
        if (
            not pending.any()
            and self._min_share <= self._bitrate_share(forecast, current) <= MAX_BITRATE_SHARE
        ):
            return {}
        pending = self._add_reencodes(forecast, best, current, pending)
        choice = fit_to_budget(forecast, np.where(pending, best, current), pending, self._budget)
        choice = _TOLERANCE.limit(forecast, choice, best)
        pending &= (trial_counts == 0) | (choice != current)
        pending = due_now(pending, self._chunks)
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
        shift = sign * _TOLERANCE.planned_columns(forecast)
        shifted = (best + shift).clip(0, len(self.crfs) - 1)
        if not is_over_budget:
            shifted = np.where(forecast.peak_shares(shifted) > 1, best, shifted)
        bits_to_correct = sign * (
            forecast.bits_at(np.where(pending, shifted, current)).sum() - self._budget
        )
        corrections = sign * (forecast.bits_at(current) - forecast.bits_at(shifted))
        pending = pending.copy()
        for chunk in np.argsort(-corrections / self._chunks.seconds, kind="stable"):
            if (
                bits_to_correct > 0.003 * self._target_bits
                and corrections[chunk] > 0
                and not pending[chunk]
            ):
                pending[chunk], bits_to_correct = True, bits_to_correct - corrections[chunk]
        return pending
