"""Estimate the quality and traffic that a ladder, and its alternatives, give an audience."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stadapt.config.audience_table import Viewers
from stadapt.decision.rungs.audience import experience
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.curves import read_curve
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.decision.search.strategies import SearchResult
from stadapt.ladder.audience_record import AudienceRecord, LadderForAudience, RungCountRecord
from stadapt.ladder.record import Comparison


def describe_audience(
    viewers: Viewers,
    placement: AudiencePlacement,
    search_result: SearchResult,
    rungs: Sequence[Rung],
    comparison: Comparison | None,
    seconds: float,
    *,
    was_placed: bool,
) -> AudienceRecord:
    """Return the audience's results with this ladder, with equal steps and with a fixed ladder.

    `seconds` is the title's duration. `by_count` is filled in only if `was_placed`, which means
    that the targets were placed for this audience and not given by the user.
    """
    audience, curves = viewers.audience, search_result.curves
    # The title's rungs are measured on real chunks. The other ladders have only the probes' curves,
    # so they are credited with what the chunks gained over those.
    log_bitrates = np.log([rung.promised.bitrate for rung in rungs])
    gains = [
        rung.promised.quality - read_curve(curves, rung.shape, rung.promised.bitrate)[1]
        for rung in rungs
    ]

    def evaluate_rungs(name: str, ladder_rungs: Sequence[Rung]) -> LadderForAudience:
        promised = sorted((rung.promised.bitrate, rung.promised.quality) for rung in ladder_rungs)
        bitrates, qualities = np.transpose(promised)
        if ladder_rungs is not rungs:
            qualities = qualities + np.interp(np.log(bitrates), log_bitrates, gains)
        outcome = experience(audience, bitrates, placement.on_screens(qualities))
        return LadderForAudience(
            name=name,
            quality=float(f"{outcome.quality:.5g}"),
            traffic=round(outcome.traffic),
            storage=round(bitrates.sum() * seconds / 8),
            stalling=round(outcome.stalling, 4),
            bitrates=tuple(map(round, bitrates)),
            shares=tuple(round(float(each), 4) + 0.0 for each in outcome.shares),
        )

    def evaluate_targets(name: str, bitrates: Sequence[int]) -> LadderForAudience:
        """Choose rungs for `bitrates` by the same rules as the title's own, and evaluate them."""
        targets = replace(search_result.targets, bitrates=tuple(bitrates))
        return evaluate_rungs(name, choose_rungs(curves, targets, on_curves=True)[0])

    this_ladder = evaluate_rungs("This ladder", rungs)
    ladders = [
        this_ladder,
        evaluate_targets("Equal steps", placement.equal_steps(curves, len(rungs))),
    ]
    if comparison:
        ladders.append(evaluate_rungs(comparison.name, comparison.rungs))
    by_count = []
    for targets in placement.by_count(curves, len(rungs)) if was_placed else ():
        best = this_ladder if len(targets) == len(rungs) else evaluate_targets("", targets)
        by_count.append(
            RungCountRecord(rungs=len(targets), quality=best.quality, traffic=best.traffic)
        )
    screen_shares = zip(viewers.screens, audience.screen_shares, strict=True)
    low, median, high = (round(audience.bandwidth_at(share)) for share in (0.1, 0.5, 0.9))
    return AudienceRecord(
        name=viewers.name,
        bandwidths=(low, median, high),
        screens=tuple((s.name, round(float(share), 4)) for s, share in screen_shares if s),
        ladders=tuple(ladders),
        by_count=tuple(by_count),
    )


def traffic_notes(audience: AudienceRecord) -> list[str]:
    """Return a note if the ladder takes at least 5% more traffic than equal steps.

    The best quality usually takes more traffic, and traffic costs money.
    """
    this_ladder, equal_steps = audience.ladders[:2]
    if (extra := this_ladder.traffic / equal_steps.traffic - 1) < 0.05:
        return []
    return [
        f"For this audience the ladder takes {extra:.0%} more traffic than equal steps. "
        "--max-traffic 100% gives the best one that takes no more."
    ]
