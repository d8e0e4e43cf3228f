"""A rendition's scores by the metric of its ladder's goal, and what kept the top rung from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import Size, format_bitrate, format_time
from stadapt.decision.allocation.bitrate_loop import min_bitrate_share
from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.decision.allocation.worst_seconds import worst_seconds
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.ladder.quality_goal import score_scale
from stadapt.metrics.interface import Metric
from stadapt.title.video.encodes import VideoPlan
from stadapt.title.video.goal import as_compared

_MAX_MISS = 0.5  # in points: a score that is further than this from its goal gets a note


@dataclass(frozen=True)
class GoalScores:
    """Any rendition's scores by the metric of its ladder's goal."""

    metric: str
    mean: float
    worst_second: float
    worst_second_start: float  # in seconds
    size: Size  # at which the pictures were compared


@dataclass(frozen=True)
class GoalResult:
    """How near the top rung came to its goal."""

    metric: str
    score: float
    frame_step: int  # the metric scored about one frame in this many
    worst_shot_score: float
    worst_shot_start: float  # in seconds
    notes: tuple[str, ...]  # on what kept it from the goal or the floor


def goal_scores(plan: VideoPlan, metric: Metric, trials: Sequence[ChunkTrial]) -> GoalScores:
    """Pool the chunks' scores by a `rendition_goal_metric`."""
    parts = [each.goal_parts or [(1, each.goal_score or 0)] for each in trials]
    seconds = np.array([float(each.frames / plan.source.fps) for each in plan.chunks])
    _, worst, start = worst_seconds(parts, seconds, metric.pooling.utility)
    mean = _pooled(metric, list(zip(plan.chunks, trials, strict=True)))
    _, _, size = as_compared(metric, plan.source)
    return GoalScores(metric.name, mean, float(f"{worst:.6g}"), round(start, 3), size)


def _weight(metric: Metric, chunk: Chunk, trial: ChunkTrial) -> float:
    return chunk.frames * (trial.weight if metric.scores_each_second else 1) + 1e-9


def _pooled(metric: Metric, results: Sequence[tuple[Chunk, ChunkTrial]]) -> float:
    scores = [trial.goal_score or 0 for _, trial in results]
    return float(f"{metric.pooling.pooled(scores, [_weight(metric, *e) for e in results]):.6g}")


def assess_goal(
    plan: VideoPlan, goal: QualityGoal, metric: Metric, trials: Sequence[ChunkTrial]
) -> GoalResult:
    """Pool the chunks' scores by `metric`, the goal's, and say what is in the way of the goal."""
    results, scores = zip(plan.chunks, trials, strict=True), goal_scores(plan, metric, trials)
    shots = [list(shot) for _, shot in groupby(results, lambda each: each[0].shot)]
    shots = [shot for shot in shots if sum(_weight(metric, *e) for e in shot) > 0.5] or shots
    worst = min(shots, key=partial(_pooled, metric))
    bitrate = sum(trial.bits for trial in trials) / plan.source.seconds
    return GoalResult(
        goal.metric,
        scores.mean,
        goal.frame_step,
        _pooled(metric, worst),
        round(float(worst[0][0].start / plan.source.fps), 3),
        tuple(_goal_notes(plan, goal, scores, bitrate, score_scale(metric).point)),
    )


def _goal_notes(
    plan: VideoPlan, goal: QualityGoal, scores: GoalScores, bitrate: float, point: float
) -> Iterator[str]:
    name, asked = f"The top {plan.codec.name} rung", f"{goal.metric} {goal.score:g}"
    is_capped = bitrate >= min_bitrate_share(plan.source.seconds) * (goal.bitrate_cap or math.inf)
    limit, remedy = _limit_and_remedy(goal, is_capped=is_capped)
    if is_short := scores.mean < goal.score - _MAX_MISS * point:
        message = (
            f"{name} reaches {scores.mean:.3g}, short of {asked}. It stops at {limit}. {remedy}"
        )
        yield WarningNote("goal-missed", message)
    elif scores.mean > goal.score + 2 * _MAX_MISS * point:
        yield (
            f"{name} scores over {asked}, to keep the floor or to avoid banding, or because the "
            "encoder has no higher CRF. A lower --floor or smaller --heights may save bits."
        )
    if scores.worst_second < goal.floor:
        message = (
            f"{name} stays under the floor of {goal.floor:g}, most of all in the second at "
            f"{format_time(scores.worst_second_start)}. It is held back by {limit}. "
            + ("" if is_short else "Lower --floor, or give the rung a bitrate with --targets.")
        )
        yield WarningNote("goal-missed", message.strip())
    if bitrate > (goal.bitrate_cap or math.inf):
        message = f"{name} cannot keep under {limit}. Give smaller --heights."
        yield WarningNote("bitrate-missed", message)


def _limit_and_remedy(goal: QualityGoal, *, is_capped: bool) -> tuple[str, str]:
    cap = goal.bitrate_cap if is_capped else None
    if cap and cap == goal.max_bitrate:
        return f"the --max-bitrate of {format_bitrate(cap)}", "Raise that, or lower --quality."
    if cap and cap == goal.source_bitrate:
        return (
            f"the source's own bitrate of {format_bitrate(cap)}",
            "Start from a better master, or choose the bitrates yourself with --targets.",
        )
    if goal.noise_bitrate:
        return (
            "the source's noise or grain, which is all that more bits would buy",
            "To keep the grain, give high --targets and --tuning none.",
        )
    return "the most that the encoder gives at its size and frame rate", "Lower --quality."
