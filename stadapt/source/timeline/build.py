"""Work out a title's `Timeline` from its tracks' packets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import counted, format_fps, format_time
from stadapt.source.timeline.frame_rate import (
    Grid,
    grid_at,
    picture_grid,
    rate_of_video_and_film,
    streaming_rate,
)
from stadapt.source.timeline.model import Clock, Timeline, microseconds, nearest_slots
from stadapt.source.timeline.parts import (
    MAX_SLIDE_SECONDS,
    JoinedParts,
    join_parts,
    priming_seconds,
    spans_of,
    times_of,
)
from stadapt.source.timeline.restarts import SplitTrack, split_at_restarts
from stadapt.source.timeline.sound import MIN_GAP_SECONDS
from stadapt.source.timeline.stamps import (
    MAX_LEADING_SECONDS,
    MAX_STRAYS,
    Floats,
    Track,
    find_stray_pictures,
)

_MIN_HELD_SLOTS = 3  # a shorter hold of the last picture is only a muxer's rounding
_MAX_ODD_SHARE = 0.02  # of the slots, that may repeat or drop a picture and hide no cadence


@dataclass(frozen=True)
class StoredTracks:
    """What a file's packets and headers say about time."""

    picture: Track
    sounds: Sequence[Track] = ()
    stated_rates: Sequence[Fraction] = ()
    first_decoded: int = 0  # the index in `picture` of the first one that decodes
    # For interlaced pictures, whose fields may be packets of their own: 1 or 2. Otherwise 0.
    stamps_per_picture: int = 0
    may_repeat_fields: bool = False  # its codec has soft pulldown


def build_timeline(
    stored: StoredTracks, requested_rate: Fraction | None = None, *, for_streaming: bool = True
) -> tuple[Timeline, list[str]]:
    """Return the title's timeline, and notes on whatever is not as the file has it.

    `requested_rate` is for pictures whose own rate varies. Unless it is `for_streaming`, the title
    is as long as its pictures, and slides keep their rate.
    """
    picture, strays, notes = _usable_pictures(stored)
    tracks = split_at_restarts(picture, stored.sounds)
    joined = join_parts(tracks)
    first_picture = float(times_of(picture, list(spans_of(tracks[0], joined.parts, 0))).min())
    times = times_of(picture, list(spans_of(tracks[0], joined.parts, first_picture)))

    timeline, grid, rate_notes = _place_pictures(
        stored, picture, times, len(strays), requested_rate, for_streaming
    )
    if for_streaming and stored.sounds:
        first_sound = min(
            times_of(each.track, list(spans_of(each, joined.parts, first_picture))).min()
            for each in tracks[1:]
        )
        last_sound = max(joined.ends[1:]) - first_picture
        timeline = _held_for_sound(timeline, first_sound, last_sound, stored.sounds, notes)

    origin = first_picture - float(timeline.first_slot / timeline.rate)
    clocks = [
        Clock(tuple(spans_of(each, joined.parts, origin)), jitter=_jitter(each.track))
        for each in tracks
    ]
    timeline = replace(
        timeline,
        picture=replace(clocks[0], strays=strays),
        sounds=tuple(zip((each.stream for each in stored.sounds), clocks[1:], strict=True)),
        wanderers=_wanderers(grid, np.sort(times_of(picture, clocks[0].spans)), timeline),
    )
    return timeline, [*_joining_notes(tracks, joined, origin), *rate_notes, *notes]


def _usable_pictures(stored: StoredTracks) -> tuple[Track, tuple[int, ...], list[str]]:
    """Return the pictures that decode and have true stamps, the strays' numbers, and any notes."""
    picture, first = stored.picture, stored.first_decoded
    is_stray = find_stray_pictures(picture)
    # A recording may start within a GOP. An open GOP also has pictures before its keyframe.
    index = np.arange(len(picture))
    next_keyframe = min(index[first + 1 :][picture.keyframes[first + 1 :]], default=len(picture))
    lead = picture.stamps[first] - picture.stamps
    may_be_reordered = (abs(lead) < MAX_LEADING_SECONDS) & picture.is_reordered
    is_leading = (index < next_keyframe) & (lead > 0) & may_be_reordered
    is_lost = (index < first) & ~((lead < 0) & may_be_reordered) | is_leading
    notes: list[str] = []
    if is_lost[:first].any():
        message = f"The first {counted(int(is_lost.sum()), 'picture')} cannot be decoded."
        notes.append(WarningNote("damaged-frames", message))
    if is_stray.any():
        notes.append(f"The timestamps of {counted(int(is_stray.sum()), 'picture')} are damaged.")
    return picture.only(~is_stray & ~is_lost), tuple(picture.numbers[is_stray].tolist()), notes


def _place_pictures(
    stored: StoredTracks,
    picture: Track,
    times: Floats,
    stray_count: int,
    requested_rate: Fraction | None,
    for_streaming: bool,
) -> tuple[Timeline, Grid | None, list[str]]:
    """Return the timeline of the pictures alone, their grid if they are on one, and any notes."""
    last_seconds = float(picture.durations[np.argmax(times)])
    last_seconds = last_seconds if last_seconds <= MAX_SLIDE_SECONDS else 0
    times = np.sort(times)
    may_be_mixed = for_streaming and stored.may_repeat_fields and not requested_rate
    if may_be_mixed and (pair_rate := rate_of_video_and_film(picture.durations)):
        slots = math.ceil(round(2 * (times[-1] + last_seconds) * pair_rate) / 2)
        note = "It mixes video with film that repeat flags stretch, and each lasts as flagged."
        return Timeline(pair_rate, slots, is_regular=False, mixes_video_and_film=True), None, [note]

    if stored.stamps_per_picture:
        times = np.unique(times)[:: stored.stamps_per_picture]
    if len(times) > 1:
        grid = picture_grid(times, stored.stated_rates, requested_rate)
    else:
        grid = Grid(next(iter(stored.stated_rates), Fraction(25)), np.zeros(1, np.int64))
    count, notes = int(grid.slots[-1]) + 1, []
    is_regular = grid.is_regular or len(np.unique(grid.slots)) + stray_count == count
    if not is_regular:
        notes.append(
            f"The frame rate varies or has gaps. Its {len(times)} frames became {count} at a "
            f"constant {format_fps(grid.rate)} fps, by repeating and dropping; --fps picks another "
            "rate."
        )
    seconds = count / grid.rate
    if (held := round(last_seconds * grid.rate) - 1) >= _MIN_HELD_SLOTS:
        notes.append(f"The last frame is held for {last_seconds:.3g} s, as the file asks.")
        seconds += held / grid.rate
    if for_streaming and not requested_rate and (rate := streaming_rate(grid.rate)) != grid.rate:
        notes.append(
            f"There is a picture every {float(1 / grid.rate):.3g} s. Each is repeated, to make "
            f"{format_fps(rate)} fps."
        )
        grid, is_regular = grid_at(times, rate), False
    slots = max(round(seconds * grid.rate), int(grid.slots[-1]) + 1)
    odd_slots = abs(np.diff(grid.slots) - 1).sum()
    timeline = Timeline(
        grid.rate,
        slots,
        held_slots=slots - int(grid.slots[-1]) - 1,
        is_regular=is_regular,
        first_gap=next(iter((grid.slots[:-1][np.diff(grid.slots) > 1] + 1).tolist()), None),
        repeats_pictures=bool(odd_slots > _MAX_ODD_SHARE * slots),
    )
    return timeline, grid, notes


def _wanderers(grid: Grid | None, times: Floats, timeline: Timeline) -> tuple[tuple[int, int], ...]:
    times = np.unique(times)
    if grid is None or len(times) != len(grid.slots):
        return ()
    slots = grid.slots + timeline.first_slot
    moved = np.flatnonzero(slots != nearest_slots(times, timeline.rate))
    return tuple((microseconds(times[index]), int(slots[index])) for index in moved)


def _held_for_sound(
    timeline: Timeline, start: float, end: float, sounds: Sequence[Track], notes: list[str]
) -> Timeline:
    """Return the timeline with its first and last pictures held while there is sound."""
    priming, rate = priming_seconds(sounds), timeline.rate
    before = after = 0
    if -start > priming:
        before = math.ceil((-start - MIN_GAP_SECONDS) * rate)
        notes.append(
            f"The audio starts {-start:.3g} s before the first picture, which is shown from then."
        )
    if end - timeline.seconds > priming:
        after = math.ceil(end * rate - 0.5) - timeline.slots
        notes.append(
            f"The audio runs {float(after / rate):.3g} s past the last picture, which is held "
            "until it ends; --duration cuts both."
        )
    return replace(
        timeline,
        slots=before + timeline.slots + after,
        first_slot=before,
        held_slots=timeline.held_slots + after,
    )


def _jitter(track: Track) -> float:
    steps = np.diff(track.stamps)
    if track.is_picture or not len(steps):
        return 0
    return round(float(np.quantile(abs(steps - np.median(steps)), 0.9)), 3)


def _joining_notes(tracks: Sequence[SplitTrack], joined: JoinedParts, origin: float) -> list[str]:
    def at(time: float) -> str:
        return format_time(max(0, time - origin))

    notes = []
    if breaks := len(joined.parts) - 1:
        notes.append(
            f"The timestamps break {counted(breaks, 'time')}, as in joined recordings. The parts "
            "follow one another, each at its own pace and with its own audio."
        )
    if joined.leaps:
        longest = max(joined.leaps, key=lambda leap: leap.seconds)
        message = (
            f"The file's clock leaps by {format_time(longest.seconds)} at {at(longest.time)}, with "
            "no picture or sound between. That time is left out of the title."
        )
        notes.append(WarningNote("length", message))
    if joined.dropouts:
        longest = max(joined.dropouts, key=lambda gap: gap.seconds)
        message = (
            f"The sound drops out {counted(len(joined.dropouts), 'time')}: for up to "
            f"{longest.seconds:.1f} s, at {at(longest.time)}. Silence keeps the rest in step."
        )
        notes.append(WarningNote("dropout", message))
    if joined.lone_starts or any(np.count_nonzero(e.shifts) > 4 * MAX_STRAYS for e in tracks):
        message = (
            "The clocks of picture and sound part ways, so each was made to follow on from itself. "
            "Check that they are in step."
        )
        notes.append(WarningNote("sync", message))
    return notes
