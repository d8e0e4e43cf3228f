"""Turn what a rendition's loop wants next into encodes, and their results into its trials."""

import asyncio
import logging
import math
from collections.abc import Generator, Sequence
from functools import partial

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import counted, format_bitrate
from stadapt.decision.allocation.batches import estimate_share, forecast_share
from stadapt.decision.allocation.bitrate_loop import BitrateLoop
from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_limits import bitrate_ceiling
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.loop import Loop
from stadapt.decision.allocation.proxies import Proxies
from stadapt.decision.allocation.quality_loop import QualityLoop
from stadapt.encode.backend import Packet
from stadapt.encode.bitstream import parameter_sets
from stadapt.ladder.quality_goal import score_scale
from stadapt.measure.analysis.source_analysis import PassResult, run_analysis_pass
from stadapt.measure.encodes import Encode
from stadapt.measure.measure_job import chunk_packets, make_and_cache, measure_one
from stadapt.measure.measurement import Measurement
from stadapt.metrics.banding import AddedBanding
from stadapt.metrics.interface import Metric
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.run.cache import cache_key
from stadapt.run.queue import Urgency
from stadapt.run.strands import together
from stadapt.run.workspace import Workspace
from stadapt.title.run import TitleRun
from stadapt.title.video.encodes import VideoTask
from stadapt.title.video.goal import (
    banding_extractor,
    lowest_crfs,
    rendition_goal_metric,
    score_prior,
)
from stadapt.title.video.renditions import Rendition

logger = logging.getLogger(__name__)

GOAL_ENCODES_PER_CHUNK = 1.2  # as is usual, for the progress


def chunk_trial(
    measurement: Measurement, metric: Metric, crf: float = 0, by_goal: Metric | None = None
) -> ChunkTrial:
    """Return a chunk's bits and scores, rounded so that every machine gets the same."""
    stretches, banding = measurement.stretches, AddedBanding()
    own = stretches[metric.extractor.identity]
    trial = ChunkTrial(
        crf,
        8 * measurement.mp4_bytes,
        _score(metric, own),
        round(sum(each.weight for each in own), 4),
        keyframe_bits=8 * measurement.frame_bytes[0],
        banding=banding.worst(stretches[banding.identity]) if banding.identity in stretches else 0,
    )
    if not by_goal:
        return trial
    parts = stretches[by_goal.extractor.identity]
    frames, mean = sum(each.frames for each in parts), _score(by_goal, parts)
    goal_parts = tuple(  # a second that is mostly black has no score of its own
        (
            round(e.frames / frames, 6),
            _score(by_goal, [e]) if 2 * e.weight > e.frames / frames else mean,
        )
        for e in parts
    )
    return trial._replace(goal_score=mean, goal_parts=goal_parts)


def _score(metric: Metric, stretches: Sequence[Stretch]) -> float:
    return float(f"{metric.quality(stretches):.6g}")


def pooled_quality(results: Sequence[tuple[Chunk, ChunkTrial]], metric: Metric) -> float:
    """Return the score of these chunks together, by the ladder's metric."""
    weights = [chunk.frames * trial.weight + 1e-9 for chunk, trial in results]
    pooled = metric.pooling.pooled([trial.quality for _, trial in results], weights)
    return float(f"{pooled:.6g}")


async def title_pass(task: VideoTask, run: TitleRun) -> PassResult:
    """Return the analysis of the task's source, which the ladder has usually left in the cache."""
    clip, metric = task.plan.clip, task.metric
    return await run.once(
        (clip.key, metric.name), partial(run_analysis_pass, clip, run.workers, metric)
    )


async def _title_proxies(task: VideoTask, run: TitleRun) -> Proxies:
    proxies = (await title_pass(task, run)).proxies
    assert proxies is not None
    task.plan.source.check_frame_count(proxies.frame_bytes.shape[1], 1)
    return proxies


def new_loop(task: VideoTask, rendition: Rendition, proxies: Proxies) -> Loop:
    """Return the loop that steers a rendition to its goal, or else to its bitrate."""
    plan, _, metric = task
    by_chunk = proxies.by_chunk(plan.chunks)
    chunks = ChunkForecaster(
        plan.chunks,
        plan.source.fps,
        plan.crf_scale,
        metric.ceiling,
        metric.pooling.utility,
        by_chunk,
    )
    if (goal := plan.goal_of(rendition)) and (by_goal := rendition_goal_metric(task, rendition)):
        prior = score_prior(by_goal, by_chunk, metric, plan.source, plan.codec)
        ceiling = bitrate_ceiling(float(rendition.rung.shape.pixel_rate))
        return QualityLoop(
            chunks,
            goal,
            score_scale(by_goal),
            prior,
            lowest_crfs(plan, rendition.rung, by_chunk),
            ceiling,
        )
    bitrate, leeway = plan.bitrate_of(rendition.rung)
    first_crf = plan.likely_crf(rendition.rung, bitrate, proxies.crf_over_qp(by_chunk))
    return BitrateLoop(chunks, bitrate, first_crf, leeway)


async def chunk_run(
    task: VideoTask, rendition: Rendition, run: TitleRun, proxies: Proxies | None = None
) -> "ChunkRun":
    """Return the rendition's run. A delivery goes on with any that its ladder began."""

    async def begin() -> ChunkRun:
        if task.plan.rate_control == "qp":
            return ChunkRun(task, rendition, run, None)
        loop = new_loop(task, rendition, proxies or await _title_proxies(task, run))
        return ChunkRun(task, rendition, run, loop)

    spec = task.plan.chunk_spec(rendition, 0)
    recipe = task.plan.clip.key, spec.identity, task.plan.chunks, task.plan.aim_of(rendition)
    return await run.once(cache_key(recipe), begin)


class ChunkRun:
    """Encodes a rendition's chunks as its `loop` asks, or without one, all at the rung's QP."""

    def __init__(
        self,
        task: VideoTask,
        rendition: Rendition,
        run: TitleRun,
        loop: Loop | None,
    ) -> None:
        self.task, self.rendition, self.loop, self._run = task, rendition, loop, run
        plan, self.by_goal = task.plan, rendition_goal_metric(task, rendition)
        self._trials = loop.trials if loop else [list[ChunkTrial]() for _ in plan.chunks]
        metrics = filter(None, (task.metric, self.by_goal))
        self._extractors = list({e.extractor.identity: e.extractor for e in metrics}.values())
        self._extractors += filter(None, [banding_extractor(plan, rendition)])
        self._is_done, self._turn = False, asyncio.Lock()
        self._timed: list[tuple[int, Measurement]] = []  # the chunks that this run encoded
        passes = GOAL_ENCODES_PER_CHUNK if isinstance(loop, QualityLoop) else 1
        share = 1 if run.delivers else forecast_share(len(plan.chunks))
        if run.only_estimates:
            share = estimate_share(len(plan.chunks))
        self._stage = run.stage("encoding", share * passes * plan.cost_of(rendition))

    async def until(self, share: float = math.inf) -> list[ChunkTrial]:
        """Encode batches until this share of the chunks has an encode, or else to the loop's end.

        Returns the trials that the rendition has ended with, or is expected to.
        """
        async with self._turn:
            with self._stage.current():
                while not self._is_done and sum(map(bool, self._trials)) < share * len(
                    self._trials
                ):
                    await self._encode_next_batch()
        if self.loop and not self._is_done:
            return self.loop.expected_trials()
        return [each[-1] for each in self._trials]

    async def until_foretold(self, share: float) -> None:
        """Encode this share of the chunks, and more for as long as they cannot tell of the rest."""
        await self.until(share)
        while self.loop and not (self._is_done or self.loop.can_forecast):
            async with self._turn:
                with self._stage.current():
                    await self._encode_next_batch()

    async def finish(self) -> list[ChunkTrial]:
        """Return the last trials, once the packets of all their encodes are in the cache."""
        trials, workers = await self.until(), self._run.workers
        encodes = final_encodes(self.task, self.rendition, trials)
        lost = [each for each in encodes if not each.is_cached(workers.workspace.cache)]
        with self._stage:
            await together(make_and_cache(e, self._extractors, workers, Urgency.BULK) for e in lost)
        self._run.chunks.made += len(lost)
        return trials

    async def timed_chunks(self) -> list[tuple[int, Measurement]]:
        """Return the chunks that were timed, by index. If all were cached, one is made again."""
        if not self._timed:
            index, workers = (
                next(n for n, each in enumerate(self._trials) if each),
                self._run.workers,
            )
            chunk, crf = self.task.plan.chunks[index], self._trials[index][-1].crf
            encode = chunk_encode(self.task, self.rendition, chunk, crf)
            encode.discard_packets(workers.workspace.cache)
            made = await make_and_cache(encode, self._extractors, workers, Urgency.DECIDING)
            self._timed.append((index, made))
        return self._timed

    async def _encode_next_batch(self) -> None:
        unencoded = [index for index, trials in enumerate(self._trials) if not trials]
        crfs = self.loop.next_batch() if self.loop else dict.fromkeys(unencoded, 0.0)
        if self.loop:
            self._log_batch(crfs)
        if not crfs:
            self._is_done, self._stage.left = True, 0
            return
        is_last = not isinstance(self.loop, QualityLoop) and crfs.keys() >= set(unencoded)
        urgency = Urgency.BULK if is_last else Urgency.STEERING
        await together(self._encode(index, crf, urgency) for index, crf in crfs.items())

    async def _encode(self, index: int, crf: float, urgency: Urgency) -> None:
        at_crf = partial(chunk_encode, self.task, self.rendition, self.task.plan.chunks[index])
        workers, trials = self._run.workers, self._trials[index]
        measurement = await measure_one(at_crf(crf), self._extractors, workers, urgency)
        self._run.chunks.add(is_new=measurement.was_encoded)
        if measurement.was_encoded:
            self._timed.append((index, measurement))
        if trials and measurement.was_encoded:
            at_crf(trials[-1].crf).discard_packets(workers.workspace.cache)
        trials.append(chunk_trial(measurement, self.task.metric, crf, self.by_goal))

    def _log_batch(self, crfs: dict[int, float]) -> None:
        plan, rung = self.task.plan, self.rendition.rung
        bitrate, leeway = plan.bitrate_of(rung)
        name, aim = f"{plan.codec.name} at {rung.shape}", format_bitrate(bitrate)
        if goal := plan.goal_of(self.rendition):
            aim = f"{goal.metric} {goal.score:g}"
        elif leeway:
            aim = f"about {aim}"
        if not crfs:
            logger.info("%s is as close to %s as further encodes would bring it.", name, aim)
            return
        redone = sum(bool(self._trials[index]) for index in crfs)
        logger.info(
            "%s: encoding %s at CRF %s, to reach %s.%s",
            name,
            counted(len(crfs), "chunk"),
            " to ".join(f"{crf:g}" for crf in sorted({min(crfs.values()), max(crfs.values())})),
            aim,
            f" That redoes {redone}, whose CRF proved wrong." if redone else "",
        )


def chunk_encode(task: VideoTask, rendition: Rendition, chunk: Chunk, crf: float) -> Encode:
    """Return the encode of one of a rendition's chunks."""
    plan, clip = task.plan, task.plan.clip.window(chunk.start, chunk.frames)
    cost = plan.cost_of(rendition) * chunk.frames / plan.source.frames
    return Encode(clip, plan.chunk_spec(rendition, crf), task.backend, cost)


def final_encodes(
    task: VideoTask, rendition: Rendition, trials: Sequence[ChunkTrial]
) -> list[Encode]:
    """Return the encodes that gave a finished rendition's trials."""
    pairs = zip(task.plan.chunks, trials, strict=True)
    return [chunk_encode(task, rendition, chunk, trial.crf) for chunk, trial in pairs]


def joined_packets(
    task: VideoTask, rendition: Rendition, trials: Sequence[ChunkTrial], workspace: Workspace
) -> Generator[Packet, None, None]:
    """Yield the packets of a rendition's finished chunks, as if from one run of its encoder."""
    first_sets = None
    for chunk, encode in zip(task.plan.chunks, final_encodes(task, rendition, trials), strict=True):
        for index, packet in enumerate(chunk_packets(encode, workspace)):
            if index == 0:
                chunk_sets = parameter_sets(packet.data, encode.spec.codec)
                if chunk_sets != (first_sets := first_sets or chunk_sets):
                    raise StadaptError(
                        "The encoder's chunks differ in their parameter sets, so they cannot "
                        "be joined. Use --rate-control vbr."
                    )
            yield packet._replace(frame=packet.frame + chunk.start // encode.step)
