"""Derive one constant frame rate from a stream's timestamps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stadapt.basics import limits
from stadapt.basics.units import counted, format_fps, snap_fps
from stadapt.source.description import Join

_STANDARD_RATES = tuple(
    snap_fps(Fraction(rate))
    for rate in "24 25 30 48 50 60 90 100 120 144 240 23.976 29.97 47.952 59.94 119.88".split()
)
_MAX_REORDER_FRAMES = 8  # the most stray frames that B-frame reordering leaves at a cut
_MIN_HELD_FRAMES = 3  # a shorter hold of the last frame is only a muxer's rounding
_REPEATED_FIELD_RATIO = 1.5  # a frame with a repeated field lasts three fields, not two
_MAX_STRAY_SPAN = 17  # in frames: the stray ones lie within the longest run of B-frames
_MIN_STREAMING_FPS = 10  # slower pictures are slides; GIFs and animation start here
_MIN_MIXED_SHARE = 0.1  # of both video and film, for a stream to count as a mix of them
_MAX_GAP_SECONDS = 10  # as in FFmpeg, a longer gap in the timestamps is a discontinuity


@dataclass(frozen=True)
class Timing:
    """A stream's constant frame rate, and its length at that rate."""

    fps: Fraction
    frames: int
    regular: bool = True  # False if frames must be repeated and dropped to keep the rate constant
    notes: tuple[str, ...] = ()
    joins: tuple[Join, ...] = ()
    assumed: bool = False  # nothing states the rate
    cut_short: bool = False  # stray frames at the end were left out
    held_frames: int = 0  # how many more times the last frame is shown


def plausible_rates(*rates: Fraction | None) -> list[Fraction]:
    """Return the `rates` that a video could have, with rounded NTSC rates made exact."""
    return [snap_fps(rate) for rate in rates if rate and 0.1 <= rate <= limits.MAX_FPS]


def timing_of_joined_recordings(
    seconds: NDArray[np.float64], frames: int, stated_rates: Sequence[Fraction], *, interlaced: bool
) -> Timing | None:
    """Return the timing of concatenated recordings, or None if the stream is a single one.

    `seconds` are the decoding times in the file's order, which jump back or forward at a join.
    """
    steps = np.diff(seconds)
    breaks = (steps < 0) | (steps > _MAX_GAP_SECONDS)
    steps = steps[~breaks & (steps > 0)]
    if not breaks.any() or len(steps) <= breaks.sum():
        return None
    # The joins distort the rate that FFmpeg guesses, so measure it. Interlaced video is the
    # exception, as it may have one field per packet.
    if stated_rates and interlaced:
        fps = stated_rates[0]
    else:  # average pairs of steps, as soft telecine alternates between two step lengths
        pair_means = (steps[:-1] + steps[1:]) / 2 if len(steps) > 1 else steps
        measured = 1 / float(np.median(pair_means))
        exact = [rate for rate in _STANDARD_RATES if abs(rate / measured - 1) < 4e-4]
        fps = exact[0] if exact else _choose_rate_for_vfr(steps, stated_rates)
    note = (
        f"The timestamps break {counted(int(breaks.sum()), 'time')}, as in joined recordings. "
        f"Frames follow one another at {format_fps(fps)} fps, each part with its own audio."
    )
    return Timing(fps, frames, notes=(note,))


def constant_frame_rate(
    seconds: NDArray[np.float64],
    stated_rates: Sequence[Fraction],
    requested_rate: Fraction | None,
    *,
    reordered: bool,
    has_slides: bool = False,
) -> Timing:
    """Return the timing at the stream's constant rate, or at a chosen rate if its rate varies.

    `seconds` are the sorted timestamps, at least two and not all alike. `stated_rates` come from
    the headers, and `requested_rate` from the user. `reordered` says that the stream has B-frames.
    With `has_slides`, sparse frames at the end may be a recording's last changes, and are kept.
    """
    seconds = seconds - seconds[0]
    if fps := _find_constant_rate(seconds, stated_rates):
        return Timing(fps, len(seconds))

    steps = np.diff(seconds)
    median_step = float(np.median(steps[steps > 0]))
    # A stream cut inside a GOP ends with reference frames whose B-frames are missing.
    stray_frames = int(np.argmin(steps[::-1] > 1.5 * median_step))
    is_slides = has_slides and steps[-stray_frames:].sum() > _MAX_STRAY_SPAN * median_step
    if reordered and 1 < stray_frames <= _MAX_REORDER_FRAMES and not is_slides:
        trimmed = seconds[:-stray_frames]
        if fps := _find_constant_rate(trimmed, stated_rates):
            note = f"The stream is cut short: {stray_frames} stray frames at its end are left out."
            return Timing(fps, len(trimmed), notes=(note,), cut_short=True)

    fps = requested_rate or _choose_rate_for_vfr(steps[steps > 0], stated_rates)
    frames = round(float(seconds[-1] * fps)) + 1
    note = (
        f"The frame rate varies or has gaps. Its {len(seconds)} frames became {frames} at a "
        f"constant {format_fps(fps)} fps, by repeating and dropping; --fps picks another rate."
    )
    return Timing(fps, frames, regular=False, notes=(note,))


def with_last_frame_held(timing: Timing, seconds: float) -> Timing:
    """Return the timing with its last frame lasting `seconds`, as in a GIF or screen recording."""
    held = round(seconds * timing.fps) - 1
    if held < _MIN_HELD_FRAMES:
        return timing
    note = f"The last frame is held for {seconds:.3g} s, as the file asks."
    return replace(
        timing,
        frames=timing.frames + held,
        held_frames=held,
        notes=(*timing.notes, note),
    )


def held_for_audio(timing: Timing, audio_seconds: float) -> Timing:
    """Return the timing with its last frame held until the audio has lasted `audio_seconds`."""
    extra = math.ceil(audio_seconds * timing.fps - 0.5) - timing.frames
    note = (
        f"The audio runs {float(extra / timing.fps):.3g} s past the last picture, which is held "
        "until it ends; --duration cuts both."
    )
    return replace(
        timing,
        frames=timing.frames + extra,
        held_frames=timing.held_frames + extra,
        notes=(*timing.notes, note),
    )


def at_streaming_rate(timing: Timing) -> Timing:
    """Return the timing of slides with their pictures repeated, up to a rate that players allow."""
    if timing.fps >= _MIN_STREAMING_FPS:
        return timing
    rates = (*map(Fraction, (24, 25, 30)), Fraction(24000, 1001), Fraction(30000, 1001))
    fps = next((rate for rate in rates if rate % timing.fps == 0), rates[0])
    ratio = fps / timing.fps
    note = (
        f"There is a picture every {float(1 / timing.fps):.3g} s. Each is repeated, to make "
        f"{format_fps(fps)} fps."
    )
    return replace(
        timing,
        fps=fps,
        frames=round(timing.frames * ratio),
        regular=False,
        held_frames=math.ceil((timing.held_frames + 1) * ratio) - 1,
        notes=(*timing.notes, note),
    )


def timing_of_video_and_film(stated_rate: Fraction, durations: Sequence[int]) -> Timing | None:
    """Return the timing of a mix of interlaced video and soft pulldown, or None for anything else.

    Film repeats a field in every second frame. `durations` are the frames', in any unit.
    """
    if not min(durations):
        return None
    fields = 2 * np.array(durations) / min(durations)
    film_share = 2 * np.mean(np.isclose(fields, 3, atol=0.01))
    is_flagged = np.allclose(fields, fields.round().clip(2, 3), atol=0.01)
    if not (is_flagged and _MIN_MIXED_SHARE < film_share < 1 - _MIN_MIXED_SHARE):
        return None
    note = "It mixes video with film that repeat flags stretch. Each frame lasts as its flags say."
    frames = math.ceil(fields.round().sum() / 2)
    return Timing(stated_rate, frames, regular=False, notes=(note,))


def timing_without_timestamps(stated_rate: Fraction, durations: Sequence[int]) -> Timing:
    """Return the timing of a stream without timestamps, allowing for repeat-field flags.

    `durations` has each frame's duration, in any unit.
    """
    count, shortest = len(durations), min(durations)
    if not shortest or max(durations) / shortest != _REPEATED_FIELD_RATIO:
        return Timing(stated_rate, count)
    measured = stated_rate * shortest * count / sum(durations)
    film_rate = stated_rate * 4 / 5
    if abs(count / film_rate - count / measured) * film_rate < 1:
        note = f"Its repeat flags are ignored, which leaves the film's {format_fps(film_rate)} fps."
        return Timing(film_rate, count, notes=(note,))
    fps = measured.limit_denominator(1001)
    note = (
        f"Repeat flags come and go, so the frames play at their mean rate, {format_fps(fps)} fps. "
        "For exact timing, put the stream into Matroska first."
    )
    return Timing(fps, count, notes=(note,))


def _find_constant_rate(
    seconds: NDArray[np.float64], stated_rates: Sequence[Fraction]
) -> Fraction | None:
    """Return a rate that puts every frame within half a frame of its timestamp, or None."""
    if seconds[-1] <= 0:
        return None
    measured = (len(seconds) - 1) / float(seconds[-1])
    nearest = min(_STANDARD_RATES, key=lambda rate: abs(rate / measured - 1))
    rates = [
        *(rate for rate in stated_rates if rate in _STANDARD_RATES or rate.denominator <= 2),
        *([nearest] if abs(nearest / measured - 1) < 0.01 else []),
        *stated_rates,
        Fraction(measured).limit_denominator(1001),
    ]
    index = np.arange(len(seconds))
    return next((r for r in rates if np.abs(seconds * float(r) - index).max() < 0.45), None)


def _choose_rate_for_vfr(steps: NDArray[np.float64], stated_rates: Sequence[Fraction]) -> Fraction:
    """Return a constant rate for a variable-rate stream, given the seconds between its frames."""
    typical = steps[np.abs(steps / np.median(steps) - 1) < 0.15]
    if len(typical) > len(steps) / 2:
        measured = 1 / float(typical.mean())
        for rate in (
            *(rate for rate in stated_rates if rate.denominator in (1, 1001)),
            *_STANDARD_RATES,
        ):
            if abs(rate / measured - 1) < 0.015:
                return rate
    # No rate dominates, so pick one that is high enough for the parts with the most frames.
    high_rate = 1 / float(np.quantile(steps, 0.25))
    return Fraction(next((rate for rate in (24, 30, 60) if rate >= 0.95 * high_rate), 60))
