"""Steer a rendition to a score, by encoding its chunks in batches.

The ladder's metric shares the bits among the shots, as it does for a bitrate. Then all the CRFs
shift together until the title has the goal's score. Three rules limit that. From the strongest:
the bitrate stays under the goal's cap, no shot scores under the floor, and no segment exceeds its
peak bitrate.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from stadapt.decision.allocation.batches import (
    MAX_BATCHES,
    CrfTolerance,
    due_now,
    is_over_peak,
)
from stadapt.decision.allocation.bitrate_loop import MAX_BITRATE_SHARE, min_bitrate_share
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.goal_scores import (
    ScorePrior,
    ScoreScale,
    TypicalCurve,
    forecast_scores,
)
from stadapt.decision.allocation.shot_crfs import (
    Array,
    ChunkForecast,
    Indices,
    Mask,
    allocate,
    limit_peaks,
)
from stadapt.decision.rungs.rung import QualityGoal

# These are in points, as `ScoreScale.point` defines them.
MAX_SHORTFALL, MAX_EXCESS = 0.15, 0.35  # how far under and over the goal a title may score
_FLOOR_MARGIN = 0.25  # a shot must clear the floor by this
_SAMPLED_FLOOR_MARGIN = 1.0  # or by this, if only a few of its frames are scored
_FLOOR_AIM = 1.0  # a shot is planned to clear it by this much more, so that few are redone
# Until all of a shot is encoded, the floor lowers its CRF by at most this, on x264's scale.
_MAX_GUESSED_FLOOR_DROP = 3

_TOLERANCE = CrfTolerance(planned=1, kept=1.25)  # wide, as the floor guards the worst shot
_NEAR_ENOUGH = 0.5  # the `excess` that a correction must reach, which leaves room for its error
_MIN_SHOT_SECONDS = 0.02  # a shot that shows a picture for less than this has no floor
_SHIFTS_PER_COLUMN = 64  # chunks move a column one after another, so the score moves smoothly


@dataclass(frozen=True)
class _Forecast:
    """All that is expected of a rendition, and the rules that a choice of CRFs must keep."""

    chunks: ChunkForecast
    utilities: Array  # of the goal's scores, weighted so that a title's utility is their sum
    utility_range: tuple[float, float]  # the utilities that meet the goal
    bits_range: tuple[float, float] | None  # the bits that count as reaching the cap
    floor_columns: Indices  # each chunk's highest column that keeps its shot over the floor
    dither: Array  # from 0 to 1: the order in which chunks follow a shift

    def excess(self, choice: Indices) -> float:
        """Return how far the title is over the goal or the cap. From -1 to 1, it is on target."""
        utility = self.utilities[np.arange(len(choice)), choice].sum()
        return max(_position(utility, self.utility_range), self.bits_excess(choice))

    def bits_excess(self, choice: Indices) -> float:
        """Return the part of `excess` that is due to the cap."""
        bits = self.chunks.bits_at(choice).sum()
        return _position(bits, self.bits_range) if self.bits_range else -np.inf

    def shifted(self, choice: Indices, movable: Mask, shift: float) -> Indices:
        """Return `choice` with its `movable` chunks raised by `shift` columns, within the rules."""
        last = self.utilities.shape[1] - 1
        raised = (choice + movable * np.floor(shift + self.dither).astype(int)).clip(0, last)
        limited = np.minimum(limit_peaks(self.chunks, raised, movable), self.floor_columns)
        return np.where(movable, limited, choice)

    def fitted(self, choice: Indices, movable: Mask) -> Indices:
        """Shift the `movable` chunks together, until the title is nearest to its target."""
        columns = self.utilities.shape[1]
        shifts = np.arange(-columns, columns, 1 / _SHIFTS_PER_COLUMN)
        index = bisect_left(
            shifts[:-1], True, key=lambda s: self.excess(self.shifted(choice, movable, s)) <= 0
        )
        under, over = (self.shifted(choice, movable, shifts[i]) for i in (index, max(index - 1, 0)))
        return over if self.excess(over) < min(1, -self.excess(under)) else under


def _position(value: float, bounds: tuple[float, float]) -> float:
    """Return -1 for a value at the lower bound, 1 at the upper, and so on."""
    low, high = bounds
    return float((2 * value - low - high) / (high - low))


class QualityLoop:
    """Decides which encodes a rendition needs next. The caller appends the results to `trials`."""

    def __init__(
        self,
        chunks: ChunkForecaster,
        goal: QualityGoal,
        scale: ScoreScale,
        prior: ScorePrior | None = None,
    ) -> None:
        self.trials = chunks.trials
        self._prior = prior or TypicalCurve(scale, goal.score, len(chunks.trials))
        self._chunks, self._goal, self._scale, self._batch_count = chunks, goal, scale, 0
        self._seconds = float(chunks.seconds.sum())
        self._weights = (
            chunks.seconds * (chunks.picture_shares if scale.ignores_black else 1) + 1e-9
        )
        self._all = np.ones(len(chunks.seconds), bool)
        self._floor_margin = _FLOOR_MARGIN if goal.frame_step == 1 else _SAMPLED_FLOOR_MARGIN

    def next_batch(self) -> dict[int, float]:
        """Return the CRF of each chunk to encode next, by chunk index. It is empty when done."""
        if self._batch_count >= MAX_BATCHES:
            return {}
        scores = forecast_scores(self._chunks, self._prior, self._scale.point)
        forecast, best, floor = self._plan(scores)
        trial_counts, current = self._chunks.trial_counts, self._chunks.current_choice
        pending = _TOLERANCE.needs_encode(self._chunks, best)
        planned = np.where(pending, best, current)
        pending |= is_over_peak(forecast.chunks, planned) & (current < best)
        pending |= self._is_under(floor, scores, planned) & (current > forecast.floor_columns)
        if not pending.any() and abs(forecast.excess(current)) <= 1:
            return {}
        pending = self._add_reencodes(forecast, best, current, pending)
        choice = forecast.fitted(np.where(pending, best, current), pending)
        choice = np.where(pending, _TOLERANCE.limit(forecast.chunks, choice, best), choice)
        if trial_counts.all():
            # To reach the very middle of the target, a lone chunk might go to the end of its range.
            lowest = best - _TOLERANCE.planned_columns(forecast.chunks)
            modest = np.where(pending, np.maximum(choice, lowest), choice)
            choice = modest if abs(forecast.excess(modest)) <= _NEAR_ENOUGH else choice
        pending = due_now(pending & ((trial_counts == 0) | (choice != current)), self._chunks)
        self._batch_count += 1
        crfs = self._chunks.crfs[choice]
        return {int(chunk): float(crfs[chunk]) for chunk in np.flatnonzero(pending)}

    def expected_trials(self) -> list[ChunkTrial]:
        """Return the trials that the rendition is expected to end with."""
        scores = forecast_scores(self._chunks, self._prior, self._scale.point)
        forecast, best, floor = self._plan(scores)
        # A shot that proves to be under the floor will be encoded again.
        over_floor = np.maximum(scores, floor + self._floor_margin * self._scale.point)
        scores = np.where(self._is_guessed[:, None], over_floor, scores)
        trials = self._chunks.expected_trials(forecast.chunks, best)
        return [
            trial._replace(goal_score=float(row[column]))
            for trial, row, column in zip(trials, scores, best, strict=True)
        ]

    def _plan(self, scores: Array) -> tuple[_Forecast, Indices, float]:
        """Return the forecast, the best choice, and the floor that it keeps."""
        goal, scale, chunks = self._goal, self._scale, self._chunks
        utilities = scale.utility(scores) * (self._weights / self._weights.sum())[:, None]
        low, high = scale.utility(goal.score + scale.point * np.array([-MAX_SHORTFALL, MAX_EXCESS]))
        no_floor = np.full(len(scores), len(chunks.crfs) - 1)
        dither = (chunks.encode_ranks + 0.5) / len(scores)
        forecast = _Forecast(
            chunks.forecast(np.inf), utilities, (low, high), self._bits_range(), no_floor, dither
        )
        choice = forecast.fitted(no_floor // 2, self._all)

        # Where the goal is out of reach, the floor falls by as much as the title's score does.
        reached = utilities[np.arange(len(choice)), choice].sum()
        candidates = np.linspace(min(scores.min(), goal.score), goal.score, 1000)
        floor = goal.floor - goal.score + np.interp(reached, scale.utility(candidates), candidates)
        with_floor = replace(forecast, floor_columns=self._floor_columns(floor, scores, choice))
        if with_floor.bits_excess(with_floor.floor_columns) <= 0:
            forecast = with_floor

        for _ in range(2):  # the peak bitrate depends on the mean, and the mean on the choice
            bits = forecast.chunks.bits_at(choice).sum()
            forecast = replace(forecast, chunks=chunks.forecast(bits / self._seconds))
            choice = forecast.fitted(allocate(forecast.chunks, bits), self._all)
        return forecast, choice, floor

    @property
    def _is_guessed(self) -> Mask:
        """Which chunks lie in a shot that is not yet encoded whole."""
        shots = self._chunks.shots
        return np.asarray(np.bincount(shots, self._chunks.trial_counts == 0)[shots] > 0)

    def _bits_range(self) -> tuple[float, float] | None:
        # Until there is a trial, the forecast has only the bits of the small proxies.
        if self._goal.bitrate_cap is None or not any(self.trials):
            return None
        bits = self._goal.bitrate_cap * self._seconds
        return bits * min_bitrate_share(self._seconds), bits * MAX_BITRATE_SHARE

    def _clears(self, level: float, scores: Array) -> Mask:
        """Return whether each chunk's shot reaches `level`, for each column of `scores`."""
        shots, weights = self._chunks.shots, self._weights[:, None]
        starts = np.flatnonzero(np.diff(shots, prepend=-1))
        seconds = np.add.reduceat(weights, starts)
        utilities = np.add.reduceat(weights * self._scale.utility(scores), starts) / seconds
        needed = self._scale.utility(np.array([max(level, scores.min())]))
        return np.asarray(((utilities >= needed - 1e-12) | (seconds < _MIN_SHOT_SECONDS))[shots])

    def _floor_columns(self, floor: float, scores: Array, uniform: Indices) -> Indices:
        """Return each chunk's highest column over the floor. `uniform` is one CRF for the goal."""
        aim = min(floor + self._scale.point * (self._floor_margin + _FLOOR_AIM), self._goal.score)
        columns = (self._clears(aim, scores) * np.arange(scores.shape[1])).max(axis=1)
        # The forecast of an unusual shot can be far out, and would give it most of a title's bits.
        lowest = uniform - round(_MAX_GUESSED_FLOOR_DROP * self._chunks.columns_per_crf)
        return np.asarray(np.where(self._is_guessed, np.maximum(columns, lowest), columns))

    def _is_under(self, floor: float, scores: Array, choice: Indices) -> Mask:
        """Return which chunks lie in a shot that is too near the floor, or under it."""
        level = min(floor + self._scale.point * self._floor_margin, self._goal.score)
        return ~self._clears(level, scores[np.arange(len(choice)), choice, None])[:, 0]

    def _add_reencodes(
        self, forecast: _Forecast, best: Indices, current: Indices, pending: Mask
    ) -> Mask:
        """Add finished chunks to `pending`, until a small shift of its CRFs can meet the target."""
        sign = 1 if forecast.excess(np.where(pending, best, current)) > 0 else -1
        shift = sign * _TOLERANCE.planned_columns(forecast.chunks)
        shifted = forecast.shifted(best, self._all, shift)
        # The chunks that are furthest from their best CRF go first.
        ranks = np.argsort(np.argsort(sign * (current - best), kind="stable"))
        can_help = sign * (shifted - current) > 0

        def with_first(count: int) -> Mask:
            return np.asarray(pending | (can_help & (ranks < count)))

        def suffices(count: int) -> bool:
            planned = np.where(with_first(count), shifted, current)
            return sign * forecast.excess(planned) <= _NEAR_ENOUGH

        return with_first(bisect_left(range(len(best)), True, key=suffices))
