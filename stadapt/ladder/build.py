"""Build a title's ladder: analyse the source, search the candidates and choose the rungs."""

import logging
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from stadapt import __version__
from stadapt.basics.errors import InputError
from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.basics.progress import expect, stage
from stadapt.basics.units import counted
from stadapt.config.options import CommandLineOptions
from stadapt.config.overwriting import check_output
from stadapt.config.settings import keys_of
from stadapt.decision.points import Point
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.explanations import close_calls
from stadapt.decision.rungs.hull import upper_hull
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.decision.search.sampling import Sampling, is_sampled, sample_count
from stadapt.decision.search.strategies import Rules, SearchResult, full_search, guided_search
from stadapt.decision.search.summary import summarise
from stadapt.files.paths import relative_path
from stadapt.ladder.audience import describe_audience, traffic_notes
from stadapt.ladder.audience_record import AudienceRecord
from stadapt.ladder.compare import compare
from stadapt.ladder.cpu_time import ladder_times, probe_unit_seconds
from stadapt.ladder.plan import LadderRequest, SearchPlan, make_plan, make_request, placement_rules
from stadapt.ladder.promises import PromiseMeasurer
from stadapt.ladder.record import (
    Comparison,
    CrossoverRecord,
    Ladder,
    MetricRecord,
    RepeatsRecord,
    ScoutsRecord,
    SourceRecord,
)
from stadapt.ladder.repeats import measure_repeats
from stadapt.ladder.sweep import EncodeCounts, Sweep
from stadapt.ladder.top_rung import measure_top_rung, place_top_rung, stops_at_goal, top_rung_notes
from stadapt.measure.analysis.source_analysis import AnalysedTitle, analyse
from stadapt.measure.clip import identify_source
from stadapt.run.workers import Workers, open_workers
from stadapt.source.colour import untagged_notes
from stadapt.source.description import Source
from stadapt.tracks.streams import list_streams

logger = logging.getLogger(__name__)

# The quality that one more rung must add, as a share of the metric's tolerance: 0.5 points of vstr.
_MIN_RUNG_GAIN = 0.1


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
    if cli_only_keys := options.keys() & set(keys_of(CommandLineOptions)):
        raise InputError(f"{min(cli_only_keys)} is only for the command line. Leave it out.")
    flags = {"targets": targets, **options}
    request = make_request(Path(source), flags, Path(preset) if preset else None)
    make_plan(request, request.source)  # to raise errors before the analysis pass
    settings = request.settings
    if settings.output:
        check_output(settings.output, request.input_files)
    with open_workers(settings, settings.scheduler) as workers:
        ladder = search_ladder(request, workers)
    if settings.output:
        ladder.save(settings.output)
    return ladder


def search_ladder(
    request: LadderRequest,
    workers: Workers,
    counts: EncodeCounts | None = None,
    on_notes: OnNotes = ignore_notes,
) -> Ladder:
    """Analyse the source, plan, search the candidates and choose the rungs.

    The encodes are counted in `counts`. `on_notes` is given the notes that say what was assumed or
    not granted. The rest, which explain the search, are only in the ladder.
    """
    metric = request.metric
    counts, cache = counts or EncodeCounts(), workers.workspace.cache
    times = ladder_times(make_plan(request, request.source), request.source)
    analysing, measuring_top, searching, measuring_promises = map(expect, times[:4])
    with analysing:
        title = analyse(identify_source(request.source, cache), workers, metric)
    clip, source = title.clip, title.clip.source
    metric = metric.within(source.picture)
    request = replace(request, metric=metric, codec=request.codec.for_title(title.analysis))
    plan = make_plan(request, source)
    on_notes([*source.notes, *request.notes, *untagged_notes(source), *workers.workspace.notes])
    on_notes(plan.warnings)
    sampling, sampling_notes = _plan_sampling(title, plan)
    logger.info(
        "The candidates are %s, at QP %d to %d of %s.",
        "; ".join(map(str, plan.shapes)),
        min(plan.qps),
        max(plan.qps),
        request.codec.name,
    )
    measurer = PromiseMeasurer(request, title, workers, counts)
    with measuring_top:
        top, top_bitrate = measure_top_rung(plan, clip, measurer, cache)
    sweep = Sweep(request, title, sampling, workers, counts)
    with closing(sweep), searching, stage("probing", 0, probe_unit_seconds(plan, source)):
        rules = _target_rules(request, sweep, top_bitrate)
        search_result = _search(plan, sweep, rules)
        points = sorted(search_result.points, key=_largest_first)
        rungs, rung_notes = choose_rungs(
            points,
            search_result.goal,
            min(plan.qps),
            curves=search_result.curves,
            on_reason=logger.info,
        )
        final_rungs = rungs
        if top and stops_at_goal(rules, search_result):
            final_rungs = place_top_rung(rungs, top, plan, search_result, measurer, sweep)
            if (probe := final_rungs[-1].measured) not in points:
                points = sorted([*points, probe], key=_largest_first)
        comparison, comparison_notes = (
            compare(plan, points, rungs, sweep) if plan.fixed_ladder else (None, [])
        )
        repeats = measure_repeats(clip, rungs[-1], request, workers) if source.cadence else None
    with measuring_promises:
        measuring_promises.seconds = 0  # its stage knows the rungs, and so has a better estimate
        final_rungs, promise_notes = measurer.with_promises(final_rungs)
    source.check_unchanged()

    top_notes = top_rung_notes(final_rungs, top, top_bitrate, plan)
    is_asked_for = plan.goal.targets or plan.goal.required
    on_notes([*search_result.notes, *(rung_notes if is_asked_for else ()), *top_notes])
    if request.codec.stitchable is None:  # no delivery will judge its goal
        on_notes(promise_notes)

    decided = _Decided(search_result, points, final_rungs, comparison, repeats, measurer.share)
    if margin := metric.model and metric.model.margin:
        rung_notes += close_calls(search_result.curves, rungs, margin)
    audience, audience_notes = _describe_audience(plan, rules, decided, source)
    notes = (*source.notes, *plan.notes, *workers.workspace.notes, *sampling_notes)
    notes += (*search_result.notes, *rung_notes, *top_notes, *audience_notes, *promise_notes)
    notes += tuple(comparison_notes)
    return _make_record(request, title, sampling, decided, audience, notes)


class _Decided(NamedTuple):
    """What was measured and chosen for a title."""

    search_result: SearchResult
    points: list[Point]
    rungs: list[Rung]
    comparison: Comparison | None
    repeats: RepeatsRecord | None
    measured_share: float


def _describe_audience(
    plan: SearchPlan, rules: Rules, decided: _Decided, source: Source
) -> tuple[AudienceRecord | None, list[str]]:
    request, was_placed = plan.request, not plan.goal.targets
    if not (request.viewers and isinstance(rules, AudiencePlacement)):
        return None, []
    audience = describe_audience(
        request.viewers,
        rules,
        decided.search_result,
        decided.rungs,
        decided.comparison,
        source.seconds,
        was_placed=was_placed,
    )
    is_unlimited = was_placed and not request.settings.max_traffic
    return audience, traffic_notes(audience) if is_unlimited else []


def _make_record(
    request: LadderRequest,
    title: AnalysedTitle,
    sampling: Sampling | None,
    decided: _Decided,
    audience: AudienceRecord | None,
    notes: tuple[str, ...],
) -> Ladder:
    search_result, points, rungs, comparison, repeats, measured_share = decided
    clip, source, metric, model = (
        title.clip,
        title.clip.source,
        request.metric,
        request.metric.model,
    )
    crossovers, savings = summarise(search_result)
    scouts = None
    if request.scout_preset:
        scouted = tuple(sorted(search_result.scouts, key=_largest_first))
        scouts = ScoutsRecord(speed=request.scout_preset, points=scouted)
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
            hdr=source.colour.hdr or source.tone_mapped_from,
            tone_mapped=bool(source.tone_mapped_from) or None,
            audio=any(each.kind == "audio" for each in list_streams(source, thorough=False)),
            digest=clip.digest,
        ),
        analysis=title.analysis,
        metric=MetricRecord(
            name=metric.name,
            model=metric.model_name(source.size),
            labels=model.labels.origin if model else None,
            screen=metric.screen,
            margin=model.margin if model else None,
            grades=model.grades if model else None,
        ),
        settings=_portable_settings(request),
        encoder=request.description,
        versions={"stadapt": __version__, "encoder": request.backend.version},
        estimated=sampling is not None,
        samples=tuple(sampling.samples) if sampling else (),
        comparison=comparison,
        audience=audience,
        repeats=repeats,
        rungs=tuple(rungs),
        measured_share=measured_share if request.codec.stitchable is not None else None,
        bd_rate=savings,
        crossovers=tuple(map(CrossoverRecord.of, crossovers)),
        hull=tuple(upper_hull(points)),
        candidates=tuple(points),
        scouts=scouts,
        notes=notes,
    )


def _portable_settings(request: LadderRequest) -> dict[str, Any]:
    """Return the settings to store, without paths that are specific to this machine.

    The codec is stored by name, because the ladder holds a copy of the encoder's description.
    """
    stored = request.settings_as_read().stored() | {"codec": request.codec.name}
    stored.setdefault("tuning", "auto")  # a ladder that states none is untuned
    if os.path.isabs(stored.get("audience", "")):
        stored["audience"] = relative_path(Path(stored["audience"]), Path())
    return stored


def _largest_first(point: Point) -> tuple[int, Fraction, int]:
    return -point.shape.size.pixels, -point.fps, point.qp


def _plan_sampling(title: AnalysedTitle, plan: SearchPlan) -> tuple[Sampling | None, list[str]]:
    """Return the samples to probe, or None to probe the whole title, and any notes."""
    source, proxies = title.clip.source, title.proxies
    metric, requested = plan.request.metric, plan.sample_count(source)
    if proxies is None or not is_sampled(source.frames, source.fps, requested):
        too_short = f"The title is too short for {requested} samples, so it was probed whole."
        return None, [too_short] if requested else []
    count = requested or sample_count(proxies, metric.tolerance)
    sampling = Sampling(proxies, metric.pooling.utility(proxies.scores), count)
    count = len(sampling.samples)
    share = count * proxies.frames_per_piece / source.frames
    note = (
        f"The probes' figures are estimates, from {counted(count, 'sample')} that cover "
        f"{share:.0%} of the title; --samples 0 probes all of it."
    )
    return sampling, [note]


def _target_rules(request: LadderRequest, sweep: Sweep, top_bitrate: int | None) -> Rules:
    settings, metric = request.settings, request.metric
    rules = placement_rules(settings, top_bitrate)
    if request.viewers is None:
        return rules
    min_gain = _MIN_RUNG_GAIN * metric.tolerance
    return AudiencePlacement(
        request.viewers.audience, sweep.screen_scores, rules, min_gain, settings.max_traffic
    )


def _search(plan: SearchPlan, sweep: Sweep, rules: Rules) -> SearchResult:
    settings, metric = plan.request.settings, plan.request.metric
    if settings.search == "full":
        return full_search(plan.grid, sweep, plan.goal, rules, plan.reserve_grids)
    # With one curve there is nothing to rank, but a scout still predicts a probe's result.
    return guided_search(
        plan.grid,
        sweep,
        plan.goal,
        rules,
        metric.ceiling,
        plan.reserve_grids,
        sweep.scouting,
        plan.request.codec.qp_scale,
    )
