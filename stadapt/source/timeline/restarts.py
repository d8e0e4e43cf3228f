"""Split a file into its recordings, within each of which all tracks share one rising clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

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
    restarts = [
        at
        for at, seconds in picture_jumps
        if seconds < 0 and not _sound_runs_on(picture, at, sounds, sound_jumps)
    ]
    recordings = np.searchsorted(restarts, np.arange(len(picture)), "right")
    longest_sound = max(sounds, key=len, default=picture)
    split = [_with_shifts(picture, recordings, picture_jumps, longest_sound)]
    for sound, jumps in zip(sounds, sound_jumps, strict=True):
        recordings = _recordings_of(sound, jumps, picture.positions[restarts])
        split.append(_with_shifts(sound, recordings, jumps, picture))
    return split


def _sound_runs_on(
    picture: Track, at: int, sounds: Sequence[Track], sound_jumps: Sequence[Sequence[Jump]]
) -> bool:
    """Return whether the sound keeps its clock where the picture's goes back."""
    runs_on = []
    for sound, jumps in zip(sounds, sound_jumps, strict=True):
        beside = int(np.searchsorted(sound.positions, picture.positions[at]))
        if 0 < beside < len(sound):
            runs_on.append(
                not any(
                    abs(jump.at - beside) * sound.lengths[beside] <= _INTERLEAVE_SECONDS
                    and abs(sound.stamps[jump.at] - picture.stamps[at]) < _MAX_SKEW_SECONDS
                    for jump in jumps
                )
            )
    return bool(runs_on) and all(runs_on)


def _recordings_of(sound: Track, jumps: Sequence[Jump], restart_positions: Integers) -> Integers:
    """Give each unbroken stretch of sound the recording in which the file stores its start."""
    recordings = np.zeros(len(sound), np.int64)
    for first, end in pairwise([0, *(jump.at for jump in jumps), len(sound)]):
        # Its very first packets may be stored before the recording's first picture.
        inside = min((end - first) // 2, round(FAR / max(sound.lengths[first], 1e-3)))
        position = sound.positions[first + inside]
        recordings[first:end] = np.searchsorted(restart_positions, position, "right")
    return np.maximum.accumulate(recordings)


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
