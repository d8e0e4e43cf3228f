"""Search one codec's candidates, choose its rungs on their curves, and write up its ladder."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from stadapt import __version__
from stadapt.basics.units import counted
from stadapt.decision.points import Point
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.explanations import close_calls
from stadapt.decision.rungs.hull import upper_hull
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.decision.search.guided import GuidedSearch
from stadapt.decision.search.sampling import Sampling, is_sampled, sample_count
from stadapt.decision.search.strategies import Rules, SearchResult, full_search, guided_search
from stadapt.decision.search.summary import summarise
from stadapt.files.paths import relative_path
from stadapt.ladder.audience import describe_audience, traffic_notes
from stadapt.ladder.compare import compare
from stadapt.ladder.record import CrossoverRecord, Ladder, MetricRecord, ScoutsRecord, SourceRecord
from stadapt.ladder.repeats import measure_repeats
from stadapt.ladder.request import LadderRequest, SearchSpace
from stadapt.ladder.steps import placement_rules
from stadapt.ladder.sweep import Sweep, WorkCount
from stadapt.measure.analysis.source_analysis import AnalysedTitle
from stadapt.run.workers import Workers
from stadapt.tracks.streams import list_streams

logger = logging.getLogger(__name__)

# The quality that one more rung must add, as a share of the metric's tolerance: 0.5 points of vstr.
_MIN_RUNG_GAIN = 0.1


class LadderSearch:
    """The search of one codec. `learnt` is what that of another found in the same title."""

    def __init__(
        self,
        space: SearchSpace,
        title: AnalysedTitle,
        workers: Workers,
        count: WorkCount,
        learnt: Sequence[Point],
    ) -> None:
        self._space, self._title, self._workers, request = space, title, workers, space.request
        sampling, self._notes = _plan_sampling(title, space)
        # Its probes then only have to show how this encoder differs from the other.
        is_brief = bool(learnt) and request.settings.samples is None and not space.fixed_ladder
        is_brief &= request.settings.search == "guided" and request.codec.stitchable is not None
        self._sweep = Sweep(request, title, sampling, workers, count, is_brief=is_brief)
        if samples := self._sweep.samples:
            share = sum(each.frames for each in samples) / title.clip.source.frames
            self._notes.append(
                f"The probes' figures are estimates, from {counted(len(samples), 'sample')} that "
                f"cover {share:.0%} of the title; --samples 0 probes all of it."
            )
        self.state = GuidedSearch(
            space.grid,
            self._sweep,
            self._sweep.scouting,
            request.metric.ceiling,
            space.reserve_grids,
            request.codec.qp_scale,
            learnt,
        )

    def rules(self, top_bitrate: float | None) -> Rules:
        """Return the rules that place automatic targets, up to `top_bitrate` if it is given."""
        request, settings = self._space.request, self._space.request.settings
        rules = placement_rules(settings, top_bitrate)
        if request.viewers is None:
            return rules
        min_gain, scores = _MIN_RUNG_GAIN * request.metric.tolerance, self._sweep.screen_scores
        return AudiencePlacement(
            request.viewers.audience, scores, rules, min_gain, settings.max_traffic
        )

    async def run(self, top_bitrate: float | None) -> None:
        """Measure what it takes to tell the best size and frame rate at each target."""
        space, request = self._space, self._space.request
        logger.info(
            "The candidates are %s, at QP %d to %d of %s.",
            "; ".join(map(str, space.shapes)),
            min(space.qps),
            max(space.qps),
            request.codec.name,
        )
        search = full_search if request.settings.search == "full" else guided_search
        await search(self.state, space.targets, self.rules(top_bitrate))

    def choose(self, rules: Rules) -> tuple[SearchResult, list[Rung], list[str]]:
        """Return the curves and targets, a rung for each target, and notes on those rungs."""
        result = SearchResult.of(self.state, self._space.targets, rules)
        rungs, notes = choose_rungs(
            result.curves,
            result.targets,
            min(self._space.qps),
            on_curves=True,
            on_reason=logger.info,
        )
        return result, rungs, notes

    async def write_up(
        self, rungs: Sequence[Rung], chosen_by: SearchResult, rules: Rules, *, with_probes: bool
    ) -> Ladder:
        """Return the ladder of these final rungs, with the notes that explain its search.

        `with_probes` has each rung record a real probe. That changes nothing in its rendition.
        """
        space, request, clip = self._space, self._space.request, self._title.clip
        notes, metric, repeats = [*self._notes], request.metric, None
        if margin := metric.model and metric.model.margin:
            on_curves = [Rung.at(each.point, each.target, chosen_by.curves) for each in rungs]
            notes += close_calls(chosen_by.curves, on_curves, margin)
        has_no_chunks = request.codec.stitchable is None  # so only probes can give its promises
        if with_probes or space.fixed_ladder or has_no_chunks:
            probes = await self.state.probe_rungs([each.promised for each in rungs])
            rungs = list(map(Rung.with_point, rungs, probes))
            if clip.source.cadence:
                repeats = await measure_repeats(clip, rungs[-1], request, self._workers)
        result = SearchResult.of(self.state, chosen_by.targets, rules)
        if has_no_chunks:
            rungs = [e if e.goal else Rung.at(e.point, e.target, result.curves) for e in rungs]
        points = sorted({*result.points, *(each.point for each in rungs)}, key=_largest_first)
        comparison = audience = scouts = None
        if space.fixed_ladder:
            comparison, comparison_notes = await compare(space, self.state, rungs, self._sweep)
            notes += comparison_notes
        if request.viewers and isinstance(rules, AudiencePlacement):
            seconds, was_placed = clip.source.seconds, not space.targets.bitrates
            audience = describe_audience(
                request.viewers, rules, result, rungs, comparison, seconds, was_placed=was_placed
            )
            if was_placed and not request.settings.max_traffic:
                notes += traffic_notes(audience)
        if request.scout_preset:
            scouted = tuple(sorted(result.scouts, key=_largest_first))
            scouts = ScoutsRecord(speed=request.scout_preset, points=scouted)
        # The crossovers are read from the very curves that chose the rungs, so that the two agree.
        crossovers, _ = summarise(replace(chosen_by, points=points))
        _, savings = summarise(replace(result, points=points))
        return Ladder(
            title=request.title,
            source=_source_record(self._title),
            analysis=self._title.analysis,
            metric=_metric_record(request, self._title),
            settings=_portable_settings(request),
            encoder=request.description,
            versions={"stadapt": __version__, "encoder": request.backend.version},
            estimated=bool(self._sweep.samples),
            samples=self._sweep.samples,
            comparison=comparison,
            audience=audience,
            repeats=repeats,
            rungs=tuple(rungs),
            bd_rate=savings,
            crossovers=tuple(map(CrossoverRecord.of, crossovers)),
            hull=tuple(upper_hull(points)),
            candidates=tuple(points),
            scouts=scouts,
            notes=tuple(notes),
        )


def _source_record(title: AnalysedTitle) -> SourceRecord:
    source = title.clip.source
    return SourceRecord(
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
        digest=title.clip.digest,
    )


def _metric_record(request: LadderRequest, title: AnalysedTitle) -> MetricRecord:
    metric, model = request.metric, request.metric.model
    return MetricRecord(
        name=metric.name,
        model=metric.model_name(title.clip.source.size),
        labels=model.labels.origin if model else None,
        screen=metric.screen,
        margin=model.margin if model else None,
        grades=model.grades if model else None,
    )


def _portable_settings(request: LadderRequest) -> dict[str, Any]:
    """Return the settings to store, without paths that are specific to this machine.

    The codec is stored by name, because the ladder holds a copy of the encoder's description.
    """
    stored = request.settings_as_read().stored() | {"codec": request.codec.name}
    stored.setdefault("tuning", "auto")  # a ladder that states none is untuned
    for key in (each for each in ("audience", "compare") if os.path.isabs(stored.get(each, ""))):
        stored[key] = relative_path(Path(stored[key]), Path())
    return stored


def _largest_first(point: Point) -> tuple[int, Fraction, int]:
    return -point.shape.size.pixels, -point.fps, point.qp


def _plan_sampling(title: AnalysedTitle, space: SearchSpace) -> tuple[Sampling | None, list[str]]:
    """Return the samples to probe, or None to probe the whole title, and any notes."""
    source, proxies = title.clip.source, title.proxies
    metric, requested = space.request.metric, space.sample_count(source)
    if proxies is None or not is_sampled(source.frames, source.fps, requested):
        too_short = f"The title is too short for {requested} samples, so it was probed whole."
        return None, [too_short] if requested else []
    count = requested or sample_count(proxies, metric.tolerance)
    return Sampling(proxies, metric.pooling.utility(proxies.scores), count), []
