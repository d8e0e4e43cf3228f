"""Read a source's audio, cut to the same time window as its video."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, groupby
from typing import NamedTuple

import av
import numpy as np
from av.audio.stream import AudioStream
from av.filter import Graph

from stadapt.source.container import open_tracks, packets
from stadapt.source.description import Filter, Source
from stadapt.source.timeline.sound import SAMPLE_RATE, Piece, gapless, steadied

MAX_SAMPLE = 1e6  # full scale is 1
LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}  # the deliverable layouts, by channels
_SAMPLE_FORMAT = "flt"
_FLOAT_TYPES = {"flt": np.float32, "dbl": np.float64}
_SAMPLES_PER_FRAME = 8192
_LAST_PACKET = 0.25  # seconds: a recording may also stop in the middle of one
_MIN_SPEED_FACTOR, _MAX_SPEED_FACTOR = Fraction(1, 2), 4


class Channel(NamedTuple):
    """One channel of a stream. The stream's index and the channel's number both count from 0."""

    stream: int
    number: int


@dataclass(frozen=True)
class AudioTrack:
    """An audio track to deliver: the `picked` channels in order, or else the whole `stream`."""

    stream: int
    channels: int  # a key of `LAYOUTS`
    picked: tuple[Channel, ...] = ()
    language: str | None = None
    role: str | None = None
    title: str | None = None
    stereo_mix: tuple[Channel, ...] = ()  # one that the master supplies beside the surround

    @property
    def streams(self) -> list[int]:
        """The indices of the source streams that the track is made from."""
        return list(dict.fromkeys(each.stream for each in self.picked)) or [self.stream]


def can_retime_audio(source: Source) -> bool:
    """Return whether the audio can follow the change of speed that --fps gives the video."""
    return _MIN_SPEED_FACTOR <= source.speed_factor <= _MAX_SPEED_FACTOR


def pace_filters(source: Source) -> list[Filter]:
    """Return the filters that give audio the video's pace, and exactly its length."""
    filters = []
    if source.speed_factor != 1:
        filters.append(Filter("atempo", f"tempo={float(source.speed_factor):.9f}"))
    samples = round(SAMPLE_RATE * source.seconds)
    return [*filters, Filter("apad"), Filter("atrim", f"end_sample={samples}")]


def downmix_filters(channels: int) -> list[Filter]:
    """Return the filters that mix audio down to this many channels.

    The mix is not attenuated, so it is as loud as the original. A limiter catches rare peaks.
    """
    return [
        Filter("aformat", f"sample_fmts=flt:channel_layouts={LAYOUTS[channels]}"),
        Filter("alimiter", "limit=0.95:level=0:latency=1"),
    ]


def read_audio(
    source: Source, track: AudioTrack, channels: int, on_damage: Callable[[], None] = lambda: None
) -> Iterator[av.AudioFrame]:
    """Yield the track's audio from time 0, exactly as long as the video.

    The audio is mixed down if `channels` is fewer than the track has. `on_damage` is called for
    each packet that does not decode.
    """
    layout = LAYOUTS[track.channels]
    if track.picked:
        frames = _merge_picked_channels(source, track, on_damage)
    else:
        frames = _window_frames(source, track.stream, layout, (), on_damage)
    if channels < track.channels:
        frames = _apply_filters(_renumber_pts(frames), downmix_filters(channels), layout)
    yield from _renumber_pts(frames)
    source.check_unchanged()


def _merge_picked_channels(
    source: Source, track: AudioTrack, on_damage: Callable[[], None]
) -> Iterator[av.AudioFrame]:
    """Yield frames of the track's picked channels. Each stream is timed alone, then merged."""
    inputs, columns = [], []
    for stream in track.streams:
        stream_channels = sorted({each for each in track.picked if each.stream == stream})
        layout = av.AudioLayout(f"{len(stream_channels)}c").name
        numbers = [each.number for each in stream_channels]
        inputs.append(_window_frames(source, stream, layout, numbers, on_damage))
        columns += stream_channels
    order = [columns.index(each) for each in track.picked]
    for input_frames in zip(*inputs, strict=True):
        samples = np.hstack([_to_samples(each) for each in input_frames])
        yield _to_frame(samples[:, order], LAYOUTS[track.channels])


def _window_frames(
    source: Source, index: int, layout: str, picked: Sequence[int], on_damage: Callable[[], None]
) -> Iterator[av.AudioFrame]:
    """Return a stream's audio in the window: its `picked` channels, or else all as `layout`."""
    parts = groupby(_timed_frames(source, index, on_damage), key=lambda each: each[0])
    pieces = chain.from_iterable(
        steadied(_resampled((frame for _, frame in frames), layout, picked, on_damage))
        for _, frames in parts
    )
    start = round(SAMPLE_RATE * source.skipped_seconds)
    # A change of pace reads a little past the samples that it has reached.
    length = round(SAMPLE_RATE * (source.seconds * source.speed_factor + 1))
    samples = gapless(pieces, start, length, av.AudioLayout(layout).nb_channels)
    filters = [*pace_filters(source), Filter("asetnsamples", f"n={_SAMPLES_PER_FRAME}:p=0")]
    return _apply_filters(_renumber_pts(_to_frame(e, layout) for e in samples), filters, layout)


def _to_samples(frame: av.AudioFrame) -> np.ndarray:
    return frame.to_ndarray().reshape(frame.samples, -1)


def _to_frame(samples: np.ndarray, layout: str) -> av.AudioFrame:
    packed = np.ascontiguousarray(samples).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(packed, _SAMPLE_FORMAT, layout)
    frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
    return frame


def _resampled(
    frames: Iterable[av.AudioFrame],
    layout: str,
    picked: Sequence[int],
    on_damage: Callable[[], None],
) -> Iterator[Piece]:
    """Yield the frames' samples at `SAMPLE_RATE`. A picked channel that a frame lacks is silent.

    The resampler restarts whenever the input's format changes, because a broadcast may switch from
    stereo to surround.
    """

    def format_of(frame: av.AudioFrame) -> tuple[str, str, int]:
        return frame.format.name, frame.layout.name, frame.sample_rate

    def converted(same_format_frames: Iterable[av.AudioFrame]) -> Iterator[av.AudioFrame]:
        resampler = av.AudioResampler(_SAMPLE_FORMAT, None if picked else layout, SAMPLE_RATE)
        for frame in chain(same_format_frames, [None]):
            try:
                yield from resampler.resample(frame)
            except av.FFmpegError:  # damage decoded as a format that cannot exist
                on_damage()
                return

    for _, same_format_frames in groupby(frames, format_of):
        for frame in converted(same_format_frames):
            samples = _to_samples(frame)
            if picked:
                missing = max(0, max(picked) + 1 - samples.shape[1])
                samples = np.pad(samples, ((0, 0), (0, missing)))[:, picked]
            yield Piece(frame.pts or 0, samples)


def _timed_frames(
    source: Source, index: int, on_damage: Callable[[], None]
) -> Iterator[tuple[int, av.AudioFrame]]:
    """Yield a stream's frames with their times as `pts`, each with its part of the title."""
    clock, window_start = source.timeline.clock_of(index), source.skipped_seconds
    window_end = window_start + source.seconds * source.speed_factor
    with open_tracks(source.path, only=[index]) as container:
        stream = container.streams[index]
        assert isinstance(stream, AudioStream)
        time_base, stamp, span = float(stream.time_base or 0), 0.0, clock.spans[0]
        has_started = False
        for number, packet in enumerate(chain(packets(container, stream), [None])):
            if packet is not None:
                stamp = stamp if packet.pts is None else packet.pts * time_base
                span = clock.span_of(number, stamp)
            try:
                frames = stream.codec_context.decode(packet)
            except av.FFmpegError:
                # A recording may start in the middle of a packet.
                if has_started and window_start <= stamp + span.offset < window_end - _LAST_PACKET:
                    on_damage()
                continue
            for frame in frames:
                has_started, stamp = True, stamp if frame.pts is None else frame.pts * time_base
                frame.time_base = Fraction(1, frame.sample_rate)
                frame.pts = round((stamp + span.offset) * frame.sample_rate)
                stamp += frame.samples / frame.sample_rate
                _silence_non_numbers(frame)
                yield span.part, frame


def _silence_non_numbers(frame: av.AudioFrame) -> None:
    """Zero any sample that is NaN or absurd. Filters would spread it, and encoders refuse it."""
    if dtype := _FLOAT_TYPES.get(frame.format.packed.name):
        for plane in frame.planes:
            samples = np.frombuffer(plane, dtype, plane.buffer_size // np.dtype(dtype).itemsize)
            samples[~(abs(samples) < MAX_SAMPLE)] = 0


def _renumber_pts(frames: Iterable[av.AudioFrame]) -> Iterator[av.AudioFrame]:
    position = 0
    for frame in frames:
        frame.pts, frame.time_base = position, Fraction(1, SAMPLE_RATE)
        position += frame.samples
        yield frame


def _apply_filters(
    frames: Iterable[av.AudioFrame], filters: Sequence[Filter], layout: str
) -> Iterator[av.AudioFrame]:
    graph = Graph()
    graph.threads = 1
    abuffer = graph.add(
        "abuffer",
        f"time_base=1/{SAMPLE_RATE}:sample_rate={SAMPLE_RATE}"
        f":sample_fmt={_SAMPLE_FORMAT}:channel_layout={layout}",
    )
    filters = [*filters, Filter("aformat", f"sample_fmts={_SAMPLE_FORMAT}")]
    nodes = [graph.add(each.name, each.options or None) for each in filters]
    graph.link_nodes(abuffer, *nodes, graph.add("abuffersink")).configure()
    for frame in chain(frames, [None]):
        abuffer.push(frame)
        try:
            while True:
                output = graph.pull()
                assert isinstance(output, av.AudioFrame)
                yield output
        except av.BlockingIOError:
            continue
        except av.EOFError:  # the end of the window is reached
            return
