"""From a rendition's chunks to its bitrate, peak, score and shots."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.bitrate_loop import ChunkTrial, min_bitrate_share
from stadapt.decision.allocation.chunking import Chunk
from stadapt.delivery.planning.renditions import Rendition
from stadapt.delivery.planning.video import VideoPlan
from stadapt.delivery.result import DeliveredRendition, DeliveredShot
from stadapt.metrics.interface import Metric

Parts = Sequence[tuple[Chunk, ChunkTrial]]


def describe_rendition(
    plan: VideoPlan,
    rendition: Rendition,
    trials: Sequence[ChunkTrial],
    metric: Metric,
    folder: Path,
) -> DeliveredRendition:
    """Describe the rendition whose chunks gave these `trials`."""
    fps, rung, parts = plan.source.fps, rendition.rung, list(zip(plan.chunks, trials, strict=True))

    def grouped(key: Callable[[Chunk], int]) -> list[Parts]:
        return [list(group) for _, group in groupby(parts, lambda part: key(part[0]))]

    def bitrate(some: Parts) -> int:
        coded = sum(math.ceil(chunk.frames / rendition.step) for chunk, _ in some)
        return round(sum(trial.bits for _, trial in some) * rung.fps / coded)

    def quality(some: Parts) -> float:
        weights = [chunk.frames * trial.weight + 1e-9 for chunk, trial in some]
        pooled = metric.pooling.pooled([trial.quality for _, trial in some], weights)
        return float(f"{pooled:.6g}")

    def shot(some: Parts) -> DeliveredShot:
        (first, _), (last, _), crf = some[0], some[-1], None
        if plan.rate_control == "shots":
            crfs, lengths = zip(*((trial.crf, chunk.frames) for chunk, trial in some), strict=True)
            crf = round(float(np.average(crfs, weights=lengths)), 2)
        start, end = (round(float(f / fps), 3) for f in (first.start, last.start + last.frames))
        return DeliveredShot(start, end, crf, bitrate(some), quality(some))

    shots = tuple(map(shot, grouped(lambda chunk: chunk.shot)))
    return DeliveredRendition(
        folder / rendition.file,
        rung,
        rung if plan.rate_control == "qp" else rung.promised,
        rendition.frames,
        bitrate(parts),
        max(map(bitrate, grouped(lambda chunk: chunk.segment))),
        quality(parts),
        shots,
        min(shots, key=lambda each: each.quality),
        plan.source.colour.hdr or "SDR",
        plan.is_as_measured,
        plan.codec.format.name,
        metric.name,
    )


def missed_bitrates(plan: VideoPlan, renditions: Sequence[DeliveredRendition]) -> list[str]:
    """A sentence for each rendition that `shots` could not bring to its bitrate."""
    if plan.rate_control != "shots":
        return []
    notes = []
    for each in renditions:
        share = each.bitrate / each.promised.bitrate
        took = f"{format_bitrate(each.bitrate)} of {format_bitrate(each.promised.bitrate)}"
        if share > 1:
            notes.append(
                f"{each.path.name} cannot keep to its bitrate, and takes {took}. "
                "Give this target a smaller picture."
            )
        elif share < min_bitrate_share(plan.source.seconds):
            notes.append(
                f"{each.path.name} cannot use its bits, and takes {took}: its shots are at the "
                "encoder's finest CRF, or at the peak that a segment may have."
            )
    return notes
