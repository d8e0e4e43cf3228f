"""Measure the bitrate saved by dropping a source's repeated fields or frames."""

from dataclasses import replace

from stadapt.decision.points import Candidate, Shape
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.record import RepeatsRecord
from stadapt.ladder.request import LadderRequest
from stadapt.measure.clip import Clip
from stadapt.measure.measure_job import measure
from stadapt.run.workers import Workers

_EXCERPT_SECONDS = 2


async def measure_repeats(
    clip: Clip, rung: Rung, request: LadderRequest, workers: Workers
) -> RepeatsRecord:
    """Return the bitrates of a title's middle, encoded with and without its cadence's repeats."""
    seconds, probes = min(_EXCERPT_SECONDS, clip.source.seconds), []
    for source in (clip.source.before_cadence(), clip.source):
        frames = min(source.frames, round(seconds * source.fps))
        middle = replace(clip, source=source).window((source.frames - frames) // 2, frames)
        candidate = Candidate(Shape(rung.shape.size, source.fps), rung.qp)
        probes.append(request.probe(middle, candidate))
    measurements = await measure(probes, [request.metric.extractor], workers)
    with_repeats, without_repeats = (max(1, round(each.bitrate)) for each in measurements)
    return RepeatsRecord(
        seconds=round(seconds, 2), with_repeats=with_repeats, without=without_repeats
    )
