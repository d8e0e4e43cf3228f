"""Measure what was delivered."""

from dataclasses import dataclass
from pathlib import Path

from stadapt.delivery.renditions import Rendition
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.interface import Metric
from stadapt.metrics.pairing import Pair
from stadapt.run.workers import Workers
from stadapt.source.container import index_packets
from stadapt.source.description import Source
from stadapt.source.opening import open_source


@dataclass(frozen=True)
class Delivered:
    rendition: Rendition
    bitrate: int  # of the video alone, like the ladder's
    quality: float | None = None


def measure_delivery(
    renditions: list[Rendition],
    source: Source,
    folder: Path,
    workers: Workers,
    metric: Metric | None,
) -> list[Delivered]:
    """With a metric, each whole rendition is scored against the source."""
    paths = [(folder / each.file).absolute() for each in renditions]
    qualities = {}
    if metric:
        jobs = [
            PairJob(Pair(source, open_source(path, shortest=1), each.step, ()), (metric.extractor,))
            for each, path in zip(renditions, paths, strict=True)
        ]
        for place, result in workers.runner.run(jobs):
            qualities[place] = metric.quality(result.features[metric.extractor.identity])
    return [
        Delivered(
            each,
            round(8 * index_packets(path).total_bytes * each.rung.fps / each.frames),
            qualities.get(place),
        )
        for place, (each, path) in enumerate(zip(renditions, paths, strict=True))
    ]
