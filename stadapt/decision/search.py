"""Decide which candidates to measure.

The search only asks a function for measurements, so it runs alike on encodes and on a table. It
asks in batches whose make-up depends on the results alone, never on the number of workers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from stadapt.decision.curves import qualities_at
from stadapt.decision.placement import Placement, place_targets
from stadapt.decision.points import Candidate, Point, Shape
from stadapt.decision.rungs import Goal, best_chain, served
from stadapt.decision.surrogate import Array, Forecast, Surrogate

# Takes a batch, and a guess at the candidates still to come after it (for the progress bar).
Measure = Callable[[Sequence[Candidate], Sequence[Candidate]], Sequence[Point]]

BATCH = 2
WORTHWHILE = 0.02  # the expected gain that justifies an encode, as a share of a rung's bitrate
_OPENING_QPS = (26, 34)
_UNPROBED_CURVE_BONUS = 3  # every curve gets a probe in the end, so its first one is a bargain
_SETTLED, _MOST_ATTEMPTS = 0.05, 5  # for the ends of an automatic ladder
_FAIR_CHANCE = 0.4
_FAR_AWAY = 1.4  # in log bitrate: a point this far from a target says little of its curve there
_NEAR_ENOUGH = 0.6  # in log bitrate; see `_most_promising`


@dataclass(frozen=True)
class Outcome:
    """What a search measured, with the goal's final targets and notes on their placement.

    `curves` are the whole grid: the measured `points`, and forecasts of the rest.
    """

    points: list[Point]
    curves: list[Point]
    goal: Goal
    notes: list[str]


def full_search(
    grid: Sequence[Candidate], measure: Measure, goal: Goal, rules: Placement = Placement()
) -> Outcome:
    """Call `measure` on the whole `grid`. A goal with no targets gets them by `rules`."""
    points = list(measure(grid, ()))
    return Outcome(points, points, *_with_targets(goal, points, rules))


def guided_search(
    grid: Sequence[Candidate],
    measure: Measure,
    goal: Goal,
    rules: Placement = Placement(),
    ceiling: float | None = None,
    known: Sequence[Point] = (),
) -> Outcome:
    """Call `measure` on every curve of `grid`, cheapest first, then where a rung could change.

    A goal with no targets gets them by `rules`. `ceiling` is the metric's best score, if any.
    `known` are the points of an earlier search, over a part of the grid.
    """
    search = _Search(grid, measure, ceiling, known)
    if not known:
        search.open()
    notes: list[str] = []
    if not goal.targets:
        _settle_ends(search, goal, rules)
        goal, notes = _with_targets(goal, search.predicted_points(), rules)
    search.refine(goal)
    search.probe_unseen_curves(goal)
    search.refine(goal)
    while search.probe_above_the_top(goal):
        search.refine(goal)
    return Outcome(list(search.known.values()), search.predicted_points(), goal, notes)


def _settle_ends(search: "_Search", goal: Goal, rules: Placement) -> None:
    """Measure at both ends of an automatic ladder until they stay put; the rest lie between."""

    def ends() -> tuple[int, int]:
        targets = _with_targets(goal, search.predicted_points(), rules)[0].targets
        return targets[0], targets[-1]

    for _ in range(_MOST_ATTEMPTS):
        tried = ends()
        search.refine(Goal(tuple(sorted(set(tried))), rate_margin=goal.rate_margin), rounds=2)
        if np.allclose(tried, ends(), rtol=_SETTLED):
            search.probe_unseen_curves(Goal(tried))
            if np.allclose(tried, ends(), rtol=_SETTLED):
                return


def _with_targets(goal: Goal, points: Sequence[Point], rules: Placement) -> tuple[Goal, list[str]]:
    if goal.targets:
        return goal, []
    targets, notes = place_targets(points, rules)
    # Targets are `min_step` apart at least, but a rung may lie under its target.
    return replace(goal, targets=tuple(targets), min_step=rules.min_step), notes


class _Search:
    def __init__(
        self,
        grid: Sequence[Candidate],
        measure: Measure,
        ceiling: float | None,
        known: Sequence[Point],
    ) -> None:
        self._grid = sorted(grid, key=lambda c: (c.shape.pixel_rate, c.shape, c.qp))
        self._measure = measure
        self._surrogate = Surrogate(self._grid, ceiling)
        self._shapes = [candidate.shape for candidate in self._grid]
        self._curves: dict[Shape, list[int]] = {}
        for place, shape in enumerate(self._shapes):
            self._curves.setdefault(shape, []).append(place)
        self._costs = np.array([candidate.cost for candidate in self._grid])
        self.known = {self._grid.index(point.candidate): point for point in known}

    def _run(self, places: Iterable[int], later: Iterable[int] = ()) -> None:
        batch = [place for place in dict.fromkeys(places) if place not in self.known]
        if batch:
            to_come = [self._grid[place] for place in {*later} - {*batch, *self.known}]
            points = self._measure([self._grid[place] for place in batch], to_come)
            self.known.update(zip(batch, points, strict=True))

    def open(self) -> None:
        def near(curve: list[int], qp: int) -> int:
            return min(curve, key=lambda place: abs(self._grid[place].qp - qp))

        curves = list(self._curves.values())
        self._run(
            (near(curve, qp) for curve, qp in zip(curves * 2, _OPENING_QPS, strict=False)),
            later=(near(curve, qp) for curve in curves for qp in _OPENING_QPS),
        )

    def predicted_points(self) -> list[Point]:
        return self._surrogate.filled_in(self.known)

    def refine(self, goal: Goal, rounds: int | None = None) -> None:
        for _ in range(rounds or len(self._grid)):
            forecast = self._surrogate.forecast(self.known)
            expected = self._expected_rungs(forecast, goal)
            batch = self._next_batch(goal) or self._missing_links(forecast, expected, goal)
            if not batch:
                return
            unseen = [curve[len(curve) // 2] for curve in self._unseen_curves()]
            self._run(batch, later=[*expected, *unseen])

    def _expected_rungs(self, forecast: Forecast, goal: Goal) -> list[int]:
        """For each target; the cheapest candidate stands in where none is expected to fit."""
        bitrates = np.round(np.exp(forecast.log_bitrate))
        at_targets = self._at_targets(forecast, np.log(goal.targets))
        chain = best_chain(self._shapes, bitrates, forecast.quality, at_targets, goal)
        return [int(bitrates.argmin()) if place is None else place for place in chain]

    def _at_targets(self, forecast: Forecast, log_targets: Array) -> Array:
        return qualities_at(log_targets, self._shapes, forecast.log_bitrate, forecast.quality)

    def _next_batch(self, goal: Goal) -> list[int]:
        batch: list[int] = []
        open_targets = np.log(goal.targets)
        while len(batch) < BATCH and len(open_targets):
            forecast = self._surrogate.forecast(self.known, batch)
            forecast = replace(forecast, quality=forecast.quality - goal.handicaps(self._shapes))
            taken = np.isin(np.arange(len(self._grid)), [*self.known, *batch])
            choice = self._most_promising(forecast, taken, open_targets, np.log(goal.targets))
            if choice is None:
                break
            open_targets = np.delete(open_targets, choice[0])
            batch.append(choice[1])
        return batch

    def _most_promising(
        self, forecast: Forecast, taken: NDArray[np.bool_], targets: Array, all_targets: Array
    ) -> tuple[int, int] | None:
        """The target and the candidate with the highest expected gain, if it is worth an encode."""
        slope = _slopes(forecast, targets, all_targets)
        quality = self._at_targets(forecast, targets)
        in_hand = np.where(
            (forecast.log_bitrate <= targets[:, None] + 1e-9) & taken, quality, -np.inf
        )
        # With nothing near a target yet, any safe point would be a large gain. Counting gains
        # from just under the forecast's best sends the first probe to that best.
        floor = _envelope(forecast, targets) - _NEAR_ENOUGH * slope
        lead = (quality - np.maximum(in_hand.max(axis=1), floor)[:, None]) / forecast.quality_sd
        improvement = forecast.quality_sd * (
            lead * ndtr(lead) + np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi)
        )
        fits = ndtr((targets[:, None] - forecast.log_bitrate) / forecast.log_bitrate_sd)
        gains = np.where(taken, 0, improvement * fits / slope[:, None])
        for curve in self._unseen_curves():
            gains[:, curve] *= _UNPROBED_CURVE_BONUS
        if gains.max() < WORTHWHILE:
            return None
        # Cheap probes first: they sharpen the forecast, so that the costly ones land well.
        picks = gains.argmax(axis=1)
        urgency = np.where(gains.max(axis=1) >= WORTHWHILE, gains.max(axis=1), 0)
        target = int((urgency / self._costs[picks]).argmax())
        place = int(picks[target])
        # On that curve, go for the lowest QP that may well fit: a miss still brackets the target.
        bold = [
            other
            for other in self._curves[self._shapes[place]]
            if fits[target, other] > _FAIR_CHANCE and gains[target, other] >= WORTHWHILE
        ]
        return target, max(bold, key=lambda other: forecast.quality[other], default=place)

    def _missing_links(self, forecast: Forecast, expected: list[int], goal: Goal) -> list[int]:
        """What the rules between rungs call for, beyond the best point at each target.

        A rung also has to lie on the curve that is forecast to lead, however narrowly, or the
        ladder's crossovers would tell another story than its rungs.
        """
        targets = np.log(goal.targets)
        chosen = served(list(self.known.values()), goal, self.predicted_points())
        margins = WORTHWHILE * _slopes(forecast, targets, targets)
        wanted = [
            place
            for place, point, margin in zip(expected, chosen, margins, strict=True)
            if point is None
            or self._shapes[place] != point.shape
            or forecast.quality[place] > point.quality + margin
        ]
        if not wanted:
            return []
        # A better rung may be measured already, and wait only for a neighbour that allows it.
        return [p for p in dict.fromkeys(wanted) if p not in self.known][:BATCH] or [
            p for p in dict.fromkeys(expected) if p not in self.known
        ][:BATCH]

    def _unseen_curves(self) -> list[list[int]]:
        return [curve for curve in self._curves.values() if not self.known.keys() & curve]

    def probe_unseen_curves(self, goal: Goal) -> None:
        """Each where it comes closest to the hull, so that no size or rate goes untried."""
        forecast = self._surrogate.forecast(self.known)
        targets = np.log(goal.targets)
        bitrates = forecast.log_bitrate
        behind = (_envelope(forecast, bitrates) - forecast.quality) / forecast.quality_sd
        outside = np.maximum(targets[0] - bitrates, bitrates - targets[-1]).clip(0.1)
        self._run(
            min(curve, key=lambda place: (outside[place], behind[place]))
            for curve in self._unseen_curves()
        )

    def probe_above_the_top(self, goal: Goal) -> bool:
        """Try the next size up at the top target, if only far-off points have ruled it out.

        Large pictures overtake small ones more sharply than the forecast allows for. Returns
        whether anything was measured.
        """
        top = served(list(self.known.values()), goal, self.predicted_points())[-1]
        if top is None:
            return False
        larger = [
            s for s in self._curves if s.fps == top.fps and s.size.pixels > top.shape.size.pixels
        ]
        if not larger:
            return False
        curve = self._curves[larger[0]]
        over = self._surrogate.forecast(self.known).log_bitrate - np.log(goal.targets[-1])
        fitting = [place for place in curve if -_FAR_AWAY < over[place] <= 0]
        if not fitting or any(abs(over[p]) < _FAR_AWAY for p in curve if p in self.known):
            return False
        self._run(fitting[:1])
        return True


def _envelope(forecast: Forecast, log_bitrates: Array) -> Array:
    """The best quality expected at or under each bitrate."""
    under = forecast.log_bitrate <= log_bitrates[:, None] + 1e-9
    best: Array = np.where(under, forecast.quality, forecast.quality.min()).max(axis=1)
    return best


def _slopes(forecast: Forecast, targets: Array, all_targets: Array) -> Array:
    """Quality per unit of log bitrate: what makes gains comparable across metrics."""

    def around(centres: Array) -> Array:
        return _envelope(forecast, centres + 0.5) - _envelope(forecast, centres - 0.5)

    # Where the curve is flat, a trifle of quality would count as a fortune in bits.
    overall = np.ptp(forecast.quality) / max(np.ptp(forecast.log_bitrate), 1)
    floor = 0.3 * max(around(all_targets).mean(), 0.5 * overall) + 1e-12
    return np.asarray(np.maximum(around(targets), floor))
