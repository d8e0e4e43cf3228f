"""Put the rung that reaches the quality goal at the top of a ladder."""

import logging
from collections.abc import Sequence

from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.quality_loop import MAX_SHORTFALL
from stadapt.decision.points import Point
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.curves import read_curve
from stadapt.decision.rungs.placement import bitrate_span
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.strategies import Rules, SearchResult
from stadapt.ladder.quality_goal import score_scale
from stadapt.ladder.request import SearchSpace
from stadapt.metrics.registry import get_metric

logger = logging.getLogger(__name__)

_MIN_STEP_TO_TOP = 1.1  # a rung whose bitrate is nearer than this to the top rung's is dropped
_CLEAR_LEAD = 0.4  # as a share of the metric's tolerance: 2 points of vstr
_SAME_BITRATE = 0.97  # a target that is this share of another is the same but for rounding


def stops_at_goal(rules: Rules, search_result: SearchResult) -> bool:
    """Return whether the goal decides the top rung, and not --min-bitrate or an audience."""
    placement = rules.rules if isinstance(rules, AudiencePlacement) else rules
    highest = bitrate_span(search_result.curves, placement)[1]
    is_above_minimum = (placement.top_bitrate or 0) >= (placement.min_bitrate or 0)
    return is_above_minimum and search_result.targets.bitrates[-1] >= _SAME_BITRATE * highest


def top_rung_notes(
    rungs: Sequence[Rung], top: Rung | None, top_bitrate: int | None, space: SearchSpace
) -> list[str]:
    """Return a note if something else than the goal, or than the hull, decided the top rung."""
    bitrate = rungs[-1].promised.bitrate
    if top and top.goal and not rungs[-1].goal:
        cause = "--audience" if bitrate < top.promised.bitrate else "--min-bitrate"
        return [
            f"{cause} put the top rung at {format_bitrate(bitrate)}, so it is not encoded to "
            f"{top.goal.metric} {top.goal.score:g}, which takes "
            f"{format_bitrate(top.promised.bitrate)}."
        ]
    if not top and top_bitrate and _SAME_BITRATE * top_bitrate <= bitrate <= top_bitrate:
        return [
            f"The {space.request.codec.name} ladder stops at the source's own bitrate of "
            f"{format_bitrate(top_bitrate)}. For higher rungs, give --targets."
        ]
    return []


def is_rival(chosen: Rung, largest: Rung, curves: Sequence[Point], space: SearchSpace) -> bool:
    """Return whether to try the goal at the shape of the `chosen` top rung too.

    The search ranks by another metric than the goal's, so a smaller shape needs a clear lead.
    """
    lead = chosen.promised.quality - read_curve(curves, largest.shape, chosen.target)[1]
    # Scores at two rungs' own shapes could not be compared.
    is_comparable = largest.goal and not largest.goal.at_own_shape
    has_lead = bool(is_comparable) and lead > _CLEAR_LEAD * space.request.metric.tolerance
    is_required = chosen.shape.size in space.targets.required
    return chosen.shape != largest.shape and (is_required or has_lead)


def better_for_goal(rungs: Sequence[Rung]) -> Rung:
    """Return the rung that reaches its goal with the fewest bits, or else the one nearest to it."""

    def shortfall_and_bitrate(rung: Rung) -> tuple[float, int]:
        assert rung.goal
        point = score_scale(get_metric(rung.goal.metric)).point
        shortfall = rung.goal.score - (rung.goal.expected_score or 0)
        return max(shortfall, 2 * MAX_SHORTFALL * point), rung.promised.bitrate

    best = min(rungs, key=shortfall_and_bitrate)
    shapes = " and ".join(str(each.shape) for each in rungs)
    logger.info("The top rung is %s: it serves the quality goal best, of %s.", best.shape, shapes)
    return best


def point_under(rung: Rung, curves: Sequence[Point]) -> Point:
    """Return the point of a rung's curve that is nearest under its bitrate."""
    curve = [each for each in curves if each.shape == rung.shape]
    under = [each for each in curve if each.bitrate <= rung.promised.bitrate]
    return min(under, key=lambda each: each.qp) if under else max(curve, key=lambda each: each.qp)


def with_top_rung(rungs: Sequence[Rung], top: Rung) -> list[Rung]:
    """Return `rungs` with `top` in place of the last."""
    bitrate = top.promised.bitrate
    return [
        *(each for each in rungs[:-1] if each.promised.bitrate * _MIN_STEP_TO_TOP <= bitrate),
        top,
    ]
