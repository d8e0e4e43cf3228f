"""Decide which candidates to measure.

The search gets its measurements from a function, so it runs the same on real encodes and on a
table. Its batches depend only on earlier results, never on the number of workers.
"""

import logging
from dataclasses import dataclass, field, replace

from stadapt.basics.units import counted
from stadapt.decision.points import Point, Scout
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.placement import Placement, place_targets
from stadapt.decision.rungs.rung import Targets
from stadapt.decision.rungs.selection import points_for_targets
from stadapt.decision.search.guided import GuidedSearch

logger = logging.getLogger(__name__)

Rules = Placement | AudiencePlacement


@dataclass(frozen=True)
class SearchResult:
    """What a search measured, with its final targets and notes on their placement.

    `curves` are the whole grid: the measured `points`, and forecasts of the rest.
    """

    points: list[Point]
    curves: list[Point]
    targets: Targets
    notes: list[str]
    scouts: list[Scout] = field(default_factory=list)

    @classmethod
    def of(cls, search: GuidedSearch, targets: Targets, rules: Rules) -> "SearchResult":
        """Return what `search` knows by now. If `targets` has no bitrates, `rules` place them."""
        curves, notes = search.curves(), list[str]()
        if not targets.bitrates:
            bitrates, notes = (
                rules(curves)
                if isinstance(rules, AudiencePlacement)
                else place_targets(curves, rules)
            )
            targets = replace(targets, bitrates=tuple(bitrates))
        return cls(search.points(), curves, targets, notes, search.scouts())


async def full_search(search: GuidedSearch, targets: Targets, rules: Rules = Placement()) -> None:
    """Measure the whole grid, and that of each smaller size that the lowest rung calls for."""
    while True:
        await search.probe_all()
        placed = SearchResult.of(search, targets, rules).targets
        if not search.add_smaller_size(points_for_targets(search.points(), placed)[0]):
            return


async def guided_search(search: GuidedSearch, targets: Targets, rules: Rules = Placement()) -> None:
    """Measure only the candidates that could change a rung. Automatic targets follow the curves."""
    await search.start()
    while await search.step(SearchResult.of(search, targets, rules).targets):
        pass
    logger.info(
        "The search stopped after %s and %s, of %d candidates. No other encode is expected to "
        "save enough to be worth its time.",
        counted(len(search.points()), "probe"),
        counted(len(search.scouts()), "scout"),
        len(search.curves()),
    )
