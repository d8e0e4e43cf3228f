"""Encode and score the chunks of a delivery, each at most once."""

import struct
import tempfile
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import with_progress
from stadapt.decision.allocation.chunking import Chunk
from stadapt.encode.backend import Backend, Packet, encode_with_progress
from stadapt.encode.bitstream import sample_bytes
from stadapt.encode.pyav import decode_packets
from stadapt.encode.spec import EncodeSpec
from stadapt.measure.clip import Clip
from stadapt.measure.scorer import Read, Scorer
from stadapt.measure.staging import worker_cursor
from stadapt.measure.video_job import VideoJob, peak_bytes
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.run.cache import Cache, cache_key
from stadapt.run.workers import Workers
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source
from stadapt.source.filters import needs_no_decoding
from stadapt.source.frames.cursor import Cursor
from stadapt.source.frames.planes import read_raw, scale_frames, write_raw
from stadapt.source.raw_layout import Layout

_MOST_HELD_BYTES = 800e6  # a chunk of 1080p60 at ten bits
_PACKET_HEADER = struct.Struct("<I?")  # its frame, and whether that is a keyframe

_ENCODING = 0.9  # as a share of a job's time, for its progress


@dataclass(frozen=True)
class ChunkEncode:
    """One encode of one chunk."""

    chunk: Chunk
    spec: EncodeSpec
    backend: Backend

    @property
    def cost(self) -> float:
        """Roughly proportional to its time, beside the others of its title."""
        return float(self.spec.size.pixels * self.spec.fps * self.chunk.frames)


class ChunkScore(NamedTuple):
    """The size of a chunk's encode in an MP4 file, and its features."""

    size: int  # in bytes
    stretches: list[Stretch]


def score_chunk(
    scorer: Scorer, packets: Sequence[Packet], spec: EncodeSpec, work: float
) -> ChunkScore:
    """Decode, restore and score the packets of `scorer`'s chunk, which counts as `work`."""
    source, codec = scorer.source, spec.codec
    step = int(source.fps / spec.fps)
    if len(packets) != source.frames_at(step):
        raise StadaptError(
            f"The encoder gave {len(packets)} frames for a chunk of {source.frames_at(step)}. "
            "Check that the source is whole, or try another FFmpeg program, by --ffmpeg."
        )
    decoded = decode_packets((packet.data for packet in packets), codec)
    return ChunkScore(
        sum(sample_bytes(packet.data, codec) for packet in packets),
        scorer(with_progress(decoded, work / len(packets)), codec.depth, step),
    )


@contextmanager
def chunk_frames(cursor: Cursor, window: Source) -> Iterator[Read]:
    """Give a function that yields the frames of a chunk's `window`, however often it is called."""
    layout = Layout(window.size, window.pix_fmt)
    if layout.frame_bytes * window.frames <= _MOST_HELD_BYTES:
        frames = list(cursor.read(window))
        window.check_frame_count(len(frames), 1)
        yield lambda: frames
    elif window.storage.raw or needs_no_decoding(window):
        yield lambda: cursor.read(window)
    else:
        with tempfile.TemporaryFile() as file:
            write_raw(file, cursor.read(window))
            yield lambda: read_raw(file, layout, range(window.frames))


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
        return sum(each.cost for each in self.encodes)

    @property
    @override
    def peak_bytes(self) -> float:
        held = (
            Layout(self.source.size, self.source.pix_fmt).frame_bytes * self.encodes[0].chunk.frames
        )
        return peak_bytes(self.source.size.pixels) + (2 * held if held <= _MOST_HELD_BYTES else 0)

    @property
    @override
    def inputs(self) -> tuple[Path, ...]:
        return (*super().inputs, *(path for each in self.encodes for path in each.backend.files))

    def __call__(self, workspace: Workspace, threads: int) -> list[tuple[ChunkScore, list[Packet]]]:
        """See `Job`. The packets go back with the scores, as a cluster shares no cache."""
        chunk, results = self.encodes[0].chunk, {}
        window = self.source.window(chunk.start, chunk.frames)
        by_size = defaultdict(list)
        for each in self.encodes:
            by_size[each.spec.size].append(each)
        with chunk_frames(worker_cursor(workspace), window) as read:
            scorer = Scorer(window, read, self.extractor)
            for encodes in by_size.values():
                scaled = _scaled_once(read, window, [each.spec for each in encodes])
                for each in encodes:
                    share = each.cost / self.cost
                    packets = list(
                        encode_frames(
                            scaled, window, each.spec, each.backend, threads, _ENCODING * share
                        )
                    )
                    results[each] = (
                        score_chunk(scorer, packets, each.spec, (1 - _ENCODING) * share),
                        packets,
                    )
        return [results[each] for each in self.encodes]


def _scaled_once(read: Read, window: Source, specs: Sequence[EncodeSpec]) -> Read:
    """The frames at the size of the `specs`, if several share them and they fit in memory."""
    layout = Layout(specs[0].size, specs[0].pix_fmt)
    if len(specs) == 1 or layout.frame_bytes * window.frames > _MOST_HELD_BYTES:
        return read
    frames = list(scale_frames(read(), layout.size, specs[0].codec.depth))
    return lambda: frames


def encode_frames(
    read: Read, source: Source, spec: EncodeSpec, backend: Backend, threads: int, work: float = 0
) -> Generator[Packet, None, None]:
    """Scale the source's frames, as `read` gives them, and encode them, which counts as `work`."""
    step = int(source.fps / spec.fps)
    return encode_with_progress(
        backend,
        lambda: scale_frames(read(), spec.size, spec.codec.depth, step),
        spec,
        threads,
        work / source.frames_at(step),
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
        return self.workers.workspace.cache

    def _key(self, encode: ChunkEncode) -> str:
        chunk, build = encode.chunk, encode.backend.identity
        return cache_key(self._clip_key, chunk.start, chunk.frames, encode.spec.identity, build)

    def _score_key(self, encode: ChunkEncode) -> str:
        return cache_key("chunk", self._key(encode), self.extractor.identity)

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
        in_order = not self.clip.source.storage.seekable  # so that no worker has to go back in it
        for place, results in self.workers.runner.run(jobs, in_order=in_order):
            for each, (score, packets) in zip(groups[place], results, strict=True):
                records = (_PACKET_HEADER.pack(*p[1:]) + p.data for p in packets)
                self._cache.put("encodes", self._key(each), records)
                self._cache.put_json("scores", self._score_key(each), score)
            yield from zip(groups[place], (score for score, _ in results), strict=True)
