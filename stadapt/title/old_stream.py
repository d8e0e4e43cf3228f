"""Score the stream that --compare names, and work out what a ladder saves against it."""

from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.check.judge import Standard, judge
from stadapt.check.result import CheckedRendition, StreamCheck
from stadapt.check.workflow import shown_vmaf
from stadapt.decision.allocation.batches import forecast_share
from stadapt.decision.points import NO_QP, Point
from stadapt.decision.rungs.bdrate import saving
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.quality_goal import named_metric
from stadapt.ladder.record import Comparison, StreamRecord
from stadapt.ladder.request import SearchSpace
from stadapt.measure.measure_job import measure
from stadapt.metrics.screens import NATIVE
from stadapt.metrics.shown_vmaf import ShownVmaf
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.title.video.chunks import ChunkRun, final_encodes


async def check_old_stream(space: SearchSpace, source: Source, workers: Workers) -> StreamCheck:
    """Score its renditions by VMAF and by the ladder's metric. `source` is as analysed."""
    request, offer = space.request, space.old_stream
    assert offer
    vmaf = _vmaf(space, source)
    result = await judge(
        offer, Standard((source, request.source), vmaf, (request.metric,)), workers
    )
    if not result.shows_source:
        raise InputError(
            f"--compare: {offer.path.name} does not look like {source.path.name}. Give the stream "
            "of this title; in a catalogue, each title's own preset can name it."
        )
    return result


async def rung_by_vmaf(rung: Rung, chunks: ChunkRun, space: SearchSpace, workers: Workers) -> Point:
    """Return a rung's bitrate and its VMAF, scored as the old stream is.

    That takes all its chunks. A long title's goal has already forecast both well enough.
    """
    goal, plan = space.goal, chunks.task.plan
    is_forecast = goal and goal.metric == "vmaf" and not goal.at_own_shape
    if is_forecast and rung.goal_score is not None and forecast_share(len(plan.chunks)) < 1:
        return replace(rung.promised, quality=rung.goal_score)
    vmaf, trials = _vmaf(space, plan.source), await chunks.until()
    measured = await measure(final_encodes(chunks.task, chunks.rendition, trials), [vmaf], workers)
    stretches = [each for chunk in measured for each in chunk.stretches[vmaf.identity]]
    score = sum(each.frames * each.features["vmaf"] for each in stretches) / plan.source.frames
    bitrate = sum(each.bits for each in trials) / plan.source.seconds
    return replace(rung.promised, bitrate=round(bitrate), quality=round(score, 3))


def _vmaf(space: SearchSpace, source: Source) -> ShownVmaf:
    metric = named_metric("vmaf", space.request.metric, source)
    return shown_vmaf(metric, source, space.request.settings.screen != NATIVE)


def comparison_with(
    old: StreamCheck, space: SearchSpace, rungs: Sequence[Rung], by_vmaf: Sequence[Point]
) -> tuple[Comparison, list[str]]:
    """Return the saving of `rungs` against the old stream's of their kind, and any notes."""
    request, metric = space.request, space.request.metric.name
    dynamic_range, coding = request.source.colour.hdr or "SDR", request.codec.format.name
    alike = [each for each in old.renditions if each.dynamic_range == dynamic_range]
    theirs = [each for each in alike if each.codec == coding] or alike or list(old.renditions)
    theirs.sort(key=lambda each: each.bitrate)

    def point(rendition: CheckedRendition) -> Point:
        shape = rendition.width, rendition.height, rendition.fps
        return Point(*shape, NO_QP, rendition.bitrate, rendition.scores[metric])

    def scored(points: Sequence[Point], scores: Sequence[float]) -> list[Point]:
        return [replace(each, quality=score) for each, score in zip(points, scores, strict=True)]

    points, vmafs = list(map(point, theirs)), [each.quality for each in by_vmaf]
    ours = scored(by_vmaf, [each.promised.quality for each in rungs])
    their_vmafs = [each.vmaf.mean for each in theirs]
    savings = {"vmaf": saving(scored(points, their_vmafs), by_vmaf)}
    savings.setdefault(metric, saving(points, ours))
    storage = sum(each.bitrate for each in ours) / sum(each.bitrate for each in points) - 1
    comparison = Comparison(
        name="/".join(old.stream.parts[-2:]).lstrip("/"),
        rungs=tuple(Rung.at(each, max(each.bitrate, 1000)) for each in points),
        bd_rate={name: round(each, 2) for name, each in savings.items() if each is not None},
        vmaf={"fixed": tuple(their_vmafs), "ladder": tuple(vmafs)},
        stream=StreamRecord(
            codecs=tuple(dict.fromkeys(each.codec for each in theirs)),
            storage=round(100 * storage, 2),
            total_bitrate=sum(each.bitrate for each in old.renditions),
        ),
    )
    faults = (each.message for each in old.warnings if each.code not in ("bandwidth", "keyframes"))
    return comparison, [f"In {comparison.name}: {each}" for each in faults]
