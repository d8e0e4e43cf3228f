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
from stadapt.delivery.result import DeliveredRendition, DeliveredShot
from stadapt.metrics.interface import Metric
from stadapt.rendition.chunked import pooled_quality
from stadapt.rendition.goal import GoalResult
from stadapt.rendition.plan import VideoPlan
from stadapt.rendition.renditions import Rendition

ChunkResults = Sequence[tuple[Chunk, ChunkTrial]]

_LARGE_SAVING = 0.15


def describe_rendition(
    plan: VideoPlan,
    rendition: Rendition,
    trials: Sequence[ChunkTrial],
    metric: Metric,
    folder: Path,
    by_goal: GoalResult | None,
) -> DeliveredRendition:
    """Describe the rendition whose chunks gave these `trials`."""
    fps, rung, all_results = (
        plan.source.fps,
        rendition.rung,
        list(zip(plan.chunks, trials, strict=True)),
    )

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
        folder / rendition.file,
        rung,
        rung if plan.rate_control == "qp" else rung.promised,
        rendition.frames,
        bitrate(all_results),
        max(map(bitrate, group_by(lambda chunk: chunk.segment))),
        pooled_quality(all_results, metric),
        shots,
        min(shots, key=lambda each: each.quality),
        plan.source.colour.hdr or "SDR",
        plan.is_as_measured,
        plan.codec.format.name,
        metric.name,
        by_goal,
    )


def keyframe_notes(plan: VideoPlan, trials: Sequence[ChunkTrial]) -> list[str]:
    """Return a note if a longer keyframe interval would save much of these trials' bits."""
    saving = longer_gop_saving(plan.chunks, trials, round(SEGMENT_SECONDS * plan.source.fps))
    if saving < _LARGE_SAVING or plan.keyframe_interval > SEGMENT_SECONDS - 1:
        return []
    return [
        f"Keyframes take much of this title's bitrate. By their sizes, --keyframe-interval "
        f"{SEGMENT_SECONDS} would save about {5 * round(20 * saving)}%, but viewers would seek "
        "in longer steps, and Apple's HLS rules ask for 2."
    ]


def missed_target_notes(plan: VideoPlan, renditions: Sequence[DeliveredRendition]) -> list[str]:
    """Return a note for each rendition that `--rate-control shots` left off its bitrate or goal."""
    if plan.rate_control != "shots":
        return []
    notes = list[str]()
    for rendition in renditions:
        ratio = rendition.bitrate / rendition.promised.bitrate
        usage = (
            f"{format_bitrate(rendition.bitrate)} of {format_bitrate(rendition.promised.bitrate)}"
        )
        if rendition.goal:
            notes += rendition.goal.notes
        elif ratio > 1:
            message = (
                f"{rendition.path.name} cannot keep to its bitrate: it takes {usage}. "
                "Give this target a smaller picture."
            )
            notes.append(WarningNote("bitrate-missed", message))
        elif ratio < min_bitrate_share(plan.source.seconds):
            notes.append(
                f"{rendition.path.name} cannot use all its bitrate, and takes {usage}: its "
                "shots are at the encoder's lowest CRF, or at a segment's peak bitrate limit."
            )
    return notes
