"""One track's timestamps, and the places where they jump."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MIN_JUMP = 0.1  # seconds; less is jitter, or a codec's priming and padding at a join
FAR = 1.0  # seconds; a stamp this far out is not merely uneven
MAX_STRAYS = 8  # packets in a row
_MAX_REORDER = 16  # no picture is decoded after more than this many that it is shown before
_MAX_B_FRAMES = 34  # in a row
MAX_LEADING_SECONDS = 1.5  # of the pictures that an open GOP shows before its keyframe


@dataclass(frozen=True)
class Track:
    """The packets of one stream that are shown or heard, in the file's order."""

    stream: int
    stamps: Floats
    durations: Floats  # in seconds; 0 where the file states none
    positions: Integers  # in bytes
    numbers: Integers  # among all the stream's packets, of which an edit list may hide some
    keyframes: NDArray[np.bool_]
    is_picture: bool = False
    is_reordered: bool = False  # it has B-frames

    def __len__(self) -> int:
        return len(self.stamps)

    def only(self, kept: Any) -> "Track":
        """Return the track with the packets that a mask or a slice selects."""
        columns = ("stamps", "durations", "positions", "numbers", "keyframes")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    @cached_property
    def lengths(self) -> Floats:
        """How long each packet of sound lasts. MP4 stretches the one before a gap to cover it."""
        steps = np.diff(self.stamps)
        stated = self.durations[self.durations > 0]
        usual = np.median(stated) if len(stated) else min(usual_step(steps), FAR)
        is_true = (self.durations > 0) & (self.durations < usual + MIN_JUMP)
        return np.where(is_true, self.durations, usual)


class Jump(NamedTuple):
    """The packet `at` is stamped `seconds` later than those before it lead one to expect."""

    at: int
    seconds: float


def usual_step(steps: Floats) -> float:
    """Return the mean of the steps between stamps that are neither gaps nor repeats, or 0."""
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    ratios = steps / np.quantile(steps, 0.5, method="lower")
    return float(steps[(ratios > 0.55) & (ratios < 1.7)].mean())  # pulldown alternates 2 and 3


def picture_step(stamps: Floats) -> float:
    """Return how long one of these pictures usually lasts. They may be in decoding order."""
    return usual_step(np.diff(np.sort(stamps)))


def find_stray_pictures(track: Track) -> NDArray[np.bool_]:
    """Mark the pictures whose stamps are far from neighbours that are in order without them."""
    stamps, strays = track.stamps, np.zeros(len(track), bool)
    for first in (np.flatnonzero(abs(np.diff(stamps)) > FAR) + 1).tolist():
        if strays[first - 1]:
            continue
        for end in range(first + 1, min(first + 1 + MAX_STRAYS, len(stamps))):
            has_left_them = abs(stamps[first:end] - stamps[end]).min() > FAR
            later = np.median(stamps[end : end + 2 * MAX_STRAYS + 1])
            # If the clock goes back and stays with them, it is the next one that strays.
            stays = stamps[end - 1] < later < min(stamps[end - 1] + FAR, stamps[end] - FAR)
            if has_left_them and not stays and stamps[end] > stamps[first - 1] - FAR:
                strays[first:end] = _is_out_of_order(track, first, end)
                break
    return strays


def _is_out_of_order(track: Track, first: int, end: int) -> bool:
    """Return whether these stamps lie further out than B-frames around a gap could put them."""
    stamps = track.stamps
    before, after = stamps[max(0, first - _MAX_B_FRAMES) : first], stamps[end : end + _MAX_B_FRAMES]
    if not track.is_reordered:
        before, after = before[-1:], after[:1]
    may_be_last = track.is_reordered and len(after) <= _MAX_REORDER
    is_late = (stamps[first:end] > after.max()) & (not may_be_last)
    return bool(np.all(is_late | (stamps[first:end] < before.min())))


def find_jumps(track: Track) -> list[Jump]:
    """Return where a track's stamps go back, or skip ahead."""
    if track.is_picture:
        return _picture_jumps(track)
    errors = np.diff(track.stamps) - track.lengths[:-1]
    return [Jump(int(at) + 1, float(errors[at])) for at in np.flatnonzero(abs(errors) > MIN_JUMP)]


def _picture_jumps(track: Track) -> list[Jump]:
    stamps, jumps, start = track.stamps.tolist(), [], 0
    step, latest = picture_step(track.stamps[: 2 * _MAX_B_FRAMES]), stamps[0]
    for at, stamp in enumerate(stamps):
        goes_back = stamp < latest - MIN_JUMP
        if goes_back and track.is_reordered and not track.keyframes[at]:
            recent = stamps[max(start, at - _MAX_REORDER - 1) : at]
            margin = 0 if len(recent) > _MAX_REORDER else MAX_LEADING_SECONDS
            goes_back = stamp < min(recent) - margin
        if goes_back or stamp > latest + step + FAR:
            jumps.append(Jump(at, stamp - latest - step))
        start, latest = (at, stamp) if goes_back else (start, max(latest, stamp))
    return jumps
