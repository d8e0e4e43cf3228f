"""Measure candidates on a title, whole or by its samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from stadapt.decision.points import Candidate, Point
from stadapt.decision.sampling import Sample
from stadapt.ladder.plan import Request
from stadapt.measure.clip import Clip
from stadapt.measure.jobs import MeasureJob, Measurement, measure
from stadapt.measure.probes import Probe
from stadapt.measure.staging import release
from stadapt.metrics.interface import Metric
from stadapt.run.workers import Workers


@dataclass(frozen=True)
class Progress:
    """Costs are in the units of `Job.cost`; `cost_left` is a guess under a guided search."""

    encoded: int = 0
    reused: int = 0
    cost_spent: float = 0
    cost_left: float = 0


Listener = Callable[[Progress], None]


class Sweep:
    """Measures candidates on a title's `samples`, or on the whole clip if there are none."""

    def __init__(
        self,
        request: Request,
        clip: Clip,
        samples: Sequence[Sample],
        workers: Workers,
        listener: Listener,
    ) -> None:
        self._settings, self._metric = request.settings, request.metric
        self._samples = samples or [Sample(0, clip.source.frames, 1, 1)]
        self._clips = [clip.window(each.start, each.frames) for each in self._samples]
        self._workers, self._listener = workers, listener
        self._progress = Progress()

    def __call__(
        self,
        batch: Sequence[Candidate],
        later: Sequence[Candidate] = (),
        metric: Metric | None = None,
    ) -> list[Point]:
        """Return a point for each candidate of `batch`, by the ladder's metric or by `metric`.

        `later` is a guess at the candidates still to come, for the progress bar.
        """
        metric = metric or self._metric
        jobs = self._jobs(batch, metric)
        left = sum(job.cost for job in (*jobs, *self._jobs(later, metric)))
        self._report(replace(self._progress, cost_left=left))
        results = iter(measure(jobs, self._workers, self._count))
        points = []
        for candidate in batch:
            bitrate, stretches = 0.0, []
            for sample, result in zip(self._samples, results, strict=False):
                bitrate += sample.bitrate_weight * result.bitrate
                for each in result.stretches[metric.extractor.identity]:
                    stretches.append(each._replace(weight=sample.weight * each.weight))
            quality = metric.quality(stretches)
            # Six figures are past any metric's precision, and hide the last bits of a float.
            points.append(Point.of(candidate, max(1, round(bitrate)), float(f"{quality:.6g}")))
        return points

    def close(self) -> None:
        """Delete the title's scratch files."""
        for clip in self._clips:
            release(clip, self._workers.runner)

    def _jobs(self, candidates: Sequence[Candidate], metric: Metric) -> list[MeasureJob]:
        codec, speed = self._settings.codec, self._settings.speed
        return [
            MeasureJob(Probe(clip, candidate, codec, speed), (metric.extractor,))
            for candidate in candidates
            for clip in self._clips
        ]

    def _count(self, job: MeasureJob, result: Measurement) -> None:
        now = self._progress
        self._report(
            Progress(
                now.encoded + result.encoded,
                now.reused + (not result.encoded),
                now.cost_spent + job.cost * result.encoded,
                max(0, now.cost_left - job.cost),
            )
        )

    def _report(self, progress: Progress) -> None:
        self._progress = progress
        self._listener(progress)
