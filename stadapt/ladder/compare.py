"""Encode a fixed ladder's rungs, and compute the BD-rate of the title's ladder against them."""

from collections.abc import Sequence

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import format_bitrate
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.decision.rungs.explanations import describe
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.guided import GuidedSearch
from stadapt.ladder.record import Comparison
from stadapt.ladder.request import SearchSpace
from stadapt.ladder.sweep import Sweep
from stadapt.metrics.registry import get_metric
from stadapt.metrics.viewing import on_screen


async def compare(
    space: SearchSpace, search: GuidedSearch, rungs: Sequence[Rung], sweep: Sweep
) -> tuple[Comparison, list[str]]:
    """Encode the fixed ladder, and return the BD-rate of `rungs` against it, with notes.

    Both ladders are probe encodes, so that rate control favours neither.
    """
    assert space.fixed_ladder
    codec = space.request.codec
    qps = codec.default_qps if codec.needs_program else codec.qp_range[5:]
    matched = await search.probe_around(space.fixed_ladder.rungs, qps)
    fixed_rungs = [
        Rung.at(point, bitrate)
        for point, (_, bitrate) in zip(matched, space.fixed_ladder.rungs, strict=True)
    ]
    notes = [
        f"No QP reaches the fixed rung of {format_bitrate(rung.target)}; "
        f"{describe(rung)} is used instead."
        for rung in fixed_rungs
        if not 0.75 < rung.bitrate / rung.target < 1.33
    ]
    bd_rates, vmaf_scores = {space.request.metric.name: bd_rate(fixed_rungs, rungs)}, {}
    if space.request.metric.name != "vmaf":
        # The metric that chose the ladder is biased in its favour, so report VMAF as well.
        vmaf = on_screen(get_metric("vmaf"), space.request.metric.screen)
        try:
            vmaf.extractor.check(space.request.source.size)
        except StadaptError as error:
            notes.append(f"The comparison lacks VMAF. {error}")
        else:
            scored = await sweep([rung.candidate for rung in (*fixed_rungs, *rungs)], metric=vmaf)
            sides = {"fixed": scored[: len(fixed_rungs)], "ladder": scored[len(fixed_rungs) :]}
            bd_rates["vmaf"] = bd_rate(sides["fixed"], sides["ladder"])
            vmaf_scores = {
                side: tuple(point.quality for point in each) for side, each in sides.items()
            }
    drops_frames = any(rung.fps < space.request.source.fps for rung in rungs)
    if drops_frames and space.request.metric.name != "vmaf" and (bd_rates.get("vmaf") or 0) > 0:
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
        name=space.fixed_ladder.name, rungs=tuple(fixed_rungs), bd_rate=savings, vmaf=vmaf_scores
    ), notes
