"""Say why a rung was chosen, or why a target got less than it asked for."""

from collections.abc import Sequence

import numpy as np

from stadapt.basics.units import format_bitrate
from stadapt.decision.points import NO_QP, Point
from stadapt.decision.rungs.curves import Array, read_curve
from stadapt.decision.rungs.rung import LadderGoal, Rung


def why_passed_over(
    points: Sequence[Point],
    at_target: Array,
    target: int,
    chosen: Point,
    goal: LadderGoal,
    measured: Sequence[Point],
) -> str | None:
    """Why the point that leads at this target was not `chosen`, if it was not."""
    scores = np.where([point.bitrate <= target for point in points], at_target, -np.inf)
    if len(points) > len(measured):  # a forecast on its own curve is no other choice
        is_forecast = [p.shape == chosen.shape and p not in measured for p in points]
        # But the rung is delivered along it, which may lie QPs past its measured point.
        scores[points.index(chosen)] = scores[is_forecast].max(initial=scores[points.index(chosen)])
        scores[is_forecast] = -np.inf
    leads = scores - scores[points.index(chosen)]
    frame_rate_penalties = goal.frame_rate_penalties([point.shape for point in points])
    fair_leads = leads - frame_rate_penalties + frame_rate_penalties[points.index(chosen)]
    if fair_leads.max() > 0:
        rules = ["neither size nor frame rate may fall up the ladder"]
        if goal.required:
            rules.append("the required heights need rungs")
        if goal.min_step > 1:
            rules.append("rungs keep --min-step apart")
        best = int(fair_leads.argmax())
        advantage = "scores higher" if leads[best] > 0 else "comes close at a higher frame rate"
        leader = points[best]
        name = describe(leader) if leader in measured else f"by estimate, {leader.shape}"
        return f"{name} {advantage}, but {', and '.join(rules)}"
    if leads.max() > 0:
        return (
            f"{points[leads.argmax()].shape} scores {leads.max():.1f} higher, but a close call "
            "goes to the higher frame rate, as players repeat frames and viewers mind that"
        )
    return None


def close_calls(curves: Sequence[Point], rungs: Sequence[Rung], margin: float) -> list[str]:
    """A note on the rungs at whose target another of the `curves` lies within `margin`."""
    calls = []
    for rung in rungs:
        shapes = {point.shape for point in curves if point.bitrate <= rung.target} - {rung.shape}
        rivals = [(read_curve(curves, shape, rung.target)[1], shape) for shape in shapes]
        if rivals:
            quality, shape = max(rivals)
            if 0 <= (gap := rung.promised.quality - quality) < margin:
                calls.append(f"for {format_bitrate(rung.target)}, {shape} ({gap:.1f} behind)")
    opening = f"Close calls, within the model's validated error of {margin:.1f}. The runner-up"
    return [f"{opening} {'; '.join(calls)}."] if calls else []


def describe(point: Point) -> str:
    """A point in words, such as "1280x720 at 30 fps, QP 32 (1.8 Mbit/s)"."""
    qp = "" if point.qp == NO_QP else f", QP {point.qp}"
    return f"{point.shape}{qp} ({format_bitrate(point.bitrate)})"
