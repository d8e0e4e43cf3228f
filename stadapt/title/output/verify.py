"""Score the finished files whole, and compare them with their promises."""

from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.progress import Stage
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.pairing import Pair
from stadapt.run.workers import Workers
from stadapt.source.opening import open_source
from stadapt.title.result import DeliveredRendition, EncodedRendition


async def verify_stream(
    renditions: Sequence[EncodedRendition], workers: Workers
) -> tuple[list[DeliveredRendition], list[str]]:
    """Return the renditions with each whole file's score in place of the pooled chunk scores.

    Also returns a message for each rendition that scores clearly under its promise.
    """
    jobs = [_scoring_job(each) for each in renditions]
    with Stage("verifying", 0, 1):
        results = await workers.run_all(jobs)
    verified, broken_promises = [], []
    for index, (task, delivered, _) in enumerate(renditions):
        metric, promised = task.metric, delivered.promised.quality
        quality = metric.quality(results[index].stretches[metric.extractor.identity])
        verified.append(replace(delivered, quality=quality))
        tolerance = 2 * metric.tolerance if task.plan.is_estimated else metric.tolerance
        if task.plan.has_promises and quality < promised - tolerance:
            broken_promises.append(
                f"{delivered.path.name} scores {quality:.3g} by {metric.name}, but the ladder "
                f"promised {promised:.3g}, with a tolerance of {tolerance:g}."
            )
    return verified, broken_promises


def _scoring_job(rendition: EncodedRendition) -> PairJob:
    task, delivered, _ = rendition
    source, file = task.plan.source, open_source(delivered.path.absolute(), min_frames=1)
    pair = Pair(source, file, int(source.fps / delivered.rung.fps), ())
    return PairJob(pair, (task.metric.extractor,))
