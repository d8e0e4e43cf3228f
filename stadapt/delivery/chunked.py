"""Make all renditions' chunks on the workers: at one QP, or each shot at a CRF of its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stadapt.basics.errors import StadaptError
from stadapt.decision.bitrate_loop import BitrateLoop, Trial
from stadapt.decision.crf_scale import CRFS_TO_HALVE
from stadapt.delivery.plan import DeliveryPlan
from stadapt.delivery.renditions import Rendition
from stadapt.encode.backend import Backend, Packet
from stadapt.encode.bitstream import parameter_sets
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.measure.chunks import ChunkEncode, ChunkScore, ChunkStore
from stadapt.metrics.interface import Metric

_SCOUT_CODEC, _SCOUT_PRESET = "x264", "veryfast"
_SCOUT_COST = 0.15  # beside a real encode's, for the progress bar

# Takes the work done and left, in a unit that is proportional to time, and a label.
OnProgress = Callable[[float, float, str], None]


class Made(NamedTuple):
    """A chunk of a rendition, as it will be delivered."""

    encode: ChunkEncode
    trial: Trial


def trial_of(score: ChunkScore, metric: Metric, crf: float = 0) -> Trial:
    """A chunk's score as the metric's model has it, to a precision that every machine shares."""
    quality, weight = metric.quality(score.stretches), sum(each.weight for each in score.stretches)
    return Trial(crf, 8 * score.size, float(f"{quality:.6g}"), round(weight, 4))


class ChunkedDelivery:
    """Encodes the chunks of some of a plan's renditions, unless the cache has them."""

    def __init__(
        self,
        plan: DeliveryPlan,
        renditions: Sequence[Rendition],
        metric: Metric,
        store: ChunkStore,
        on_progress: OnProgress,
    ) -> None:
        self._plan, self._renditions, self._metric = plan, renditions, metric
        self._store, self._on_progress = store, on_progress
        self._done, self._left = 0.0, 0.0
        self.encoded = self.reused = 0  # real encodes of chunks

    def encode(self, backend: Backend) -> dict[Rendition, list[Made]]:
        """Return each rendition's chunks, whose packets are then in the store."""
        self._left = sum(map(self._cost_of_title, self._renditions))
        if self._plan.rate_control == "shots":
            made = self._by_shots(backend)
        else:
            made = self._as_planned(backend)
        self.encoded += sum(
            1 for _ in self._store.fill_in(each.encode for parts in made.values() for each in parts)
        )
        return made

    def zones(self) -> dict[Rendition, tuple[tuple[int, int, float], ...]]:
        """From the scouts alone: each shot's frames, and its bits beside those of one CRF."""
        found = {}
        for rendition, loop in self._scouted().items():
            crfs, zones = loop.planned_crfs(), []
            halving = CRFS_TO_HALVE * self._plan.encodes[rendition].codec.crf_scale.slope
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
        loops = self._scouted()

        def encode_of(rendition: Rendition, number: int, crf: float) -> ChunkEncode:
            spec = self._plan.chunk_spec(rendition, Crf(crf))
            return ChunkEncode(self._plan.chunks[number], spec, backend)

        unfinished = list(loops)
        while wave := {
            (rendition, number): encode_of(rendition, number, crf)
            for rendition in unfinished
            for number, crf in loops[rendition].next_wave().items()
        }:
            trials, new = self._run(wave.values())
            for (rendition, number), encode in wave.items():
                tried = loops[rendition].trials[number]
                if tried and encode in new:
                    self._store.discard(encode_of(rendition, number, tried[-1].crf))
                tried.append(trials[encode])
            unfinished = list(dict.fromkeys(rendition for rendition, _ in wave))
        return {
            rendition: [
                Made(encode_of(rendition, number, tried[-1].crf), tried[-1])
                for number, tried in enumerate(loop.trials)
            ]
            for rendition, loop in loops.items()
        }

    def _scouted(self) -> dict[Rendition, BitrateLoop]:
        plan, metric = self._plan, self._metric
        self._left += 2 * _SCOUT_COST * sum(map(self._cost_of_title, self._renditions))
        loops = {
            each: BitrateLoop(
                plan.chunks,
                plan.source.fps,
                each.rung.promised.bitrate,
                plan.encodes[each].codec.crf_scale,
                metric.ceiling,
                metric.pooling.utility,
            )
            for each in self._renditions
        }
        while scouts := [
            (loop, number, ChunkEncode(chunk, _scout_spec(plan, rendition, crf), PYAV, kept=False))
            for rendition, loop in loops.items()
            for crf in loop.next_scouts(plan.likely_crf(rendition))
            for number, chunk in enumerate(plan.chunks)
        ]:
            trials, _ = self._run(encode for _, _, encode in scouts)
            for loop, number, encode in scouts:
                loop.scouts[number].append(trials[encode])
        return loops

    def _run(
        self, encodes: Iterable[ChunkEncode]
    ) -> tuple[Mapping[ChunkEncode, Trial], set[ChunkEncode]]:
        """Each encode's trial, and which of them were not in the cache."""
        costs = {each: self._cost(each) for each in encodes}
        self._left = max(self._left, sum(costs.values()))
        trials, new = {}, set()
        for encode, score, was_made in self._store.scores(costs):
            control = encode.spec.rate_control
            crf = control.crf if isinstance(control, Crf) else 0
            trials[encode] = trial_of(score, self._metric, crf)
            self._left -= costs[encode]
            if was_made:
                new.add(encode)
                self._done += costs[encode]
            if encode.kept:
                self.encoded, self.reused = self.encoded + was_made, self.reused + (not was_made)
            label = f"{self.encoded + self.reused} chunks" if encode.kept else "scouting the shots"
            self._on_progress(self._done, max(self._left, 0), label)
        return trials, new

    def _cost(self, encode: ChunkEncode) -> float:
        pixels = encode.spec.size.pixels * encode.spec.fps / self._plan.source.fps
        return float(pixels * encode.chunk.frames) * (1 if encode.kept else _SCOUT_COST)

    def _cost_of_title(self, rendition: Rendition) -> float:
        return rendition.rung.shape.size.pixels * rendition.frames


def _scout_spec(plan: DeliveryPlan, rendition: Rendition, crf: int) -> EncodeSpec:
    spec = plan.chunk_spec(rendition, Crf(crf))
    return replace(spec, codec_name=_SCOUT_CODEC, preset=_SCOUT_PRESET)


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
                        "joined. Leave --ffmpeg out, or use --rate-control vbr."
                    )
            yield packet._replace(frame=packet.frame + encode.chunk.start // step)
