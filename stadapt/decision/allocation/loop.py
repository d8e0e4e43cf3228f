"""Steer a rendition to a bitrate or a score, by encoding its chunks in batches.

Each batch makes up for the errors of earlier ones, so few chunks are encoded twice. The batches
depend only on the results, never on the number of workers. So a delivery repeats the batches that
its ladder measured, and finds them in the cache.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stadapt.decision.allocation.batches import Schedule
from stadapt.decision.allocation.forecaster import PEAK_AIM, ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.shot_crfs import Array, ChunkForecast, Indices, Mask, limit_peaks

_MAX_BATCHES = 14
_PEAK_LIMIT = 1.92  # a segment over this multiple of the bitrate is re-encoded
_NEAR_ENOUGH = 0.5  # the `excess` that a correction must reach, which leaves room for its error
_MAX_FORECAST_DRIFT = 0.75  # in CRF, on x264's scale. Each step puts a forecast up to 2 `vstr` out
_SHIFTS_PER_COLUMN = 64  # chunks move a column one after another, so the total moves smoothly


class CrfTolerance(NamedTuple):
    """How far a loop lets a chunk stray from its best CRF, on x264's scale.

    A chunk that is too coarse may be the title's worst second, but each correction costs an encode.
    """

    planned: float  # to make up for other chunks. If that is not enough, more are re-encoded
    over: float  # a chunk that proves to be further over its best CRF is re-encoded
    under: float = 2.5  # and so is one that is this far under it, which wastes bits


class Bound(NamedTuple):
    """The range in which a title's total of `values` should end. They fall as the CRF rises."""

    values: Array  # a row for each chunk, and a column for each CRF
    low: float
    high: float

    def at(self, choice: Indices) -> Array:
        """Return each chunk's value at its chosen CRF."""
        return self.values[np.arange(len(choice)), choice]

    def excess(self, choice: Indices) -> float:
        """Return -1 for a total at the lower bound, 1 at the upper, and so on."""
        return float((2 * self.at(choice).sum() - self.low - self.high) / (self.high - self.low))


@dataclass(frozen=True)
class Outlook:
    """All that is expected of a rendition, and the rules that a choice of CRFs must keep."""

    chunks: ChunkForecast
    bounds: tuple[Bound, ...]  # the title should reach one of them, and pass none
    ranks: Indices  # the order in which chunks follow a shift
    floor_columns: Indices | float = np.inf  # each chunk's highest column over a floor
    lowest_columns: Indices | int = 0  # under which it gains nothing, though a floor may ask for it

    def excess(self, choice: Indices) -> float:
        """Return how far the title is over its bounds. From -1 to 1, it is on target."""
        return max(each.excess(choice) for each in self.bounds)

    def shifted(self, choice: Indices, movable: Mask, shift: float) -> Indices:
        """Return `choice` with its `movable` chunks raised by `shift` columns, within the rules."""
        steps = np.floor(shift + (self.ranks + 0.5) / len(choice)).astype(int)
        raised = (choice + movable * steps).clip(self.lowest_columns, self.chunks.bits.shape[1] - 1)
        limited = np.minimum(limit_peaks(self.chunks, raised, movable), self.floor_columns)
        return np.where(movable, limited.astype(int), choice)

    def fitted(self, choice: Indices, movable: Mask) -> Indices:
        """Shift the `movable` chunks together, until the title is nearest to its target."""
        columns = self.chunks.bits.shape[1]
        shifts = np.arange(-columns, columns, 1 / _SHIFTS_PER_COLUMN)
        index = bisect_left(
            shifts[:-1], True, key=lambda s: self.excess(self.shifted(choice, movable, s)) <= 0
        )
        under, over = (self.shifted(choice, movable, shifts[i]) for i in (index, max(index - 1, 0)))
        return over if self.excess(over) < min(1, -self.excess(under)) else under


class Loop(ABC):
    """Decides which encodes a rendition needs next. The caller appends the results to `trials`."""

    leeway: float | None = None  # if it has one, nothing is steered while it is within its bounds

    def __init__(
        self, chunks: ChunkForecaster, tolerance: CrfTolerance, schedule: Schedule
    ) -> None:
        self.chunks = chunks
        self.trials = chunks.trials
        self._all = np.ones(len(chunks.trials), bool)
        self._tolerance, self._schedule, self._batch_count = tolerance, schedule, 0
        self._planned_columns = max(1, round(tolerance.planned * chunks.columns_per_crf))

    @abstractmethod
    def plan(self) -> tuple[Outlook, Indices]:
        """Return the outlook after the trials so far, and the best choice."""

    @abstractmethod
    def expected_trials(self) -> list[ChunkTrial]:
        """Return the trials that the rendition is expected to end with."""

    @property
    def can_forecast(self) -> bool:
        """Whether the encodes so far lie near enough to their planned CRFs to tell of the rest.

        A first batch may be many CRFs off, and the proxies' slopes do not hold that far.
        """
        pairs = zip(self.expected_trials(), self.trials, strict=True)
        columns = [np.searchsorted(self.chunks.crfs, [e.crf, t[-1].crf]) for e, t in pairs if t]
        drift = np.diff(columns).mean() / self.chunks.columns_per_crf
        return bool(abs(drift) <= _MAX_FORECAST_DRIFT)

    def _breaks_a_rule(self, outlook: Outlook, best: Indices, planned: Indices) -> Mask:
        """Return which chunks cannot stay as `planned`."""
        return (outlook.chunks.peak_shares(planned) > _PEAK_LIMIT / PEAK_AIM) & (planned < best)

    def next_batch(self) -> dict[int, float]:
        """Return the CRF of each chunk to encode next, by chunk index. It is empty when done."""
        if self._batch_count >= _MAX_BATCHES:
            return {}
        self._batch_count += 1
        (outlook, best), chunks, tolerance = self.plan(), self.chunks, self._tolerance
        is_new, current = chunks.trial_counts == 0, chunks.current_choice
        errors = (current - best) / chunks.columns_per_crf
        has_drifted = (errors < -tolerance.under) | (errors > tolerance.over)
        pending = is_new | (has_drifted & (chunks.trial_counts == 1))
        pending |= self._breaks_a_rule(outlook, best, np.where(pending, best, current))
        choice = np.where(pending, best, current)
        if abs(outlook.excess(choice)) > 1 or (pending.any() and not self.leeway):
            pending = self._add_reencodes(outlook, best, current, pending)
            choice = outlook.fitted(np.where(pending, best, current), pending)
            # A small chunk would go to the end of its range to move the title's total a little.
            choice = np.where(pending, np.minimum(choice, best + self._planned_columns), choice)
            modest = np.where(pending, np.maximum(choice, best - self._planned_columns), choice)
            if not is_new.any() and abs(outlook.excess(modest)) <= _NEAR_ENOUGH:
                choice = modest
        pending &= is_new | (choice != current)
        # Re-encodes wait for the last batch, when the forecast is at its best.
        if (end := self._schedule.next_end(int(np.sum(~is_new)), len(best))) < len(best):
            pending &= is_new & (chunks.encode_ranks < end)
        return {int(chunk): float(chunks.crfs[choice[chunk]]) for chunk in np.flatnonzero(pending)}

    def _add_reencodes(
        self, outlook: Outlook, best: Indices, current: Indices, pending: Mask
    ) -> Mask:
        """Add finished chunks to `pending`, until a small shift of its CRFs can meet the target."""
        planned = np.where(pending, best, current)
        bound = max(outlook.bounds, key=lambda each: each.excess(planned))
        sign = 1 if bound.excess(planned) > 0 else -1
        shifted = outlook.shifted(best, self._all, sign * self._planned_columns)
        # The chunks that move the total most for their time go first.
        gains = sign * (bound.at(current) - bound.at(shifted)) / self.chunks.seconds
        ranks = np.argsort(np.argsort(-gains, kind="stable"))

        def with_first(count: int) -> Mask:
            return np.asarray(pending | ((sign * (shifted - current) > 0) & (ranks < count)))

        def suffices(count: int) -> bool:
            choice = np.where(with_first(count), shifted, current)
            return sign * outlook.excess(choice) <= _NEAR_ENOUGH

        return with_first(bisect_left(range(len(best)), True, key=suffices))
