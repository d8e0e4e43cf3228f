"""Work out a rendition's bitrate, peak bitrate, score and shots from its chunks."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.bitrate_loop import min_bitrate_share
from stadapt.decision.allocation.chunking import SEGMENT_SECONDS, Chunk
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.decision.allocation.keyframe_cost import longer_gop_saving
from stadapt.title.result import DeliveredRendition, DeliveredShot, EncodedRendition
from stadapt.title.video.chunks import pooled_quality
from stadapt.title.video.encodes import VideoPlan, VideoTask
from stadapt.title.video.goal import rendition_goal_metric
from stadapt.title.video.goal_result import assess_goal, goal_scores
from stadapt.title.video.renditions import Rendition

ChunkResults = Sequence[tuple[Chunk, ChunkTrial]]

_LARGE_SAVING = 0.15


def describe_rendition(
    task: VideoTask, rendition: Rendition, trials: Sequence[ChunkTrial], path: Path
) -> DeliveredRendition:
    """Describe the file at `path`, whose chunks gave these `trials`."""
    (plan, _, metric), rung = task, rendition.rung
    fps, all_results = plan.source.fps, list(zip(plan.chunks, trials, strict=True))
    goal, by_goal = plan.goal_of(rendition), rendition_goal_metric(task, rendition)

    def group_by(key: Callable[[Chunk], int]) -> list[ChunkResults]:
        return [list(group) for _, group in groupby(all_results, lambda result: key(result[0]))]

    def bitrate(results: ChunkResults) -> int:
        coded_frames = sum(math.ceil(chunk.frames / rendition.step) for chunk, _ in results)
        return round(sum(trial.bits for _, trial in results) * rung.fps / coded_frames)

    def describe_shot(results: ChunkResults) -> DeliveredShot:
        (first, _), (last, _), crf = results[0], results[-1], None
        if plan.rate_control == "shots":
            crfs, lengths = zip(
                *((trial.crf, chunk.frames) for chunk, trial in results), strict=True
            )
            crf = round(float(np.average(crfs, weights=lengths)), 2)
        start, end = (round(float(f / fps), 3) for f in (first.start, last.start + last.frames))
        return DeliveredShot(start, end, crf, bitrate(results), pooled_quality(results, metric))

    shots = tuple(map(describe_shot, group_by(lambda chunk: chunk.shot)))
    return DeliveredRendition(
        path,
        rung,
        rung if plan.rate_control == "qp" else rung.promised,
        rendition.frames,
        path.stat().st_size,
        bitrate(all_results),
        max(map(bitrate, group_by(lambda chunk: chunk.segment))),
        pooled_quality(all_results, metric),
        shots,
        min(shots, key=lambda each: each.quality),
        plan.source.colour.hdr or "SDR",
        plan.is_as_measured,
        plan.codec.format.name,
        metric.name,
        assess_goal(plan, goal, by_goal, trials) if goal and by_goal else None,
        goal_scores(plan, by_goal, trials) if by_goal else None,
    )


def delivery_notes(renditions: Sequence[EncodedRendition]) -> list[str]:
    """Return notes on what `--rate-control shots` left off its aim, and on costly keyframes."""
    by_shots = [each for each in renditions if each.task.plan.rate_control == "shots"]
    notes = [note for each in by_shots for note in _missed_aim_notes(each)]
    if first := [each for each in by_shots if each.task.plan is renditions[0].task.plan]:
        top = max(first, key=lambda each: each.delivered.promised.bitrate)
        notes += _keyframe_notes(top.task.plan, top.trials)
    return notes


def _keyframe_notes(plan: VideoPlan, trials: Sequence[ChunkTrial]) -> list[str]:
    """Return a note if a longer keyframe interval would save much of these trials' bits."""
    saving = longer_gop_saving(plan.chunks, trials, round(SEGMENT_SECONDS * plan.source.fps))
    if saving < _LARGE_SAVING or plan.keyframe_interval > SEGMENT_SECONDS - 1:
        return []
    return [
        f"Keyframes take much of this title's bitrate. By their sizes, --keyframe-interval "
        f"{SEGMENT_SECONDS} would save about {5 * round(20 * saving)}%, but viewers would seek "
        "in longer steps, and Apple's HLS rules ask for 2."
    ]


def _missed_aim_notes(rendition: EncodedRendition) -> list[str]:
    plan, file = rendition.task.plan, rendition.delivered
    if file.goal:
        return list(file.goal.notes)
    if plan.bitrate_of(file.rung)[1]:  # it has no bitrate to hit
        return []
    usage = f"{format_bitrate(file.bitrate)} of {format_bitrate(file.promised.bitrate)}"
    if file.bitrate > file.promised.bitrate:
        message = (
            f"{file.path.name} cannot keep to its bitrate: it takes {usage}. "
            "Give this target a smaller picture."
        )
        return [WarningNote("bitrate-missed", message)]
    if file.bitrate < min_bitrate_share(plan.source.seconds) * file.promised.bitrate:
        return [
            f"{file.path.name} cannot use all its bitrate, and takes {usage}: its "
            "shots are at the encoder's lowest CRF, or at a segment's peak bitrate limit."
        ]
    return []
