"""Decide one codec's rungs: the search picks their shapes, and their own chunks measure them.

The top rung goes first, as its bitrate places the others. Its first chunks are enough to start the
search, which then runs beside the rest of them.
"""

import logging
import math
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from functools import partial

from stadapt.basics.limits import MIN_BITRATE
from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.batches import FIRST_BATCH, estimate_share, forecast_share
from stadapt.decision.points import NO_QP, Candidate, Point, Shape
from stadapt.decision.rungs.placement import round_to_three_figures
from stadapt.decision.rungs.rung import CrfForecast, QualityGoal, Rung
from stadapt.ladder import top_rung
from stadapt.ladder.quality_goal import source_bitrate_cap
from stadapt.ladder.record import Ladder
from stadapt.ladder.request import SearchSpace
from stadapt.ladder.search import LadderSearch
from stadapt.ladder.steps import has_given_steps, leeways
from stadapt.measure.analysis.source_analysis import AnalysedTitle
from stadapt.run.strands import together
from stadapt.title.old_stream import check_old_stream, comparison_with, rung_by_vmaf
from stadapt.title.run import TitleRun
from stadapt.title.video.chunks import ChunkRun, chunk_run, pooled_quality
from stadapt.title.video.encodes import VideoTask, plan_video
from stadapt.title.video.goal_result import assess_goal, goal_scores
from stadapt.title.video.renditions import ChunkGrid

logger = logging.getLogger(__name__)


class RungChooser:
    """Takes one codec from an analysed title to its ladder, in the order of its methods.

    The title's `grid` must be set before any chunk is encoded.
    """

    grid: ChunkGrid
    _search: LadderSearch

    def __init__(self, space: SearchSpace, title: AnalysedTitle, run: TitleRun) -> None:
        self.space, self._request, self.title, self._run = space, space.request, title, run
        self._top: Rung | None = None  # the largest shape at the quality goal, if there is one
        self._top_bitrate: int | None = None
        self._top_crfs: dict[Shape, float] = {}  # the single CRF that would take its bitrate
        self._goal_notes: list[str] = []

    async def search(self, other: "Awaitable[RungChooser] | None") -> "RungChooser":
        """Search the candidates, beside the top rung. `other` is a codec's search to learn from."""
        space, run, name = self.space, self._run, self._request.codec.name
        if space.old_stream and not run.only_estimates:
            check = partial(check_old_stream, space, self.title.clip.source, run.workers)
            self._old_stream = run.once((check_old_stream, self.title.clip.key), check)
            await self._old_stream  # the wrong title's is refused before the long work
        if not space.targets.bitrates:
            cap = await source_bitrate_cap(self.title.clip, self._request.codec, run.workers)
            self._top_bitrate = cap
        if space.goal:
            goal = replace(space.goal, source_bitrate=self._top_bitrate)
            run.expected.release(f"{name} top rung")
            first = await self._measured(_at_goal(space.top_shape, goal), FIRST_BATCH)
            self._top_bitrate = first.promised.bitrate
            self._settling = run.strands.start(self._settled(space.top_shape, goal))
        learnt = (await other)._search.state.learnt() if other else ()
        self._search = LadderSearch(space, self.title, run.workers, run.probes, learnt)
        self._probing = run.stage("probing", run.expected.release(f"{name} search"))
        with self._probing.current():
            await self._search.run(self._top_bitrate)
        if run.delivers:
            self._probing.close()
        return self

    async def choose(self) -> list[Shape]:
        """Place the targets under the top rung, and return the shape that each rung gets."""
        if self.space.goal:
            self._top = await self._settling
            self._top_bitrate = self._top.promised.bitrate
        self._rules = self._search.rules(self._top_bitrate)
        self._result, self._rungs, self._rung_notes = self._search.choose(self._rules)
        if self._top and top_rung.stops_at_goal(self._rules, self._result):
            self._rungs = await self._with_top_rung(self._top)
        return [each.shape for each in self._rungs]

    async def measure(self) -> Ladder:
        """Encode enough of each rung to know its bitrate and its score, and return the ladder."""
        space, request, run, result = self.space, self._request, self._run, self._result
        rungs, share, codec = self._with_forecasts(self._rungs), None, request.codec
        rungs = [replace(e, speed=None if e.goal else space.speed_for(e.shape)) for e in rungs]
        run.expected.release(f"{codec.name} rungs")
        if codec.stitchable is None:  # no delivery will judge its goal
            notes = [
                f"{codec.name} cannot be cut into chunks, so the rungs' scores are estimates. "
                "`stadapt encode --verify` checks them.",
                *(self._goal_notes if rungs[-1].goal else ()),
            ]
        else:
            share = forecast_share(len(self.grid.chunks))
            rungs = await together(self._promised(each, share) for each in rungs)
            rungs = top_rung.with_top_rung(rungs, rungs[-1]) if rungs[-1].goal else rungs
            notes = self._goal_notes if rungs[-1].goal else []
        top_notes = top_rung.top_rung_notes(rungs, self._top, self._top_bitrate, space)
        is_asked_for = space.targets.bitrates or space.targets.required
        run.note([*result.notes, *(self._rung_notes if is_asked_for else ()), *top_notes])
        run.note(notes if codec.stitchable is None else ())

        with self._probing.current():
            ladder = await self._search.write_up(
                rungs, result, self._rules, with_probes=not run.delivers
            )
        if space.old_stream:
            by_vmaf = await together([self._by_vmaf(each) for each in rungs])
            comparison, faults = comparison_with(await self._old_stream, space, rungs, by_vmaf)
            ladder = ladder.model_copy(update={"comparison": comparison})
            run.note(faults)
            notes = [*notes, *faults]
        source = self.title.clip.source
        source.check_unchanged()
        notes = [*result.notes, *self._rung_notes, *top_notes, *ladder.notes, *notes]
        return ladder.model_copy(
            update={
                "measured_share": share and round(share, 3),
                "frame_step": self.grid.step,
                "notes": (*source.notes, *space.notes, *run.workers.workspace.notes, *notes),
            }
        )

    async def sketch(self) -> tuple[Ladder, ChunkRun]:
        """In place of `measure`: return the ladder as forecast, and the run of its top rung."""
        rungs = self._with_forecasts(self._rungs)
        rungs = [replace(e, speed=None if e.goal else self.space.speed_for(e.shape)) for e in rungs]
        await (chunks := await self._chunks(rungs[-1])).until(FIRST_BATCH)
        return await self._search.write_up(
            rungs, self._result, self._rules, with_probes=False
        ), chunks

    async def _by_vmaf(self, rung: Rung) -> Point:
        return await rung_by_vmaf(rung, await self._chunks(rung), self.space, self._run.workers)

    async def _with_top_rung(self, largest: Rung) -> list[Rung]:
        """Return the rungs, with one that reaches the goal in place of the last."""
        chosen, top, curves = self._rungs[-1], largest, self._result.curves
        fits_grid = self.grid.step % (self.title.clip.source.fps / chosen.fps) == 0
        if largest.goal and fits_grid and top_rung.is_rival(chosen, largest, curves, self.space):
            top = await self._settled(chosen.shape, largest.goal)
            if chosen.shape.size not in self.space.targets.required:
                top = top_rung.better_for_goal([top, largest])
        return top_rung.with_top_rung(
            self._rungs, top.with_point(top_rung.point_under(top, curves))
        )

    def _with_forecasts(self, rungs: Sequence[Rung]) -> list[Rung]:
        """Give each rung with no goal its first CRF. The top rung's chunks correct the guess."""
        plan, proxies, error = self._task(rungs[-1]).plan, self.title.proxies, 0.0
        if proxies is None or plan.codec.stitchable is None:
            return list(rungs)
        crf_over_qp = proxies.crf_over_qp(proxies.by_chunk(plan.chunks))
        if (top := rungs[-1]).goal:
            error = self._top_crfs[top.shape] - plan.likely_crf(top, top.target, crf_over_qp)

        def with_forecast(rung: Rung, leeway: float | None) -> Rung:
            bitrate, scale = rung.promised.bitrate, plan.codec.crf_scale
            crf = scale.offset + scale.slope * (plan.likely_crf(rung, bitrate, crf_over_qp) + error)
            forecast = CrfForecast(round(crf, 2), bitrate, leeway, bitrate if leeway else None)
            return rung if rung.goal else replace(rung, forecast=forecast)

        bitrates = [each.promised.bitrate for each in rungs]
        return list(map(with_forecast, rungs, leeways(self._request.settings, bitrates)))

    async def _settled(self, shape: Shape, goal: QualityGoal) -> Rung:
        """Return this shape's rung at `goal`, once its bitrate is sure enough to place the others.

        Half the chunks tell that, unless the user's own steps or audience leave no room for error.
        """
        chunks, settings = await self._chunks(rung := _at_goal(shape, goal)), self._request.settings
        share = forecast_share(len(self.grid.chunks))
        is_tight = (
            has_given_steps(settings) or settings.rungs or self._request.codec.stitchable is None
        )
        needed = share if share < 1 else math.inf if is_tight else 1 / 2
        if self._run.only_estimates:
            needed = estimate_share(len(self.grid.chunks))
        rung = await self._measured(rung, needed)
        assert chunks.loop
        self._top_crfs[shape] = chunks.loop.chunks.uniform_crf(rung.target)
        if share == 1 and not self._run.only_estimates:
            self._run.strands.start(chunks.until())
        return rung

    async def _promised(self, rung: Rung, share: float) -> Rung:
        """Return the rung with its promise. If the title is delivered, its chunks then go on."""
        needed = share if share < 1 else math.inf
        await (await self._chunks(rung)).until_foretold(needed)
        rung = await self._measured(rung, needed)
        if self._run.delivers:
            self._run.strands.start((await self._chunks(rung)).until())
        scores = f"{self._request.metric.name} {rung.promised.quality:.4g}"
        if rung.goal and rung.goal.metric != self._request.metric.name:
            scores += f" and {rung.goal.metric} {rung.goal.expected_score:.4g}"
        bitrate = format_bitrate(rung.promised.bitrate)
        logger.info("By its chunks, %s reaches %s at %s.", rung.shape, scores, bitrate)
        if rung.bitrate > rung.promised.bitrate:
            rung = rung.with_point(top_rung.point_under(rung, self._result.curves))
        return rung

    async def _measured(self, rung: Rung, share: float) -> Rung:
        """Return the rung with the score and bitrate that this share of its chunks bears out."""
        chunks = await self._chunks(rung)
        plan, trials = chunks.task.plan, await chunks.until(share)
        quality = pooled_quality(list(zip(plan.chunks, trials, strict=True)), self._request.metric)
        goal_score = goal_scores(plan, chunks.by_goal, trials).mean if chunks.by_goal else None
        rung = replace(rung, delivery_quality=quality, goal_score=goal_score)
        exact = sum(trial.bits for trial in trials) / plan.source.seconds
        bitrate = round_to_three_figures(max(exact, MIN_BITRATE), math.ceil)
        if rung.goal and chunks.by_goal:
            result = assess_goal(plan, rung.goal, chunks.by_goal, trials)
            self._goal_notes = list(result.notes)
            if exact <= (cap := rung.goal.bitrate_cap or bitrate):
                bitrate = min(bitrate, cap)
            rung = replace(rung, goal=replace(rung.goal, expected_score=result.score))
        elif rung.forecast and rung.forecast.leeway:
            rung = replace(rung, forecast=replace(rung.forecast, outcome=bitrate))
        else:
            return rung
        return replace(rung, target=bitrate, delivery_bitrate=bitrate)

    async def _chunks(self, rung: Rung) -> ChunkRun:
        (rendition,) = (task := self._task(rung)).plan.encodes
        return await chunk_run(task, rendition, self._run, self.title.proxies)

    def _task(self, rung: Rung) -> VideoTask:
        """Plan a rung's rendition just as its delivery will."""
        request, speed = self._request, self._request.settings.speed
        # Even where chunks cannot be joined, they show the bitrate that a goal takes.
        plan = plan_video(self.title.clip, self.grid, [rung], request.codec, speed)
        if not rung.goal and self._rungs[-1].goal:
            plan = replace(plan, top=self._rungs[-1])
        return VideoTask(plan, request.backend, request.metric)


def _at_goal(shape: Shape, goal: QualityGoal) -> Rung:
    """Return a rung of which only the shape and the goal are known."""
    return replace(Rung.at(Point.of(Candidate(shape, NO_QP), 1, 0), 1), goal=goal)
