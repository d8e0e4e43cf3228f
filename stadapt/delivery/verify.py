"""Measure the delivered files, and hold them to what the ladder promised."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from stadapt.delivery.renditions import Rendition
from stadapt.delivery.result import DeliveredRendition
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.interface import Metric
from stadapt.metrics.pairing import Pair
from stadapt.run.workers import Workers
from stadapt.source.container import index_packets
from stadapt.source.description import Source
from stadapt.source.opening import open_source


def measure_renditions(
    renditions: Sequence[Rendition],
    source: Source,
    folder: Path,
    workers: Workers,
    metric: Metric | None,
) -> tuple[DeliveredRendition, ...]:
    """Measure the bitrate of each file in `folder`. With a `metric`, score it whole as well."""
    paths = [folder / each.file for each in renditions]
    qualities = {}
    if metric:
        pairs = (
            Pair(source, open_source(path.absolute(), shortest=1), each.step, ())
            for each, path in zip(renditions, paths, strict=True)
        )
        jobs = [PairJob(pair, (metric.extractor,)) for pair in pairs]
        for place, result in workers.runner.run(jobs):
            qualities[place] = metric.quality(result.stretches[metric.extractor.identity])
    return tuple(
        DeliveredRendition(
            path,
            each.rung,
            each.frames,
            round(8 * index_packets(path).total_bytes * each.rung.fps / each.frames),
            qualities.get(place),
        )
        for place, (each, path) in enumerate(zip(renditions, paths, strict=True))
    )


def broken_promises(
    renditions: Iterable[DeliveredRendition], metric: Metric, *, estimated: bool
) -> list[str]:
    """A sentence for each rendition that scores clearly under its rung.

    A promise that was `estimated` from samples of the title is given twice the room.
    """
    allowed = 2 * metric.tolerance if estimated else metric.tolerance
    return [
        f"{each.path.name} scores {each.quality:.3g} by {metric.name}, where the ladder promised "
        f"{each.rung.quality:.3g}; up to {allowed:g} less would pass."
        for each in renditions
        if each.quality is not None and each.quality < each.rung.quality - allowed
    ]
