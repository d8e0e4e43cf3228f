"""Say why a rung was chosen, or why a target got less than it asked for."""

from collections.abc import Sequence

import numpy as np

from stadapt.basics.units import format_bitrate
from stadapt.decision.points import NO_QP, Point, Shape
from stadapt.decision.rungs.curves import Array, read_curve
from stadapt.decision.rungs.hull import pareto_front
from stadapt.decision.rungs.rung import Rung, Targets


def why_chosen(rung: Rung, curves: Sequence[Point], passed_over: str | None) -> str:
    """Return a line for the log: what the rung is, and why its size and frame rate won.

    `passed_over` is the result of `why_passed_over` for this rung.
    """
    promised = rung.promised
    facts = (
        f"The {format_bitrate(rung.target)} rung is {describe(rung)}, with a score of "
        f"{promised.quality:.4g} expected at {format_bitrate(promised.bitrate)}."
    )
    if passed_over:
        return f"{facts} {passed_over}."
    if runner_up := _runner_up(rung, curves):
        quality, shape = runner_up
        return (
            f"{facts} That is the best score at this target; next is {shape}, with {quality:.4g}."
        )
    return f"{facts} No other size or frame rate goes down to this target."


def why_no_more_bits(rung: Rung, curves: Sequence[Point], lowest_qp: int | None) -> str:
    """Return what keeps a rung under its target, when no other size or frame rate is better."""
    curve = pareto_front(point for point in curves if point.shape == rung.shape)
    if lowest_qp in (rung.qp, curve[-1].qp):
        return f"that is QP {lowest_qp}, the lowest in --qps"
    return "no encode up to the target scores higher"


def unreachable_target_note(target: int, cheapest: Point, *, extendable: bool) -> str:
    """Return the note for a target that lies under the `cheapest` point."""
    remedy = " Add smaller --heights to go lower." if extendable else ""
    return (
        f"The target of {format_bitrate(target)} cannot be met: the cheapest encode is "
        f"{describe(cheapest)}.{remedy}"
    )


def why_passed_over(
    points: Sequence[Point],
    at_target: Array,
    target: int,
    chosen: Point,
    targets: Targets,
) -> str | None:
    """Return why the best-scoring point at this target lost to `chosen`, or None if it did not."""
    scores = np.where([point.bitrate <= target for point in points], at_target, -np.inf)
    leads = scores - scores[points.index(chosen)]
    handicaps = targets.handicaps([point.shape for point in points])
    penalised_leads = leads - handicaps + handicaps[points.index(chosen)]
    if penalised_leads.max() > 0:
        rules = ["neither size nor frame rate may fall up the ladder"]
        if targets.required:
            rules.append("the required heights need rungs")
        best = int(penalised_leads.argmax())
        advantage = "scores higher" if leads[best] > 0 else "comes close with more pixels a second"
        return f"{describe(points[best])} {advantage}, but {', and '.join(rules)}"
    if leads.max() > 0:
        leader = points[leads.argmax()]
        winner = (
            "higher frame rate, as players repeat frames and viewers mind that"
            if leader.fps < chosen.fps
            else "larger picture"
        )
        lead = f"{leader.shape} scores {leads.max():.1f} higher"
        return f"{lead}, but a close call goes to the {winner}"
    return None


def close_calls(curves: Sequence[Point], rungs: Sequence[Rung], margin: float) -> list[str]:
    """Return a note on the rungs whose runner-up scores within `margin` of them."""
    calls = []
    for rung in rungs:
        if runner_up := _runner_up(rung, curves):
            quality, shape = runner_up
            if 0 <= (gap := rung.promised.quality - quality) < margin:
                calls.append(f"for {format_bitrate(rung.target)}, {shape} ({gap:.1f} behind)")
    opening = f"Close calls, within the model's validated error of {margin:.1f}. The runner-up"
    return [f"{opening} {'; '.join(calls)}."] if calls else []


def _runner_up(rung: Rung, curves: Sequence[Point]) -> tuple[float, Shape] | None:
    """Return the score and the shape of the best other curve at the rung's target, or None."""
    shapes = {point.shape for point in curves if point.bitrate <= rung.target} - {rung.shape}
    return max(((read_curve(curves, s, rung.target)[1], s) for s in shapes), default=None)


def describe(point: Point) -> str:
    """Return a point in words, such as "1280x720 at 30 fps, QP 32 (1.8 Mbit/s)"."""
    qp = "" if point.qp == NO_QP else f", QP {point.qp}"
    about = "about " if point.is_forecast else ""
    return f"{point.shape}{qp} ({about}{format_bitrate(point.bitrate)})"
