"""Step 4 of a delivery: score the finished files whole, and compare them with their promises."""

from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.progress import stage
from stadapt.delivery.encoding.stream import EncodedRendition
from stadapt.delivery.result import DeliveredRendition
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.pairing import Pair
from stadapt.run.workers import Workers
from stadapt.source.opening import open_source


def verify_stream(
    renditions: Sequence[EncodedRendition], workers: Workers
) -> tuple[list[DeliveredRendition], list[str]]:
    """Return the renditions with the scores of their whole files, in place of their chunks'.

    Also returns a sentence for each that scores clearly under what its ladder promised.
    """
    with stage("verifying"):
        results = dict(workers.runner.run([_scoring_job(each) for each in renditions]))
    verified, broken_promises = [], []
    for index, (task, delivered, _) in enumerate(renditions):
        metric, promised = task.metric, delivered.promised.quality
        quality = metric.quality(results[index].stretches[metric.extractor.identity])
        verified.append(replace(delivered, quality=quality))
        allowed = 2 * metric.tolerance if task.plan.is_estimated else metric.tolerance
        if delivered.is_as_measured and quality < promised - allowed:
            broken_promises.append(
                f"{delivered.path.name} scores {quality:.3g} by {metric.name}, where the ladder "
                f"promised {promised:.3g}; up to {allowed:g} less would pass."
            )
    return verified, broken_promises


def _scoring_job(rendition: EncodedRendition) -> PairJob:
    task, delivered, _ = rendition
    source, file = task.plan.source, open_source(delivered.path.absolute(), shortest=1)
    pair = Pair(source, file, int(source.fps / delivered.rung.fps), ())
    return PairJob(pair, (task.metric.extractor,))
