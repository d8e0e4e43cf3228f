"""From a plan to a ladder."""

from contextlib import closing

from stadapt import __version__
from stadapt.decision.hull import upper_hull
from stadapt.decision.rungs import choose_rungs, close_calls
from stadapt.decision.search import Outcome, full_search, guided_search
from stadapt.decision.summary import summarise
from stadapt.encode.pyav import library_version
from stadapt.ladder.compare import compare
from stadapt.ladder.plan import Plan, placement_rules
from stadapt.ladder.record import CrossoverRecord, Ladder, MetricRecord, SourceRecord
from stadapt.ladder.sweep import Listener, Sweep
from stadapt.measure.source_analysis import analyse_and_sample
from stadapt.run.workers import Workers


def make_ladder(plan: Plan, workers: Workers, listener: Listener = lambda progress: None) -> Ladder:
    clip, samples, sample_notes = analyse_and_sample(plan.source, workers, plan.settings.samples)
    source, metric = clip.source, plan.metric
    with closing(Sweep(plan, clip, samples, workers, listener)) as sweep:
        outcome = _search(plan, sweep)
        points = sorted(outcome.points, key=lambda p: (-p.shape.size.pixels, -p.fps, p.qp))
        rungs, rung_notes = choose_rungs(points, outcome.goal, min(plan.qps))
        comparison, comparison_notes = (
            compare(plan, points, rungs, sweep) if plan.fixed_ladder else (None, [])
        )
    source.check_unchanged()

    crossovers, savings = summarise(points, plan.qps, metric.ceiling)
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
            hdr=source.colour.hdr,
            audio=source.audio is not None,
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
        estimated=bool(samples),
        samples=tuple(samples),
        comparison=comparison,
        rungs=tuple(rungs),
        bd_rate=savings,
        crossovers=tuple(map(CrossoverRecord.of, crossovers)),
        hull=tuple(upper_hull(points)),
        candidates=tuple(points),
        notes=(
            *source.notes,
            *plan.notes,
            *workers.space.notes,
            *sample_notes,
            *outcome.notes,
            *rung_notes,
            *comparison_notes,
        ),
    )


def _search(plan: Plan, sweep: Sweep) -> Outcome:
    rules = placement_rules(plan.settings, plan.metric.good_enough)
    if plan.settings.search == "full":
        return full_search(plan.grid, sweep, plan.goal, rules)
    return guided_search(plan.grid, sweep, plan.goal, rules, plan.metric.ceiling)
