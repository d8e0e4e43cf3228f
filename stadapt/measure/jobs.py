"""The work that a worker does: encode one probe, and extract its features."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import Timeout
from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import current_stage, with_progress
from stadapt.encode.pyav import decode_packets
from stadapt.files.arrays import pack, unpack
from stadapt.measure.clip import Clip
from stadapt.measure.probes import Probe, packets_of
from stadapt.measure.staging import reference_frames
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Description, Geometry, Stretch
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.run.cache import Cache, cache_key
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source

_SIGNING, _SCORING = 0.02, 0.1  # as shares of a job's time, for its progress


@dataclass(frozen=True)
class Measurement:
    """A probe's bitrate in bit/s, and its features."""

    bitrate: float
    stretches: dict[str, list[Stretch]]  # by the extractor's identity
    encoded: bool = False  # False when the encode came from the cache


@dataclass(frozen=True)
class MeasureJob(VideoJob):
    """Encode a probe, unless the cache has it, and extract the features of each extractor."""

    probe: Probe
    extractors: tuple[Extractor, ...]
    effort: float = 1  # beside that of the other jobs' presets

    @property
    @override
    def cost(self) -> float:
        return self.effort * self.probe.candidate.cost * self.probe.clip.source.seconds

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.probe.clip.source,)

    @property
    @override
    def inputs(self) -> tuple[Path, ...]:
        return (*super().inputs, *self.probe.backend.files)

    def _key(self, extractor: Extractor) -> str:
        return cache_key("stretches", self.probe.key, extractor.identity)

    def recall(self, cache: Cache) -> Measurement | None:
        """The measurement, if the cache has every extractor's features."""
        entries = {e.identity: cache.get_json("scores", self._key(e)) for e in self.extractors}
        if None in entries.values():
            return None
        bitrate = next(iter(entries.values()))["bitrate"]
        stretches = {
            name: [Stretch(*each) for each in entry["stretches"]] for name, entry in entries.items()
        }
        return Measurement(bitrate, stretches)

    def remember(self, cache: Cache, measurement: Measurement) -> None:
        """Store a measurement, with each extractor's features as an entry of their own."""
        for extractor in self.extractors:
            entry = {
                "bitrate": measurement.bitrate,
                "stretches": measurement.stretches[extractor.identity],
            }
            cache.put_json("scores", self._key(extractor), entry)

    def __call__(self, workspace: Workspace, threads: int) -> Measurement:
        """See `Job`."""
        probe, source = self.probe, self.probe.clip.source
        reduced = [each for each in self.extractors if isinstance(each, ReducedReference)]
        for extractor in reduced:
            with suppress(Timeout):  # another worker is at it, so encode meanwhile
                _signature(probe.clip, extractor, workspace, timeout=0)
        packets, encoded = packets_of(probe, workspace, threads)
        total_bytes = 0

        def counted() -> Iterator[bytes]:
            nonlocal total_bytes
            for packet in packets:
                total_bytes += len(packet)
                yield packet

        geometry, codec = Geometry(source.size, source.fps), probe.codec
        extractions = [
            each.start(
                geometry,
                _signature(probe.clip, each, workspace)
                if isinstance(each, ReducedReference)
                else None,
            )
            for each in self.extractors
        ]
        depth = max(source.depth, codec.depth)
        reference = None
        if len(reduced) < len(self.extractors):
            reference = restore(reference_frames(probe.clip, workspace), source.size, depth)
        distorted = restore(
            decode_packets(counted(), codec), source.size, depth, probe.step, source.frames
        )
        count = feed_frames(
            extractions, reference, with_progress(distorted, _SCORING / source.frames)
        )
        if count != source.frames:
            raise StadaptError(
                f"An encode of {source.path.name} decoded to {count} frames of {source.frames}. "
                "Run `stadapt cache clear` and try again."
            )
        return Measurement(
            float(8 * total_bytes * probe.candidate.shape.fps / probe.frames),
            {
                extractor.identity: extractor.stretches(extraction.finish(), geometry)
                for extractor, extraction in zip(self.extractors, extractions, strict=True)
            },
            encoded,
        )


def measure(jobs: Sequence[MeasureJob], workers: Workers, to_come: float = 0) -> list[Measurement]:
    """Return each job's measurement, from the cache where it can. A new one is stored at once.

    `to_come` is the cost of the jobs that will follow these, for the progress bar.
    """
    cache = workers.workspace.cache
    results = {place: known for place, job in enumerate(jobs) if (known := job.recall(cache))}
    missing = [place for place in range(len(jobs)) if place not in results]
    current_stage().set_remaining(to_come + sum(jobs[place].cost for place in missing))
    for index, result in workers.runner.run([jobs[place] for place in missing]):
        jobs[missing[index]].remember(cache, result)
        results[missing[index]] = result
    return [results[place] for place in range(len(jobs))]


def _signature(
    clip: Clip, extractor: ReducedReference, workspace: Workspace, timeout: float = -1
) -> Iterator[Description]:
    key, source = cache_key(clip.key, extractor.identity), clip.source
    with workspace.lock(key).acquire(timeout):
        if (records := workspace.cache.get("signatures", key)) is None:
            frames = restore(
                reference_frames(clip, workspace, luma_only=not extractor.needs_colour),
                source.size,
                source.depth,
            )
            descriptions = extractor.signature(
                with_progress(frames, _SIGNING / source.frames), Geometry(source.size, source.fps)
            )
            records = workspace.cache.put_and_get("signatures", key, map(pack, descriptions))
    return map(unpack, records)
