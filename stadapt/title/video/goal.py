"""The metric that scores a quality goal, and how near a rendition came to that goal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import format_bitrate, format_time
from stadapt.decision.allocation.bitrate_loop import min_bitrate_share
from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.decision.allocation.goal_scores import ScorePrior
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.decision.allocation.vmaf_prior import vmaf_prior
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.encode.codecs import Codec
from stadapt.ladder.quality_goal import goal_metric, score_scale
from stadapt.metrics.coded_shape import AtCodedShape
from stadapt.metrics.interface import Metric
from stadapt.metrics.numeric.views import box_rows
from stadapt.source.description import Source
from stadapt.title.video.encodes import VideoPlan, VideoTask
from stadapt.title.video.renditions import Rendition

_MAX_MISS = 0.5  # in points: a score that is further than this from its goal gets a note


def rendition_goal_metric(task: VideoTask, rendition: Rendition) -> Metric | None:
    """Return the metric that scores a rendition for its goal, if it is encoded to one."""
    if (goal := task.plan.goal_of(rendition)) is None:
        return None
    metric = goal_metric(goal.metric, task.metric, task.plan.source, goal.frame_step)
    if not goal.at_own_shape:
        return metric
    extractor = AtCodedShape(metric.extractor, rendition.rung.shape.size, rendition.step)
    return replace(metric, extractor=extractor)


def score_prior(
    by_goal: Metric, proxies: ChunkProxies, ladder_metric: Metric, source: Source, codec: Codec
) -> ScorePrior | None:
    """Return what the proxies foretell of a `rendition_goal_metric`'s scores, if anything."""
    extractor, size = by_goal.extractor, source.size
    if isinstance(extractor, AtCodedShape):
        size, extractor = extractor.size, extractor.extractor
    prior = vmaf_prior(
        proxies, ladder_metric.name, extractor.model_name(size) or "", box_rows(size)
    )
    return prior and prior._replace(crfs_at_zero=prior.crfs_at_zero + codec.crf_at_equal_vmaf)


@dataclass(frozen=True)
class GoalResult:
    """A rendition's scores by the metric of its goal."""

    metric: str
    score: float
    frame_step: int  # the metric scored one frame in this many
    worst_shot_score: float
    worst_shot_start: float  # in seconds
    notes: tuple[str, ...]  # on what kept it from the goal or the floor


def assess_goal(
    plan: VideoPlan, goal: QualityGoal, metric: Metric, trials: Sequence[ChunkTrial]
) -> GoalResult:
    """Pool the chunks' scores by `metric`, the goal's, and say what is in the way of the goal."""
    scale, results = score_scale(metric), list(zip(plan.chunks, trials, strict=True))
    weights = {
        chunk: chunk.frames * (trial.weight if scale.ignores_black else 1) + 1e-9
        for chunk, trial in results
    }
    scores = {chunk: trial.goal_score or 0 for chunk, trial in results}

    def pooled(chunks: Sequence[Chunk]) -> float:
        score = metric.pooling.pooled([scores[c] for c in chunks], [weights[c] for c in chunks])
        return float(f"{score:.6g}")

    shots = [list(shot) for _, shot in groupby(plan.chunks, lambda chunk: chunk.shot)]
    shots = [shot for shot in shots if sum(map(weights.__getitem__, shot)) > 0.5] or shots
    worst = min(shots, key=pooled)
    score, worst_start = pooled(plan.chunks), float(worst[0].start / plan.source.fps)

    seconds, notes = plan.source.seconds, list[str]()
    bitrate = sum(trial.bits for trial in trials) / seconds
    name, asked = f"The top {plan.codec.name} rung", f"{goal.metric} {goal.score:g}"
    is_capped = bitrate >= min_bitrate_share(seconds) * (goal.bitrate_cap or math.inf)
    limit, remedy = _limit_and_remedy(goal, is_capped=is_capped)
    if score < goal.score - _MAX_MISS * scale.point:
        message = f"{name} stops short of {asked}, at {limit}. {remedy}"
        notes.append(WarningNote("goal-missed", message))
    elif score > goal.score + 2 * _MAX_MISS * scale.point:
        notes.append(
            f"{name} scores over {asked}, because its shots are at the floor or at the encoder's "
            "highest CRF. A lower --floor or smaller --heights may save bits."
        )
    if pooled(worst) < goal.floor:
        message = (
            f"{name} stays under the floor of {goal.floor:g}, most of all in the shot at "
            f"{format_time(worst_start)}. It is held back by {limit}. "
            + ("" if notes else "Lower --floor, or give the rung a bitrate with --targets.")
        )
        notes.append(WarningNote("goal-missed", message.strip()))
    if bitrate > (goal.bitrate_cap or math.inf):
        message = f"{name} cannot keep under {limit}. Give smaller --heights."
        notes.append(WarningNote("bitrate-missed", message))
    return GoalResult(
        goal.metric,
        score,
        goal.frame_step,
        pooled(worst),
        round(worst_start, 3),
        tuple(notes),
    )


def _limit_and_remedy(goal: QualityGoal, *, is_capped: bool) -> tuple[str, str]:
    if not (is_capped and goal.bitrate_cap):
        return "the most that the encoder gives at its size and frame rate", "Lower --quality."
    cap = format_bitrate(goal.bitrate_cap)
    if goal.bitrate_cap == goal.max_bitrate:
        return f"the --max-bitrate of {cap}", "Raise that, or lower --quality."
    return (
        f"the source's own bitrate of {cap}",
        "Start from a better master, or choose the bitrates yourself with --targets.",
    )
