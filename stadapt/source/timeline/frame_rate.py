"""Choose one constant rate for a track's pictures, and give each picture its slot."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stadapt.basics import limits
from stadapt.basics.units import format_fps, snap_fps
from stadapt.source.timeline.model import nearest_slots
from stadapt.source.timeline.stamps import Floats, Integers

_STANDARD_RATES = tuple(
    snap_fps(Fraction(rate))
    for rate in "24 25 30 48 50 60 90 100 120 144 240 23.976 29.97 47.952 59.94 119.88".split()
)
_REPEATED_FIELD_RATIO = 1.5  # a frame with a repeated field lasts three fields, not two
_MIN_STREAMING_FPS = 10  # slower pictures are slides; GIFs and animation start here
_MIN_MIXED_SHARE = 0.1  # of both video and film, for a stream to count as a mix of them
# How far a picture may lie from its slot, in slots. An unusual rate is believed only if it is
# exact, as any uneven clip fits its own mean rate loosely.
_USUAL_RATE_ERROR, _UNUSUAL_RATE_ERROR = 0.45, 0.1
_MAX_WANDER_SECONDS = 0.06
_WANDER_PICTURES = 15  # a stamp that wanders comes back within about half as many


class Grid(NamedTuple):
    """A constant rate, and the slot of each picture in the order of their times."""

    rate: Fraction
    slots: Integers

    @property
    def is_regular(self) -> bool:
        """Whether each picture has the slot after the last one's."""
        return bool(np.all(np.diff(self.slots) == 1))


def plausible_rates(*rates: Fraction | None) -> list[Fraction]:
    """Return the `rates` that a video could have, with rounded NTSC rates made exact."""
    return [_tidied(rate) for rate in rates if rate and 0.1 <= rate <= limits.MAX_FPS]


def _tidied(rate: Fraction | float) -> Fraction:
    return snap_fps(Fraction(rate)).limit_denominator(10_000)


def picture_grid(
    times: Floats, stated_rates: Sequence[Fraction], requested_rate: Fraction | None
) -> Grid:
    """Return the pictures at their own constant rate, or at a chosen rate if theirs varies.

    `times` are sorted, start at 0 and are not all alike. `stated_rates` come from the headers, and
    `requested_rate` from the user.
    """
    if rate := _find_constant_rate(times, stated_rates):
        return Grid(rate, np.arange(len(times)))
    return grid_at(times, requested_rate or _choose_rate_for_vfr(times, stated_rates))


def grid_at(times: Floats, rate: Fraction) -> Grid:
    """Return each picture in its nearest slot, unless only jitter would make two share one."""
    slots = nearest_slots(times, rate).astype(np.int64)
    if np.all(np.diff(slots) > 0) or len(times) < _WANDER_PICTURES:
        return Grid(rate, slots)
    # A running median keeps the step that a true gap makes, and nothing of the jitter.
    index = np.arange(len(times))
    lateness = np.pad(times * float(rate) - index, _WANDER_PICTURES // 2, "reflect")
    steady = np.median(sliding_window_view(lateness, _WANDER_PICTURES), axis=1)
    steady -= np.median(steady[:_WANDER_PICTURES])  # the first stamp is as uneven as any
    steadied = index + np.round(steady).astype(np.int64)
    is_jitter = abs(steadied / float(rate) - times).max() < _MAX_WANDER_SECONDS
    is_jitter &= np.mean(np.diff(steadied) == 1) > 0.9 and steadied[0] == 0
    return Grid(rate, steadied if is_jitter else slots)


def streaming_rate(rate: Fraction) -> Fraction:
    """Return a rate that players allow: that of slides is raised, by repeating them."""
    if rate >= _MIN_STREAMING_FPS:
        return rate
    rates = (*map(Fraction, (24, 25, 30)), Fraction(24000, 1001), Fraction(30000, 1001))
    return next((each for each in rates if each % rate == 0), rates[0])


def rate_of_video_and_film(durations: Floats) -> Fraction | None:
    """Return the rate of a mix of interlaced video and soft pulldown, or None for anything else.

    Film repeats a field in every second frame. The rate is that of the frames that do not.
    """
    if not durations.min():
        return None
    fields = 2 * durations / durations.min()
    film_share = 2 * np.mean(np.isclose(fields, 3, atol=0.01))
    is_flagged = np.allclose(fields, fields.round().clip(2, 3), atol=0.01)
    if not (is_flagged and _MIN_MIXED_SHARE < film_share < 1 - _MIN_MIXED_SHARE):
        return None
    return _tidied(Fraction(1 / durations.min()).limit_denominator(1001))


def rate_without_stamps(stated_rate: Fraction, durations: Floats) -> tuple[Fraction, list[str]]:
    """Return the rate of pictures that have no stamps, allowing for repeat flags, and any notes."""
    count, shortest = len(durations), durations.min()
    if not shortest or not np.isclose(durations.max() / shortest, _REPEATED_FIELD_RATIO):
        return stated_rate, []
    measured = stated_rate * Fraction(shortest * count / durations.sum())
    film_rate = stated_rate * 4 / 5
    if abs(count / film_rate - count / measured) * film_rate < 1:
        note = f"Its repeat flags are ignored, which leaves the film's {format_fps(film_rate)} fps."
        return film_rate, [note]
    rate = _tidied(measured.limit_denominator(1001))
    return rate, [
        f"Repeat flags come and go, so the frames play at their mean rate, {format_fps(rate)} fps."
    ]


def _find_constant_rate(times: Floats, stated_rates: Sequence[Fraction]) -> Fraction | None:
    """Return a rate that gives each picture the next slot, or None."""
    measured = (len(times) - 1) / float(times[-1])
    # Over short stretches, a join does not distort the rate. An even count suits pulldown.
    count = min(2 * (len(times) // 8) or 1, 120)
    local = count / (float(np.median(times[count:] - times[:-count])) or 1)
    nearest = min(_STANDARD_RATES, key=lambda rate: abs(rate / local - 1))
    usual = [rate for rate in stated_rates if rate in _STANDARD_RATES or rate.denominator <= 2]
    usual += [nearest] if abs(nearest / measured - 1) < 0.01 else []
    unusual = [*stated_rates, *plausible_rates(Fraction(measured).limit_denominator(1001))]
    index = np.arange(len(times))
    for rates, allowed in ((usual, _USUAL_RATE_ERROR), (unusual, _UNUSUAL_RATE_ERROR)):
        for rate in rates:
            if abs(times * float(rate) - index).max() < allowed:
                return rate
    return None


def _choose_rate_for_vfr(times: Floats, stated_rates: Sequence[Fraction]) -> Fraction:
    """Return a constant rate for pictures whose own varies."""
    times = np.unique(times)
    rates = (*(rate for rate in stated_rates if rate.denominator in (1, 1001)), *_STANDARD_RATES)
    for count in (1, 8):  # over several pictures, jitter and pulldown even out
        steps = (times[count:] - times[:-count]) / count
        typical = steps[abs(steps / np.median(steps) - 1) < 0.15] if len(steps) else steps
        if len(typical) > len(steps) / 2:
            for rate in rates:
                if abs(rate * typical.mean() - 1) < 0.015:
                    return rate
    # No rate dominates, so pick one that is high enough for the parts with the most frames.
    high_rate = 1 / float(np.quantile(np.diff(times), 0.25))
    return Fraction(next((rate for rate in (24, 30, 60) if rate >= 0.95 * high_rate), 60))
