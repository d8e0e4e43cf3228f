"""The guided search: measure the rungs, and only those other candidates that could change one."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stadapt.decision.points import Candidate, Point, Scout, Shape
from stadapt.decision.rungs.curves import qualities_at
from stadapt.decision.rungs.rung import LadderGoal
from stadapt.decision.rungs.selection import best_rung_sequence, points_for_targets
from stadapt.decision.search.expected_gain import compare_curves, envelope
from stadapt.decision.search.qp_scale import QpScale
from stadapt.decision.search.surrogate import Forecast, Surrogate

logger = logging.getLogger(__name__)

# Takes a batch, and a guess at the candidates still to come after it (for the progress bar).
Measure = Callable[[Sequence[Candidate], Sequence[Candidate]], Sequence[Point]]

MIN_BATCH_SIZE = 2
# Probe only while doubling the run's time is expected to save 1.5% of bitrate.
MIN_EXPECTED_SAVING = 0.015
PROBE_TIME_BUDGET = (
    0.25  # once this share of the rungs' time has gone on other encodes, the price is double
)
_OPENING_QPS, _SLOPE_QP = (26, 34), 51  # on x265's scale
# In log bitrate: how far under its target a rung's point may lie. The second is for a target that
# was given, so that no step binds, with scouts to carry the curve from the point up to it.
_NEAR, _NEAR_WITH_SCOUTS = 0.15, 0.26
_NEAR_QPS = 3  # a scout this close tells where a probe will land
_FAR_AWAY = 1.4  # in log bitrate: a point this far from a target says little of its curve there


class Scouting(NamedTuple):
    """A cheap way to measure a candidate, which takes `cost` of the time that a probe does."""

    measure: Measure
    cost: float


def needs_smaller_size(lowest_rung: Point | None, curves: Sequence[Point]) -> bool:
    """Whether the lowest rung is missing or has the smallest size, so a smaller one may beat it."""
    smallest = min(point.shape.size.pixels for point in curves)
    return lowest_rung is None or lowest_rung.shape.size.pixels == smallest


class _Aim(NamedTuple):
    """The candidate that is likeliest to be a target's rung, and the chance that it lands well."""

    target: int  # its number in the goal
    place: int
    chance: float


class GuidedSearch:
    """Places are as `Surrogate` has them: the grid's candidates, and then their scouts."""

    def __init__(
        self,
        grid: Sequence[Candidate],
        measure: Measure,
        scouting: Scouting | None,
        ceiling: float | None,
        reserve: Sequence[Sequence[Candidate]],
        scale: QpScale,
    ) -> None:
        self._measure, self._scouting, self._ceiling = measure, scouting, ceiling
        self._reserve, self._scale = list(reserve), scale
        self._grid: list[Candidate] = []
        self._known: dict[int, Point] = {}
        self._widen(grid)

    def _widen(self, more: Sequence[Candidate]) -> None:
        known = [(place >= len(self._grid), point) for place, point in self._known.items()]
        grid = sorted([*self._grid, *more], key=lambda c: (c.shape.pixel_rate, c.shape, c.qp))
        self._known = {grid.index(p.candidate) + is_scout * len(grid): p for is_scout, p in known}
        self._grid, self._shapes = grid, [candidate.shape for candidate in grid]
        self._top_rate = max(shape.fps for shape in self._shapes)
        self._surrogate = Surrogate(grid, self._ceiling, self._scale)
        self._curves: dict[Shape, list[int]] = {}
        for place, shape in enumerate(self._shapes):
            self._curves.setdefault(shape, []).append(place)
        costs = np.array([each._replace(qp=self._scale.as_x265(each.qp)).cost for each in grid])
        self._costs = np.append(costs, costs * (self._scouting.cost if self._scouting else np.inf))

    def points(self) -> list[Point]:
        """The candidates that were measured at the real preset."""
        return [point for place, point in self._known.items() if place < len(self._grid)]

    def curves(self) -> list[Point]:
        """The whole grid: measured where known, and forecast elsewhere."""
        return self._surrogate.filled_in(self._known)

    def scouts(self) -> list[Scout]:
        """The candidates that were measured at the fast preset."""
        curves, found = self.curves(), []
        for place, point in self._known.items():
            if place >= len(curves):
                real = curves[place - len(curves)]
                quality = float(f"{real.quality:.6g}")
                found.append(
                    Scout(**asdict(point), expected_bitrate=real.bitrate, expected_quality=quality)
                )
        return found

    def _cheaply(self, place: int) -> int:
        """The candidate's scout, if there are scouts."""
        return place + len(self._grid) if self._scouting else place

    def _run(self, reason: str, places: Iterable[int], later: Iterable[int] = ()) -> bool:
        """Measure those of `places` that are new, and return whether any was.

        `reason` is for the log. `later` are the probes expected after these, for the progress bar.
        """
        new = [place for place in dict.fromkeys(places) if place not in self._known]
        count = len(self._grid)
        to_come = [self._grid[place] for place in {*later} - {*new, *self._known}]
        ways = (self._measure, self._scouting.measure if self._scouting else self._measure)
        for is_scout, measure in enumerate(ways):
            if batch := [place for place in new if place // count == is_scout]:
                candidates = [self._grid[place % count] for place in batch]
                verb = "Scouting" if is_scout else "Probing"
                logger.info("%s %s: %s.", verb, reason, "; ".join(map(str, candidates)))
                points = measure(candidates, to_come)
                self._known.update(zip(batch, points, strict=True))
        return bool(new)

    def open(self) -> None:
        """Measure the first batch, from which every forecast starts."""

        def near(curve: list[int], qp: int) -> int:
            return min(curve, key=lambda place: abs(self._scale.as_x265(self._grid[place].qp) - qp))

        curves = list(self._curves.values())
        pairs = list(zip(curves * 2, _OPENING_QPS, strict=False))
        if self._scale.is_guessed:  # this shows the knob's slope, and how steeply it ends
            pairs.append((curves[0], _SLOPE_QP))
        self._run(
            "to start the search",
            (self._cheaply(near(curve, qp)) for curve, qp in pairs),
            later=(near(curve, _OPENING_QPS[0]) for curve in curves),
        )

    def step(self, goal: LadderGoal) -> bool:
        """Measure the next batch. Returns False once the rungs are settled."""
        return self.rank(goal) or self._measure_rungs(goal)

    def rank(self, goal: LadderGoal) -> bool:
        """Learn more of which curve leads at each target, if that is worth it."""
        forecast = self._surrogate.forecast(self._known)
        expected = self._expected_rungs(forecast, goal)
        lowest = self.curves()[expected[0]]
        worthwhile = self._worthwhile(forecast, expected, goal)
        if self._run("to tell which size and frame rate is best at a target", worthwhile, expected):
            return True
        if self._reserve and needs_smaller_size(lowest, self.curves()):
            smaller = self._reserve.pop(0)
            logger.info(
                "Adding %s, because the smallest size so far is the best at the lowest target.",
                smaller[0].shape.size,
            )
            self._widen(smaller)
            return True
        untried = map(self._cheaply, self._untried(forecast, expected, goal))
        return self._run("sizes and rates with no measurement near the targets", untried, expected)

    def _expected_rungs(
        self, forecast: Forecast, goal: LadderGoal, top_rate_from: int | None = None
    ) -> list[int]:
        """For each target; the cheapest candidate stands in where none is expected to fit.

        With `top_rate_from`, the target of that number is the first to get the top frame rate.
        """
        bitrates = np.round(np.exp(forecast.log_bitrate))
        at_targets = qualities_at(
            np.log(goal.targets), self._shapes, forecast.log_bitrate, forecast.quality
        )
        if top_rate_from is not None:
            is_top = np.array([shape.fps == self._top_rate for shape in self._shapes])
            should_be_top = np.arange(len(goal.targets)) >= top_rate_from
            at_targets -= 2 * np.ptp(forecast.quality) * (should_be_top[:, None] != is_top)
        chain = best_rung_sequence(self._shapes, bitrates, forecast.quality, at_targets, goal)
        return [int(bitrates.argmin()) if place is None else place for place in chain]

    def _worthwhile(self, forecast: Forecast, expected: list[int], goal: LadderGoal) -> list[int]:
        """Places of one kind that are each expected to save more bits than their time is worth."""
        leaders = [self._shapes[place] for place in expected]
        others = self._ladders_by_rate(forecast, goal)
        contest = compare_curves(forecast, self._curves, leaders, goal, others)
        costs, leads = self._costs.copy(), contest.lead_probabilities(len(expected))
        for aim in self._aims(forecast, expected, goal):  # a rung has to be measured anyway
            costs[aim.place] *= 1.02 - aim.chance * leads[aim.target]
        costs[list(self._known)] = np.inf
        floor = self._costs[expected].sum()
        spent = self._costs[list(self._known)].sum() - self._costs[self._settled(expected)].sum()
        prices = (
            MIN_EXPECTED_SAVING
            * (1 + (spent / floor / PROBE_TIME_BUDGET) ** 2)
            * len(expected)
            * costs
            / floor
        )
        batch: list[int] = []
        while len(batch) < max(MIN_BATCH_SIZE, len(expected) // 2):
            returns = contest.expected_gain_per_candidate() / prices
            if returns.max() <= 1:
                break
            batch.append(place := int(returns.argmax()))
            contest = contest.given(place)
            prices[np.arange(len(prices)) // len(self._grid) != place // len(self._grid)] = np.inf
            prices[place] = np.inf
        return batch

    def _ladders_by_rate(self, forecast: Forecast, goal: LadderGoal) -> list[tuple[Shape, ...]]:
        """The best ladder for each place at which the frame rate may rise."""
        if all(shape.fps == self._top_rate for shape in self._curves):
            return []
        chains = (self._expected_rungs(forecast, goal, n) for n in range(len(goal.targets) + 1))
        return list(dict.fromkeys(tuple(self._shapes[p] for p in chain) for chain in chains))

    def _settled(self, expected: list[int]) -> list[int]:
        """The measured places that lie next to an expected rung, and so are no extra cost."""
        return [
            place
            for place in self._known
            if place < len(self._grid)
            and any(
                self._shapes[place] == self._shapes[rung] and 0 <= place - rung <= 2
                for rung in expected
            )
        ]

    def _untried(self, forecast: Forecast, expected: list[int], goal: LadderGoal) -> list[int]:
        """A probe for each curve that has none, and for the size above the top rung at its target.

        Large pictures overtake small ones more sharply than the forecast allows for.
        """
        targets, bitrates = np.log(goal.targets), forecast.log_bitrate
        tried = {place % len(self._grid) for place in self._known}
        behind = envelope(forecast, bitrates) - forecast.quality
        outside = np.maximum(targets[0] - bitrates, bitrates - targets[-1]).clip(0.1)
        top = self._shapes[expected[-1]]
        larger = [shape for shape in self._curves if shape.size.pixels > top.size.pixels]
        next_up = next((shape for shape in larger if shape.fps == top.fps), None)
        over, places = bitrates - targets[-1], []
        for shape, curve in self._curves.items():
            # Too costly to scout for form's sake, as its size is tried at a higher rate.
            is_spared = self._scouting and shape in larger and shape.fps < top.fps
            fitting = [place for place in curve if -_FAR_AWAY < over[place] <= 0]
            if shape == next_up and fitting:
                if not any(abs(over[place]) < _FAR_AWAY for place in tried.intersection(curve)):
                    places.append(fitting[0])
            elif tried.isdisjoint(curve) and not is_spared:
                places.append(min(curve, key=lambda place: (outside[place], behind[place])))
        return places

    def _aims(self, forecast: Forecast, expected: list[int], goal: LadderGoal) -> list[_Aim]:
        """For each target that has no measured point near it, on the curve that leads there."""
        points = self.points()
        usual = _NEAR_WITH_SCOUTS if self._scouting and goal.min_step == 1 else _NEAR
        # Targets that lie closer together than that still need a point each.
        nears = np.minimum(usual, np.diff(np.log(goal.targets), prepend=-np.inf))
        chosen = (
            points_for_targets(points, goal, self.curves()) if points else [None] * len(expected)
        )
        aims, is_blocked = [], False
        for number, (place, point) in enumerate(zip(expected, chosen, strict=True)):
            # Where the curve ends or flattens, the rung lies further under its target.
            limit, near = np.log(goal.targets[number]), nears[number]
            floor = min(limit - near, forecast.log_bitrate[place] - 1e-6)
            if point and point.shape == self._shapes[place] and np.log(point.bitrate) >= floor:
                continue
            curve = np.array(self._curves[self._shapes[place]])
            mean, deviation = forecast.log_bitrate[curve], forecast.log_bitrate_sd[curve]
            chances = ndtr((limit - mean) / deviation) - ndtr((floor - mean) / deviation)
            is_near = limit - near <= forecast.log_bitrate[place] <= limit
            best = int(curve[chances.argmax()]) if is_near else place
            if best in self._known:
                is_blocked |= forecast.log_bitrate[best] <= limit
            else:
                aims.append(_Aim(number, best, float(chances[best - curve[0]])))
        if is_blocked and not aims:  # a rung is measured, and waits for neighbours that allow it
            return [
                _Aim(n, place, 1) for n, place in enumerate(expected) if place not in self._known
            ]
        return aims

    def _measure_rungs(self, goal: LadderGoal) -> bool:
        forecast = self._surrogate.forecast(self._known)
        aims = self._aims(forecast, self._expected_rungs(forecast, goal), goal)
        places = [aim.place for aim in aims]
        if self._scouting:
            worth_a_scout = 1 - 1.5 * self._scouting.cost
            unsure = [
                a.place
                for a in aims
                if a.chance < worth_a_scout and not self._is_tried_near(a.place)
            ]
            if self._run("to find the QP that meets a target", map(self._cheaply, unsure), places):
                return True
        # The cheaper rungs sharpen the forecast, so that the costliest lands well.
        if len(aims) > 1 and aims[-1].chance < 0.85:
            return self._run("the likely rungs, apart from the top one", places[:-1], places)
        return self._run("the likely rungs", places)

    def _is_tried_near(self, place: int) -> bool:
        shape, qp = self._grid[place]
        return any(p.shape == shape and abs(p.qp - qp) <= _NEAR_QPS for p in self._known.values())
