"""Encode a fixed ladder's rungs, and compute the BD-rate of the title's ladder against them."""

from collections.abc import Sequence

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.decision.rungs.explanations import describe
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.bitrate_matching import match_bitrates
from stadapt.ladder.plan import SearchPlan
from stadapt.ladder.record import Comparison
from stadapt.ladder.sweep import Sweep
from stadapt.metrics.registry import get_metric
from stadapt.metrics.viewing import on_screen


def compare(
    plan: SearchPlan, points: Sequence[Point], rungs: Sequence[Rung], sweep: Sweep
) -> tuple[Comparison, list[str]]:
    """Encode the plan's fixed ladder, and return the BD-rate of `rungs` against it, with notes.

    `points` are the points measured so far. Both ladders are probe encodes, so that rate control
    favours neither.
    """
    assert plan.fixed_ladder
    codec = plan.request.codec
    qps = codec.default_qps if codec.needs_program else codec.qp_range[5:]
    matched = match_bitrates(plan.fixed_ladder.rungs, qps, sweep, points, codec.qp_scale)
    fixed_rungs = [
        Rung.at(point, bitrate)
        for point, (_, bitrate) in zip(matched, plan.fixed_ladder.rungs, strict=True)
    ]
    notes = [
        f"No QP reaches the fixed rung of {format_bitrate(rung.target)}; "
        f"{describe(rung)} is used instead."
        for rung in fixed_rungs
        if not 0.75 < rung.bitrate / rung.target < 1.33
    ]
    bd_rates, vmaf_scores = {plan.request.metric.name: bd_rate(fixed_rungs, rungs)}, {}
    if plan.request.metric.name != "vmaf":
        # The metric that chose the ladder is biased in its favour, so report VMAF as well.
        vmaf = on_screen(get_metric("vmaf"), plan.request.metric.screen)
        try:
            vmaf.extractor.check(plan.request.source.size)
        except StadaptError as error:
            notes.append(f"The comparison lacks VMAF. {error}")
        else:
            scored = sweep([rung.candidate for rung in (*fixed_rungs, *rungs)], metric=vmaf)
            sides = {"fixed": scored[: len(fixed_rungs)], "ladder": scored[len(fixed_rungs) :]}
            bd_rates["vmaf"] = bd_rate(sides["fixed"], sides["ladder"])
            vmaf_scores = {
                side: tuple(point.quality for point in each) for side, each in sides.items()
            }
    drops_frames = any(rung.fps < plan.request.source.fps for rung in rungs)
    if drops_frames and plan.request.metric.name != "vmaf" and (bd_rates.get("vmaf") or 0) > 0:
        notes.append(
            "VMAF penalises half frame rate far more than the study's viewers did. If your "
            "streams are judged by VMAF, use --metric vmaf."
        )
    if None in bd_rates.values():
        notes.append(
            "A saving needs two or more rungs that overlap the fixed ladder's range of quality."
        )
    savings = {name: round(value, 2) for name, value in bd_rates.items() if value is not None}
    return Comparison(
        name=plan.fixed_ladder.name, rungs=tuple(fixed_rungs), bd_rate=savings, vmaf=vmaf_scores
    ), notes
