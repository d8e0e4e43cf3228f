"""From a source to its ladder."""

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from stadapt import __version__
from stadapt.basics.errors import InputError
from stadapt.config.options import CommandLineOptions
from stadapt.config.overwriting import check_output
from stadapt.config.settings import keys_of
from stadapt.decision.hull import upper_hull
from stadapt.decision.points import Point
from stadapt.decision.rungs import choose_rungs, close_calls, served
from stadapt.decision.search import Outcome, full_search, guided_search
from stadapt.decision.summary import summarise
from stadapt.encode.pyav import library_version
from stadapt.ladder.compare import compare
from stadapt.ladder.plan import Plan, Request, make_plan, make_request, placement_rules
from stadapt.ladder.record import CrossoverRecord, Ladder, MetricRecord, SourceRecord
from stadapt.ladder.sweep import Listener, Sweep
from stadapt.measure.source_analysis import analyse
from stadapt.run.workers import Workers, open_workers


def build_ladder(
    source: str | os.PathLike[str],
    targets: str | Sequence[str | float] | None = None,
    *,
    preset: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Ladder:
    """Decide the ladder of one title, as `stadapt ladder` does. Nothing is printed.

    Args:
        source: A video, a raw YUV file, or a pattern of numbered images.
        targets: Bitrates in bit/s or as text, such as "500k,2M,8M". None places them automatically.
        preset: A preset file, or the name of a built-in one.
        options: The command's other flags, with underscores: `heights=[1080, 720]`,
            `speed="fast"`, `no_cache=True`. A ladder file is written only if `output` names one.

    Returns:
        Every measured candidate, the hull and the rungs.

    Raises:
        InputError: The source or an option is wrong.
        StadaptError: The work could not be finished.
    """
    if for_commands := options.keys() & set(keys_of(CommandLineOptions)):
        raise InputError(f"{min(for_commands)} belongs to the command line. Leave it out.")
    flags = {"targets": targets, **options}
    request = make_request(Path(source), flags, Path(preset) if preset else None)
    make_plan(request, request.source)  # refuses what it can before the analysis pass
    settings = request.settings
    if settings.output:
        check_output(settings.output, [request.source.path])
    with open_workers(settings, settings.scheduler) as workers:
        ladder = make_ladder(request, workers)
    if settings.output:
        ladder.save(settings.output)
    return ladder


def make_ladder(
    request: Request, workers: Workers, listener: Listener = lambda progress: None
) -> Ladder:
    """Analyse the source, plan, search the candidates and choose the rungs.

    `listener` is told of the progress after every probe.
    """
    title = analyse(request.source, workers, samples=request.settings.samples)
    clip, samples = title.clip, title.samples
    source, metric = clip.source, request.metric
    plan = make_plan(request, source)
    with closing(Sweep(request, clip, samples, workers, listener)) as sweep:
        outcome = _search(plan, sweep)
        points = sorted(outcome.points, key=lambda p: (-p.shape.size.pixels, -p.fps, p.qp))
        rungs, rung_notes = choose_rungs(points, outcome.goal, min(plan.qps), curves=outcome.curves)
        comparison, comparison_notes = (
            compare(plan, points, rungs, sweep) if plan.fixed_ladder else (None, [])
        )
    source.check_unchanged()

    crossovers, savings = summarise(outcome)
    model = metric.model
    margin = model.margin if model else None
    if margin:
        rung_notes += close_calls(outcome.curves, rungs, margin)
    return Ladder(
        title=request.title,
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
        analysis=title.analysis,
        metric=MetricRecord(
            name=metric.name,
            model=metric.model_name(source.size),
            labels=model.labels.origin if model else None,
            margin=margin,
            grades=model.grades if model else None,
        ),
        settings=request.settings_as_read().stored(),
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
            *title.notes,
            *outcome.notes,
            *rung_notes,
            *comparison_notes,
        ),
    )


def _search(plan: Plan, sweep: Sweep, known: Sequence[Point] = ()) -> Outcome:
    settings, metric = plan.request.settings, plan.request.metric
    rules = placement_rules(settings, metric.good_enough)
    if settings.search == "full":
        outcome = full_search(plan.grid, sweep, plan.goal, rules)
    else:
        outcome = guided_search(plan.grid, sweep, plan.goal, rules, metric.ceiling, known)
    lowest = served(outcome.points, outcome.goal, outcome.curves)[0]
    if plan.reserve and (lowest is None or lowest.shape.size == plan.shapes[-1].size):
        return _search(plan.widened(), sweep, outcome.points)
    return outcome
