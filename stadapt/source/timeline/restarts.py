"""Split a file into its recordings, within each of which all tracks share one rising clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stadapt.source.timeline.stamps import FAR, Floats, Integers, Jump, Track, find_jumps

_INTERLEAVE_SECONDS = 2  # how far a muxer may store sound from its picture
_MAX_SKEW_SECONDS = 10  # sound that is further from the picture beside it has another clock
_SAME_JUMP_SECONDS = 0.25


@dataclass(frozen=True)
class SplitTrack:
    """A track, with each packet's recording and the shift that puts it on that one's clock."""

    track: Track
    recordings: Integers
    shifts: Floats


def split_at_restarts(picture: Track, sounds: Sequence[Track]) -> list[SplitTrack]:
    """Return the picture and then each sound, split where the clock starts again for all."""
    picture_jumps, sound_jumps = find_jumps(picture), [find_jumps(each) for each in sounds]
    restarts = []  # for each, the first packet after it in the picture and in each sound
    for at in (jump.at for jump in picture_jumps if jump.seconds < 0):
        found = [_restart_in(*each, picture, at) for each in zip(sounds, sound_jumps, strict=True)]
        runs_on = [each.runs_on for each in found if each.runs_on is not None]
        if not (runs_on and all(runs_on)):
            restarts.append([at, *(each.at for each in found)])
    split, longest_sound = [], max(sounds, key=len, default=picture)
    for number, track in enumerate((picture, *sounds)):
        firsts = np.maximum.accumulate([each[number] for each in restarts])
        recordings = np.searchsorted(firsts, np.arange(len(track)), "right")
        jumps, other = (
            (sound_jumps[number - 1], picture) if number else (picture_jumps, longest_sound)
        )
        split.append(_with_shifts(track, recordings, jumps, other))
    return split


class _SoundRestart(NamedTuple):
    at: int  # the sound's first packet after the picture's restart
    runs_on: bool | None  # it keeps its clock; None if it has packets on only one side


def _restart_in(sound: Track, jumps: Sequence[Jump], picture: Track, at: int) -> _SoundRestart:
    """Find the sound's own jump where the picture's clock goes back, before its packet `at`."""
    # Between the two pictures, the earlier recording's sound may end, and the later one's start.
    first, last = np.searchsorted(sound.positions, picture.positions[at - 1 : at + 1]).tolist()
    packet_seconds = float(sound.lengths[min(last, len(sound) - 1)])

    def distance(jump: Jump) -> float:
        return max(first - jump.at, jump.at - last, 0) * packet_seconds

    def skew(jump: Jump) -> float:
        beside = sound.stamps[jump.at] + (last - jump.at) * packet_seconds
        return abs(float(beside - picture.stamps[at]))

    near = [each for each in jumps if distance(each) <= _INTERLEAVE_SECONDS]
    if near := [each for each in near if each.seconds < 0 or skew(each) < _MAX_SKEW_SECONDS]:
        return _SoundRestart(
            min(near, key=lambda e: (e.seconds > 0, distance(e), skew(e))).at, False
        )
    if first == 0 or last == len(sound):
        return _SoundRestart(last if first else 0, None)
    return _SoundRestart(last, True)


def _with_shifts(
    track: Track, recordings: Integers, jumps: Sequence[Jump], other: Track
) -> SplitTrack:
    """Undo the jumps back that the track makes alone, so that it keeps in step with `other`."""
    shifts = np.zeros(len(track))
    far = [e for e in jumps if abs(e.seconds) > FAR and recordings[e.at - 1] == recordings[e.at]]
    for recording in {recordings[jump.at] for jump in far if jump.seconds < 0}:
        first, end = np.searchsorted(recordings, [recording, recording + 1])
        undone = _jumps_to_undo([jump for jump in far if first < jump.at < end])
        for at, seconds in undone:
            shifts[at:end] -= seconds
        # Either side of a jump may be the true one. It is that which agrees with the other track.
        starts = np.array([first, *(jump.at for jump in undone)])
        beside = np.searchsorted(other.positions, track.positions[starts]).clip(0, len(other) - 1)
        true_start = starts[np.argmin(abs(track.stamps[starts] - other.stamps[beside]))]
        shifts[first:end] -= shifts[true_start]
    return SplitTrack(track, recordings, shifts)


def _jumps_to_undo(jumps: Sequence[Jump]) -> list[Jump]:
    """Return each jump back, and any jump ahead that it only returns from, or that undoes it."""
    ahead, undone = [jump for jump in jumps if jump.seconds > 0], []
    for back in (jump for jump in jumps if jump.seconds < 0):
        undone.append(back)
        if twins := [e for e in ahead if abs(e.seconds + back.seconds) < _SAME_JUMP_SECONDS]:
            twin = min(twins, key=lambda jump: abs(jump.at - back.at))
            ahead.remove(twin)
            undone.append(Jump(twin.at, -back.seconds))
    return undone
