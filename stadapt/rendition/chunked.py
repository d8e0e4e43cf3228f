"""Encode renditions in chunks on the workers: each shot at its own CRF, or all at one QP."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import stage
from stadapt.basics.units import counted, format_bitrate
from stadapt.decision.allocation.bitrate_loop import BitrateLoop
from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.allocation.forecaster import ChunkForecaster, ChunkTrial
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.encode.backend import Packet
from stadapt.encode.bitstream import parameter_sets
from stadapt.encode.spec import Crf, RateControl
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.measure.encodes import Encode
from stadapt.measure.measure_job import measure, remake_lost_chunks
from stadapt.measure.measurement import Measurement
from stadapt.metrics.interface import Metric
from stadapt.rendition.plan import VideoTask
from stadapt.rendition.renditions import Rendition
from stadapt.run.cache import Cache
from stadapt.run.workers import Workers

logger = logging.getLogger(__name__)

# With fewer chunks, a rendition cannot correct a wrong first guess at its CRF as it goes.
_MIN_CHUNKS_TO_CORRECT_GUESS = 4

Zone = tuple[int, int, float]  # a shot's first and last frame, and its bitrate multiplier


class EncodedChunk(NamedTuple):
    """A chunk of a rendition, as it will be delivered."""

    chunk: Chunk
    encode: Encode
    trial: ChunkTrial


def chunk_trial(measurement: Measurement, metric: Metric, crf: float = 0) -> ChunkTrial:
    """Return a chunk's bits and score, rounded so that every machine gets the same."""
    stretches = measurement.stretches[metric.extractor.identity]
    quality, weight = metric.quality(stretches), sum(each.weight for each in stretches)
    return ChunkTrial(crf, 8 * measurement.mp4_bytes, float(f"{quality:.6g}"), round(weight, 4))


class ChunkEncoder:
    """Encodes the chunks of a plan's renditions, unless the cache has them."""

    def __init__(self, task: VideoTask, workers: Workers) -> None:
        self._plan, self._backend, self._metric = task
        self._workers = workers
        self.chunks_encoded = self.chunks_reused = 0

    def encode(self, renditions: Sequence[Rendition]) -> dict[Rendition, list[EncodedChunk]]:
        """Return each rendition's chunks, whose packets are then in the cache."""
        if not renditions:
            return {}
        with stage("encoding", sum(map(self._plan.cost_of, renditions))):
            if self._plan.rate_control == "shots":
                encoded = self._encode_per_shot(renditions)
            else:
                encoded = self._encode_at_one_qp(renditions)
            encodes = (each.encode for chunks in encoded.values() for each in chunks)
            extractors = [self._metric.extractor]
            self.chunks_encoded += remake_lost_chunks(encodes, extractors, self._workers)
        return encoded

    def zones(self, rendition: Rendition) -> tuple[Zone, ...]:
        """Return a zone per shot: its bits relative to a uniform CRF, as the proxies predict."""
        crfs, zones = self._new_loop(rendition).planned_crfs(), []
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
            trial = chunk_trial(measurements[encode.key], self._metric)
            encoded[rendition].append(EncodedChunk(chunk, encode, trial))
        return encoded

    def _encode_per_shot(
        self, renditions: Sequence[Rendition]
    ) -> dict[Rendition, list[EncodedChunk]]:
        groups, guess_error = [renditions], 0.0
        if len(self._plan.chunks) < _MIN_CHUNKS_TO_CORRECT_GUESS and len(renditions) > 1:
            # A wrong guess costs a whole encode, so the top rung learns from the one below.
            groups = [renditions[:-1], renditions[-1:]]
        encoded: dict[Rendition, list[EncodedChunk]] = {}
        for group in groups:
            loops = {each: self._new_loop(each, guess_error) for each in group}
            unfinished = loops
            while unfinished:
                unfinished = self._encode_next_batch(unfinished)
            guess_error = loops[group[-1]].uniform_crf() - self._first_guess(group[-1])
            encoded |= {each: self._final_chunks(each, loop) for each, loop in loops.items()}
        return encoded

    def _encode_next_batch(
        self, loops: dict[Rendition, BitrateLoop]
    ) -> dict[Rendition, BitrateLoop]:
        """Encode the chunks that the loops ask for, and return the loops that asked for any."""
        batches = {rendition: loop.next_batch() for rendition, loop in loops.items()}
        chunks = self._plan.chunks
        encodes = {
            (rendition, index): self._chunk_encode(rendition, chunks[index], Crf(crf))
            for rendition, crfs in batches.items()
            for index, crf in crfs.items()
        }
        for rendition, crfs in batches.items():
            _log_batch(rendition, crfs, loops[rendition])
        measurements = self._measure(encodes.values())
        for (rendition, index), encode in encodes.items():
            trials, measurement = loops[rendition].trials[index], measurements[encode.key]
            if trials and measurement.was_encoded:
                superseded = self._chunk_encode(rendition, chunks[index], Crf(trials[-1].crf))
                superseded.discard_packets(self._workers.workspace.cache)
            trials.append(chunk_trial(measurement, self._metric, batches[rendition][index]))
        return {rendition: loops[rendition] for rendition, crfs in batches.items() if crfs}

    def _final_chunks(self, rendition: Rendition, loop: BitrateLoop) -> list[EncodedChunk]:
        last_trials = (trials[-1] for trials in loop.trials)
        return [
            EncodedChunk(chunk, self._chunk_encode(rendition, chunk, Crf(trial.crf)), trial)
            for chunk, trial in zip(self._plan.chunks, last_trials, strict=True)
        ]

    def _chunk_encode(
        self, rendition: Rendition, chunk: Chunk, rate_control: RateControl
    ) -> Encode:
        clip = self._plan.clip.window(chunk.start, chunk.frames)
        cost = float(rendition.rung.shape.pixel_rate * chunk.frames)
        return Encode(clip, self._plan.chunk_spec(rendition, rate_control), self._backend, cost)

    def _measure(self, encodes: Iterable[Encode]) -> dict[str, Measurement]:
        """Return each encode's measurement, by its key."""
        by_key = {encode.key: encode for encode in encodes}
        measurements = measure(list(by_key.values()), [self._metric.extractor], self._workers)
        encoded_count = sum(each.was_encoded for each in measurements)
        self.chunks_encoded += encoded_count
        self.chunks_reused += len(measurements) - encoded_count
        return dict(zip(by_key, measurements, strict=True))

    @cached_property
    def _proxies(self) -> tuple[ChunkProxies, float]:
        """The chunks' proxies and their `crf_over_qp`. For a long title they are cached already."""
        proxies = run_analysis_pass(self._plan.clip, self._workers, self._metric).proxies
        assert proxies is not None
        self._plan.source.check_frame_count(proxies.frame_bytes.shape[1], 1)
        chunks = proxies.by_chunk(self._plan.chunks)
        return chunks, proxies.crf_over_qp(chunks)

    def _first_guess(self, rendition: Rendition) -> float:
        return self._plan.likely_crf(rendition, self._proxies[1])

    def _new_loop(self, rendition: Rendition, guess_error: float = 0) -> BitrateLoop:
        plan = self._plan
        chunks = ChunkForecaster(
            plan.chunks,
            plan.source.fps,
            plan.codec.crf_scale,
            self._metric.ceiling,
            self._metric.pooling.utility,
            self._proxies[0],
        )
        first_guess = self._first_guess(rendition) + guess_error
        return BitrateLoop(chunks, rendition.rung.promised.bitrate, first_guess)


def _log_batch(rendition: Rendition, crfs: dict[int, float], loop: BitrateLoop) -> None:
    target = format_bitrate(rendition.rung.promised.bitrate)
    if not crfs:
        logger.info(
            "%s is as close to %s as further encodes would bring it.", rendition.name, target
        )
        return
    logger.info(
        "%s: encoding %s at CRF %g to %g, to reach %s. Of those, %d are re-encoded because they "
        "missed their share of the bits.",
        rendition.name,
        counted(len(crfs), "chunk"),
        min(crfs.values()),
        max(crfs.values()),
        target,
        sum(bool(loop.trials[index]) for index in crfs),
    )


def joined_packets(chunks: Sequence[EncodedChunk], cache: Cache) -> Iterator[Packet]:
    """Yield the packets of a rendition's chunks, as if from one run of its encoder."""
    first_sets = None
    for chunk, encode, _ in chunks:
        if (packets := encode.cached_packets(cache)) is None:
            raise StadaptError("The cache was cleared while in use. Run again.")
        for index, packet in enumerate(packets):
            if index == 0:
                chunk_sets = parameter_sets(packet.data, encode.spec.codec)
                if chunk_sets != (first_sets := first_sets or chunk_sets):
                    raise StadaptError(
                        "The encoder's chunks differ in their parameter sets, so they cannot be "
                        "joined. Use --rate-control vbr."
                    )
            yield packet._replace(frame=packet.frame + chunk.start // encode.step)
