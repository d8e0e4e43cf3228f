"""Make all renditions' chunks on the workers: at one QP, or each shot at a CRF of its own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import current_stage, stage
from stadapt.decision.allocation.bitrate_loop import BitrateLoop, ChunkTrial
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.allocation.proxies import ChunkProxies
from stadapt.delivery.plan import DeliveryPlan
from stadapt.delivery.renditions import Rendition
from stadapt.encode.backend import Backend, Packet
from stadapt.encode.bitstream import parameter_sets
from stadapt.encode.spec import Crf
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.measure.chunks import ChunkEncode, ChunkScore, ChunkStore
from stadapt.metrics.interface import Metric

_FEW_CHUNKS = 4


class Made(NamedTuple):
    """A chunk of a rendition, as it will be delivered."""

    encode: ChunkEncode
    trial: ChunkTrial


def trial_of(score: ChunkScore, metric: Metric, crf: float = 0) -> ChunkTrial:
    """A chunk's score as the metric's model has it, to a precision that every machine shares."""
    quality, weight = metric.quality(score.stretches), sum(each.weight for each in score.stretches)
    return ChunkTrial(crf, 8 * score.size, float(f"{quality:.6g}"), round(weight, 4))


class ChunkedDelivery:
    """Encodes the chunks of some of a plan's renditions, unless the cache has them."""

    def __init__(
        self, plan: DeliveryPlan, renditions: Sequence[Rendition], metric: Metric, store: ChunkStore
    ) -> None:
        self._plan, self._renditions, self._metric = plan, renditions, metric
        self._store = store
        self.encoded = self.reused = 0  # encodes of chunks

    def encode(self, backend: Backend) -> dict[Rendition, list[Made]]:
        """Return each rendition's chunks, whose packets are then in the store."""
        if not self._renditions:
            return {}
        with stage("encoding", sum(map(self._plan.cost_of, self._renditions))):
            return self._encode(backend)

    def _encode(self, backend: Backend) -> dict[Rendition, list[Made]]:
        if self._plan.rate_control == "shots":
            made = self._by_shots(backend)
        else:
            made = self._as_planned(backend)
        self.encoded += sum(
            1 for _ in self._store.fill_in(each.encode for parts in made.values() for each in parts)
        )
        return made

    def zones(self) -> dict[Rendition, tuple[tuple[int, int, float], ...]]:
        """From the proxies alone: each shot's frames, and its bits beside those of one CRF."""
        found = {}
        for rendition in self._renditions:
            crfs, zones = self._loop(rendition).planned_crfs(), []
            halving = (
                CRF_STEP_TO_HALVE_BITRATE * self._plan.encodes[rendition].codec.crf_scale.slope
            )
            factors = 2 ** ((crfs.mean() - crfs) / halving)
            pairs = zip(self._plan.chunks, factors, strict=True)
            for _, shot in groupby(pairs, lambda pair: pair[0].shot):
                chunks, own = zip(*shot, strict=True)
                first, last = chunks[0].start, chunks[-1].start + chunks[-1].frames - 1
                zones.append((first // rendition.step, last // rendition.step, float(np.mean(own))))
            found[rendition] = tuple(zones)
        return found

    def _as_planned(self, backend: Backend) -> dict[Rendition, list[Made]]:
        encodes = {}
        for rendition in self._renditions:
            spec = self._plan.chunk_spec(rendition, self._plan.encodes[rendition].rate_control)
            encodes[rendition] = [ChunkEncode(chunk, spec, backend) for chunk in self._plan.chunks]
        trials, _ = self._run(each for parts in encodes.values() for each in parts)
        return {r: [Made(each, trials[each]) for each in parts] for r, parts in encodes.items()}

    def _by_shots(self, backend: Backend) -> dict[Rendition, list[Made]]:
        loops: dict[Rendition, BitrateLoop] = {}

        def encode_of(rendition: Rendition, number: int, crf: float) -> ChunkEncode:
            spec = self._plan.chunk_spec(rendition, Crf(crf))
            return ChunkEncode(self._plan.chunks[number], spec, backend)

        def run_wave(renditions: Sequence[Rendition]) -> list[Rendition]:
            """Returns those that needed it."""
            wave = {
                (rendition, number): encode_of(rendition, number, crf)
                for rendition in renditions
                for number, crf in loops[rendition].next_batch().items()
            }
            trials, new = self._run(wave.values())
            for (rendition, number), encode in wave.items():
                tried = loops[rendition].trials[number]
                if tried and encode in new:
                    self._store.discard(encode_of(rendition, number, tried[-1].crf))
                tried.append(trials[encode])
            return list(dict.fromkeys(rendition for rendition, _ in wave))

        groups, guess_error = [self._renditions], 0.0
        if len(self._plan.chunks) < _FEW_CHUNKS and len(self._renditions) > 1:
            # A wrong guess costs a whole encode, so the top rung learns from the one below.
            groups = [self._renditions[:-1], self._renditions[-1:]]
        for group in groups:
            loops |= {each: self._loop(each, guess_error) for each in group}
            unfinished = group
            while unfinished:
                unfinished = run_wave(unfinished)
            guess_error = loops[group[-1]].uniform_crf() - self._first_guess(group[-1])
        return {
            rendition: [
                Made(encode_of(rendition, number, tried[-1].crf), tried[-1])
                for number, tried in enumerate(loop.trials)
            ]
            for rendition, loop in loops.items()
        }

    @cached_property
    def _proxies(self) -> tuple[ChunkProxies, float]:
        """With their `crf_over_qp`. A long title's are in the cache, from its analysis pass."""
        proxies = run_analysis_pass(self._store.clip, self._store.workers, self._metric).proxies
        assert proxies is not None
        self._plan.source.check_frame_count(proxies.frame_bytes.shape[1], 1)
        chunks = proxies.of_chunks(self._plan.chunks)
        return chunks, proxies.crf_over_qp(chunks)

    def _first_guess(self, rendition: Rendition) -> float:
        return self._plan.likely_crf(rendition, self._proxies[1])

    def _loop(self, rendition: Rendition, guess_error: float = 0) -> BitrateLoop:
        plan = self._plan
        return BitrateLoop(
            plan.chunks,
            plan.source.fps,
            rendition.rung.promised.bitrate,
            plan.encodes[rendition].codec.crf_scale,
            self._metric.ceiling,
            self._metric.pooling.utility,
            self._proxies[0],
            self._first_guess(rendition) + guess_error,
        )

    def _run(
        self, encodes: Iterable[ChunkEncode]
    ) -> tuple[Mapping[ChunkEncode, ChunkTrial], set[ChunkEncode]]:
        """Each encode's trial, and which of them were not in the cache."""
        trials, new = {}, set()
        for encode, score, was_made in self._store.scores(encodes):
            control = encode.spec.rate_control
            crf = control.crf if isinstance(control, Crf) else 0
            trials[encode] = trial_of(score, self._metric, crf)
            if was_made:
                new.add(encode)
            else:
                current_stage().set_remaining(max(0, current_stage().left - encode.cost))
        self.encoded += len(new)
        self.reused += len(trials) - len(new)
        return trials, new


def joined_packets(store: ChunkStore, parts: Sequence[Made], step: int) -> Iterator[Packet]:
    """The packets of a rendition's chunks, as if from one run of its encoder."""
    shared = None
    for encode, _ in parts:
        for index, packet in enumerate(store.packets(encode)):
            if index == 0:
                own = parameter_sets(packet.data, encode.spec.codec)
                if own != (shared := shared or own):
                    raise StadaptError(
                        "The encoder's chunks differ in their parameter sets, so they cannot be "
                        "joined. Use --rate-control vbr."
                    )
            yield packet._replace(frame=packet.frame + encode.chunk.start // step)
