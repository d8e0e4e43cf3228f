"""Read a source's `Timeline` from its packets, whatever its container leaves unstamped."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from stadapt.source.container import NO_TIMESTAMPS, as_fraction, lacks_presentation_times
from stadapt.source.description import Storage
from stadapt.source.headers.missing_rate import rate_of_unrated_file
from stadapt.source.headers.packet_tables import PacketTable
from stadapt.source.headers.programmes import programme_streams
from stadapt.source.headers.stated_length import (
    find_shortfall,
    read_stated_length,
    unread_tail_notes,
)
from stadapt.source.overrides import SourceOverrides
from stadapt.source.timeline.build import StoredTracks, build_timeline
from stadapt.source.timeline.frame_rate import (
    plausible_rates,
    rate_of_video_and_film,
    rate_without_stamps,
)
from stadapt.source.timeline.model import Clock, Timeline
from stadapt.source.timeline.stamps import FAR, Floats, Track, picture_step


class Timing(NamedTuple):
    """A source's timeline, and what its stamps mean for reading it."""

    timeline: Timeline
    notes: Sequence[str]
    is_stated: bool = True  # False if the rate is not the file's own
    is_assumed: bool = False  # nothing gives the rate
    seekable: bool = False
    stamps_follow_packets: bool = False  # they rise in decoding order, in spite of B-frames


def read_timing(
    path: Path,
    container: InputContainer,
    tables: Mapping[int, PacketTable],
    storage: Storage,
    first_frames: Sequence[av.VideoFrame],
    overrides: SourceOverrides,
    frames_per_picture: Fraction,
) -> Timing:
    """Return the timing of the stored pictures, whose first decoded ones are `first_frames`.

    Each stored picture becomes `frames_per_picture` frames, and the user's --fps counts those.
    """
    stream, table = container.streams[storage.stream], tables[storage.stream]
    assert isinstance(stream, VideoStream)
    lacks_stamps = storage.first_number is not None or bool(container.format.flags & NO_TIMESTAMPS)
    rates = _stated_rates(stream, storage, lacks_stamps=lacks_stamps)
    picture = None if lacks_stamps else _stamped_pictures(container, stream, table, first_frames[0])
    requested = overrides.fps and overrides.fps / frames_per_picture
    may_repeat_fields = storage.codec == "mpeg2video" and bool(rates)
    sounds = [] if overrides.ignores_sound else _sounds(path, container, tables, storage.stream)

    if picture is None:
        timing = _counted_timing(path, table.track, rates, overrides, frames_per_picture)
        is_mixed = may_repeat_fields and rate_of_video_and_film(table.track.durations)
        if lacks_stamps and not (is_mixed and overrides.for_streaming and not requested):
            return timing
        even_steps = np.full(len(table.track), 1 / float(timing.timeline.rate))
        steps = table.track.durations if is_mixed else even_steps
        stamps = np.nan_to_num(table.track.stamps[0]) + np.cumsum(steps) - steps
        counted = replace(table.track, stamps=stamps, durations=steps)
        stored = StoredTracks(counted, sounds, [timing.timeline.rate], 0, 0, may_repeat_fields)
        timeline, notes = build_timeline(stored, for_streaming=overrides.for_streaming)
        notes += () if is_mixed else timing.notes
        return timing._replace(timeline=replace(timeline, picture=Clock()), notes=notes)

    is_stamped = not np.isnan(table.track.stamps).any()
    has_own_stamps = is_stamped and not lacks_presentation_times(container)
    first_stamps = [(each.pts or 0) * float(stream.time_base or 0) for each in first_frames]
    first_decoded = int(np.argmin(abs(picture.stamps - first_stamps[0]))) if has_own_stamps else 0
    is_interlaced = storage.field_order is not None and not storage.field_coded
    per_picture = _stamps_per_picture(picture.stamps, first_stamps) if is_interlaced else 0
    stored = StoredTracks(picture, sounds, rates, first_decoded, per_picture, may_repeat_fields)
    timeline, notes = build_timeline(stored, requested, for_streaming=overrides.for_streaming)
    stated = None if storage.y4m_header else read_stated_length(path, container.format.name)
    if stated and (short := find_shortfall(stated, tables, picture, timeline.seconds)):
        whole = timeline.picture.time_at(short.whole_until, path.stat().st_size)
        timeline = replace(timeline, truncation=(max(0, whole), whole + short.seconds))
    elif stated:
        notes += unread_tail_notes(path, stated, tables, timeline.seconds)
    rises_in_file = bool(np.all(np.diff(picture.stamps) > 0))
    return Timing(
        timeline,
        notes,
        seekable=timeline.picture.rises and (is_stamped or lacks_presentation_times(container)),
        stamps_follow_packets=has_own_stamps and picture.is_reordered and rises_in_file,
    )


def _stated_rates(stream: VideoStream, storage: Storage, *, lacks_stamps: bool) -> list[Fraction]:
    if storage.first_number is not None:
        return []
    if lacks_stamps:  # the demuxer's 25 fps is only a default
        return plausible_rates(as_fraction(stream.codec_context.framerate))
    return plausible_rates(as_fraction(stream.guessed_rate), as_fraction(stream.average_rate))


def _counted_timing(
    path: Path,
    track: Track,
    rates: Sequence[Fraction],
    overrides: SourceOverrides,
    frames_per_picture: Fraction,
) -> Timing:
    """Return the timing of pictures that simply follow one another."""
    if rates:
        rate, notes = rate_without_stamps(rates[0], track.durations)
        return Timing(Timeline(rate, len(track)), notes)
    fps, notes, is_assumed = rate_of_unrated_file(path, overrides)
    timeline = Timeline(fps / frames_per_picture, len(track))
    return Timing(timeline, notes, is_stated=False, is_assumed=is_assumed)


def _stamped_pictures(
    container: InputContainer, stream: VideoStream, table: PacketTable, first: av.VideoFrame
) -> Track | None:
    """Return the pictures with a stamp for each, or None if their stamps say nothing."""
    depth, time_base = stream.codec_context.reorder_depth, float(stream.time_base or 0)
    steps, first_stamp = np.diff(table.track.stamps), (first.pts or 0) * time_base
    # The decoder knows only of the file's start, and a later recording may have B-frames.
    has_b_frames = depth > 0 or np.any((steps < 0) & (steps > -FAR) & ~table.track.keyframes[1:])
    track = replace(table.track, is_reordered=bool(has_b_frames))
    if lacks_presentation_times(container):
        # Each is shown when the decoder releases it, and the last ones when it is flushed.
        stamps = _filled(table.decoding_stamps, track.durations)
        shown = stamps[stamps >= first_stamp - 1e-9]
        flushed = np.arange(min(depth, len(stamps) - len(shown))) + 1
        stamps = np.append(shown, stamps[-1] + flushed * picture_step(stamps))
        track = replace(track.only(slice(len(stamps))), stamps=stamps, is_reordered=False)
    elif np.isnan(track.stamps).any():
        # Pictures are shown at the times at which they are decoded, but for a constant delay.
        known = np.where(np.isnan(table.decoding_stamps), track.stamps, table.decoding_stamps)
        stamps = _filled(known, track.durations)
        key = int(np.argmax(track.keyframes))
        track = replace(track.only(slice(key, None)), stamps=stamps[key:], is_reordered=False)
        track = replace(track, stamps=track.stamps + first_stamp - stamps[key])
    clock_runs = np.count_nonzero(np.diff(track.stamps)) >= len(track) // 2 - 2
    is_usable = first.pts is not None and clock_runs and not np.isnan(track.stamps).any()
    return track if is_usable and (len(track) == 1 or np.ptp(track.stamps) > 0) else None


def _filled(stamps: Floats, durations: Floats) -> Floats:
    """Return the stamps, where each missing one follows on from the last that is known."""
    elapsed, is_known = np.cumsum(durations) - durations, ~np.isnan(stamps)
    known = np.maximum.accumulate(np.where(is_known, np.arange(len(stamps)), np.argmax(is_known)))
    return np.where(is_known, stamps, stamps[known] + elapsed - elapsed[known])


def _stamps_per_picture(stamps: Floats, first_stamps: Sequence[float]) -> int:
    """Return 2 if each field of interlaced pictures has a stamp of its own, or else 1."""
    shown = np.unique(stamps[stamps >= first_stamps[0] - 1e-9])
    return 2 if len(shown) > 2 and np.isclose(first_stamps[-1], shown[2], 0, 1e-4) else 1


def _sounds(
    path: Path, container: InputContainer, tables: Mapping[int, PacketTable], picture: int
) -> list[Track]:
    """Return the audio tracks of the picture's programme."""
    programme = programme_streams(path, container, picture)
    tracks = (
        tables[each.index].track
        for each in container.streams.audio
        if each.codec_context and each.index in tables and each.index in programme
    )
    stamped = (replace(each, stamps=_filled(each.stamps, each.durations)) for each in tracks)
    return [each for each in stamped if not np.isnan(each.stamps).any()]
