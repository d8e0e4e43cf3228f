"""Choose a rung for each target, all together."""

from collections.abc import Callable, Sequence

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point, Shape
from stadapt.decision.rungs.curves import Array, qualities_at
from stadapt.decision.rungs.explanations import (
    describe,
    unreachable_target_note,
    why_chosen,
    why_no_more_bits,
    why_passed_over,
)
from stadapt.decision.rungs.rung import LadderGoal, Rung

_NOTED_UNDER_SHARE = 0.6  # a rung that uses less of its target than this gets a note


def best_rung_sequence(
    shapes: Sequence[Shape], bitrates: Array, qualities: Array, at_targets: Array, goal: LadderGoal
) -> list[int | None]:
    """For each rising target, the index of the point that a viewer at that bitrate is served.

    Up the chain, a point either stays or gives way to a costlier and better one that is neither
    smaller nor slower. Of such chains this is the one with the most required sizes, and then the
    highest total quality, less the handicaps. `at_targets` has a row for each target, with the
    quality that a new rung on each point would give there. A target under every point gets None.
    """
    targets, required = goal.targets, goal.required
    kinds = list(dict.fromkeys(shapes))
    kind = np.array([kinds.index(shape) for shape in shapes])
    covers = np.array([[a.covers(b) for b in kinds] for a in kinds])[kind[:, None], kind]
    follows = (
        covers & (qualities[:, None] > qualities) & (bitrates[:, None] > goal.min_step * bitrates)
    )

    # Sizes never fall, so each is entered once, and entering a required one earns a bonus.
    bonus = (np.ptp([qualities, *at_targets]) + goal.rate_margin + 1) * (len(targets) + 1)
    earns = bonus * np.array([shape.size in required for shape in kinds])[kind]
    pixels = np.array([shape.size.pixels for shape in kinds])[kind]
    moves = np.where(follows, earns[:, None] * (pixels[:, None] != pixels), -np.inf)
    penalties = goal.frame_rate_penalties(shapes) + 1e-9 * np.log(
        bitrates
    )  # of two equals, the cheaper

    totals, origins = None, []
    for target, at_target in zip(targets, at_targets, strict=True):
        if target < bitrates.min():
            continue
        if totals is None:
            totals = earns + at_target
        else:
            options = moves + totals + at_target[:, None]
            np.fill_diagonal(options, totals + qualities)
            origins.append(options.argmax(axis=1))
            totals = options.max(axis=1)
        totals = np.where(bitrates <= target, totals - penalties, -np.inf)
    chain = [] if totals is None else [int(totals.argmax())]
    for origin in reversed(origins):
        chain.append(int(origin[chain[-1]]))
    return [*[None] * (len(targets) - len(chain)), *reversed(chain)]


def points_for_targets(
    points: Sequence[Point], goal: LadderGoal, curves: Sequence[Point] = ()
) -> list[Point | None]:
    """For each of the goal's targets, the point that `best_rung_sequence` serves, or None.

    With `curves`, which hold the points and perhaps forecasts between them, sizes and rates are
    compared at the targets themselves.
    """
    points = sorted(points, key=lambda p: (p.shape.pixel_rate, p.shape, p.qp))
    chain = best_rung_sequence(
        [point.shape for point in points],
        np.array([point.bitrate for point in points], float),
        np.array([point.quality for point in points], float),
        _qualities_at_targets(points, goal, curves),
        goal,
    )
    return [None if index is None else points[index] for index in chain]


def _qualities_at_targets(
    points: Sequence[Point], goal: LadderGoal, curves: Sequence[Point]
) -> Array:
    if not curves:
        return np.tile([float(point.quality) for point in points], (len(goal.targets), 1))
    found = qualities_at(
        np.log(goal.targets),
        [point.shape for point in curves],
        np.log([point.bitrate for point in curves]),
        np.array([point.quality for point in curves], float),
    )
    places = {point.candidate: place for place, point in enumerate(curves)}
    return found[:, [places[point.candidate] for point in points]]


def choose_rungs(
    points: Sequence[Point],
    goal: LadderGoal,
    lowest_qp: int | None = None,
    *,
    curves: Sequence[Point] = (),
    extendable: bool = True,
    on_reason: Callable[[str], None] | None = None,
) -> tuple[list[Rung], list[str]]:
    """Return the rungs, and a note for each target that got less than it asked for.

    Args:
        points: The measured encodes, one of which each rung records.
        goal: The targets, and the rules that the rungs must keep.
        lowest_qp: The lowest QP that was allowed, so that a note can name it as the limit.
        curves: The points together with forecasts of the rest of the grid, if there are any.
        extendable: Whether the user can ask for more points. That is not so for a table's.
        on_reason: Called for each target with a sentence on why it got its rung, or none.
    """
    cheapest = min(points, key=lambda point: point.bitrate)
    if cheapest.bitrate > goal.targets[-1]:
        remedy = "Raise --targets, or add smaller --heights." if extendable else "Raise --targets."
        raise InputError(
            f"No target can be met: the cheapest candidate is {describe(cheapest)}. {remedy}"
        )
    rungs: list[Rung] = []
    notes, below = [], None
    all_points = curves or points
    for target, point, at_target in zip(
        goal.targets,
        points_for_targets(points, goal, curves),
        _qualities_at_targets(all_points, goal, curves),
        strict=True,
    ):
        if point is None:
            reason = unreachable_target_note(target, cheapest, extendable=extendable)
            notes.append(reason)
        else:
            rung = Rung.at(point, target, curves)
            passed_over = why_passed_over(all_points, at_target, target, point, goal, points)
            limit = passed_over or why_no_more_bits(rung, all_points, lowest_qp)
            # Two points near a curve's end may both be delivered at that end.
            if below and (point == below or rung.promised.bitrate <= rungs[-1].promised.bitrate):
                reason = (
                    f"The {format_bitrate(target)} target gets no rung, since it buys nothing over "
                    f"the rung below, {describe(below)}: {limit}."
                )
                notes.append(reason)
            else:
                rungs.append(rung)
                below, reason = point, why_chosen(rung, all_points, passed_over)
                name = f"The {format_bitrate(target)} rung"
                if passed_over:
                    notes.append(f"{name} is {rung.shape}: {passed_over}.")
                elif rung.promised.bitrate < _NOTED_UNDER_SHARE * target:
                    taken = format_bitrate(rung.promised.bitrate)
                    notes.append(f"{name} takes only {taken}: {limit}.")
        if on_reason:
            on_reason(reason)
    for size in goal.required:
        if all(rung.shape.size != size for rung in rungs):
            notes.append(f"No rung has the required size {size}. Add a target that it can meet.")
    return rungs, notes
