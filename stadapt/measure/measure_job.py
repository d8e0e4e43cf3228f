"""The job that measures encodes on a worker, and the caching of its measurements."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from typing_extensions import override

from stadapt.basics.progress import current_stage
from stadapt.encode.backend import Packet
from stadapt.measure.encodes import Encode
from stadapt.measure.measurement import (
    ENCODING_SHARE,
    SCORING_SHARE,
    Measurement,
    encode_frames,
    measure_packets,
)
from stadapt.measure.reference import (
    MAX_HELD_BYTES,
    Reference,
    StagedReference,
    held_reference,
    window_bytes,
)
from stadapt.measure.staging import chunk_frames
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.run.cache import Cache, cache_key
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class MeasureJob(VideoJob):
    """Make and score one or more encodes of the same clip.

    A probe's packets stay in the worker's cache. A chunk's are returned with its measurement,
    because they will be delivered, and a cluster's workers do not share the caller's cache.
    """

    encodes: tuple[Encode, ...]
    extractors: tuple[Extractor, ...]

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.encodes[0].clip.source,)

    @property
    @override
    def cost(self) -> float:
        return sum(encode.cost for encode in self.encodes)

    @property
    @override
    def peak_bytes(self) -> float:
        held_bytes = window_bytes(self.sources[0])
        is_held = self._is_chunk and held_bytes <= MAX_HELD_BYTES
        return super().peak_bytes + (2 * held_bytes if is_held else 0)

    @property
    @override
    def inputs(self) -> tuple[Path, ...]:
        programs = (path for encode in self.encodes for path in encode.backend.files)
        return (*super().inputs, *programs)

    @property
    def _is_chunk(self) -> bool:
        return self.encodes[0].spec.is_chunk

    def __call__(
        self, workspace: Workspace, threads: int
    ) -> list[tuple[Measurement, list[Packet]]]:
        """Return each encode's measurement, and its packets if it is a chunk."""
        with self._reference(workspace) as reference:
            return [self._measure(each, reference, workspace, threads) for each in self.encodes]

    @contextmanager
    def _reference(self, workspace: Workspace) -> Iterator[Reference]:
        if self._is_chunk:
            read = partial(chunk_frames, self.encodes[0].clip, workspace)
            shares_a_size = len({each.spec.size for each in self.encodes}) < len(self.encodes)
            with held_reference(self.sources[0], read, reuse_scaled=shares_a_size) as held:
                yield held
            return
        staged = StagedReference(self.encodes[0].clip, workspace)
        for extractor in self.extractors:
            if isinstance(extractor, ReducedReference):
                staged.prepare_signature(extractor)
        yield staged

    def _measure(
        self, encode: Encode, reference: Reference, workspace: Workspace, threads: int
    ) -> tuple[Measurement, list[Packet]]:
        work = encode.cost / self.cost
        packets, was_encoded = get_or_encode_packets(
            encode, reference, workspace, threads, ENCODING_SHARE * work
        )
        returned = list(packets) if self._is_chunk else []
        measurement = measure_packets(
            reference,
            returned or packets,
            encode.spec,
            (*self.extractors, *encode.extra_extractors),
            SCORING_SHARE * work,
        )
        return replace(measurement, was_encoded=was_encoded), returned


def get_or_encode_packets(
    encode: Encode, reference: Reference, workspace: Workspace, threads: int = 1, work: float = 1
) -> tuple[Iterator[Packet], bool]:
    """Return an encode's packets, and whether they had to be made because the cache lacked them."""
    if (cached := encode.cached_packets(workspace.cache)) is not None:
        logger.debug("Cache hit: the packets of %s.", encode)
        return cached, False
    packets = encode_frames(reference, encode.spec, encode.backend, threads, work)
    return packets if encode.spec.is_chunk else encode.store_packets(workspace.cache, packets), True


def measure(
    encodes: Sequence[Encode], extractors: Sequence[Extractor], workers: Workers
) -> list[Measurement]:
    """Return each encode's measurement, from the cache where it has one.

    The rest run on the workers, and each is cached as soon as it is finished.
    """
    measurements, missing, stage = {}, [], current_stage()
    for encode in dict.fromkeys(encodes):
        if cached := _load_measurement(workers.workspace.cache, encode, extractors):
            logger.debug("Cache hit: the measurement of %s.", encode)
            measurements[encode] = cached
            stage.set_remaining(max(0, stage.left - encode.cost))
        else:
            missing.append(encode)
    measurements |= _run_jobs(missing, extractors, workers)
    return [measurements[encode] for encode in encodes]


def remake_lost_chunks(
    chunks: Iterable[Encode], extractors: Sequence[Extractor], workers: Workers
) -> int:
    """Encode again the chunks whose packets have left the cache, and return their number."""
    lost = [chunk for chunk in chunks if chunk.cached_packets(workers.workspace.cache) is None]
    return len(_run_jobs(lost, extractors, workers))


def chunk_packets(chunk: Encode, workers: Workers) -> Iterable[Packet]:
    """Return a chunk's packets. They are made again if another run has just evicted them."""
    if (cached := chunk.cached_packets(workers.workspace.cache)) is not None:
        return cached
    ((_, [(_, packets)]),) = workers.runner.run(
        [MeasureJob((replace(chunk, extra_extractors=()),), ())]
    )
    return packets


def _run_jobs(
    encodes: Sequence[Encode], extractors: Sequence[Extractor], workers: Workers
) -> dict[Encode, Measurement]:
    jobs = [
        MeasureJob(group, tuple(extractors))
        for group in _group_into_jobs(encodes, workers.runner.cores)
    ]
    # In a file that cannot seek, a worker would have to start again to reach an earlier chunk.
    in_order = any(e.spec.is_chunk and not e.clip.source.storage.seekable for e in encodes)
    cache, measurements = workers.workspace.cache, {}
    for index, results in workers.runner.run(jobs, in_order=in_order):
        for encode, (measurement, packets) in zip(jobs[index].encodes, results, strict=True):
            if packets:
                encode.store_packets(cache, packets)
            _remember(cache, encode, measurement)
            measurements[encode] = measurement
    return measurements


def _group_into_jobs(encodes: Sequence[Encode], cores: int) -> list[tuple[Encode, ...]]:
    """Give each probe a job. A chunk's encodes share one, so that its frames are decoded once."""
    by_first_frame = defaultdict(list)
    for encode in sorted(encodes, key=lambda encode: encode.spec.size):
        if encode.spec.is_chunk:
            by_first_frame[encode.clip.source.first_frame, encode.clip.key].append(encode)
    groups = [tuple(by_first_frame[start]) for start in sorted(by_first_frame)]
    if len(groups) < 2 * cores - 1:  # too few to keep the cores busy
        groups = [(encode,) for group in groups for encode in group]
    return [*groups, *((encode,) for encode in encodes if not encode.spec.is_chunk)]


def _entry_key(encode: Encode, extractor_identity: str) -> str:
    return cache_key("measurement", encode.key, extractor_identity)


def _remember(cache: Cache, encode: Encode, measurement: Measurement) -> None:
    """Store an entry for each extractor, so that a later run may ask for any set of them."""
    for identity, stretches in measurement.stretches.items():
        entry = replace(measurement, stretches={identity: stretches}).to_json()
        cache.put_json("scores", _entry_key(encode, identity), entry)


def _load_measurement(
    cache: Cache, encode: Encode, extractors: Sequence[Extractor]
) -> Measurement | None:
    stretches: dict[str, list[Stretch]] = {}
    measurement = None
    for extractor in (*extractors, *encode.extra_extractors):
        if (entry := cache.get_json("scores", _entry_key(encode, extractor.identity))) is None:
            return None
        measurement = Measurement.from_json(entry)
        stretches |= measurement.stretches
    return measurement and replace(measurement, stretches=stretches)
