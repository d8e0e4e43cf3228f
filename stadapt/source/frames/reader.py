"""Stream the frames of a source."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice, repeat

import av
from av.container import InputContainer
from av.filter import Graph
from av.video.reformatter import VideoReformatter
from av.video.stream import VideoStream

from stadapt.source.container import WITHOUT_SYNTHETIC_GRAIN, as_fraction, open_container
from stadapt.source.description import UNSPECIFIED, Filter, Irregularity, Source
from stadapt.source.filters import needs_no_decoding, source_filters
from stadapt.source.frames.irregularities import detect_irregularities
from stadapt.source.frames.pictures import timed_pictures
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
from stadapt.source.headers.y4m import FRAME_MARKER

_MIN_SEEK_FRAMES = 100  # a window that starts earlier is reached by decoding from the start
_SEEK_MARGIN_SECONDS = 2  # how much earlier a failed seek is first retried
_FILTER_HISTORY_FRAMES = 4  # read before a window, for filters that use earlier frames


def read_frames(
    source: Source,
    *,
    luma_only: bool = False,
    threads: int = 1,
    seen: set[Irregularity] | None = None,
) -> Iterator[Frame]:
    """Yield the frames of a source's window. A file with no timestamps may give fewer.

    Every command reads frames through this function. With `luma_only`, the chroma planes may be
    left out. `threads` is the decoder's thread count, where 0 means all cores. Irregularities that
    are found during decoding are added to `seen`.
    """
    source.check_unchanged()
    frames: Iterator[Frame]
    if source.cadence:
        frames = _frames_without_repeats(source, luma_only, threads, seen)
    elif source.storage.raw or needs_no_decoding(source):
        frames = _raw_frames(source, luma_only)
    else:
        frames = _decoded_frames(source, threads, set() if seen is None else seen)
    for frame in frames:
        yield cropped(frame, source.crop) if source.crop else frame
    source.check_unchanged()


def _frames_without_repeats(
    source: Source, luma_only: bool, threads: int, irregularities: set[Irregularity] | None
) -> Iterator[Frame]:
    """Yield each original picture of the source's cadence once, weaving fields where needed."""
    assert source.cadence
    next_index = next(source.cadence.field_indices(source.first_frame), 0) // 2
    stored = replace(source.before_cadence(), crop=None)
    frames = read_frames(
        stored.window(next_index, stored.frames - next_index),
        luma_only=luma_only,
        threads=threads,
        seen=irregularities,
    )
    recent: deque[Frame] = deque(maxlen=2)
    for field_index in islice(source.cadence.field_indices(source.first_frame), source.frames):
        for _ in range((field_index + 1) // 2 + 1 - next_index):
            if (frame := next(frames, None)) is None:
                return
            recent.append(frame)
            next_index += 1
        if field_index % 2 == 0:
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
            header_bytes = (0, 0) if header is None else (header, len(FRAME_MARKER))
            yield from read_raw(
                file, layout, range(start, stop), *header_bytes, luma_only=luma_only
            )
            return
        indices, skipped = range(start, stop), 0
        if source.is_deinterlaced:  # bwdif needs the frames before and after the window
            indices = range(max(0, start - _FILTER_HISTORY_FRAMES) // 2, stop // 2 + 2)
            skipped = start - 2 * indices[0]
        stored = (to_av(frame, layout.pix_fmt) for frame in read_raw(file, layout, indices))
        pictures = _apply_filters(_set_pts_to_index(stored), filters, 1 / source.fps)
        yield from map(from_av, islice(pictures, skipped, skipped + source.frames))


def _decoded_frames(
    source: Source, threads: int, irregularities: set[Irregularity]
) -> Iterator[Frame]:
    """Yield the window's frames. They are the same for any number of threads."""
    done = 0
    if not source.is_damaged:
        for frame in _decode_window(source, threads, irregularities):
            if threads != 1 and Irregularity.DAMAGED_FRAMES in irregularities:
                break
            done += 1
            yield frame
        else:
            return
    # What a decoder conceals depends on its threads, and on which of its buffers are free.
    for frame in _decode_window(source.window(done, source.frames - done), 1, irregularities):
        yield tuple(plane.copy() for plane in frame)


def _decode_window(
    source: Source, threads: int, irregularities: set[Irregularity]
) -> Iterator[Frame]:
    timeline = source.timeline
    ticks_per_frame = timeline.ticks_per_slot / source.frames_per_picture
    first = source.first_frame
    end = min(first + source.frames, int(timeline.slots * source.frames_per_picture))
    ticks = range(math.floor(first * ticks_per_frame), math.ceil(end * ticks_per_frame))

    def on_damage(tick: int) -> None:
        if tick < ticks.stop:
            irregularities.add(Irregularity.DAMAGED_FRAMES)

    with ExitStack() as stack:

        def open_stream() -> tuple[InputContainer, VideoStream]:
            container = stack.enter_context(
                open_container(source.path, source.storage.first_number)
            )
            stream = container.streams[source.storage.stream]
            assert isinstance(stream, VideoStream)
            stream.codec_context.thread_count = threads
            stream.codec_context.thread_type = "AUTO"
            if source.skips_synthetic_grain:
                stream.codec_context.options = dict(WITHOUT_SYNTHETIC_GRAIN)
            return container, stream

        pictures = None
        if source.storage.seekable and first > _MIN_SEEK_FRAMES:
            container, stream = open_stream()
            history = _FILTER_HISTORY_FRAMES if source.needs_neighbouring_frames else 0
            latest_tick = math.floor((first - history) * ticks_per_frame)
            pictures = _seek(source, container, stream, latest_tick, on_damage)
        if pictures is None:
            container, stream = open_stream()
            pictures = timed_pictures(source, container, stream, on_damage)
        pictures = detect_irregularities(pictures, stream, source.storage, irregularities, ticks)
        if not source.needs_neighbouring_frames:
            pictures = _shown_from(pictures, ticks.start)
        pictures = _match_first_format(pictures, source)
        time_base = 1 / (timeline.rate * timeline.ticks_per_slot)
        if filters := source_filters(source):
            pictures = _apply_filters(pictures, filters, time_base)
        fps = timeline.rate * source.frames_per_picture
        indexed = (
            (_frame_index(each, (filters and each.time_base) or time_base, fps), each)
            for each in pictures
        )
        yield from _held(indexed, first, end, holds_to_end=not timeline.is_counted)


def _frame_index(picture: av.VideoFrame, time_base: object, fps: Fraction) -> int:
    return math.floor((picture.pts or 0) * (as_fraction(time_base) or 0) * fps + Fraction(1, 2))


def _shown_from(pictures: Iterable[av.VideoFrame], tick: int) -> Iterator[av.VideoFrame]:
    """Yield the picture that is on show at `tick`, and those after it."""
    pictures, showing = iter(pictures), []
    for picture in pictures:
        if (picture.pts or 0) > tick:
            showing.append(picture)
            break
        showing = [picture]
    while showing:
        yield showing.pop(0)
    yield from pictures


def _held(
    pictures: Iterable[tuple[int, av.VideoFrame]], first: int, end: int, *, holds_to_end: bool
) -> Iterator[Frame]:
    """Yield frames `first` to `end`: each is the latest picture that is due, or else the first."""
    position, showing, index = first, None, first
    for index, picture in pictures:
        if showing is not None and index > position:
            yield from repeat(from_av(showing), min(index, end) - position)
            position = index
        if position >= end:
            return
        showing = picture
    if showing is not None:
        yield from repeat(from_av(showing), (end if holds_to_end else index + 1) - position)


def _seek(
    source: Source,
    container: InputContainer,
    stream: VideoStream,
    latest_tick: int,
    on_damage: Callable[[int], None],
) -> Iterator[av.VideoFrame] | None:
    """Return the pictures from a keyframe up to `latest_tick`, or None if no seek finds one."""
    timeline, time_base = source.timeline, float(stream.time_base or 1)
    # Half a tick later, so that a keyframe whose timestamp was rounded up is not passed over.
    latest_time = float((latest_tick + 0.5) / (timeline.rate * timeline.ticks_per_slot))
    # Transport streams land near the time asked for, not on the keyframe before it.
    margin = 0
    while margin < latest_time - timeline.first_slot / timeline.rate:
        with suppress(av.FFmpegError):
            stamp = timeline.picture.stamp_at(latest_time - margin)
            container.seek(int(stamp / time_base), stream=stream)
            if found := _from_next_keyframe(source, container, stream, on_damage):
                tick, pictures = found
                is_second_field = source.storage.field_coded and (tick - timeline.first_slot) % 2
                if 0 <= tick <= latest_tick and not is_second_field:
                    return pictures
        margin = 2 * margin + _SEEK_MARGIN_SECONDS
    return None


def _from_next_keyframe(
    source: Source, container: InputContainer, stream: VideoStream, on_damage: Callable[[int], None]
) -> tuple[int, Iterator[av.VideoFrame]] | None:
    """Return the next keyframe's tick, and the pictures from it on."""
    start = math.inf  # the pictures before the keyframe lack their references, but are not damaged

    def on_later_damage(tick: int) -> None:
        if tick >= start:
            on_damage(tick)

    pictures = timed_pictures(source, container, stream, on_later_damage)
    if (keyframe := next((each for each in pictures if each.key_frame), None)) is None:
        return None
    start = tick = keyframe.pts or 0
    if keyframe.is_corrupt:
        on_damage(tick)
    return tick, chain([keyframe], pictures)


def _match_first_format(frames: Iterable[av.VideoFrame], source: Source) -> Iterator[av.VideoFrame]:
    """Yield each frame in the size and pixel format of the first, unless the filters convert it."""
    storage, scaler = source.storage, VideoReformatter()
    for frame in frames:
        if not is_rgb(frame.format.name) and not source.conforms_matrix:
            # Scaling needs no matrix, and the scaler rejects matrices that it cannot convert.
            frame.colorspace = UNSPECIFIED
        frame.color_trc = frame.color_primaries = UNSPECIFIED  # nor these, of which it rejects some
        matches_first = (frame.width, frame.height, frame.format.name) == (
            *storage.size,
            storage.pix_fmt,
        )
        if matches_first or source.is_conformed:
            yield frame
        else:
            yield scaler.reformat(
                frame, *storage.size, storage.pix_fmt, interpolation=LANCZOS, threads=1
            )


def filtered(frames: Iterable[Frame], filters: Sequence[Filter]) -> Iterator[Frame]:
    """Yield frames that have already been read, as these filters change them."""
    return map(from_av, _apply_filters(_set_pts_to_index(map(to_av, frames)), filters, Fraction(1)))


def _set_pts_to_index(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    for index, frame in enumerate(frames):
        frame.pts = index
        yield frame


def _apply_filters(
    frames: Iterable[av.VideoFrame], filters: Sequence[Filter], time_base: Fraction
) -> Iterator[av.VideoFrame]:
    graph = None
    for frame in frames:
        if graph is None:
            graph = _build_graph(frame, filters, time_base)
        graph.vpush(frame)
        yield from drain_graph(graph)
    if graph is not None:
        graph.vpush(None)
        yield from drain_graph(graph)


def _build_graph(first: av.VideoFrame, filters: Sequence[Filter], time_base: Fraction) -> Graph:
    graph = Graph()
    graph.threads = 1
    buffer = graph.add(
        "buffer",
        video_size=f"{first.width}x{first.height}",
        pix_fmt=first.format.name,
        time_base=str(time_base),
        pixel_aspect="1/1",
        colorspace=str(int(first.colorspace)),
        range=str(int(first.color_range)),
    )
    nodes = [graph.add(each.name, each.options or None) for each in filters]
    graph.link_nodes(buffer, *nodes, graph.add("buffersink")).configure()
    return graph


def drain_graph(graph: Graph) -> Iterator[av.VideoFrame]:
    """Yield the frames that a filter graph has ready."""
    while True:
        try:
            yield graph.vpull()
        except (av.BlockingIOError, av.EOFError):
            return
