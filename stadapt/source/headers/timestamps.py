"""Read a video stream's timestamps, and settle its rate and length by them."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from stadapt.basics.progress import stage
from stadapt.source.container import (
    as_fraction,
    lacks_presentation_times,
    open_container,
    packets,
    stated_end,
)
from stadapt.source.description import Join, Storage
from stadapt.source.headers.frame_rate import (
    Timing,
    constant_frame_rate,
    plausible_rates,
    spliced_timing,
    untimed_timing,
    with_last_frame_held,
)
from stadapt.source.headers.missing_rate import timing_without_rate
from stadapt.source.headers.raw_layout import Layout
from stadapt.source.headers.tags import CAPTIONED_CODECS, caption_forms
from stadapt.source.headers.y4m import FRAME_MARK
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import files_of

_NO_TIMESTAMPS = 0x80  # AVFMT_NOTIMESTAMPS: an elementary stream
_MAY_BE_DISCONTINUOUS = 0x200  # AVFMT_TS_DISCONT: a format whose files can be joined end to end
_WILD_SECONDS = 2


class _Packets(NamedTuple):
    """A stream's packets in the file's order, with times in its ticks."""

    stamps: list[int | None]  # when each is shown
    clock: list[int | None]  # when each is decoded
    durations: list[int]
    positions: list[int]  # in bytes
    end: int  # the byte at which the last one ends
    captions: set[str]  # the forms of any that they hold


def read_timing(
    path: Path,
    storage: Storage,
    opening: list[av.VideoFrame],
    overrides: SourceOverrides,
    frames_per_picture: Fraction,
) -> tuple[Timing, Storage]:
    """The timing of the stored pictures, and the `storage` with what their packets show.

    `opening` are the first pictures. The user's rate counts the frames, of which each gives `frames_per_picture`.
    """
    with open_container(path, storage.first_number) as container:
        stream = container.streams[storage.stream]
        assert isinstance(stream, VideoStream)
        found = _read_packets(path, container, stream, storage)
        tick = float(as_fraction(stream.time_base) or 0)
        may_splice = container.format.flags & _MAY_BE_DISCONTINUOUS
        is_damaged = may_splice and _drop_wild_stamps(found, tick)
        stamps, clock = found.stamps, [each for each in found.clock if each is not None]
        if lacks_presentation_times(container):
            stamps = _presentation_times(clock, opening[0].pts or 0)
        clockless = storage.first_number is not None or bool(
            container.format.flags & _NO_TIMESTAMPS
        )
        stated = plausible_rates(as_fraction(stream.guessed_rate), as_fraction(stream.average_rate))
        if clockless:  # the demuxer's 25 fps is only a default
            stated = plausible_rates(as_fraction(stream.codec_context.framerate))
        if storage.first_number is not None:
            stated = []
        cut_short = _is_cut_short(path, container, stream, stamps, found)

    def result(timing: Timing, *, seekable: bool = False) -> tuple[Timing, Storage]:
        return timing, replace(
            storage,
            seekable=seekable,
            stated_fps=frames_per_picture * timing.fps
            if stated or seekable or timing.joins
            else None,
            joins=timing.joins,
            captions=tuple(sorted(found.captions)),
        )

    first_stamp = opening[0].pts
    is_flagged = storage.field_order is not None and not storage.field_coded
    if may_splice and (
        joined := spliced_timing(np.array(clock) * tick, len(stamps), stated, interlaced=is_flagged)
    ):
        joins = _joins(found, tick, joined.fps, first_stamp or 0)
        return result(replace(joined, joins=joins))
    timed = not clockless and first_stamp is not None and None not in stamps
    if is_damaged and stated:
        note = "Some timestamps are damaged, so the frames are taken one after another."
        frames = sum(stamp is None or stamp >= (first_stamp or 0) for stamp in stamps)
        return result(Timing(stated[0], frames, notes=(note,)))
    shown = np.sort([s for s in stamps if s is not None and s >= (first_stamp or 0)])
    distinct = np.unique(shown)
    if timed and len(distinct) > max(1, len(stamps) // 2):
        ticks = distinct if is_flagged else shown  # two fields may share a timestamp
        if is_flagged and len(ticks) > 2 and opening[-1].pts == ticks[2]:
            ticks = ticks[::2]  # each field came in a packet of its own
        timing = constant_frame_rate(
            ticks * tick,
            stated,
            overrides.fps and overrides.fps / frames_per_picture,
            reordered=stamps != sorted(s or 0 for s in stamps),
        )
        if not (overrides.legacy_reading or cut_short or timing.cut_short):
            timing = with_last_frame_held(timing, _last_duration(found) * tick)
    elif stated:
        durations = [0] * len(stamps) if overrides.legacy_reading else found.durations
        timing, timed = untimed_timing(stated[0], durations), False
    else:
        timing = timing_without_rate(path, len(stamps), overrides)
        return result(replace(timing, fps=timing.fps / frames_per_picture))
    if cut_short and timing.regular and not timing.cut_short:
        note = f"The file is truncated: only the {timing.frames} frames in it are used."
        timing = replace(timing, notes=(note,))
    return result(timing, seekable=timed)


def _read_packets(
    path: Path, container: InputContainer, stream: VideoStream, storage: Storage
) -> _Packets:
    length = sum(each.stat().st_size for each in files_of(path))
    if storage.y4m_header is not None:
        stride = len(FRAME_MARK) + Layout(storage.size, storage.pix_fmt).frame_bytes
        places = range(storage.y4m_header, length - stride + 1, stride)
        indices: list[int | None] = list(range(len(places)))
        return _Packets(indices, indices, [1] * len(places), list(places), length, set())
    found, end = _Packets([], [], [], [], 0, set()), 0
    with stage("reading the timestamps", length) as reading:
        for packet in packets(container, stream):
            if packet.is_discard:
                continue
            if storage.codec in CAPTIONED_CODECS:
                found.captions.update(caption_forms(packet))
            found.stamps.append(packet.pts)
            found.clock.append(packet.dts)
            found.durations.append(packet.duration or 0)
            found.positions.append(end if packet.pos is None else packet.pos)
            end = found.positions[-1] + packet.size
            if len(found.stamps) % 100 == 0:
                reading.advance(max(0, end - reading.done))
    return found._replace(end=end)


def _last_duration(found: _Packets) -> int:
    """That of the frame that is shown last."""
    return max(zip((stamp or 0 for stamp in found.stamps), found.durations, strict=True))[1]


def _drop_wild_stamps(found: _Packets, tick: float) -> bool:
    """Forget the times of a few frames that lie far from their neighbours'. Says if any did."""
    times = np.array([np.nan if each is None else each * tick for each in found.stamps])
    before, own, after = times[:-2], times[1:-1], times[2:]
    is_wild = (abs(own - before) > _WILD_SECONDS) & (abs(after - before) < _WILD_SECONDS / 2)
    if not 0 < is_wild.sum() <= 1 + len(times) / 100:
        return False
    for index in np.flatnonzero(is_wild) + 1:
        found.stamps[index] = found.clock[index] = None
    return True


def _joins(found: _Packets, tick: float, fps: Fraction, first_stamp: int) -> tuple[Join, ...]:
    """The first part, and each later one that begins where the clock breaks or skips frames."""
    starts, last = [0], None
    for index, time in enumerate(found.clock):
        if time is not None:
            if last and not 0 <= (time - last[1]) * tick * fps < index - last[0] + 0.6:
                starts.append(index)
            last = index, time
    joins, played = [], 0
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        stamps = sorted({stamp for stamp in found.stamps[start:end] if stamp is not None})
        if not played:  # a recording starts between keyframes, with pictures that never decode
            stamps = [stamp for stamp in stamps if stamp >= first_stamp]
        if stamps:
            joins.append(Join(found.positions[start], float(played / fps) - stamps[0] * tick))
            # Fields may come one to a packet, and a part may end on frames that were sent ahead.
            packets_in_it = len(found.stamps[start:end]) if played else len(stamps)
            by_time = math.floor((stamps[-1] - stamps[0]) * tick * fps + 0.4) + 1
            played += by_time if None in found.stamps[start:end] else min(packets_in_it, by_time)
    return tuple(joins)


def _presentation_times(decoding_times: list[int], first: int) -> list[int | None]:
    """The times that `decode` gives to frames when the container stores none."""
    shown = [time for time in decoding_times if time >= first]
    step = shown[-1] - shown[-2] if len(shown) > 1 else 1
    held_back = len(decoding_times) - len(shown)  # these come out once the packets have ended
    last = shown[-1] if shown else first - step
    return [*shown, *(last + step * count for count in range(1, held_back + 1))]


def _is_cut_short(
    path: Path,
    container: InputContainer,
    stream: VideoStream,
    stamps: list[int | None],
    found: _Packets,
) -> bool:
    if container.format.name == "yuv4mpegpipe":
        return path.stat().st_size - found.end > len(FRAME_MARK)
    known = [stamp for stamp in stamps if stamp is not None]
    time_base = as_fraction(stream.time_base)
    if not known or not time_base:
        return False
    first, last = (float(each * time_base) for each in (min(known), max(known)))
    missing = (stated_end(stream, first) or 0) - last - _last_duration(found) * float(time_base)
    return missing > 2 * (last - first) / len(known) + 0.1
