"""Stream the frames of a source."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice

import av
from av.filter import Graph
from av.video.reformatter import VideoReformatter
from av.video.stream import VideoStream

from stadapt.video.container import decode, open_container
from stadapt.video.frames import LANCZOS, Frame, from_av, read_raw, to_av
from stadapt.video.layout import Layout
from stadapt.video.source import Filter, Source

_WORTH_SEEKING_FRAMES = 100
_SEEK_MARGIN_SECONDS = 2


def read_frames(
    source: Source, *, luma_only: bool = False, threads: int = 1, seen: set[str] | None = None
) -> Iterator[Frame]:
    """The frames of the source's window; fewer, if a compressed file is damaged.

    `seen` collects notes on what only decoding shows.
    """
    source.check_unchanged()
    if source.storage.raw:
        yield from _raw_frames(source, luma_only)
    else:
        yield from _decoded_frames(source, threads, set() if seen is None else seen)
    source.check_unchanged()


def _raw_frames(source: Source, luma_only: bool) -> Iterator[Frame]:
    layout = Layout(source.storage.size, source.storage.pix_fmt)
    indices = range(source.first_frame, source.first_frame + source.frames)
    with source.path.open("rb") as file:
        if not source.filters:
            yield from read_raw(file, layout, indices, luma_only=luma_only)
            return
        stored = (to_av(frame, layout.pix_fmt) for frame in read_raw(file, layout, indices))
        yield from map(from_av, _filtered(_numbered(stored), source.filters, 1 / source.fps))


def _decoded_frames(source: Source, threads: int, seen: set[str]) -> Iterator[Frame]:
    with open_container(source.path, source.storage.first_number) as container:
        stream = container.streams[source.storage.stream]
        assert isinstance(stream, VideoStream)
        stream.codec_context.thread_count = threads
        stream.codec_context.thread_type = "AUTO"
        frames, skip = _from_near_start(source, stream)
        frames = _steady(frames, source, seen)
        if source.filters:
            if any(each.name == "fps" for each in source.filters):
                frames = _filtered(frames, source.filters, stream.time_base or Fraction(1))
            else:
                frames = _filtered(_numbered(frames), source.filters, 1 / source.fps)
        with closing(
            map_frames := (from_av(f) for f in islice(frames, skip, skip + source.frames))
        ):
            yield from map_frames


def _from_near_start(source: Source, stream: VideoStream) -> tuple[Iterator[av.VideoFrame], int]:
    """Decoded frames, and how many of them come before the window."""
    container, storage = stream.container, source.storage
    assert isinstance(container, av.container.InputContainer)
    if not (storage.seekable and source.first_frame > _WORTH_SEEKING_FRAMES):
        return decode(container, stream), source.first_frame
    assert stream.time_base
    assert storage.stated_fps
    wanted = source.first_frame / storage.stated_fps
    # Transport streams land near the time asked for, not on the keyframe before it.
    margin = Fraction(0)
    while True:
        goal = storage.start_seconds + wanted - margin
        container.seek(int(goal / stream.time_base), stream=stream)
        frames = decode(container, stream)
        first = next(frames, None)
        if first is not None and first.pts is not None and first.key_frame:
            landed = (first.pts * stream.time_base - storage.start_seconds) * storage.stated_fps
            if 0 <= round(landed) <= source.first_frame:
                return chain([first], frames), source.first_frame - round(landed)
        if margin > wanted:
            return _reopened(source), source.first_frame
        margin = 2 * margin + _SEEK_MARGIN_SECONDS


def _reopened(source: Source) -> Iterator[av.VideoFrame]:
    with open_container(source.path) as container:
        stream = container.streams[source.storage.stream]
        assert isinstance(stream, VideoStream)
        yield from decode(container, stream)


def _steady(
    frames: Iterable[av.VideoFrame], source: Source, seen: set[str]
) -> Iterator[av.VideoFrame]:
    """Hold every frame to the size and format of the first."""
    size, pix_fmt = source.storage.size, source.storage.pix_fmt
    deinterlaced = any(each.name == "bwdif" for each in source.filters)
    scaler = VideoReformatter()
    for frame in frames:
        if frame.is_corrupt:
            seen.add("Some frames are damaged; they are used as the decoder patched them.")
        if frame.interlaced_frame and not deinterlaced:
            seen.add("The video turns interlaced part way; those frames were left woven.")
        if (frame.width, frame.height, frame.format.name) == (*size, pix_fmt):
            yield frame
        else:
            seen.add(f"The picture changes size or format part way; all of it is read at {size}.")
            yield scaler.reformat(frame, *size, pix_fmt, interpolation=LANCZOS, threads=1)


def _numbered(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    for index, frame in enumerate(frames):
        frame.pts = index
        yield frame


def _filtered(
    frames: Iterable[av.VideoFrame], filters: Sequence[Filter], time_base: Fraction
) -> Iterator[av.VideoFrame]:
    graph = None
    for frame in frames:
        if graph is None:
            graph = _graph(frame, filters, time_base)
        graph.vpush(frame)
        yield from drain(graph)
    if graph is not None:
        graph.vpush(None)
        yield from drain(graph)


def _graph(first: av.VideoFrame, filters: Sequence[Filter], time_base: Fraction) -> Graph:
    graph = Graph()
    graph.threads = 1
    entry = graph.add(
        "buffer",
        video_size=f"{first.width}x{first.height}",
        pix_fmt=first.format.name,
        time_base=str(time_base),
        pixel_aspect="1/1",
        colorspace=str(int(first.colorspace)),
        range=str(int(first.color_range)),
    )
    steps = [graph.add(each.name, each.options or None) for each in filters]
    graph.link_nodes(entry, *steps, graph.add("buffersink")).configure()
    return graph


def drain(graph: Graph) -> Iterator[av.VideoFrame]:
    """The frames that a filter graph has ready."""
    while True:
        try:
            yield graph.vpull()
        except (av.BlockingIOError, av.EOFError):
            return
