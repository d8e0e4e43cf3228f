"""The loop of a rendition that has a quality goal.

The ladder's metric shares the bits among the shots, as it does for a bitrate. Then all the CRFs
shift together until the title has the goal's score. Five rules limit that. From the strongest:
the bitrate stays under the goal's cap; no chunk bands; none is given bits for its noise; no second
scores under the floor; and no segment exceeds its peak bitrate.
"""

from dataclasses import replace

import numpy as np
from typing_extensions import override

from stadapt.decision.allocation.batches import GOAL_BATCHES
from stadapt.decision.allocation.bitrate_loop import MAX_BITRATE_SHARE, min_bitrate_share
from stadapt.decision.allocation.crf_limits import highest_smooth_crf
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
from stadapt.decision.allocation.worst_seconds import worst_seconds
from stadapt.decision.rungs.rung import QualityGoal

# These are in points, as `ScoreScale.point` defines them.
MAX_SHORTFALL, MAX_EXCESS = 0.15, 0.35  # how far under and over the goal a title may score
_MAX_MENDING_GAIN = 0.55  # by which mended bands may raise that
_FLOOR_MARGIN = 0.25  # a second must clear the floor by this
_SAMPLED_FLOOR_MARGIN = 1.0  # or by this, if only a few of its frames are scored
_FLOOR_AIM = 1.0  # it is planned to clear it by this much more, so that few are redone
# Until a chunk is encoded, the floor lowers its CRF by at most this, on x264's scale.
_MAX_GUESSED_FLOOR_DROP = 3

# Wide, as the floor guards the worst second. With few chunks, early errors weigh more, and keeping
# to the first would cost a tenth more encodes for a fraction of a percent of the bits.
_TOLERANCE, _SHORT_TITLE_TOLERANCE = CrfTolerance(planned=1, over=1.25), CrfTolerance(1.5, 2)
_SHORT_TITLE_CHUNKS = 32
_MIN_PICTURE_SECONDS = 0.02  # a chunk that shows a picture for less than this has no floor


class QualityLoop(Loop):
    """`prior` foretells the chunks' scores by the goal's metric, which `scale` describes.

    `lowest_crfs` are those under which each chunk's bits would go to noise, on the proxies' scale.
    No chunk is taken over `ceiling` bit/s to mend its bands.
    """

    def __init__(
        self,
        chunks: ChunkForecaster,
        goal: QualityGoal,
        scale: ScoreScale,
        prior: ScorePrior | None = None,
        lowest_crfs: Array | float = -np.inf,
        ceiling: float = np.inf,
    ) -> None:
        is_short = len(chunks.trials) < _SHORT_TITLE_CHUNKS
        super().__init__(chunks, _SHORT_TITLE_TOLERANCE if is_short else _TOLERANCE, GOAL_BATCHES)
        self._ceiling = ceiling
        self._typical = TypicalCurve(scale, goal.score, len(chunks.trials))
        self._prior = prior or self._typical
        self._lowest = self._columns_of(np.broadcast_to(lowest_crfs, len(chunks.trials)))
        self._goal, self._scale, self._seconds = goal, scale, float(chunks.seconds.sum())
        shares = chunks.picture_shares if scale.ignores_black else 1
        self._weights = chunks.seconds * shares + 1e-9
        self._floor_margin = _FLOOR_MARGIN if goal.frame_step == 1 else _SAMPLED_FLOOR_MARGIN

    @override
    def expected_trials(self) -> list[ChunkTrial]:
        outlook, best = self.plan()
        # A chunk that proves to be under the floor will be encoded again.
        over_floor = np.maximum(self._scores, self._floor_level - self._forgiven)
        scores = np.where(self.chunks.trial_counts[:, None] == 0, over_floor, self._scores)
        trials = self.chunks.expected_trials(outlook.chunks, best)
        return [
            trial._replace(goal_score=float(row[column]))
            for trial, row, column in zip(trials, scores, best, strict=True)
        ]

    @override
    def plan(self) -> tuple[Outlook, Indices]:
        goal, scale, chunks = self._goal, self._scale, self.chunks
        self._scores = forecast_scores(chunks, self._prior, scale.point)
        # What noise keeps a chunk from scoring is not made up for by the others.
        at_lowest = np.take_along_axis(self._scores, self._lowest[:, None], axis=1)
        self._forgiven = np.maximum(goal.score - at_lowest, 0) * (self._lowest[:, None] > 0)
        scores = self._scores + self._forgiven
        utilities = scale.utility(scores) * (self._weights / self._weights.sum())[:, None]
        window = scale.utility(goal.score + scale.point * np.array([-MAX_SHORTFALL, MAX_EXCESS]))
        forecast, score, caps = chunks.forecast(np.inf), Bound(utilities, *window), []
        # Until there is a trial, the forecast has only the bits of the small proxies.
        if goal.bitrate_cap and any(self.trials):
            shares = np.array([min_bitrate_share(self._seconds), MAX_BITRATE_SHARE])
            caps.append(Bound(forecast.bits, *shares * goal.bitrate_cap * self._seconds))
        outlook = Outlook(
            forecast, (score, *caps), chunks.encode_ranks, lowest_columns=self._lowest
        )
        choice = outlook.fitted(np.full(len(scores), (len(chunks.crfs) - 1) // 2), self._all)

        # Where the goal is out of reach, the floor falls by as much as the title's score does.
        candidates = np.linspace(min(scores.min(), goal.score), goal.score, 1000)
        reached = np.interp(score.at(choice).sum(), scale.utility(candidates), candidates)
        floor = goal.floor - goal.score + reached
        self._floor_level = min(floor + scale.point * self._floor_margin, goal.score)
        self._worst = self._worst_seconds() + self._forgiven
        self._smooth_columns = highest = self._columns_without_banding(forecast.bits, caps)
        # What mending adds to the score is not taken from the other chunks, up to a point.
        at_goal, at_most = scale.utility(
            goal.score + scale.point * np.array([0, _MAX_MENDING_GAIN])
        )
        gain = min(
            (score.at(np.minimum(choice, highest)) - score.at(choice)).sum(), at_most - at_goal
        )
        outlook = replace(outlook, bounds=(Bound(utilities, *window + gain), *caps))
        with_floor = np.minimum(highest, self._floor_columns(choice))
        is_affordable = all(each.excess(with_floor) <= 0 for each in caps)
        outlook = replace(outlook, floor_columns=with_floor if is_affordable else highest)

        for _ in range(2):  # the peak bitrate depends on the mean, and the mean on the choice
            bits = outlook.chunks.bits_at(choice).sum()
            outlook = replace(outlook, chunks=chunks.forecast(bits / self._seconds))
            choice = outlook.fitted(allocate(outlook.chunks, bits), self._all)
        return outlook, choice

    @override
    def _breaks_a_rule(self, outlook: Outlook, best: Indices, planned: Indices) -> Mask:
        is_under = self._worst[np.arange(len(best)), planned] < self._floor_level
        is_too_coarse = (is_under & (planned > outlook.floor_columns)) | (
            planned > self._smooth_columns
        )
        return np.asarray(super()._breaks_a_rule(outlook, best, planned) | is_too_coarse)

    def _columns_of(self, proxy_crfs: Array) -> Indices:
        """Return the highest column that is not over each of these CRFs."""
        return np.asarray(np.searchsorted(self.chunks.proxy_crfs[1:], proxy_crfs + 1e-6))

    def _worst_seconds(self) -> Array:
        """Return each chunk's worst second at every CRF. Until it is encoded, that is its mean."""
        chunks, typical = self.chunks, self._typical
        parts = [
            (each[-1].goal_parts or [(1, each[-1].goal_score or 0)])
            if each
            else [(1, self._goal.score)]
            for each in self.trials
        ]
        measured = worst_seconds(parts, chunks.seconds, self._scale.utility).by_chunk[:, None]
        rises = chunks.proxy_crfs - chunks.proxy_crfs[chunks.current_choice, None]
        curves = typical.delinearise(typical.linearise(measured, 0) - rises)
        return np.asarray(np.where(chunks.trial_counts[:, None] > 0, curves, self._scores))

    def _floor_columns(self, uniform: Indices) -> Indices:
        """Return each chunk's highest column over the floor. `uniform` is one CRF for the goal."""
        chunks, worst = self.chunks, self._worst
        aim = min(self._floor_level + self._scale.point * _FLOOR_AIM, self._goal.score)
        columns = ((worst >= aim - 1e-9) * np.arange(worst.shape[1])).max(axis=1)
        # The forecast of an unusual chunk can be far out, and would give it most of a title's bits.
        guessed = np.maximum(
            columns, uniform - round(_MAX_GUESSED_FLOOR_DROP * chunks.columns_per_crf)
        )
        columns = np.where(chunks.trial_counts == 0, guessed, columns)
        is_black = self._weights < _MIN_PICTURE_SECONDS
        return np.asarray(np.where(is_black, worst.shape[1] - 1, np.maximum(columns, self._lowest)))

    def _columns_without_banding(self, bits: Array, caps: list[Bound]) -> Indices:
        """Return each chunk's highest column that does not band, as far as the caps allow."""
        chunks, scale, last = self.chunks, self._scale, len(self.chunks.crfs) - 1
        allowance = max(0, ((scale.good_enough or 0) - self._goal.score) / scale.point)
        limits = np.full(len(self.trials), np.inf)
        for chunk in np.flatnonzero([any(t.banding for t in each) for each in self.trials]):
            crfs, bandings = zip(*((t.crf, t.banding) for t in self.trials[chunk]), strict=True)
            on_our_scale = np.interp(crfs, chunks.crfs, chunks.proxy_crfs)
            limits[chunk] = highest_smooth_crf(
                [*zip(on_our_scale, bandings, strict=True)], allowance
            )
        by_shot = np.full(chunks.shots[-1] + 1, np.inf)
        np.minimum.at(by_shot, chunks.shots, limits)
        columns = self._columns_of(np.where(chunks.trial_counts, limits, by_shot[chunks.shots]))
        is_too_costly = bits[:, :-1] > self._ceiling * chunks.seconds[:, None]
        columns = np.maximum(columns, is_too_costly.sum(axis=1))
        while columns.min() < last and any(each.excess(columns) > 0 for each in caps):
            columns = np.minimum(columns + 1, last)
        return np.asarray(columns)
