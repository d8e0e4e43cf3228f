"""Read a video stream's timestamps, and derive its frame rate and length from them."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from stadapt.basics.progress import stage
from stadapt.basics.units import snap_fps
from stadapt.source.container import (
    MAY_BE_DISCONTINUOUS,
    NO_TIMESTAMPS,
    as_fraction,
    lacks_presentation_times,
    open_container,
    packets,
    stated_end_seconds,
)
from stadapt.source.description import Join, Storage
from stadapt.source.headers.frame_rate import (
    Timing,
    at_streaming_rate,
    constant_frame_rate,
    held_for_audio,
    plausible_rates,
    timing_of_joined_recordings,
    timing_of_video_and_film,
    timing_without_timestamps,
    with_last_frame_held,
)
from stadapt.source.headers.missing_rate import timing_without_rate
from stadapt.source.headers.raw_layout import Layout
from stadapt.source.headers.tags import CAPTIONED_CODECS, caption_formats
from stadapt.source.headers.y4m import FRAME_MARKER
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import source_files

# The last picture is held for audio that outlasts it by this many seconds. A broadcast's streams
# are cut at different times, so there it takes more.
_MIN_OVERRUN_SECONDS, _MIN_BROADCAST_OVERRUN_SECONDS = 0.25, 2
_MAX_AUDIO_GAP_SECONDS = 10
_OUTLIER_SECONDS = 2  # a lone timestamp this far from the one before it is damaged


class _PacketTable(NamedTuple):
    """The properties of a stream's packets in the file's order. Times are in its time base."""

    pts: list[int | None]
    dts: list[int | None]
    durations: list[int]
    positions: list[int]  # in bytes
    end: int  # the byte at which the last one ends
    captions: set[str]  # the formats of any closed captions in the packets
    audio_spans: tuple[tuple[float, float], ...] = ()  # each audio stream's, in seconds


def read_timing(
    path: Path,
    storage: Storage,
    first_frames: list[av.VideoFrame],
    overrides: SourceOverrides,
    frames_per_picture: Fraction,
) -> tuple[Timing, Storage]:
    """Return the timing of the stored pictures, and `storage` updated from their packets.

    `first_frames` are the first decoded pictures. Each stored picture becomes `frames_per_picture`
    frames, and the user's --fps counts those frames.
    """
    with open_container(path, storage.first_number) as container:
        stream = container.streams[storage.stream]
        assert isinstance(stream, VideoStream)
        table = _read_packets(path, container, stream, storage)
        time_base = float(as_fraction(stream.time_base) or 0)
        may_have_joins = container.format.flags & MAY_BE_DISCONTINUOUS
        is_damaged = may_have_joins and _drop_outlier_timestamps(table, time_base)
        pts, dts = table.pts, [each for each in table.dts if each is not None]
        if lacks_presentation_times(container):
            pts = _presentation_times(dts, first_frames[0].pts or 0)
        lacks_timestamps = storage.first_number is not None or bool(
            container.format.flags & NO_TIMESTAMPS
        )
        stated_rates = plausible_rates(
            as_fraction(stream.guessed_rate), as_fraction(stream.average_rate)
        )
        if lacks_timestamps:  # the demuxer's 25 fps is only a default
            stated_rates = plausible_rates(as_fraction(stream.codec_context.framerate))
        if storage.first_number is not None:
            stated_rates = []
        is_truncated = _is_truncated(path, container, stream, pts, table)

    def result(timing: Timing, *, seekable: bool = False) -> tuple[Timing, Storage]:
        return timing, replace(
            storage,
            seekable=seekable,
            stated_fps=frames_per_picture * timing.fps
            if stated_rates or seekable or timing.joins
            else None,
            joins=timing.joins,
            captions=tuple(sorted(table.captions)),
        )

    first_pts = first_frames[0].pts
    is_interlaced = storage.field_order is not None and not storage.field_coded
    if may_have_joins and (
        joined := timing_of_joined_recordings(
            np.array(dts) * time_base, len(pts), stated_rates, interlaced=is_interlaced
        )
    ):
        joins = _find_joins(table, time_base, joined.fps, first_pts or 0)
        return result(replace(joined, joins=joins))
    if (
        overrides.for_streaming
        and storage.codec == "mpeg2video"
        and stated_rates
        and not (is_damaged or overrides.fps)
        and (mixed := timing_of_video_and_film(_field_pair_rate(table, time_base), table.durations))
    ):
        storage = replace(storage, timed_by_durations=True)
        return result(mixed)
    has_usable_pts = not lacks_timestamps and first_pts is not None and None not in pts
    if is_damaged and stated_rates:
        note = "Some timestamps are damaged, so the frames are taken one after another."
        frames = sum(stamp is None or stamp >= (first_pts or 0) for stamp in pts)
        return result(Timing(stated_rates[0], frames, notes=(note,)))
    sorted_pts = np.sort([s for s in pts if s is not None and s >= (first_pts or 0)])
    distinct_pts = np.unique(sorted_pts)
    if has_usable_pts and len(distinct_pts) > max(1, len(pts) // 2):
        # Two fields may share a timestamp.
        frame_pts = distinct_pts if is_interlaced else sorted_pts
        if is_interlaced and len(frame_pts) > 2 and first_frames[-1].pts == frame_pts[2]:
            frame_pts = frame_pts[::2]  # each field came in a packet of its own
        timing = constant_frame_rate(
            frame_pts * time_base,
            stated_rates,
            overrides.fps and overrides.fps / frames_per_picture,
            reordered=pts != sorted(s or 0 for s in pts),
            has_slides=overrides.for_streaming,
        )
        if not (overrides.legacy_reading or is_truncated or timing.cut_short):
            timing = with_last_frame_held(timing, _last_frame_duration(table) * time_base)
    elif stated_rates:
        durations = [0] * len(pts) if overrides.legacy_reading else table.durations
        timing, has_usable_pts = timing_without_timestamps(stated_rates[0], durations), False
    else:
        timing = timing_without_rate(path, len(pts), overrides)
        return result(replace(timing, fps=timing.fps / frames_per_picture))
    if is_truncated and timing.regular and not timing.cut_short:
        note = f"The file is truncated: only the {timing.frames} frames in it are used."
        timing = replace(timing, notes=(note,))
    if overrides.for_streaming and not (lacks_timestamps or first_pts is None or None in pts):
        if not overrides.fps:
            timing = at_streaming_rate(timing)
        audio_seconds = _audio_seconds(table, float(storage.start_seconds), timing)
        min_overrun = _MIN_BROADCAST_OVERRUN_SECONDS if may_have_joins else _MIN_OVERRUN_SECONDS
        if audio_seconds - timing.frames / timing.fps >= min_overrun and not is_truncated:
            timing = held_for_audio(timing, audio_seconds)
    return result(timing, seekable=has_usable_pts)


def _audio_seconds(table: _PacketTable, start: float, timing: Timing) -> float:
    """Return how long after the video's `start` the audio ends, if it has the same clock."""
    earliest, latest = start - _MAX_AUDIO_GAP_SECONDS, start + timing.frames / timing.fps + 1
    ends = (last for first, last in table.audio_spans if earliest < first < latest)
    return max(ends, default=start) - start


def _field_pair_rate(table: _PacketTable, time_base: float) -> Fraction:
    """Return the rate of the shortest frames. FFmpeg guesses the film's, if that comes first."""
    return snap_fps(
        Fraction(1 / (time_base * max(1, min(table.durations)))).limit_denominator(1001)
    )


def _read_packets(
    path: Path, container: InputContainer, stream: VideoStream, storage: Storage
) -> _PacketTable:
    total_bytes = sum(each.stat().st_size for each in source_files(path))
    if storage.y4m_header is not None:
        stride = len(FRAME_MARKER) + Layout(storage.size, storage.pix_fmt).frame_bytes
        positions = range(storage.y4m_header, total_bytes - stride + 1, stride)
        indices: list[int | None] = list(range(len(positions)))
        return _PacketTable(
            indices, indices, [1] * len(positions), list(positions), total_bytes, set()
        )
    table, end = _PacketTable([], [], [], [], 0, set()), 0
    audio = {each.index: _AudioSpan() for each in container.streams.audio}
    with stage("reading the timestamps", total_bytes) as progress:
        for packet in packets(container, stream, *container.streams.audio):
            if packet.is_discard:
                continue
            if packet.stream_index in audio:
                audio[packet.stream_index].add(packet)
                continue
            if storage.codec in CAPTIONED_CODECS:
                table.captions.update(caption_formats(packet))
            table.pts.append(packet.pts)
            table.dts.append(packet.dts)
            table.durations.append(packet.duration or 0)
            table.positions.append(end if packet.pos is None else packet.pos)
            end = table.positions[-1] + packet.size
            if len(table.pts) % 100 == 0:
                progress.advance(max(0, end - progress.done))
    return table._replace(end=end, audio_spans=tuple((e.start, e.end) for e in audio.values()))


class _AudioSpan:
    """Finds the times of an audio stream's first unbroken run. A wild timestamp is passed over."""

    def __init__(self) -> None:
        self.start = self.end = math.nan

    def add(self, packet: "av.Packet[Any]") -> None:
        if packet.pts is None:
            return
        time_base = float(as_fraction(packet.time_base) or 0)
        time = packet.pts * time_base
        if math.isnan(self.start):
            self.start = self.end = time
        if abs(time - self.end) < _MAX_AUDIO_GAP_SECONDS:
            self.end = time + (packet.duration or 0) * time_base


def _last_frame_duration(table: _PacketTable) -> int:
    """Return the duration of the frame that is shown last, in the stream's time base."""
    return max(zip((stamp or 0 for stamp in table.pts), table.durations, strict=True))[1]


def _drop_outlier_timestamps(table: _PacketTable, time_base: float) -> bool:
    """Clear timestamps that lie far from their neighbours', and return whether any were cleared.

    None are cleared if more than about 1% of them are outliers.
    """
    times = np.array([np.nan if each is None else each * time_base for each in table.pts])
    before, current, after = times[:-2], times[1:-1], times[2:]
    is_outlier = (abs(current - before) > _OUTLIER_SECONDS) & (
        abs(after - before) < _OUTLIER_SECONDS / 2
    )
    if not 0 < is_outlier.sum() <= 1 + len(times) / 100:
        return False
    for index in np.flatnonzero(is_outlier) + 1:
        table.pts[index] = table.dts[index] = None
    return True


def _find_joins(
    table: _PacketTable, time_base: float, fps: Fraction, first_pts: int
) -> tuple[Join, ...]:
    """Return a `Join` for the first part, and for each point where the DTS jumps back or skips."""
    starts, previous = [0], None
    for index, dts in enumerate(table.dts):
        if dts is not None:
            if (
                previous
                and not 0 <= (dts - previous[1]) * time_base * fps < index - previous[0] + 0.6
            ):
                starts.append(index)
            previous = index, dts
    joins, frames_before = [], 0
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        part_pts = sorted({stamp for stamp in table.pts[start:end] if stamp is not None})
        if not frames_before:  # a recording may start mid-GOP, with pictures that never decode
            part_pts = [stamp for stamp in part_pts if stamp >= first_pts]
        if part_pts:
            joins.append(
                Join(table.positions[start], float(frames_before / fps) - part_pts[0] * time_base)
            )
            # Either count can be too high: there may be one field per packet, and a part may end
            # with reference frames whose B-frames are missing.
            packet_count = len(table.pts[start:end]) if frames_before else len(part_pts)
            frames_by_time = math.floor((part_pts[-1] - part_pts[0]) * time_base * fps + 0.4) + 1
            frames_before += (
                frames_by_time
                if None in table.pts[start:end]
                else min(packet_count, frames_by_time)
            )
    return tuple(joins)


def _presentation_times(decoding_times: list[int], first_pts: int) -> list[int | None]:
    """Return the PTS that `decode` gives to each frame when the container stores none."""
    shown = [time for time in decoding_times if time >= first_pts]
    step = shown[-1] - shown[-2] if len(shown) > 1 else 1
    delayed = len(decoding_times) - len(shown)  # these come out when the decoder is flushed
    last = shown[-1] if shown else first_pts - step
    return [*shown, *(last + step * count for count in range(1, delayed + 1))]


def _is_truncated(
    path: Path,
    container: InputContainer,
    stream: VideoStream,
    pts: list[int | None],
    table: _PacketTable,
) -> bool:
    """Return whether the video ends before its headers say, or a Y4M file ends inside a frame."""
    if container.format.name == "yuv4mpegpipe":
        return path.stat().st_size - table.end > len(FRAME_MARKER)
    known_pts = [stamp for stamp in pts if stamp is not None]
    time_base = as_fraction(stream.time_base)
    if not known_pts or not time_base:
        return False
    first, last = (float(each * time_base) for each in (min(known_pts), max(known_pts)))
    missing_seconds = (
        (stated_end_seconds(stream, first) or 0)
        - last
        - _last_frame_duration(table) * float(time_base)
    )
    return missing_seconds > 2 * (last - first) / len(known_pts) + 0.1
