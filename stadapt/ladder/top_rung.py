"""Put the rung that reaches the quality goal at the top of a ladder."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.quality_loop import MAX_SHORTFALL
from stadapt.decision.points import Point
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.curves import read_curve
from stadapt.decision.rungs.placement import bitrate_span
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.strategies import Rules, SearchResult
from stadapt.ladder.plan import SearchPlan
from stadapt.ladder.promises import PromiseMeasurer
from stadapt.ladder.quality_goal import source_bitrate_cap
from stadapt.ladder.sweep import Sweep
from stadapt.measure.clip import Clip
from stadapt.metrics.registry import get_metric
from stadapt.rendition.goal import score_scale
from stadapt.run.cache import Cache

logger = logging.getLogger(__name__)

_MIN_STEP_TO_TOP = 1.1  # a rung whose bitrate is nearer than this to the top rung's is dropped
_CLEAR_LEAD = 0.4  # as a share of the metric's tolerance: 2 points of vstr
_SAME_BITRATE = 0.97  # a target that is this share of another is the same but for rounding


def measure_top_rung(
    plan: SearchPlan, clip: Clip, measurer: PromiseMeasurer, cache: Cache
) -> tuple[Rung | None, int | None]:
    """Return the largest shape's rung at the quality goal, and the ladder's top bitrate."""
    if plan.goal.targets:
        return None, None
    cap = source_bitrate_cap(clip, plan.request.codec, cache)
    if plan.quality is None:
        return None, cap
    # The rungs are not chosen yet, but the lowest one usually has the lowest frame rate.
    shapes = [plan.top_shape] if plan.request.settings.rungs == 1 else plan.shapes
    goal = replace(plan.quality, source_bitrate=cap)
    top = measurer.rung_for_goal(plan.top_shape, goal, shapes)
    return top, top.promised.bitrate


def stops_at_goal(rules: Rules, search_result: SearchResult) -> bool:
    """Return whether the goal decides the top rung, and not --min-bitrate or an audience."""
    placement = rules.rules if isinstance(rules, AudiencePlacement) else rules
    highest = bitrate_span(search_result.curves, placement)[1]
    is_above_minimum = (placement.top_bitrate or 0) >= (placement.min_bitrate or 0)
    return is_above_minimum and search_result.goal.targets[-1] >= _SAME_BITRATE * highest


def top_rung_notes(
    rungs: Sequence[Rung], top: Rung | None, top_bitrate: int | None, plan: SearchPlan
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
            f"The {plan.request.codec.name} ladder stops at the source's own bitrate of "
            f"{format_bitrate(top_bitrate)}. For higher rungs, give --targets."
        ]
    return []


def place_top_rung(
    rungs: Sequence[Rung],
    largest: Rung,
    plan: SearchPlan,
    search_result: SearchResult,
    measurer: PromiseMeasurer,
    sweep: Sweep,
) -> list[Rung]:
    """Return `rungs` with the last one replaced by a rung that reaches the goal.

    `largest` is what `measure_top_rung` gave. The hull may prefer a smaller shape, but it ranks by
    another metric than the goal's. If its lead is clear, both are measured and the goal decides.
    """
    chosen, top = rungs[-1], largest
    assert largest.goal
    is_required = chosen.shape.size in plan.goal.required
    lead = (
        chosen.promised.quality - read_curve(search_result.curves, largest.shape, chosen.target)[1]
    )
    # Scores at two rungs' own shapes could not be compared.
    has_lead = lead > _CLEAR_LEAD * plan.request.metric.tolerance and not largest.goal.at_own_shape
    if chosen.shape != largest.shape and (is_required or has_lead):
        top = measurer.rung_for_goal(chosen.shape, largest.goal, [each.shape for each in rungs])
        if not is_required:
            top = _better_for_goal(
                [top, largest], score_scale(get_metric(largest.goal.metric)).point
            )
    probe = chosen.measured
    if top.shape != chosen.shape or probe.bitrate > top.promised.bitrate:
        (probe,) = sweep([_probe_under(top, search_result.curves).candidate])
    return _with_top_rung(rungs, top, probe)


def _better_for_goal(rungs: Sequence[Rung], point: float) -> Rung:
    """Return the rung that reaches its goal with the fewest bits, or else the one nearest to it.

    `point` is one point of the goal's metric, on VMAF's scale.
    """

    def shortfall_and_bitrate(rung: Rung) -> tuple[float, int]:
        assert rung.goal
        shortfall = rung.goal.score - (rung.goal.expected_score or 0)
        return max(shortfall, 2 * MAX_SHORTFALL * point), rung.promised.bitrate

    best = min(rungs, key=shortfall_and_bitrate)
    shapes = " and ".join(str(each.shape) for each in rungs)
    logger.info("The top rung is %s: it serves the quality goal best, of %s.", best.shape, shapes)
    return best


def _probe_under(top: Rung, curves: Sequence[Point]) -> Point:
    """Return the point of the top rung's curve that is nearest under its bitrate."""
    curve = [each for each in curves if each.shape == top.shape]
    under = [each for each in curve if each.bitrate <= top.promised.bitrate]
    return min(under, key=lambda each: each.qp) if under else max(curve, key=lambda each: each.qp)


def _with_top_rung(rungs: Sequence[Rung], top: Rung, probe: Point) -> list[Rung]:
    """Return `rungs` with `top` in place of the last. It records the measured `probe`."""
    bitrate = top.promised.bitrate
    recorded = replace(
        Rung.at(probe, bitrate),
        delivery_bitrate=bitrate,
        delivery_quality=top.delivery_quality,
        goal=top.goal,
    )
    lower = (each for each in rungs[:-1] if each.promised.bitrate * _MIN_STEP_TO_TOP <= bitrate)
    return [*lower, recorded]
