"""Stream the frames of a source."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice

import av
from av.container import InputContainer
from av.filter import Graph
from av.video.reformatter import VideoReformatter
from av.video.stream import VideoStream

from stadapt.basics.limits import MAX_FPS
from stadapt.source.container import as_fraction, decode, open_container
from stadapt.source.description import UNSPECIFIED, Filter, Irregularity, Source
from stadapt.source.filters import needs_no_decoding, source_filters
from stadapt.source.frames.irregularities import detect_irregularities
from stadapt.source.frames.planes import (
    LANCZOS,
    Frame,
    cropped,
    from_av,
    read_raw,
    to_av,
    weave_fields,
)
from stadapt.source.headers.normalise import is_rgb
from stadapt.source.headers.raw_layout import Layout
from stadapt.source.headers.y4m import FRAME_MARK

_WORTH_SEEKING_FRAMES = 100
_SEEK_MARGIN_SECONDS = 2
_FILTER_HISTORY_FRAMES = 4


def read_frames(
    source: Source,
    *,
    luma_only: bool = False,
    threads: int = 1,
    seen: set[Irregularity] | None = None,
) -> Iterator[Frame]:
    """The one reader: yield the frames of a source's window, or fewer if the file is damaged.

    With `luma_only`, the colour planes may be left out. `threads` are the decoder's, where 0 means
    all cores. `seen` collects the irregularities that decoding meets.
    """
    source.check_unchanged()
    frames: Iterator[Frame]
    if source.cadence:
        frames = _without_repeats(source, luma_only, threads, seen)
    elif source.storage.raw or needs_no_decoding(source):
        frames = _raw_frames(source, luma_only)
    else:
        frames = _decoded_frames(source, threads, set() if seen is None else seen)
    for frame in frames:
        yield cropped(frame, source.crop) if source.crop else frame
    source.check_unchanged()


def _without_repeats(
    source: Source, luma_only: bool, threads: int, seen: set[Irregularity] | None
) -> Iterator[Frame]:
    assert source.cadence
    first = next(source.cadence.field_indices(source.first_frame), 0) // 2
    stored = replace(source.before_cadence(), crop=None)
    frames = read_frames(
        stored.window(first, stored.frames - first), luma_only=luma_only, threads=threads, seen=seen
    )
    recent: deque[Frame] = deque(maxlen=2)
    for place in islice(source.cadence.field_indices(source.first_frame), source.frames):
        for _ in range((place + 1) // 2 + 1 - first):
            if (frame := next(frames, None)) is None:
                return
            recent.append(frame)
            first += 1
        if place % 2 == 0:
            yield recent[-1]
        else:  # the second field of one frame, and the first of the next
            earlier, later = recent
            yield (
                weave_fields(later, earlier)
                if source.cadence.field_order == "tff"
                else weave_fields(*recent)
            )


def _raw_frames(source: Source, luma_only: bool) -> Iterator[Frame]:
    layout = Layout(source.storage.size, source.storage.pix_fmt)
    filters = source_filters(source)
    start, stop = source.first_frame, source.first_frame + source.frames
    with source.path.open("rb") as file:
        if not filters:
            header = source.storage.y4m_header
            place = (0, 0) if header is None else (header, len(FRAME_MARK))
            yield from read_raw(file, layout, range(start, stop), *place, luma_only=luma_only)
            return
        indices, skipped = range(start, stop), 0
        if source.is_deinterlaced:  # which looks at the frames on both sides
            indices = range(max(0, start - _FILTER_HISTORY_FRAMES) // 2, stop // 2 + 2)
            skipped = start - 2 * indices[0]
        stored = (to_av(frame, layout.pix_fmt) for frame in read_raw(file, layout, indices))
        made = _filtered(_numbered(stored), filters, 1 / source.fps)
        yield from map(from_av, islice(made, skipped, skipped + source.frames))


def _decoded_frames(source: Source, threads: int, seen: set[Irregularity]) -> Iterator[Frame]:
    with ExitStack() as stack:

        def opened() -> tuple[InputContainer, VideoStream]:
            container = stack.enter_context(
                open_container(source.path, source.storage.first_number)
            )
            stream = container.streams[source.storage.stream]
            assert isinstance(stream, VideoStream)
            stream.codec_context.thread_count = threads
            stream.codec_context.thread_type = "AUTO"
            return container, stream

        container, stream = opened()
        frames, landed = decode(container, stream), 0
        if source.storage.seekable and source.first_frame > _WORTH_SEEKING_FRAMES:
            if found := _seek(source, container, stream):
                frames, landed = found
            else:
                container, stream = opened()
                frames = decode(container, stream)
        frames = _steady(detect_irregularities(frames, stream, source.storage, seen), source)
        if source.is_retimed:
            frames = _retimed(frames, source, as_fraction(stream.time_base) or Fraction(1))
        else:
            if source.storage.seekable:
                frames = _counted(frames, source, as_fraction(stream.time_base), landed, seen)
            early = source.first_frame - landed
            if not source.needs_neighbouring_frames:
                frames, early = islice(frames, early, None), 0  # the filters need not see those
            if filters := source_filters(source):
                frames = _filtered(_numbered(frames), filters, 1 / source.fps)
            frames = islice(frames, early, None)
        yield from map(from_av, islice(frames, source.frames))


def _seek(
    source: Source, container: InputContainer, stream: VideoStream
) -> tuple[Iterator[av.VideoFrame], int] | None:
    """Frames from a keyframe shortly before the window, and that keyframe's index."""
    start, rate = source.storage.start_seconds, source.storage.stated_fps
    tick = as_fraction(stream.time_base)
    assert rate
    assert tick
    latest = source.first_frame - _FILTER_HISTORY_FRAMES
    # Transport streams land near the time asked for, not on the keyframe before it.
    margin = Fraction(0)
    while margin < latest / rate:
        with suppress(av.FFmpegError):
            container.seek(int((start + latest / rate - margin) / tick), stream=stream)
            frames = decode(container, stream)
            first = next((frame for frame in frames if frame.key_frame), None)
            if first is not None and first.pts is not None:
                picture = round((first.pts * tick - start) * rate / source.frames_per_picture)
                landed = int(picture * source.frames_per_picture)
                is_second_field = source.storage.field_coded and picture % 2
                if 0 <= landed <= latest and not is_second_field:
                    return chain([first], frames), landed
        margin = 2 * margin + _SEEK_MARGIN_SECONDS
    return None


def _retimed(
    frames: Iterable[av.VideoFrame], source: Source, time_base: Fraction
) -> Iterator[av.VideoFrame]:
    """Time counts from the file's first picture, wherever decoding began."""
    filters = source_filters(source, may_start_anywhere=True)
    made = _filtered(frames, filters, time_base)
    return (frame for frame in made if (frame.pts or 0) >= source.first_frame)


def _steady(frames: Iterable[av.VideoFrame], source: Source) -> Iterator[av.VideoFrame]:
    """Hold every frame to the size and format of the first, unless the filters do that."""
    storage, scaler = source.storage, VideoReformatter()
    for frame in frames:
        if not is_rgb(frame.format.name) and not source.conforms_matrix:
            # Scaling needs no matrix, and the scaler refuses those that it could not convert.
            frame.colorspace = UNSPECIFIED
        is_alike = (frame.width, frame.height, frame.format.name) == (
            *storage.size,
            storage.pix_fmt,
        )
        if is_alike or source.is_conformed:
            yield frame
        else:
            yield scaler.reformat(
                frame, *storage.size, storage.pix_fmt, interpolation=LANCZOS, threads=1
            )


def _counted(
    frames: Iterable[av.VideoFrame],
    source: Source,
    tick: Fraction | None,
    first: int,
    seen: set[Irregularity],
) -> Iterator[av.VideoFrame]:
    """Notice a frame whose timestamp is not that of its index, as seeking would go wrong there."""
    storage, fields = source.storage, source.frames_per_picture
    assert tick
    assert storage.stated_fps
    for count, frame in enumerate(frames):
        stamped = ((frame.pts or 0) * tick - storage.start_seconds) * storage.stated_fps
        if stamped - (first + fields * count) > fields / 2:
            seen.add(Irregularity.LOST_FRAMES)
        yield frame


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
        frame_rate=str(min(1 / time_base, MAX_FPS)),  # tpad needs one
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
