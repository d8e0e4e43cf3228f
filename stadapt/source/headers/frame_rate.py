"""From a stream's timestamps to one constant frame rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stadapt.basics import limits
from stadapt.basics.units import counted, format_fps, snap_fps
from stadapt.source.description import Join

_USUAL_RATES = tuple(
    snap_fps(Fraction(rate))
    for rate in "24 25 30 48 50 60 90 100 120 144 240 23.976 29.97 47.952 59.94 119.88".split()
)
_LONGEST_REORDER = 8
_SHORTEST_HOLD = 3  # in frames; less is a muxer's rounding
_WITH_REPEATED_FIELD = 1.5
_LONGEST_GAP_SECONDS = 10  # as in FFmpeg


@dataclass(frozen=True)
class Timing:
    """A stream's constant frame rate, and its length at that rate."""

    fps: Fraction
    frames: int
    regular: bool = True  # else frames are repeated and dropped to hold the rate
    notes: tuple[str, ...] = ()
    joins: tuple[Join, ...] = ()
    assumed: bool = False  # nothing states the rate
    cut_short: bool = False  # stray frames at the end were left out
    held_frames: int = 0  # for how many more the last one is shown


def plausible_rates(*rates: Fraction | None) -> list[Fraction]:
    """Those of the stated rates that a video could have, with rounded NTSC rates made exact."""
    return [snap_fps(rate) for rate in rates if rate and 0.1 <= rate <= limits.MAX_FPS]


def spliced_timing(
    seconds: NDArray[np.float64], frames: int, stated: Sequence[Fraction], *, interlaced: bool
) -> Timing | None:
    """The timing of joined recordings, or None if the stream is not such.

    `seconds` are the decoding times in the file's order, which fall back or leap at a join.
    """
    steps = np.diff(seconds)
    breaks = (steps < 0) | (steps > _LONGEST_GAP_SECONDS)
    steps = steps[~breaks & (steps > 0)]
    if not breaks.any() or len(steps) <= breaks.sum():
        return None
    # A rate guessed from the whole file is thrown off, but fields may come one to a packet.
    if stated and interlaced:
        fps = stated[0]
    else:  # in twos, as film with repeat flags has steps of two lengths in turn
        in_twos = (steps[:-1] + steps[1:]) / 2 if len(steps) > 1 else steps
        measured = 1 / float(np.median(in_twos))
        exact = [rate for rate in _USUAL_RATES if abs(rate / measured - 1) < 4e-4]
        fps = exact[0] if exact else _rate_for_irregular(steps, stated)
    note = (
        f"The timestamps break {counted(int(breaks.sum()), 'time')}, as in joined recordings. "
        f"Frames follow one another at {format_fps(fps)} fps, each part with its own sound."
    )
    return Timing(fps, frames, notes=(note,))


def constant_frame_rate(
    seconds: NDArray[np.float64],
    stated: Sequence[Fraction],
    wanted: Fraction | None,
    *,
    reordered: bool,
) -> Timing:
    """Find the constant rate of a stream, or choose one if it has none.

    `seconds` are the sorted timestamps, at least two and not all alike. `stated` are the rates in
    the headers, and `wanted` is the user's. `reordered` says that the stream has B-frames.
    """
    seconds = seconds - seconds[0]
    if fps := _constant_rate(seconds, stated):
        return Timing(fps, len(seconds))

    steps = np.diff(seconds)
    usual_step = float(np.median(steps[steps > 0]))
    # A stream cut inside a group of pictures ends on the few that were sent ahead.
    stragglers = int(np.argmin(steps[::-1] > 1.5 * usual_step))
    if reordered and 1 < stragglers <= _LONGEST_REORDER:
        kept = seconds[:-stragglers]
        if fps := _constant_rate(kept, stated):
            note = f"The stream is cut short: {stragglers} stray frames at its end are left out."
            return Timing(fps, len(kept), notes=(note,), cut_short=True)

    fps = wanted or _rate_for_irregular(steps[steps > 0], stated)
    frames = round(float(seconds[-1] * fps)) + 1
    note = (
        f"The frame rate varies or has gaps. Its {len(seconds)} frames became {frames} at a "
        f"constant {format_fps(fps)} fps, by repeating and dropping; --fps picks another rate."
    )
    return Timing(fps, frames, regular=False, notes=(note,))


def with_last_frame_held(timing: Timing, seconds: float) -> Timing:
    """The timing of a stream whose last frame lasts so long, as in a GIF or a screen recording."""
    held = round(seconds * timing.fps) - 1
    if held < _SHORTEST_HOLD:
        return timing
    note = f"The last frame is held for {seconds:.3g} s, as the file asks."
    return replace(
        timing,
        frames=timing.frames + held,
        held_frames=held,
        notes=(*timing.notes, note),
    )


def untimed_timing(stated: Fraction, durations: Sequence[int]) -> Timing:
    """The timing of a stream without timestamps, whose frames may ask for a field to be repeated.

    `durations` are the frames', in any unit.
    """
    count, shortest = len(durations), min(durations)
    if not shortest or max(durations) / shortest != _WITH_REPEATED_FIELD:
        return Timing(stated, count)
    measured = stated * shortest * count / sum(durations)
    film = stated * 4 / 5
    if abs(count / film - count / measured) * film < 1:
        note = f"Its repeat flags are ignored, which leaves the film's {format_fps(film)} fps."
        return Timing(film, count, notes=(note,))
    fps = measured.limit_denominator(1001)
    note = (
        f"Repeat flags come and go, so the frames play at their mean rate, {format_fps(fps)} fps. "
        "For exact timing, put the stream into Matroska first."
    )
    return Timing(fps, count, notes=(note,))


def _constant_rate(seconds: NDArray[np.float64], stated: Sequence[Fraction]) -> Fraction | None:
    """A rate that puts every frame within half a frame of its timestamp."""
    if seconds[-1] <= 0:
        return None
    measured = (len(seconds) - 1) / float(seconds[-1])
    nearest = min(_USUAL_RATES, key=lambda rate: abs(rate / measured - 1))
    options = [
        *(rate for rate in stated if rate in _USUAL_RATES or rate.denominator <= 2),
        *([nearest] if abs(nearest / measured - 1) < 0.01 else []),
        *stated,
        Fraction(measured).limit_denominator(1001),
    ]
    index = np.arange(len(seconds))
    return next((r for r in options if np.abs(seconds * float(r) - index).max() < 0.45), None)


def _rate_for_irregular(steps: NDArray[np.float64], stated: Sequence[Fraction]) -> Fraction:
    typical = steps[np.abs(steps / np.median(steps) - 1) < 0.15]
    if len(typical) > len(steps) / 2:
        measured = 1 / float(typical.mean())
        for rate in (*(rate for rate in stated if rate.denominator in (1, 1001)), *_USUAL_RATES):
            if abs(rate / measured - 1) < 0.015:
                return rate
    # No rate dominates: keep up with the busy stretches.
    busy = 1 / float(np.quantile(steps, 0.25))
    return Fraction(next((rate for rate in (24, 30, 60) if rate >= 0.95 * busy), 60))
