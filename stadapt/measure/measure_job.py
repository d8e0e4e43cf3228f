"""The job that measures encodes on a worker, and the caching of its measurements."""

import logging
from collections.abc import Iterable, Iterator, Sequence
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
    held_chunk,
    window_bytes,
)
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.run.cache import Cache, cache_key
from stadapt.run.cpu_meter import cpu_seconds
from stadapt.run.queue import Urgency
from stadapt.run.strands import together
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class MeasureJob(VideoJob[tuple[Measurement, list[Packet]]]):
    """Make and score an encode.

    A probe's packets stay in the worker's cache. A chunk's are returned with its measurement,
    because they will be delivered, and a cluster's workers do not share the caller's cache.
    """

    encode: Encode
    extractors: tuple[Extractor, ...]

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.encode.clip.source,)

    @property
    @override
    def cost(self) -> float:
        return self.encode.cost

    @property
    @override
    def peak_bytes(self) -> float:
        held_bytes = window_bytes(self.sources[0])
        is_held = self.encode.spec.is_chunk and held_bytes <= MAX_HELD_BYTES
        return super().peak_bytes + is_held * held_bytes

    @property
    @override
    def inputs(self) -> tuple[Path, ...]:
        return (*super().inputs, *self.encode.backend.files)

    @property
    @override
    def shares(self) -> str | None:
        return self.encode.clip.key if self.encode.spec.is_chunk else None

    @override
    def __call__(self, workspace: Workspace, threads: int) -> tuple[Measurement, list[Packet]]:
        encode, clip, opened = self.encode, self.encode.clip, cpu_seconds()
        held = self.shares and workspace.shared(self.shares, partial(held_chunk, clip, workspace))
        reference = StagedReference(clip, workspace, held or None)
        reference.prepare_signatures(self.extractors)
        started = cpu_seconds()
        packets, is_new = get_or_encode_packets(
            encode, reference, workspace, threads, ENCODING_SHARE
        )
        returned = list(packets) if encode.spec.is_chunk else []
        seconds = cpu_seconds() - started if is_new else None
        measurement = measure_packets(
            reference, returned or packets, encode.spec, self.extractors, SCORING_SHARE
        )
        other = cpu_seconds() - opened - (seconds or 0)
        return replace(measurement, encode_seconds=seconds, other_seconds=other), returned


def get_or_encode_packets(
    encode: Encode, reference: Reference, workspace: Workspace, threads: int = 1, work: float = 1
) -> tuple[Iterator[Packet], bool]:
    """Return an encode's packets, and whether they had to be made because the cache lacked them."""
    if (cached := encode.cached_packets(workspace.cache)) is not None:
        logger.debug("Cache hit: the packets of %s.", encode)
        return cached, False
    packets = encode_frames(reference, encode.spec, encode.backend, threads, work)
    return packets if encode.spec.is_chunk else encode.store_and_read(
        workspace.cache, packets
    ), True


async def measure(
    encodes: Iterable[Encode], extractors: Sequence[Extractor], workers: Workers
) -> list[Measurement]:
    """Return each encode's measurement."""
    return await together(measure_one(each, extractors, workers) for each in encodes)


async def measure_one(
    encode: Encode,
    extractors: Sequence[Extractor],
    workers: Workers,
    urgency: Urgency = Urgency.DECIDING,
) -> Measurement:
    """Return an encode's measurement, from the cache or else as `make_and_cache` does."""
    if cached := _load_measurement(workers.workspace.cache, encode, extractors):
        logger.debug("Cache hit: the measurement of %s.", encode)
        current_stage().left = max(0, current_stage().left - encode.cost)
        return cached
    return await make_and_cache(encode, extractors, workers, urgency)


async def make_and_cache(
    encode: Encode, extractors: Sequence[Extractor], workers: Workers, urgency: Urgency
) -> Measurement:
    """Measure an encode on a worker, and cache the result at once."""
    # In a file that cannot seek, a worker would have to start again to reach an earlier chunk.
    in_order = not encode.clip.source.storage.seekable
    job, cache = MeasureJob(encode, tuple(extractors)), workers.workspace.cache
    measurement, packets = await workers.run(job, urgency, in_order=in_order)
    if packets:
        encode.store_packets(cache, packets)
    _remember(cache, encode, measurement)
    return measurement


def chunk_packets(chunk: Encode, workspace: Workspace) -> Iterable[Packet]:
    """Return a chunk's packets. They are made again if another run has just evicted them."""
    if (cached := chunk.cached_packets(workspace.cache)) is not None:
        return cached
    with held_chunk(chunk.clip, workspace) as reference:
        return list(encode_frames(reference, chunk.spec, chunk.backend))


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
    for extractor in extractors:
        if (entry := cache.get_json("scores", _entry_key(encode, extractor.identity))) is None:
            return None
        measurement = Measurement.from_json(entry)
        stretches |= measurement.stretches
    return measurement and replace(measurement, stretches=stretches)
