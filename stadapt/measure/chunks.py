"""Encode and score the chunks of a delivery, each at most once."""

import struct
import tempfile
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.decision.chunking import Chunk
from stadapt.encode.backend import Backend, Packet
from stadapt.encode.bitstream import sample_bytes
from stadapt.encode.pyav import decode_packets
from stadapt.encode.spec import EncodeSpec
from stadapt.measure.clip import Clip
from stadapt.measure.video_job import VideoJob, peak_bytes
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Geometry, Stretch
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.run.cache import Cache, key_of
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.cursor import Cursor
from stadapt.source.description import Source
from stadapt.source.frames import Frame, read_raw, scale_frames, write_raw
from stadapt.source.layout import Layout

_MOST_HELD_BYTES = 800e6  # a chunk of 1080p60 at ten bits
_PACKET_HEADER = struct.Struct("<I?")  # its frame, and whether that is a keyframe

Read = Callable[[], Iterable[Frame]]


@dataclass(frozen=True)
class ChunkEncode:
    """One encode of one chunk. A scout is only measured, and its packets are not `kept`."""

    chunk: Chunk
    spec: EncodeSpec
    backend: Backend
    kept: bool = True


class ChunkScore(NamedTuple):
    """The size of a chunk's encode in an MP4 file, and its features."""

    size: int  # in bytes
    stretches: list[Stretch]


class ChunkScorer:
    """Scores encodes of one chunk, whose frames `read` gives. The reference is prepared once."""

    def __init__(self, source: Source, chunk: Chunk, read: Read, extractor: Extractor) -> None:
        self._source = source.window(chunk.start, chunk.frames)
        self._read, self._extractor = read, extractor
        self._geometry = Geometry(source.size, source.fps)
        self._signature = None
        if isinstance(extractor, ReducedReference):
            reference = restore(read(), source.size, source.depth)
            self._signature = list(extractor.signature(reference, self._geometry))

    def __call__(self, packets: Sequence[Packet], spec: EncodeSpec) -> ChunkScore:
        """Decode, restore and score the packets."""
        source, codec, signature = self._source, spec.codec, self._signature
        step, depth = int(source.fps / spec.fps), max(source.depth, codec.depth)
        decoded = decode_packets((packet.data for packet in packets), codec)
        extraction = self._extractor.start(self._geometry, iter(signature) if signature else None)
        count = feed_frames(
            [extraction],
            None if signature else restore(self._read(), source.size, depth),
            restore(decoded, source.size, depth, step, source.frames),
        )
        if (len(packets), count) != (source.frames_at(step), source.frames):
            raise StadaptError(
                f"The encoder gave {len(packets)} frames for a chunk of {source.frames_at(step)}. "
                "Check that the source is whole, or try another FFmpeg program, by --ffmpeg."
            )
        return ChunkScore(
            sum(sample_bytes(packet.data, codec) for packet in packets),
            self._extractor.stretches(extraction.finish(), self._geometry),
        )


@contextmanager
def chunk_frames(cursor: Cursor, chunk: Chunk) -> Iterator[Read]:
    """Give a function that yields the chunk's frames, however often it is called."""
    source = cursor.source
    layout = Layout(source.size, source.pix_fmt)
    if layout.frame_bytes * chunk.frames <= _MOST_HELD_BYTES:
        frames = list(cursor.read(chunk.start, chunk.frames))
        source.window(chunk.start, chunk.frames).check_frame_count(len(frames), 1)
        yield lambda: frames
    elif source.storage.raw or source.storage.seekable:
        yield lambda: cursor.read(chunk.start, chunk.frames)
    else:
        with tempfile.TemporaryFile() as file:
            write_raw(file, cursor.read(chunk.start, chunk.frames))
            yield lambda: read_raw(file, layout, range(chunk.frames))


@dataclass(frozen=True)
class ChunkJob(VideoJob):
    """Read one chunk, and make and score several encodes of it."""

    source: Source
    encodes: tuple[ChunkEncode, ...]
    extractor: Extractor

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.source,)

    @property
    @override
    def cost(self) -> float:
        if not (self.source.storage.raw or self.source.storage.seekable):
            return 1  # jobs of equal cost start in order, so no worker has to go back in the source
        return sum(
            float(each.spec.size.pixels * each.spec.fps * each.chunk.frames)
            for each in self.encodes
        )

    @property
    @override
    def peak_bytes(self) -> float:
        held = (
            Layout(self.source.size, self.source.pix_fmt).frame_bytes * self.encodes[0].chunk.frames
        )
        return peak_bytes(self.source.size.pixels) + (held if held <= _MOST_HELD_BYTES else 0)

    @property
    @override
    def inputs(self) -> tuple[Path, ...]:
        return (*super().inputs, *(path for each in self.encodes for path in each.backend.files))

    def __call__(self, space: Workspace, threads: int) -> list[tuple[ChunkScore, list[Packet]]]:
        """See `Job`. The packets go back with the scores, as a cluster shares no cache."""
        source, chunk, results = self.source, self.encodes[0].chunk, []
        cursor = space.kept.get("cursor")
        if not isinstance(cursor, Cursor) or cursor.source != source:
            cursor = space.kept["cursor"] = Cursor(source)
        with chunk_frames(cursor, chunk) as read:
            score = ChunkScorer(source, chunk, read, self.extractor)
            for each in self.encodes:
                packets = list(encode_frames(read, source, each.spec, each.backend, threads))
                results.append((score(packets, each.spec), packets if each.kept else []))
        return results


def encode_frames(
    read: Read, source: Source, spec: EncodeSpec, backend: Backend, threads: int
) -> Generator[Packet, None, None]:
    """Scale the source's frames, as `read` gives them, and encode them."""
    step = int(source.fps / spec.fps)
    return backend.encode(
        lambda: scale_frames(read(), spec.size, spec.codec.depth, step), spec, threads
    )


@dataclass(frozen=True)
class ChunkStore:
    """The chunk encodes of one clip: made on the workers, and kept in this machine's cache."""

    clip: Clip
    extractor: Extractor
    workers: Workers

    @cached_property
    def _clip_key(self) -> str:
        return self.clip.key

    @property
    def _cache(self) -> Cache:
        return self.workers.space.cache

    def _key(self, encode: ChunkEncode) -> str:
        chunk, build = encode.chunk, encode.backend.identity
        return key_of(self._clip_key, chunk.start, chunk.frames, encode.spec.identity, build)

    def _score_key(self, encode: ChunkEncode) -> str:
        return key_of("chunk", self._key(encode), self.extractor.identity)

    def scores(
        self, encodes: Iterable[ChunkEncode]
    ) -> Iterator[tuple[ChunkEncode, ChunkScore, bool]]:
        """Yield each encode as it is known, with its score and whether it had to be made."""
        missing = []
        for each in dict.fromkeys(encodes):
            if (known := self._cache.get_json("scores", self._score_key(each))) is None:
                missing.append(each)
            else:
                yield each, ChunkScore(known[0], [Stretch(*part) for part in known[1]]), False
        for each, score in self._make(missing):
            yield each, score, True

    def fill_in(self, encodes: Iterable[ChunkEncode]) -> Iterator[ChunkEncode]:
        """Make again, and yield, those whose packets have left the cache."""
        lost = [each for each in encodes if self._cache.get("encodes", self._key(each)) is None]
        return (each for each, _ in self._make(lost))

    def discard(self, encode: ChunkEncode) -> None:
        """Free the space of an encode that will not be delivered. Its score stays."""
        self._cache.discard("encodes", self._key(encode))

    def packets(self, encode: ChunkEncode) -> Iterator[Packet]:
        """The packets of a finished encode, with frames counted from the chunk's start."""
        if (records := self._cache.get("encodes", self._key(encode))) is None:
            raise StadaptError("The cache was cleared while in use. Run again.")
        for record in records:
            yield Packet(record[_PACKET_HEADER.size :], *_PACKET_HEADER.unpack_from(record))

    def _make(self, encodes: Sequence[ChunkEncode]) -> Iterator[tuple[ChunkEncode, ChunkScore]]:
        by_chunk = defaultdict(list)
        for each in sorted(encodes, key=lambda each: each.chunk.start):
            by_chunk[each.chunk].append(each)
        groups = [tuple(group) for group in by_chunk.values()]
        if len(groups) < 2 * self.workers.runner.cores - 1:  # too few to keep the cores busy
            groups = [(each,) for group in groups for each in group]
        jobs = [ChunkJob(self.clip.source, group, self.extractor) for group in groups]
        for place, results in self.workers.runner.run(jobs):
            for each, (score, packets) in zip(groups[place], results, strict=True):
                if each.kept:
                    records = (_PACKET_HEADER.pack(*p[1:]) + p.data for p in packets)
                    self._cache.put("encodes", self._key(each), records)
                self._cache.put_json("scores", self._score_key(each), score)
            yield from zip(groups[place], (score for score, _ in results), strict=True)
