"""The loop of a rendition that has a quality goal.

The ladder's metric shares the bits among the shots, as it does for a bitrate. Then all the CRFs
shift together until the title has the goal's score. Three rules limit that. From the strongest:
the bitrate stays under the goal's cap, no shot scores under the floor, and no segment exceeds its
peak bitrate.
"""

from dataclasses import replace

import numpy as np
from typing_extensions import override

from stadapt.decision.allocation.batches import GOAL_BATCHES
from stadapt.decision.allocation.bitrate_loop import MAX_BITRATE_SHARE, min_bitrate_share
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.goal_scores import (
    ScorePrior,
    ScoreScale,
    TypicalCurve,
    forecast_scores,
)
from stadapt.decision.allocation.loop import Bound, CrfTolerance, Loop, Outlook
from stadapt.decision.allocation.shot_crfs import (
    Array,
    Indices,
    Mask,
    allocate,
)
from stadapt.decision.rungs.rung import QualityGoal

# These are in points, as `ScoreScale.point` defines them.
MAX_SHORTFALL, MAX_EXCESS = 0.15, 0.35  # how far under and over the goal a title may score
_FLOOR_MARGIN = 0.25  # a shot must clear the floor by this
_SAMPLED_FLOOR_MARGIN = 1.0  # or by this, if only a few of its frames are scored
_FLOOR_AIM = 1.0  # a shot is planned to clear it by this much more, so that few are redone
# Until all of a shot is encoded, the floor lowers its CRF by at most this, on x264's scale.
_MAX_GUESSED_FLOOR_DROP = 3

# Wide, as the floor guards the worst shot. With few chunks, early errors weigh more, and keeping
# to the first would cost a tenth more encodes for a fraction of a percent of the bits.
_TOLERANCE, _SHORT_TITLE_TOLERANCE = CrfTolerance(planned=1, over=1.25), CrfTolerance(1.5, 2)
_SHORT_TITLE_CHUNKS = 32
_MIN_SHOT_SECONDS = 0.02  # a shot that shows a picture for less than this has no floor


class QualityLoop(Loop):
    """`prior` foretells the chunks' scores by the goal's metric, which `scale` describes."""

    def __init__(
        self,
        chunks: ChunkForecaster,
        goal: QualityGoal,
        scale: ScoreScale,
        prior: ScorePrior | None = None,
    ) -> None:
        is_short = len(chunks.trials) < _SHORT_TITLE_CHUNKS
        super().__init__(chunks, _SHORT_TITLE_TOLERANCE if is_short else _TOLERANCE, GOAL_BATCHES)
        self._prior = prior or TypicalCurve(scale, goal.score, len(chunks.trials))
        self._goal, self._scale, self._seconds = goal, scale, float(chunks.seconds.sum())
        shares = chunks.picture_shares if scale.ignores_black else 1
        self._weights = chunks.seconds * shares + 1e-9
        self._floor_margin = _FLOOR_MARGIN if goal.frame_step == 1 else _SAMPLED_FLOOR_MARGIN

    @override
    def expected_trials(self) -> list[ChunkTrial]:
        outlook, best = self.plan()
        # A shot that proves to be under the floor will be encoded again.
        over_floor = np.maximum(self._scores, self._floor + self._floor_margin * self._scale.point)
        scores = np.where(self._is_guessed[:, None], over_floor, self._scores)
        trials = self.chunks.expected_trials(outlook.chunks, best)
        return [
            trial._replace(goal_score=float(row[column]))
            for trial, row, column in zip(trials, scores, best, strict=True)
        ]

    @override
    def plan(self) -> tuple[Outlook, Indices]:
        goal, scale, chunks = self._goal, self._scale, self.chunks
        self._scores = scores = forecast_scores(chunks, self._prior, scale.point)
        utilities = scale.utility(scores) * (self._weights / self._weights.sum())[:, None]
        window = scale.utility(goal.score + scale.point * np.array([-MAX_SHORTFALL, MAX_EXCESS]))
        forecast, score, caps = chunks.forecast(np.inf), Bound(utilities, *window), []
        # Until there is a trial, the forecast has only the bits of the small proxies.
        if goal.bitrate_cap and any(self.trials):
            shares = np.array([min_bitrate_share(self._seconds), MAX_BITRATE_SHARE])
            caps.append(Bound(forecast.bits, *shares * goal.bitrate_cap * self._seconds))
        outlook = Outlook(forecast, (score, *caps), chunks.encode_ranks)
        choice = outlook.fitted(np.full(len(scores), (len(chunks.crfs) - 1) // 2), self._all)

        # Where the goal is out of reach, the floor falls by as much as the title's score does.
        candidates = np.linspace(min(scores.min(), goal.score), goal.score, 1000)
        reached = np.interp(score.at(choice).sum(), scale.utility(candidates), candidates)
        self._floor = goal.floor - goal.score + reached
        floor_columns = self._floor_columns(self._floor, scores, choice)
        if all(each.excess(floor_columns) <= 0 for each in caps):
            outlook = replace(outlook, floor_columns=floor_columns)

        for _ in range(2):  # the peak bitrate depends on the mean, and the mean on the choice
            bits = outlook.chunks.bits_at(choice).sum()
            outlook = replace(outlook, chunks=chunks.forecast(bits / self._seconds))
            choice = outlook.fitted(allocate(outlook.chunks, bits), self._all)
        return outlook, choice

    @override
    def _breaks_a_rule(self, outlook: Outlook, best: Indices, planned: Indices) -> Mask:
        level = min(self._floor + self._scale.point * self._floor_margin, self._goal.score)
        is_under = ~self._clears(level, self._scores[np.arange(len(best)), planned, None])[:, 0]
        is_over_peak = super()._breaks_a_rule(outlook, best, planned)
        return np.asarray(is_over_peak | (is_under & (planned > outlook.floor_columns)))

    @property
    def _is_guessed(self) -> Mask:
        """Which chunks lie in a shot that is not yet encoded whole."""
        shots = self.chunks.shots
        return np.asarray(np.bincount(shots, self.chunks.trial_counts == 0)[shots] > 0)

    def _clears(self, level: float, scores: Array) -> Mask:
        """Return whether each chunk's shot reaches `level`, for each column of `scores`."""
        shots, weights = self.chunks.shots, self._weights[:, None]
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
        lowest = uniform - round(_MAX_GUESSED_FLOOR_DROP * self.chunks.columns_per_crf)
        return np.asarray(np.where(self._is_guessed, np.maximum(columns, lowest), columns))
