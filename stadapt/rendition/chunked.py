"""Encode renditions in chunks on the workers: each shot at its own CRF, or all at one QP."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import stage
from stadapt.basics.units import counted, format_bitrate
from stadapt.decision.allocation.batches import forecast_share
from stadapt.decision.allocation.bitrate_loop import BitrateLoop
from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.decision.allocation.quality_loop import QualityLoop
from stadapt.decision.rungs.rung import QualityGoal
from stadapt.encode.backend import Packet
from stadapt.encode.bitstream import parameter_sets
from stadapt.encode.spec import Crf, RateControl
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.measure.encodes import Encode
from stadapt.measure.measure_job import chunk_packets, measure, remake_lost_chunks
from stadapt.measure.measurement import Measurement
from stadapt.metrics.interface import Metric
from stadapt.rendition.goal import rendition_goal_metric, score_prior, score_scale
from stadapt.rendition.plan import VideoTask
from stadapt.rendition.renditions import Rendition
from stadapt.run.workers import Workers

logger = logging.getLogger(__name__)

# With fewer chunks, a rendition cannot correct a wrong first guess at its CRF as it goes.
_MIN_CHUNKS_TO_CORRECT_GUESS = 4

Loop = BitrateLoop | QualityLoop
Zone = tuple[int, int, float]  # a shot's first and last frame, and its bitrate multiplier


class EncodedChunk(NamedTuple):
    """A chunk of a rendition, as it will be delivered."""

    chunk: Chunk
    encode: Encode
    trial: ChunkTrial


def chunk_trial(
    measurement: Measurement, metric: Metric, crf: float = 0, by_goal: Metric | None = None
) -> ChunkTrial:
    """Return a chunk's bits and scores, rounded so that every machine gets the same."""

    def score(by: Metric) -> float:
        return float(f"{by.quality(measurement.stretches[by.extractor.identity]):.6g}")

    weight = sum(each.weight for each in measurement.stretches[metric.extractor.identity])
    goal_score = score(by_goal) if by_goal else None
    bits, keyframe_bits = 8 * measurement.mp4_bytes, 8 * measurement.frame_bytes[0]
    return ChunkTrial(crf, bits, score(metric), round(weight, 4), goal_score, keyframe_bits)


def pooled_quality(results: Sequence[tuple[Chunk, ChunkTrial]], metric: Metric) -> float:
    """Return the score of these chunks together, by the ladder's metric."""
    weights = [chunk.frames * trial.weight + 1e-9 for chunk, trial in results]
    pooled = metric.pooling.pooled([trial.quality for _, trial in results], weights)
    return float(f"{pooled:.6g}")


class ChunkEncoder:
    """Encodes the chunks of a plan's renditions, unless the cache has them."""

    def __init__(self, task: VideoTask, workers: Workers) -> None:
        self._plan, self._backend, self._metric = task
        self._workers = workers
        self._goal_metrics: dict[Rendition, Metric] = {}
        self.chunks_encoded = self.chunks_reused = 0

    def encode(self, renditions: Sequence[Rendition]) -> dict[Rendition, list[EncodedChunk]]:
        """Return each rendition's chunks, whose packets are then in the cache."""
        if not renditions:
            return {}
        with stage("encoding", sum(map(self._plan.cost_of, renditions)), 1):
            if self._plan.rate_control == "shots":
                loops = self._run_loops(renditions)
                encoded = {each: self._final_chunks(each, loop) for each, loop in loops.items()}
            else:
                encoded = self._encode_at_one_qp(renditions)
            encodes = (each.encode for chunks in encoded.values() for each in chunks)
            extractors = [self._metric.extractor]
            self.chunks_encoded += remake_lost_chunks(encodes, extractors, self._workers)
        return encoded

    def forecast(self, renditions: Sequence[Rendition]) -> dict[Rendition, list[ChunkTrial]]:
        """Encode each rendition's first batches, and return the trials that it should end with.

        A title of few chunks is encoded whole, so its trials are exact.
        """
        count = len(self._plan.chunks)
        share = forecast_share(count)
        loops: dict[Rendition, Loop] = {}
        # A ladder measures a goal before its other rungs, so those chunks are in the cache by then.
        # Mixed into the others' batches, they would count as time left until each one was reached.
        by_goal = [each for each in renditions if self._plan.goal_of(each)]
        by_bitrate = [each for each in renditions if each not in by_goal]
        for group in filter(None, (by_goal, by_bitrate)):
            with stage("measuring chunks", share * sum(map(self._plan.cost_of, group)), 1):
                loops |= self._run_loops(group, share * count if share < 1 else math.inf)
        if share < 1:
            return {each: loops[each].expected_trials() for each in renditions}
        return {each: [trials[-1] for trials in loops[each].trials] for each in renditions}

    def joined_packets(self, chunks: Sequence[EncodedChunk]) -> Iterator[Packet]:
        """Yield the packets of a rendition's chunks, as if from one run of its encoder."""
        first_sets = None
        for chunk, encode, _ in chunks:
            for index, packet in enumerate(chunk_packets(encode, self._workers)):
                if index == 0:
                    chunk_sets = parameter_sets(packet.data, encode.spec.codec)
                    if chunk_sets != (first_sets := first_sets or chunk_sets):
                        raise StadaptError(
                            "The encoder's chunks differ in their parameter sets, so they cannot "
                            "be joined. Use --rate-control vbr."
                        )
                yield packet._replace(frame=packet.frame + chunk.start // encode.step)

    def goal_metric(self, rendition: Rendition) -> Metric | None:
        """Return the metric of the rendition's goal, or None if it is encoded to a bitrate."""
        if (goal := self._plan.goal_of(rendition)) is None:
            return None
        if rendition not in self._goal_metrics:
            self._goal_metrics[rendition] = rendition_goal_metric(
                goal, rendition, self._metric, self._plan.source
            )
        return self._goal_metrics[rendition]

    def zones(self, rendition: Rendition) -> tuple[Zone, ...]:
        """Return a zone per shot: its bits relative to a uniform CRF, as the proxies predict."""
        crfs, zones = self._bitrate_loop(rendition).planned_crfs(), []
        crf_step_to_halve = CRF_STEP_TO_HALVE_BITRATE * self._plan.codec.crf_scale.slope
        factors = 2 ** ((crfs.mean() - crfs) / crf_step_to_halve)
        pairs = zip(self._plan.chunks, factors, strict=True)
        for _, shot in groupby(pairs, lambda pair: pair[0].shot):
            chunks, shot_factors = zip(*shot, strict=True)
            first, last = chunks[0].start, chunks[-1].start + chunks[-1].frames - 1
            factor = float(np.mean(shot_factors))
            zones.append((first // rendition.step, last // rendition.step, factor))
        return tuple(zones)

    def _encode_at_one_qp(
        self, renditions: Sequence[Rendition]
    ) -> dict[Rendition, list[EncodedChunk]]:
        encodes = {
            (rendition, chunk): self._chunk_encode(
                rendition, chunk, self._plan.encodes[rendition].rate_control
            )
            for rendition in renditions
            for chunk in self._plan.chunks
        }
        encoded: dict[Rendition, list[EncodedChunk]] = {each: [] for each in renditions}
        measurements = self._measure(encodes.values())
        for (rendition, chunk), encode in encodes.items():
            trial = chunk_trial(measurements[encode], self._metric)
            encoded[rendition].append(EncodedChunk(chunk, encode, trial))
        return encoded

    def _run_loops(
        self, renditions: Sequence[Rendition], enough: float = math.inf
    ) -> dict[Rendition, Loop]:
        """Run each rendition's loop to its end, or until it has encoded `enough` chunks."""
        by_bitrate = [each for each in renditions if not self._plan.goal_of(each)]
        late = []
        if len(self._plan.chunks) < _MIN_CHUNKS_TO_CORRECT_GUESS and len(by_bitrate) > 1:
            # A wrong guess costs a whole encode, so the highest rung learns from the one below.
            late = by_bitrate[-1:]
        loops = {each: self._new_loop(each) for each in renditions if each not in late}
        self._run_batches(loops, enough)
        for rendition in late:
            below = loops[by_bitrate[-2]]
            assert isinstance(below, BitrateLoop)
            guess_error = below.uniform_crf() - self._first_guess(by_bitrate[-2])
            loops[rendition] = self._bitrate_loop(rendition, guess_error)
            self._run_batches({rendition: loops[rendition]}, enough)
        return {each: loops[each] for each in renditions}

    def _run_batches(self, loops: dict[Rendition, Loop], enough: float) -> None:
        while loops := {r: loop for r, loop in loops.items() if _encoded_count(loop) < enough}:
            loops = self._encode_next_batch(loops)

    def _encode_next_batch(self, loops: dict[Rendition, Loop]) -> dict[Rendition, Loop]:
        """Encode the chunks that the loops ask for, and return the loops that asked for any."""
        batches = {rendition: loop.next_batch() for rendition, loop in loops.items()}
        chunks = self._plan.chunks
        encodes = {
            (rendition, index): self._chunk_encode(rendition, chunks[index], Crf(crf))
            for rendition, crfs in batches.items()
            for index, crf in crfs.items()
        }
        for rendition, crfs in batches.items():
            _log_batch(rendition, self._plan.goal_of(rendition), crfs, loops[rendition])
        measurements = self._measure(encodes.values())
        for (rendition, index), encode in encodes.items():
            trials, measurement = loops[rendition].trials[index], measurements[encode]
            if trials and measurement.was_encoded:
                superseded = self._chunk_encode(rendition, chunks[index], Crf(trials[-1].crf))
                superseded.discard_packets(self._workers.workspace.cache)
            crf, by_goal = batches[rendition][index], self.goal_metric(rendition)
            trials.append(chunk_trial(measurement, self._metric, crf, by_goal))
        return {rendition: loops[rendition] for rendition, crfs in batches.items() if crfs}

    def _final_chunks(self, rendition: Rendition, loop: Loop) -> list[EncodedChunk]:
        last_trials = (trials[-1] for trials in loop.trials)
        return [
            EncodedChunk(chunk, self._chunk_encode(rendition, chunk, Crf(trial.crf)), trial)
            for chunk, trial in zip(self._plan.chunks, last_trials, strict=True)
        ]

    def _chunk_encode(
        self, rendition: Rendition, chunk: Chunk, rate_control: RateControl
    ) -> Encode:
        plan, by_goal = self._plan, self.goal_metric(rendition)
        return Encode(
            plan.clip.window(chunk.start, chunk.frames),
            plan.chunk_spec(rendition, rate_control),
            self._backend,
            plan.cost_of(rendition) * chunk.frames / plan.source.frames,
            (by_goal.extractor,) if by_goal and by_goal is not self._metric else (),
        )

    def _measure(self, encodes: Iterable[Encode]) -> dict[Encode, Measurement]:
        distinct = list(dict.fromkeys(encodes))
        measurements = measure(distinct, [self._metric.extractor], self._workers)
        encoded_count = sum(each.was_encoded for each in measurements)
        self.chunks_encoded += encoded_count
        self.chunks_reused += len(measurements) - encoded_count
        return dict(zip(distinct, measurements, strict=True))

    @cached_property
    def _proxies(self) -> tuple[ChunkProxies, float]:
        """The chunks' proxies and their `crf_over_qp`. The ladder has cached them."""
        proxies = run_analysis_pass(self._plan.clip, self._workers, self._metric).proxies
        assert proxies is not None
        self._plan.source.check_frame_count(proxies.frame_bytes.shape[1], 1)
        chunks = proxies.by_chunk(self._plan.chunks)
        return chunks, proxies.crf_over_qp(chunks)

    def _first_guess(self, rendition: Rendition) -> float:
        return self._plan.likely_crf(rendition, self._proxies[1])

    def _new_loop(self, rendition: Rendition) -> Loop:
        goal, by_goal = self._plan.goal_of(rendition), self.goal_metric(rendition)
        if goal and by_goal:
            prior = score_prior(by_goal, self._proxies[0], self._metric, self._plan.source)
            return QualityLoop(self._new_forecaster(), goal, score_scale(by_goal), prior)
        return self._bitrate_loop(rendition)

    def _bitrate_loop(self, rendition: Rendition, guess_error: float = 0) -> BitrateLoop:
        first_guess = self._first_guess(rendition) + guess_error
        return BitrateLoop(self._new_forecaster(), rendition.rung.promised.bitrate, first_guess)

    def _new_forecaster(self) -> ChunkForecaster:
        plan, metric = self._plan, self._metric
        return ChunkForecaster(
            plan.chunks,
            plan.source.fps,
            plan.crf_scale,
            metric.ceiling,
            metric.pooling.utility,
            self._proxies[0],
        )


def _encoded_count(loop: Loop) -> int:
    return sum(map(bool, loop.trials))


def _log_batch(
    rendition: Rendition, goal: QualityGoal | None, crfs: dict[int, float], loop: Loop
) -> None:
    name, aim = rendition.name, format_bitrate(rendition.rung.promised.bitrate)
    if goal:
        name, aim = f"The top rung ({rendition.rung.shape})", f"{goal.metric} {goal.score:g}"
    if not crfs:
        logger.info("%s is as close to %s as further encodes would bring it.", name, aim)
        return
    crf_range = " to ".join(f"{crf:g}" for crf in sorted({min(crfs.values()), max(crfs.values())}))
    redone = sum(bool(loop.trials[index]) for index in crfs)
    logger.info(
        "%s: encoding %s at CRF %s, to reach %s.%s",
        name,
        counted(len(crfs), "chunk"),
        crf_range,
        aim,
        f" That redoes {redone}, whose CRF proved wrong." if redone else "",
    )
