"""Choose the rungs for all the targets together, since each rung limits its neighbours."""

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
from stadapt.decision.rungs.rung import Rung, Targets

_MIN_SHARE_WITHOUT_NOTE = 0.6  # a rung that uses less of its target than this gets a note


def best_rung_sequence(
    shapes: Sequence[Shape], bitrates: Array, qualities: Array, at_targets: Array, targets: Targets
) -> list[int | None]:
    """Return, for each rising target, the index of the point that serves it.

    From one target to the next, the point either stays or is replaced by one with a higher bitrate
    and quality, and no smaller size or frame rate. Dynamic programming finds the sequence with the
    most required sizes, and then the highest total quality after the handicaps.

    `at_targets` has a row for each target, with the quality that a new rung on each point would
    give there. A target that is under every point gets None.
    """
    distinct_shapes = list(dict.fromkeys(shapes))
    shape_indices = np.array([distinct_shapes.index(shape) for shape in shapes])
    covers = np.array([[a.covers(b) for b in distinct_shapes] for a in distinct_shapes])[
        shape_indices[:, None], shape_indices
    ]
    may_follow = covers & (qualities[:, None] > qualities) & (bitrates[:, None] > bitrates)

    # Sizes never fall, so each is entered once, and entering a required one earns a bonus.
    bonus = (np.ptp([qualities, *at_targets]) + targets.margin + 1) * (len(targets.bitrates) + 1)
    bonuses = (
        bonus
        * np.array([shape.size in targets.required for shape in distinct_shapes])[shape_indices]
    )
    pixels = np.array([shape.size.pixels for shape in distinct_shapes])[shape_indices]
    transitions = np.where(may_follow, bonuses[:, None] * (pixels[:, None] != pixels), -np.inf)
    # The tiny second term breaks ties in favour of the cheaper point.
    penalties = targets.handicaps(shapes) + 1e-9 * np.log(bitrates)

    totals, backpointers = None, []
    for target, at_target in zip(targets.bitrates, at_targets, strict=True):
        if target < bitrates.min():
            continue
        if totals is None:
            totals = bonuses + at_target
        else:
            options = transitions + totals + at_target[:, None]
            np.fill_diagonal(options, totals + qualities)
            backpointers.append(options.argmax(axis=1))
            totals = options.max(axis=1)
        totals = np.where(bitrates <= target, totals - penalties, -np.inf)
    sequence = [] if totals is None else [int(totals.argmax())]
    for previous in reversed(backpointers):
        sequence.append(int(previous[sequence[-1]]))
    return [*[None] * (len(targets.bitrates) - len(sequence)), *reversed(sequence)]


def points_for_targets(
    points: Sequence[Point], targets: Targets, *, on_curves: bool = True
) -> list[Point | None]:
    """Return the point that `best_rung_sequence` picks for each of the targets, or None.

    With `on_curves`, shapes are compared by their quality at the target, and not at a point.
    """
    points = sorted(points, key=lambda p: (p.shape.pixel_rate, p.shape, p.qp))
    sequence = best_rung_sequence(
        [point.shape for point in points],
        np.array([point.bitrate for point in points], float),
        np.array([point.quality for point in points], float),
        _qualities_at_targets(points, targets, on_curves=on_curves),
        targets,
    )
    return [None if index is None else points[index] for index in sequence]


def _qualities_at_targets(points: Sequence[Point], targets: Targets, *, on_curves: bool) -> Array:
    """Return the quality of each point (a column) when delivered at each target (a row)."""
    qualities = np.array([point.quality for point in points], float)
    if not on_curves:
        return np.tile(qualities, (len(targets.bitrates), 1))
    shapes, bitrates = [each.shape for each in points], [each.bitrate for each in points]
    return qualities_at(np.log(targets.bitrates), shapes, np.log(bitrates), qualities)


def choose_rungs(
    points: Sequence[Point],
    targets: Targets,
    lowest_qp: int | None = None,
    *,
    on_curves: bool = False,
    extendable: bool = True,
    on_reason: Callable[[str], None] | None = None,
) -> tuple[list[Rung], list[str]]:
    """Return the rungs, and a note for each target that got less than it asked for.

    Args:
        points: The encodes, measured or forecast, one of which each rung records.
        targets: The targets, and the rules that the rungs must keep.
        lowest_qp: The lowest QP that was allowed, so that a note can name it as the limit.
        on_curves: Whether a rung is delivered at its target, between the points of its curve.
        extendable: Whether the user can ask for more points, which is not so for a table of them.
        on_reason: Called for each target with a sentence on why it got its rung, or none.
    """
    cheapest = min(points, key=lambda point: point.bitrate)
    if cheapest.bitrate > targets.bitrates[-1]:
        remedy = "Raise --targets, or add smaller --heights." if extendable else "Raise --targets."
        raise InputError(
            f"No target can be met: the cheapest candidate is {describe(cheapest)}. {remedy}"
        )
    rungs: list[Rung] = []
    notes, below = [], None
    for target, point, at_target in zip(
        targets.bitrates,
        points_for_targets(points, targets, on_curves=on_curves),
        _qualities_at_targets(points, targets, on_curves=on_curves),
        strict=True,
    ):
        if point is None:
            reason = unreachable_target_note(target, cheapest, extendable=extendable)
            notes.append(reason)
        else:
            rung = Rung.at(point, target, points if on_curves else ())
            passed_over = why_passed_over(points, at_target, target, point, targets)
            limit = passed_over or why_no_more_bits(rung, points, lowest_qp)
            # Two points near a curve's end may both be delivered at that end.
            if below and (point == below or rung.promised.bitrate <= rungs[-1].promised.bitrate):
                reason = (
                    f"The {format_bitrate(target)} target gets no rung, since it buys nothing over "
                    f"the rung below, {describe(below)}: {limit}."
                )
                notes.append(reason)
            else:
                rungs.append(rung)
                below, reason = point, why_chosen(rung, points, passed_over)
                name = f"The {format_bitrate(target)} rung"
                if passed_over:
                    notes.append(f"{name} is {rung.shape}: {passed_over}.")
                elif rung.promised.bitrate < _MIN_SHARE_WITHOUT_NOTE * target:
                    taken = format_bitrate(rung.promised.bitrate)
                    notes.append(f"{name} takes only {taken}: {limit}.")
        if on_reason:
            on_reason(reason)
    for size in targets.required:
        if all(rung.shape.size != size for rung in rungs):
            notes.append(f"No rung has the required size {size}. Add a target that it can meet.")
    return rungs, notes
