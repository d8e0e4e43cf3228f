"""What a ladder gives its audience, beside what others would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stadapt.config.audience_table import Viewers
from stadapt.decision.rungs.audience import experience
from stadapt.decision.rungs.audience_placement import AudiencePlacement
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
    """For a title of this many `seconds`. Rungs that were not placed for it have no `by_count`."""
    audience, curves = viewers.audience, search_result.curves

    def of_rungs(name: str, some: Sequence[Rung]) -> LadderForAudience:
        promised = sorted((rung.promised.bitrate, rung.promised.quality) for rung in some)
        bitrates, qualities = np.transpose(promised)
        got = experience(audience, bitrates, placement.on_screens(qualities))
        return LadderForAudience(
            name=name,
            quality=float(f"{got.quality:.5g}"),
            traffic=round(got.traffic),
            storage=round(bitrates.sum() * seconds / 8),
            stalling=round(got.stalling, 4),
            bitrates=tuple(map(round, bitrates)),
            shares=tuple(round(float(each), 4) + 0.0 for each in got.shares),
        )

    def of_targets(name: str, targets: Sequence[int]) -> LadderForAudience:
        """Under the same rules as its own rungs."""
        goal = replace(search_result.goal, targets=tuple(targets))
        return of_rungs(name, choose_rungs(curves, goal, curves=curves)[0])

    own = of_rungs("This ladder", rungs)
    ladders = [own, of_targets("Equal steps", placement.equal_steps(curves, len(rungs)))]
    if comparison:
        ladders.append(of_rungs(comparison.name, comparison.rungs))
    by_count = []
    for targets in placement.by_count(curves, len(rungs)) if was_placed else ():
        best = own if len(targets) == len(rungs) else of_targets("", targets)
        by_count.append(
            RungCountRecord(rungs=len(targets), quality=best.quality, traffic=best.traffic)
        )
    on_screens = zip(viewers.screens, audience.screen_shares, strict=True)
    low, median, high = (round(audience.bandwidth_at(share)) for share in (0.1, 0.5, 0.9))
    return AudienceRecord(
        name=viewers.name,
        bandwidths=(low, median, high),
        screens=tuple((s.name, round(float(share), 4)) for s, share in on_screens if s),
        ladders=tuple(ladders),
        by_count=tuple(by_count),
    )


def traffic_notes(audience: AudienceRecord) -> list[str]:
    """The best quality usually takes more traffic, which somebody pays for."""
    own, equal = audience.ladders[:2]
    if (extra := own.traffic / equal.traffic - 1) < 0.05:
        return []
    return [
        f"For this audience the ladder takes {extra:.0%} more traffic than equal steps. "
        "--max-traffic 100% gives the best one that takes no more."
    ]
