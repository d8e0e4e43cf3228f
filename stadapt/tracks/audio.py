"""Read a source's sound, cut to the same window as its pictures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby
from typing import NamedTuple

import av
import numpy as np
from av.audio.stream import AudioStream
from av.filter import Graph

from stadapt.source.container import as_fraction, decode_stream, open_tracks
from stadapt.source.description import Filter, Source
from stadapt.tracks.clock import StreamClock, TimedPiece, without_outlier_timestamps

SAMPLE_RATE = 48_000
LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}  # those that are delivered
# At full level, as surround is, with a limiter for the rare peak that then adds up to too much.
TO_STEREO = (
    Filter("aformat", "sample_fmts=flt:channel_layouts=stereo"),
    Filter("alimiter", "limit=0.95:level=0:latency=1"),
)
_FORMAT, _SAMPLES_A_FRAME = "flt", 8192
_SLOWEST, _FASTEST = Fraction(1, 2), 4


class Channel(NamedTuple):
    """One channel of a stream. Both count from 0."""

    stream: int
    number: int


@dataclass(frozen=True)
class AudioTrack:
    """A track to deliver: one stream as it is labelled, or else the `picked` channels in order."""

    stream: int
    channels: int  # among `LAYOUTS`
    picked: tuple[Channel, ...] = ()
    language: str | None = None
    role: str | None = None
    title: str | None = None

    @property
    def streams(self) -> list[int]:
        """Those that it is made of."""
        return list(dict.fromkeys(each.stream for each in self.picked)) or [self.stream]


def can_retime_audio(source: Source) -> bool:
    """Whether sound can keep the pace that --fps gives the pictures."""
    return _SLOWEST <= source.speed_factor <= _FASTEST


def window_filters(source: Source) -> list[Filter]:
    """Cut sound whose time 0 is the window's start to that window, and pad it to its length."""
    filters = [
        Filter("atrim", "start=0"),
        # Silence fills a late start and any gap, so that timestamps keep their meaning.
        Filter("aresample", f"osr={SAMPLE_RATE}:async=1:min_hard_comp=0.01:first_pts=0"),
    ]
    if source.speed_factor != 1:
        filters.append(Filter("atempo", f"tempo={float(source.speed_factor):.9f}"))
    samples = round(SAMPLE_RATE * source.seconds)
    return [*filters, Filter("apad"), Filter("atrim", f"end_sample={samples}")]


def read_audio(source: Source, sound: AudioTrack, channels: int) -> Iterator[av.AudioFrame]:
    """Yield exactly as much sound as there is picture, from time 0, in so many `channels`."""
    layout = LAYOUTS[sound.channels]
    if sound.picked:
        frames = _gathered(source, sound)
    else:
        frames = _filtered(_decoded(source, sound.stream, layout), window_filters(source), layout)
    if channels < sound.channels:
        frames = _filtered(_numbered(frames), TO_STEREO, layout)
    yield from _numbered(frames)
    source.check_unchanged()


def _gathered(source: Source, sound: AudioTrack) -> Iterator[av.AudioFrame]:
    """Each stream is timed apart, and then their channels are put side by side."""
    filters = [*window_filters(source), Filter("asetnsamples", f"n={_SAMPLES_A_FRAME}:p=0")]
    feeds, columns = [], []
    for stream in sound.streams:
        own = sorted({each for each in sound.picked if each.stream == stream})
        layout = av.AudioLayout(f"{len(own)}c").name
        frames = _picked(_decoded(source, stream, None), own, layout)
        feeds.append(_filtered(frames, filters, layout))
        columns += own
    order = [columns.index(each) for each in sound.picked]
    for parts in zip(*feeds, strict=True):
        samples = np.hstack([_samples(each) for each in parts])
        yield _frame_of(samples[:, order], LAYOUTS[sound.channels])


def _samples(frame: av.AudioFrame) -> np.ndarray:
    return frame.to_ndarray().reshape(frame.samples, -1)


def _frame_of(samples: np.ndarray, layout: str) -> av.AudioFrame:
    packed = np.ascontiguousarray(samples).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(packed, _FORMAT, layout)
    frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
    return frame


def _picked(
    frames: Iterable[av.AudioFrame], channels: Sequence[Channel], layout: str
) -> Iterator[av.AudioFrame]:
    """A channel that the stream lacks for a while is silent."""
    numbers = [each.number for each in channels]
    for frame in frames:
        missing = max(0, max(numbers) + 1 - frame.layout.nb_channels)
        made = _frame_of(np.pad(_samples(frame), ((0, 0), (0, missing)))[:, numbers], layout)
        made.pts = frame.pts
        yield made


def _decoded(source: Source, index: int, layout: str | None) -> Iterator[av.AudioFrame]:
    """In one format, as a broadcast may turn from stereo to surround, and timed in the window."""

    def format_of(frame: av.AudioFrame) -> tuple[str, str, int]:
        return frame.format.name, frame.layout.name, frame.sample_rate

    for _, stretch in groupby(_timed(source, index), format_of):
        resampler = av.AudioResampler(_FORMAT, layout, SAMPLE_RATE)
        for frame in chain(stretch, [None]):
            yield from resampler.resample(frame)


def _timed(source: Source, index: int) -> Iterator[av.AudioFrame]:
    with open_tracks(source.path, only=[index]) as container:
        stream = container.streams[index]
        assert isinstance(stream, AudioStream)
        tick, clock = as_fraction(stream.time_base) or Fraction(1, SAMPLE_RATE), StreamClock(source)
        stamped = (
            TimedPiece(
                None if f.pts is None else float(f.pts * tick), f.samples / f.sample_rate, at, f
            )
            for f, at in decode_stream(container, stream)
        )
        for stamp, duration, byte, frame in without_outlier_timestamps(stamped):
            frame.time_base = Fraction(1, frame.sample_rate)
            frame.pts = round(clock.seconds(stamp, duration, byte) * frame.sample_rate)
            yield frame


def _numbered(frames: Iterable[av.AudioFrame]) -> Iterator[av.AudioFrame]:
    position = 0
    for frame in frames:
        frame.pts, frame.time_base = position, Fraction(1, SAMPLE_RATE)
        position += frame.samples
        yield frame


def _filtered(
    frames: Iterable[av.AudioFrame], filters: Sequence[Filter], layout: str
) -> Iterator[av.AudioFrame]:
    graph = Graph()
    graph.threads = 1
    entry = graph.add(
        "abuffer",
        f"time_base=1/{SAMPLE_RATE}:sample_rate={SAMPLE_RATE}"
        f":sample_fmt={_FORMAT}:channel_layout={layout}",
    )
    filters = [*filters, Filter("aformat", f"sample_fmts={_FORMAT}")]
    steps = [graph.add(each.name, each.options or None) for each in filters]
    graph.link_nodes(entry, *steps, graph.add("abuffersink")).configure()
    for frame in chain(frames, [None]):
        entry.push(frame)
        try:
            while True:
                ready = graph.pull()
                assert isinstance(ready, av.AudioFrame)
                yield ready
        except av.BlockingIOError:
            continue
        except av.EOFError:  # the window is full
            return
