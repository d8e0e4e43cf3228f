"""Place targets in equal steps, when the user gives neither targets nor an audience."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point
from stadapt.decision.rungs.hull import pareto_front

# Without --min-bitrate the ladder starts at Apple's lowest rung, or lower for an easy title.
_DEFAULT_MIN_BITRATE = 145_000
_MIN_SPAN_RATIO = 1.8**2  # the top bitrate over the default bottom one: two usual steps
_STEP_MARGIN = 1.03  # a step is planned this far under its bound, so the default ones are about 1.8


@dataclass(frozen=True)
class Placement:
    """The rules for automatic targets. Bitrates are in bit/s, and steps are ratios of them."""

    rungs: int | None = None
    min_bitrate: int | None = None
    max_bitrate: int | None = None
    min_step: float = 1.5
    max_step: float = 2.0
    top_bitrate: float | None = None  # where the ladder stops, if any candidate is that cheap


def bitrate_span(points: Sequence[Point], rules: Placement) -> tuple[float, float, list[str]]:
    """Return the lowest and highest bitrates of an automatic ladder in bit/s, and any notes.

    The highest is `rules.top_bitrate`, kept between the cheapest point and the best one.
    """
    front = pareto_front(points)
    notes = []
    top = float(front[-1].bitrate)
    if rules.top_bitrate is not None:
        top = min(top, max(rules.top_bitrate, front[0].bitrate))
    top = round_to_three_figures(top, math.ceil)
    top = min(max(top, rules.min_bitrate or 0), rules.max_bitrate or math.inf)
    bottom = rules.min_bitrate or round_to_three_figures(
        min(_DEFAULT_MIN_BITRATE, top / _MIN_SPAN_RATIO), math.ceil
    )
    if bottom < front[0].bitrate:
        bottom = round_to_three_figures(front[0].bitrate, math.ceil)
        if rules.min_bitrate:
            notes.append(
                f"No candidate goes down to --min-bitrate; the lowest is {format_bitrate(bottom)}."
            )
    return bottom, top, notes


def equal_steps(bottom: float, top: float, count: int) -> list[int]:
    """Return up to `count` targets, evenly spaced in log bitrate. A single target is `top`."""
    if count == 1 or top <= bottom:
        return [round(top)]
    between = np.geomspace(bottom, top, count)[1:-1]
    return sorted({round(bottom), *map(round_to_three_figures, between), round(top)})


def rung_count(rules: Placement, span_ratio: float = _MIN_SPAN_RATIO) -> int:
    """Return how many rungs a ladder needs whose top bitrate is `span_ratio` times its lowest.

    Raises `InputError` if that is over the limit.
    """
    step = max(rules.min_step, rules.max_step / _STEP_MARGIN)
    count = rules.rungs or math.ceil(math.log(span_ratio) / math.log(step) - 1e-9) + 1
    if count > limits.MAX_RUNGS:
        raise InputError(
            f"--max-step {rules.max_step:.9g} takes {count:,} rungs or more, over the limit of "
            f"{limits.MAX_RUNGS} targets. Give a larger step, or --rungs."
        )
    return count


def storage_by_count(bottom: float, top: float, error: float, rules: Placement) -> list[float]:
    """Return the rungs' total bitrate with each count that a top within `error` could get.

    They are shares of the total with this top's own count, from the fewest rungs to the most.
    """
    spans = (max(_MIN_SPAN_RATIO, top / bottom * (1 + error) ** power) for power in (-1, 0, 1))
    totals = [sum(equal_steps(bottom, top, rung_count(rules, span))) for span in spans]
    return [each / totals[1] for each in totals]


def place_targets(points: Sequence[Point], rules: Placement) -> tuple[list[int], list[str]]:
    """Return rising targets in bit/s for a title with these `points`, and notes on broken rules.

    The steps are equal in log bitrate, over the whole of `bitrate_span`.
    """
    bottom, top, notes = bitrate_span(points, rules)
    if top < bottom * rules.min_step or rules.rungs == 1:
        if (rules.rungs or 1) > 1:
            notes.append("Only one rung fits between the lowest and the highest bitrate.")
        return [round(top)], notes

    span = math.log(top / bottom)
    max_count = math.floor(span / math.log(rules.min_step) + 1e-9) + 1
    count = min(rung_count(rules, top / bottom), max_count)
    if count < (rules.rungs or 0):
        notes.append(f"Only {count} rungs fit with --min-step {rules.min_step:g} between them.")
    elif (step := math.exp(span / (count - 1))) > rules.max_step:
        notes.append(
            f"With {count} rungs the step is {step:.2g}, over --max-step {rules.max_step:g}."
        )
    return equal_steps(bottom, top, count), notes


def round_to_three_figures(bitrate: float, rounding: Callable[[float], int] = round) -> int:
    """Round a bitrate to three significant figures."""
    unit: int = 10 ** max(0, math.floor(math.log10(bitrate)) - 2)
    return unit * rounding(round(float(bitrate) / unit, 9))
