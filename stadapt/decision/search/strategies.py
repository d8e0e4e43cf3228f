"""Decide which candidates to measure.

The search only asks a function for measurements, so it runs alike on encodes and on a table. It
asks in batches whose make-up depends on the results alone, never on the number of workers.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stadapt.basics.units import counted, format_bitrate
from stadapt.decision.points import Candidate, Point, Scout
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.placement import Placement, place_targets
from stadapt.decision.rungs.rung import LadderGoal
from stadapt.decision.rungs.selection import points_for_targets
from stadapt.decision.search.guided import GuidedSearch, Measure, Scouting, needs_smaller_size
from stadapt.decision.search.qp_scale import QpScale

logger = logging.getLogger(__name__)

Rules = Placement | AudiencePlacement

# For an automatic ladder: batches at its ends, times that it is placed, and its top's drift.
_MOST_ATTEMPTS, _MOST_PLACINGS, _SETTLED = 8, 3, 0.05


@dataclass(frozen=True)
class SearchResult:
    """What a search measured, with the goal's final targets and notes on their placement.

    `curves` are the whole grid: the measured `points`, and forecasts of the rest.
    """

    points: list[Point]
    curves: list[Point]
    goal: LadderGoal
    notes: list[str]
    scouts: list[Scout] = field(default_factory=list)


def full_search(
    grid: Sequence[Candidate],
    measure: Measure,
    goal: LadderGoal,
    rules: Rules = Placement(),
    reserve: Sequence[Sequence[Candidate]] = (),
) -> SearchResult:
    """Call `measure` on the whole `grid`. A goal with no targets gets them by `rules`.

    The grids in `reserve`, of smaller sizes, join in turn while the smallest so far leads.
    """
    points: list[Point] = []
    for more in (grid, *reserve):
        logger.info("Probing the full grid of %d candidates.", len(more))
        points += measure(more, ())
        placed, notes = _with_targets(goal, points, rules)
        if not needs_smaller_size(points_for_targets(points, placed, points)[0], points):
            break
    return SearchResult(points, points, placed, notes)


def guided_search(
    grid: Sequence[Candidate],
    measure: Measure,
    goal: LadderGoal,
    rules: Rules = Placement(),
    ceiling: float | None = None,
    reserve: Sequence[Sequence[Candidate]] = (),
    scouting: Scouting | None = None,
    scale: QpScale = QpScale(),
) -> SearchResult:
    """As `full_search`, but measure only the rungs, and where a rung could change.

    `ceiling` is the metric's best score, if it has one. With `scouting`, scouts rank the curves,
    and `measure` is left with the rungs and the close calls. `scale` is that of the grid's QPs.
    """
    search = GuidedSearch(grid, measure, scouting, ceiling, reserve, scale)
    search.open()
    if isinstance(rules, AudiencePlacement) and not goal.targets:
        # Equal steps are what it is compared with, so their ends must be known too.
        _settle_ends(search, goal, replace(rules.rules, rungs=2))
    for _ in range(_MOST_PLACINGS):
        if not goal.targets:
            _settle_ends(search, goal, rules)
        placed, notes = _with_targets(goal, search.curves(), rules)
        if not goal.targets:
            logger.info("Placed the targets at %s.", ", ".join(map(format_bitrate, placed.targets)))
        while search.step(placed):
            pass
        # The rungs between the ends may have shown that another curve leads at the top.
        if _is_settled(placed, _with_targets(goal, search.curves(), rules)[0], rules):
            break
        logger.info("The new measurements have moved the best targets.")
    logger.info(
        "The search stopped after %s and %s, of %d candidates. Each target that can be met has a "
        "measured rung, and no other encode is expected to save enough to be worth its time.",
        counted(len(search.points()), "probe"),
        counted(len(search.scouts()), "scout"),
        len(search.curves()),
    )
    return SearchResult(search.points(), search.curves(), placed, notes, search.scouts())


def _is_settled(before: LadderGoal, after: LadderGoal, rules: Rules) -> bool:
    """Equal steps follow from their top. An audience's targets each follow the curves."""
    if isinstance(rules, Placement):
        return abs(after.targets[-1] / before.targets[-1] - 1) < _SETTLED
    return len(before.targets) == len(after.targets) and bool(
        np.allclose(before.targets, after.targets, rtol=2 * _SETTLED)
    )


def _settle_ends(search: GuidedSearch, goal: LadderGoal, rules: Rules) -> None:
    """Measure at both ends of an automatic ladder until they stay put; the rest lie between."""

    def placed() -> LadderGoal:
        return _with_targets(goal, search.curves(), rules)[0]

    def ends() -> LadderGoal:
        targets = placed().targets
        return replace(placed(), targets=tuple(sorted({targets[0], targets[-1]})), required=())

    while search.rank(placed()):
        pass
    for _ in range(_MOST_ATTEMPTS):
        if not search.step(ends()):
            return


def _with_targets(
    goal: LadderGoal, points: Sequence[Point], rules: Rules
) -> tuple[LadderGoal, list[str]]:
    if goal.targets:
        return goal, []
    if isinstance(rules, AudiencePlacement):  # its steps hold for what is delivered
        targets, notes = rules(points)
        return replace(goal, targets=tuple(targets)), notes
    targets, notes = place_targets(points, rules)
    # Targets are `min_step` apart at least, but a rung may lie under its target.
    return replace(goal, targets=tuple(targets), min_step=rules.min_step), notes
