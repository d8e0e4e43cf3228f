"""Read a source's audio, cut to the same time window as its video."""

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
LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}  # the deliverable layouts, by channels
_SAMPLE_FORMAT = "flt"
_SAMPLES_PER_FRAME = 8192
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


def window_filters(source: Source) -> list[Filter]:
    """Return the filters that trim and pad audio to the source's window, which starts at time 0."""
    filters = [
        Filter("atrim", "start=0"),
        # Silence fills a late start and any gap, so that timestamps keep their meaning.
        Filter("aresample", f"osr={SAMPLE_RATE}:async=1:min_hard_comp=0.01:first_pts=0"),
    ]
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


def read_audio(source: Source, track: AudioTrack, channels: int) -> Iterator[av.AudioFrame]:
    """Yield the track's audio from time 0, exactly as long as the video.

    The audio is mixed down if `channels` is fewer than the track has.
    """
    layout = LAYOUTS[track.channels]
    if track.picked:
        frames = _merge_picked_channels(source, track)
    else:
        frames = _apply_filters(
            _decode_and_resample(source, track.stream, layout), window_filters(source), layout
        )
    if channels < track.channels:
        frames = _apply_filters(_renumber_pts(frames), downmix_filters(channels), layout)
    yield from _renumber_pts(frames)
    source.check_unchanged()


def _merge_picked_channels(source: Source, track: AudioTrack) -> Iterator[av.AudioFrame]:
    """Yield frames of the track's picked channels. Each stream is timed alone, then merged."""
    filters = [*window_filters(source), Filter("asetnsamples", f"n={_SAMPLES_PER_FRAME}:p=0")]
    inputs, columns = [], []
    for stream in track.streams:
        stream_channels = sorted({each for each in track.picked if each.stream == stream})
        layout = av.AudioLayout(f"{len(stream_channels)}c").name
        frames = _pick_channels(_decode_and_resample(source, stream, None), stream_channels, layout)
        inputs.append(_apply_filters(frames, filters, layout))
        columns += stream_channels
    order = [columns.index(each) for each in track.picked]
    for input_frames in zip(*inputs, strict=True):
        samples = np.hstack([_to_samples(each) for each in input_frames])
        yield _to_frame(samples[:, order], LAYOUTS[track.channels])


def _to_samples(frame: av.AudioFrame) -> np.ndarray:
    return frame.to_ndarray().reshape(frame.samples, -1)


def _to_frame(samples: np.ndarray, layout: str) -> av.AudioFrame:
    packed = np.ascontiguousarray(samples).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(packed, _SAMPLE_FORMAT, layout)
    frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
    return frame


def _pick_channels(
    frames: Iterable[av.AudioFrame], channels: Sequence[Channel], layout: str
) -> Iterator[av.AudioFrame]:
    """Yield frames that hold only `channels`. A channel that a frame lacks is silent."""
    numbers = [each.number for each in channels]
    for frame in frames:
        missing = max(0, max(numbers) + 1 - frame.layout.nb_channels)
        output = _to_frame(np.pad(_to_samples(frame), ((0, 0), (0, missing)))[:, numbers], layout)
        output.pts = frame.pts
        yield output


def _decode_and_resample(source: Source, index: int, layout: str | None) -> Iterator[av.AudioFrame]:
    """Yield a stream's frames at `SAMPLE_RATE`, timed from the window's start.

    The resampler restarts whenever the input's format changes, because a broadcast may switch from
    stereo to surround.
    """

    def format_of(frame: av.AudioFrame) -> tuple[str, str, int]:
        return frame.format.name, frame.layout.name, frame.sample_rate

    for _, same_format_frames in groupby(_decode_with_window_times(source, index), format_of):
        resampler = av.AudioResampler(_SAMPLE_FORMAT, layout, SAMPLE_RATE)
        for frame in chain(same_format_frames, [None]):
            yield from resampler.resample(frame)


def _decode_with_window_times(source: Source, index: int) -> Iterator[av.AudioFrame]:
    with open_tracks(source.path, only=[index]) as container:
        stream = container.streams[index]
        assert isinstance(stream, AudioStream)
        time_base, clock = (
            as_fraction(stream.time_base) or Fraction(1, SAMPLE_RATE),
            StreamClock(source),
        )
        pieces = (
            TimedPiece(
                None if f.pts is None else float(f.pts * time_base),
                f.samples / f.sample_rate,
                offset,
                f,
            )
            for f, offset in decode_stream(container, stream)
        )
        for timestamp, duration, byte_offset, frame in without_outlier_timestamps(pieces):
            frame.time_base = Fraction(1, frame.sample_rate)
            frame.pts = round(clock.seconds(timestamp, duration, byte_offset) * frame.sample_rate)
            yield frame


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
