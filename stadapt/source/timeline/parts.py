"""Cut each recording where its clock leaps, and lay the parts end to end."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stadapt.source.timeline.model import Leap, Span
from stadapt.source.timeline.restarts import SplitTrack
from stadapt.source.timeline.stamps import FAR, MAX_STRAYS, MIN_JUMP, Floats, Track, picture_step

MIN_LEAP_SECONDS = 10  # as in FFmpeg. A shorter gap in all tracks is lost data, and is filled
MAX_SLIDE_SECONDS = 300
_MIN_DROPOUT_SECONDS = 0.25
_MAX_PRIMING_SECONDS = 0.3
_LAST_PICTURES = 17
_PICTURE = 0  # its place among the tracks


class Part(NamedTuple):
    """A stretch of one recording's clock, and where it plays."""

    recording: int
    lowest_stamp: float
    offset: float
    time: float  # at which it starts


class JoinedParts(NamedTuple):
    """A title's parts, and what it took to join them."""

    parts: list[Part]
    ends: list[float]  # the time at which each track ends
    leaps: list[Leap]
    dropouts: list[Leap]  # holes in a track of sound
    lone_starts: list[float]  # the times from which a track plays on a clock of its own


class _Cover(NamedTuple):
    """When each of a track's packets starts and ends, on one recording's clock."""

    starts: Floats
    ends: Floats


def priming_seconds(sounds: Sequence[Track]) -> float:
    """Return how far sound may reach past the picture and still be only its codec's padding."""
    packet = max((float(np.median(each.lengths)) for each in sounds), default=0)
    return min(max(MIN_JUMP, 1.1 * packet), _MAX_PRIMING_SECONDS)


def join_parts(tracks: Sequence[SplitTrack]) -> JoinedParts:
    """Return the parts of the picture, which comes first, and of the sounds."""
    joined = JoinedParts([], [-math.inf] * len(tracks), [], [], [])
    priming = priming_seconds([each.track for each in tracks[1:]])
    for recording in range(int(tracks[_PICTURE].recordings[-1]) + 1):
        covers = [_cover(each, recording) for each in tracks]
        leaps = _find_leaps(covers)
        edges = [-math.inf, *((start + end) / 2 for start, end in leaps), math.inf]
        for lowest, highest in pairwise(edges):
            inside = {
                number: _Cover(each.starts[kept], each.ends[kept])
                for number, each in enumerate(covers)
                if (kept := (each.starts >= lowest) & (each.starts < highest)).any()
            }
            part = _add_part(joined, recording, lowest, inside, priming)
            if lowest > -math.inf:
                joined.leaps.append(Leap(part.time, joined.parts[-2].offset - part.offset))
                is_lone = len(tracks) > 1 and (_PICTURE not in inside or len(inside) == 1)
                if is_lone and max(np.ptp(each.starts) for each in inside.values()) > FAR:
                    joined.lone_starts.append(part.time)
            joined.dropouts.extend(
                Leap(start + part.offset, end - start)
                for number, cover in inside.items()
                if number != _PICTURE
                for _, start, end in _gaps(cover, _MIN_DROPOUT_SECONDS)
            )
    return joined


def _cover(split: SplitTrack, recording: int) -> _Cover:
    inside = slice(*np.searchsorted(split.recordings, [recording, recording + 1]))
    track = split.track
    starts = track.stamps[inside] + split.shifts[inside]
    if track.is_picture:
        return _Cover(starts, starts + (picture_step(starts) or picture_step(track.stamps)))
    return _Cover(starts, starts + track.lengths[inside])


def _gaps(cover: _Cover, min_seconds: float) -> list[tuple[int, float, float]]:
    """Return the start and end of each gap, after the number of packets that lie before it."""
    order = np.argsort(cover.starts)
    starts, reached = cover.starts[order], np.maximum.accumulate(cover.ends[order])
    found = np.flatnonzero(starts[1:] - reached[:-1] > min_seconds).tolist()
    return [(index + 1, float(reached[index]), float(starts[index + 1])) for index in found]


def _find_leaps(covers: Sequence[_Cover]) -> list[tuple[float, float]]:
    """Return the start and end of each gap in all tracks that is a leap of the clock."""
    every = _Cover(*(np.concatenate(column) for column in zip(*covers, strict=True)))
    sound = np.concatenate([[], *(each.starts for each in covers[1:])])
    first_sound, last_sound = sound.min(initial=math.inf), sound.max(initial=-math.inf)
    picture = covers[_PICTURE]
    longest_slide = max(MAX_SLIDE_SECONDS, 10 * (picture.ends[0] - picture.starts[0]))

    leaps, gaps = [], _gaps(every, MIN_LEAP_SECONDS)
    for before, start, end in gaps:
        # With no sound around it, a gap is a slide that is held.
        breaks_sound = first_sound < start and end <= last_sound
        are_few = min(before, len(every.starts) - before) <= MAX_STRAYS
        parts_strays = len(sound) and len(gaps) == 1 and are_few
        if breaks_sound or parts_strays or end - start > longest_slide:
            leaps.append((start, end))
    return leaps


def _add_part(
    joined: JoinedParts, recording: int, lowest: float, covers: dict[int, _Cover], priming: float
) -> Part:
    firsts = {number: float(each.starts.min()) for number, each in covers.items()}
    first, offset = min(firsts.values()), 0.0
    if joined.parts:
        # The offset at which each track that has played before would follow on with no gap.
        seamless = {n: joined.ends[n] - firsts[n] for n in firsts if joined.ends[n] > -math.inf}
        by_picture = seamless.pop(_PICTURE, None)
        by_sound = max(seamless.values(), default=None)
        offset = max(joined.ends) - first  # after all that came before
        if lowest > -math.inf and None in (by_picture, by_sound):  # one of them leaps alone
            candidates = (by_picture, by_sound, joined.parts[0].time - first)
            offset = next(each for each in candidates if each is not None)
        elif by_picture is not None:
            step = float(covers[_PICTURE].ends[0] - covers[_PICTURE].starts[0])
            is_seamless = by_sound is not None and abs(by_sound - by_picture) <= priming
            wait = 0 if is_seamless or offset - by_picture <= priming else offset - by_picture
            offset = by_picture + (step * math.ceil(wait / step) if step else wait)
    for number, each in covers.items():
        # The rate may have changed, so the last picture lasts as long as those just before it.
        step = picture_step(np.sort(each.starts)[-_LAST_PICTURES:]) if number == _PICTURE else 0
        joined.ends[number] = float(each.starts.max() + step if step else each.ends.max()) + offset
    joined.parts.append(Part(recording, lowest, offset, first + offset))
    return joined.parts[-1]


def spans_of(split: SplitTrack, parts: Sequence[Part], origin: float) -> Iterator[Span]:
    """Yield a track's spans, in a title whose time 0 is the parts' time `origin`."""
    track = split.track
    changes = np.flatnonzero(np.diff(split.recordings) | (np.diff(split.shifts) != 0)) + 1
    for first in (0, *changes):
        packet, byte = (int(track.numbers[first]), int(track.positions[first])) if first else (0, 0)
        shift = float(split.shifts[first])
        for number, part in enumerate(parts):
            if part.recording == split.recordings[first]:
                offset, time = shift + part.offset - origin, part.time - origin
                yield Span(packet, byte, part.lowest_stamp - shift, offset, number, time)


def times_of(track: Track, spans: Sequence[Span]) -> Floats:
    """Return the time of each of a track's packets, as its `Clock` gives them one by one."""
    offsets = np.zeros(len(track))
    for span in spans:
        offsets[(track.numbers >= span.packet) & (track.stamps >= span.stamp)] = span.offset
    return track.stamps + offsets
