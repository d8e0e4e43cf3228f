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
    """Yield the frames of a source's window, or fewer if the file is damaged.

    Every command reads frames through this function. With `luma_only`, the chroma planes may be
    left out. `threads` is the decoder's thread count, where 0 means all cores. Irregularities that
    are found during decoding are added to `seen`.
    """
    source.check_unchanged()
    frames: Iterator[Frame]
    if source.cadence:
        frames = _frames_without_repeats(source, luma_only, threads, seen)
    elif source.held_from is not None and source.first_frame > source.held_from:
        last = replace(source, first_frame=source.held_from, frames=1, crop=None)
        frames = (each for each in read_frames(last) for _ in range(source.frames))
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
        filtered = _apply_filters(_set_pts_to_index(stored), filters, 1 / source.fps)
        yield from map(from_av, islice(filtered, skipped, skipped + source.frames))


def _decoded_frames(
    source: Source, threads: int, irregularities: set[Irregularity]
) -> Iterator[Frame]:
    with ExitStack() as stack:

        def open_stream() -> tuple[InputContainer, VideoStream]:
            container = stack.enter_context(
                open_container(source.path, source.storage.first_number)
            )
            stream = container.streams[source.storage.stream]
            assert isinstance(stream, VideoStream)
            stream.codec_context.thread_count = threads
            stream.codec_context.thread_type = "AUTO"
            return container, stream

        container, stream = open_stream()
        frames, start_index = decode(container, stream), 0
        if source.storage.seekable and source.first_frame > _MIN_SEEK_FRAMES:
            if seek_result := _seek(source, container, stream):
                frames, start_index = seek_result
            else:
                container, stream = open_stream()
                frames = decode(container, stream)
        frames = _match_first_format(
            detect_irregularities(
                frames,
                stream,
                source.storage,
                irregularities,
                _pictures_before_start(source, start_index),
            ),
            source,
        )
        if source.is_retimed:
            frames = _retime(frames, source, as_fraction(stream.time_base) or Fraction(1))
        else:
            if source.storage.seekable:
                frames = _detect_lost_frames(
                    frames, source, as_fraction(stream.time_base), start_index, irregularities
                )
            lead_in = source.first_frame - start_index
            if not source.needs_neighbouring_frames:
                # The filters do not need the frames before the window, so drop those first.
                frames, lead_in = islice(frames, lead_in, None), 0
            if filters := source_filters(source):
                frames = _apply_filters(_set_pts_to_index(frames), filters, 1 / source.fps)
            frames = islice(frames, lead_in, None)
        yield from map(from_av, islice(frames, source.frames))


def _pictures_before_start(source: Source, start_index: int) -> int:
    """Return how many pictures are decoded, from frame `start_index` on, before --start."""
    overrides = source.overrides
    if not overrides.for_streaming or source.is_retimed:
        return 0
    first_used = min(round((overrides.start or 0) * source.fps), source.first_frame)
    return max(0, int((first_used - start_index) / source.frames_per_picture))


def _seek(
    source: Source, container: InputContainer, stream: VideoStream
) -> tuple[Iterator[av.VideoFrame], int] | None:
    """Seek to a keyframe shortly before the window.

    Return the frames from that keyframe on and its frame index, or None if no seek reaches one.
    """
    start, rate = source.storage.start_seconds, source.storage.stated_fps
    time_base = as_fraction(stream.time_base)
    assert rate
    assert time_base
    needs_history = source.needs_neighbouring_frames or source.is_retimed
    latest_index = source.first_frame - (_FILTER_HISTORY_FRAMES if needs_history else 0)
    # Half a frame later, so that a keyframe whose timestamp was rounded up is not passed over.
    latest_time = start + (latest_index + Fraction(1, 2)) / rate
    # Transport streams land near the time asked for, not on the keyframe before it.
    margin = Fraction(0)
    while margin < latest_index / rate:
        with suppress(av.FFmpegError):
            container.seek(int((latest_time - margin) / time_base), stream=stream)
            frames = decode(container, stream)
            first = next((frame for frame in frames if frame.key_frame), None)
            if first is not None and first.pts is not None:
                picture_index = round(
                    (first.pts * time_base - start) * rate / source.frames_per_picture
                )
                keyframe_index = int(picture_index * source.frames_per_picture)
                is_second_field = source.storage.field_coded and picture_index % 2
                if 0 <= keyframe_index <= latest_index and not is_second_field:
                    return chain([first], frames), keyframe_index
        margin = 2 * margin + _SEEK_MARGIN_SECONDS
    return None


def _retime(
    frames: Iterable[av.VideoFrame], source: Source, time_base: Fraction
) -> Iterator[av.VideoFrame]:
    """Return constant-rate frames from the window's start on.

    Time counts from the file's first picture, wherever decoding began.
    """
    if source.storage.timed_by_durations:
        frames = _set_pts_from_durations(frames, round(source.storage.start_seconds / time_base))
    frame = None
    for frame in _apply_filters(frames, source_filters(source, may_start_anywhere=True), time_base):
        yield frame
    if frame and source.is_deinterlaced:  # the filters can only guess how long the last one lasts
        yield from (frame, frame)


def _set_pts_from_durations(frames: Iterable[av.VideoFrame], pts: int) -> Iterator[av.VideoFrame]:
    for frame in frames:
        frame.pts, pts = pts, pts + frame.duration
        yield frame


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


def _detect_lost_frames(
    frames: Iterable[av.VideoFrame],
    source: Source,
    time_base: Fraction | None,
    start_index: int,
    irregularities: set[Irregularity],
) -> Iterator[av.VideoFrame]:
    """Yield `frames`, and record `LOST_FRAMES` if a timestamp is later than its index implies.

    A seek to such a frame would land on the wrong index.
    """
    storage, frames_per_picture = source.storage, source.frames_per_picture
    assert time_base
    assert storage.stated_fps
    for count, frame in enumerate(frames):
        index_from_pts = ((frame.pts or 0) * time_base - storage.start_seconds) * storage.stated_fps
        if index_from_pts - (start_index + frames_per_picture * count) > frames_per_picture / 2:
            irregularities.add(Irregularity.LOST_FRAMES)
        yield frame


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
        frame_rate=str(min(1 / time_base, MAX_FPS)),  # tpad needs one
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
