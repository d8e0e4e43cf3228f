"""Decide which candidates to measure.

The search gets its measurements from a function, so it runs the same on real encodes and on a
table. Its batches depend only on earlier results, never on the number of workers.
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

# These apply when the targets are placed automatically.
_MAX_END_BATCHES = 8  # search steps spent on the lowest and highest targets, per placement
_MAX_PLACEMENTS = 3  # how many times the targets may be placed
_MAX_TARGET_DRIFT = 0.05  # a top target that moves by less than this share has converged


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
    """Measure the whole `grid`. If the goal has no targets, place them by `rules`.

    `reserve` holds grids of smaller sizes. They are added one at a time, for as long as the lowest
    rung is missing or has the smallest size so far.
    """
    points: list[Point] = []
    for candidates in (grid, *reserve):
        logger.info("Probing the full grid of %d candidates.", len(candidates))
        points += measure(candidates, ())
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
    """Measure only the rungs, and the candidates that could change one.

    `rules` and `reserve` work as in `full_search`. `ceiling` is the metric's best score, if it has
    one. With `scouting`, scouts rank the curves, and `measure` is used only for the rungs and the
    close calls. `scale` maps the grid's QPs to x265's.
    """
    search = GuidedSearch(grid, measure, scouting, ceiling, reserve, scale)
    search.start()
    if isinstance(rules, AudiencePlacement) and not goal.targets:
        # An audience's ladder is compared with one of equal steps, whose ends must be measured too.
        _measure_ladder_ends(search, goal, replace(rules.rules, rungs=2))
    for _ in range(_MAX_PLACEMENTS):
        if not goal.targets:
            _measure_ladder_ends(search, goal, rules)
        placed, notes = _with_targets(goal, search.curves(), rules)
        if not goal.targets:
            logger.info("Placed the targets at %s.", ", ".join(map(format_bitrate, placed.targets)))
        while search.step(placed):
            pass
        # The rungs between the ends may have shown that another curve leads at the top.
        if _targets_converged(placed, _with_targets(goal, search.curves(), rules)[0], rules):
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


def _targets_converged(before: LadderGoal, after: LadderGoal, rules: Rules) -> bool:
    """Return whether the targets have barely moved between two placements.

    Equal steps follow from the top target, so only that is compared. An audience's targets each
    depend on the curves, so all of them are.
    """
    if isinstance(rules, Placement):
        return abs(after.targets[-1] / before.targets[-1] - 1) < _MAX_TARGET_DRIFT
    return len(before.targets) == len(after.targets) and bool(
        np.allclose(before.targets, after.targets, rtol=2 * _MAX_TARGET_DRIFT)
    )


def _measure_ladder_ends(search: GuidedSearch, goal: LadderGoal, rules: Rules) -> None:
    """Measure at the lowest and highest automatic targets until they stop moving.

    The other targets lie between those two.
    """

    def placed() -> LadderGoal:
        return _with_targets(goal, search.curves(), rules)[0]

    def ends() -> LadderGoal:
        targets = placed().targets
        return replace(placed(), targets=tuple(sorted({targets[0], targets[-1]})), required=())

    while search.rank_curves(placed()):
        pass
    for _ in range(_MAX_END_BATCHES):
        if not search.step(ends()):
            return


def _with_targets(
    goal: LadderGoal, points: Sequence[Point], rules: Rules
) -> tuple[LadderGoal, list[str]]:
    """Return the goal with targets placed by `rules` if it had none, and any notes on that."""
    if goal.targets:
        return goal, []
    if isinstance(rules, AudiencePlacement):  # its steps apply to the delivered bitrates
        targets, notes = rules(points)
        return replace(goal, targets=tuple(targets)), notes
    targets, notes = place_targets(points, rules)
    # The targets are at least `min_step` apart, but rungs may lie under them and so need it too.
    return replace(goal, targets=tuple(targets), min_step=rules.min_step), notes
