"""From a plan to a ladder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from stadapt import __version__
from stadapt.decision.bdrate import savings
from stadapt.decision.hull import upper_hull
from stadapt.decision.points import Candidate, Point
from stadapt.decision.rungs import choose_rungs, close_calls
from stadapt.decision.search import Outcome, full_search, guided_search
from stadapt.ladder import Ladder, MetricRecord, SourceRecord
from stadapt.metrics.interface import Metric
from stadapt.sweep.bench import Bench
from stadapt.sweep.clip import Clip
from stadapt.sweep.jobs import MeasureJob, Measurement
from stadapt.sweep.plan import Plan
from stadapt.sweep.probes import Probe
from stadapt.sweep.staging import release
from stadapt.sweep.survey import surveyed
from stadapt.video.encode import library_version


@dataclass(frozen=True)
class Progress:
    """Costs are in the units of `Job.cost`; `cost_left` is a guess under a guided search."""

    encoded: int = 0
    reused: int = 0
    cost_spent: float = 0
    cost_left: float = 0


Listener = Callable[[Progress], None]


class Sweep:
    """Measures candidates on a title, as the weighted mean over its stretches."""

    def __init__(
        self, plan: Plan, stretches: Sequence[tuple[Clip, float]], bench: Bench, listener: Listener
    ) -> None:
        self._settings, self._metric = plan.settings, plan.metric
        self._stretches, self._bench, self._listener = stretches, bench, listener
        self._progress = Progress()

    def __call__(
        self,
        batch: Sequence[Candidate],
        later: Sequence[Candidate] = (),
        metric: Metric | None = None,
    ) -> list[Point]:
        metric = metric or self._metric
        jobs = self._jobs(batch, metric)
        left = sum(job.cost for job in (*jobs, *self._jobs(later, metric)))
        self._report(cost_left=left)
        results = iter(self._bench.measure(jobs, self._count))
        points = []
        for candidate in batch:
            parts = [(next(results), weight) for _, weight in self._stretches]
            bitrate = sum(weight * part.bitrate for part, weight in parts)
            quality = sum(
                weight * metric.quality(part.features[metric.extractor.identity])
                for part, weight in parts
            )
            # Six figures are past any metric's precision, and hide the last bits of a float.
            points.append(Point.of(candidate, max(1, round(bitrate)), float(f"{quality:.6g}")))
        return points

    def _jobs(self, candidates: Sequence[Candidate], metric: Metric) -> list[MeasureJob]:
        codec, speed = self._settings.codec, self._settings.speed
        return [
            MeasureJob(Probe(clip, candidate, codec, speed), (metric.extractor,))
            for candidate in candidates
            for clip, _ in self._stretches
        ]

    def _count(self, job: MeasureJob, result: Measurement) -> None:
        now = self._progress
        self._report(
            encoded=now.encoded + result.encoded,
            reused=now.reused + (not result.encoded),
            cost_spent=now.cost_spent + job.cost * result.encoded,
            cost_left=max(0, now.cost_left - job.cost),
        )

    def _report(self, **changes: float) -> None:
        self._progress = replace(self._progress, **changes)  # type: ignore[arg-type]
        self._listener(self._progress)


def make_ladder(plan: Plan, bench: Bench, listener: Listener = lambda progress: None) -> Ladder:
    clip = surveyed(plan.source, bench)
    stretches = [(clip, 1.0)]
    try:
        outcome = _search(plan, Sweep(plan, stretches, bench, listener))
    finally:
        for stretch, _ in stretches:
            release(stretch, bench.space)
    source, metric = clip.source, plan.metric
    source.check_unchanged()

    points = sorted(outcome.points, key=lambda p: (-p.shape.size.pixels, -p.fps, p.qp))
    rungs, rung_notes = choose_rungs(points, outcome.goal, min(plan.qps))
    model = metric.model
    margin = model.margin if model else None
    if margin:
        rung_notes += close_calls(points, rungs, margin)
    return Ladder(
        title=plan.title,
        source=SourceRecord(
            path=str(source.path),
            width=source.size.width,
            height=source.size.height,
            fps=source.fps,
            frames=source.frames,
            pix_fmt=source.storage.pix_fmt,
            codec=source.storage.codec,
            digest=clip.digest,
        ),
        metric=MetricRecord(
            name=metric.name,
            model=model.name if model else metric.variant,
            labels=model.labels.origin if model else None,
            margin=margin,
        ),
        settings=plan.settings_as_read().stored(),
        versions={"stadapt": __version__, "encoder": library_version()},
        rungs=tuple(rungs),
        bd_rate=savings(points),
        hull=tuple(upper_hull(points)),
        candidates=tuple(points),
        notes=(*source.notes, *plan.notes, *bench.space.notes, *outcome.notes, *rung_notes),
    )


def _search(plan: Plan, sweep: Sweep) -> Outcome:
    rules = plan.settings.placement(plan.metric.good_enough)
    if plan.settings.search == "full":
        return full_search(plan.grid, sweep, plan.goal, rules)
    return guided_search(plan.grid, sweep, plan.goal, rules, plan.metric.ceiling)
