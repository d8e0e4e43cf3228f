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

# Measures a batch. The second argument is a guess at the later candidates, for the progress bar.
Measure = Callable[[Sequence[Candidate], Sequence[Candidate]], Sequence[Point]]

MIN_BATCH_SIZE = 2
# Probe only while doubling the run's time is expected to save 1.5% of bitrate.
MIN_EXPECTED_SAVING = 0.015
# The saving that is required doubles once other encodes have taken this share of the rungs' time.
PROBE_TIME_BUDGET = 0.25
_START_QPS = (26, 34)  # the first batch's QPs, on x265's scale
_SLOPE_QP = 51  # added to the first batch if the encoder's scale is only guessed
# How far under its target a rung's measured point may lie, in log bitrate. The wider limit applies
# when scouts can extend the curve up to the target and no minimum step binds, as with --targets.
_MAX_UNDERSHOOT, _MAX_UNDERSHOOT_WITH_SCOUTS = 0.15, 0.26
_NEAR_QPS = 3  # a measurement within this many QPs predicts a probe's bitrate well
# A point further than this from a target, in log bitrate, says little about its curve there.
_MAX_USEFUL_DISTANCE = 1.4


class Scouting(NamedTuple):
    """A cheap way to measure a candidate. `cost` is its time as a share of a probe's."""

    measure: Measure
    cost: float


def needs_smaller_size(lowest_rung: Point | None, curves: Sequence[Point]) -> bool:
    """Return whether to try a smaller size: the lowest rung is missing, or has the smallest one."""
    smallest = min(point.shape.size.pixels for point in curves)
    return lowest_rung is None or lowest_rung.shape.size.pixels == smallest


class _RungProbe(NamedTuple):
    """The candidate that is likeliest to become a target's rung."""

    target_index: int
    grid_index: int
    chance: float  # the probability that its bitrate lands just under the target


class GuidedSearch:
    """The state of one search: the grid, the measurements so far and the model fitted to them.

    Indices are those of `Surrogate`: first the grid's candidates, and then their scouts.
    """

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
        self._measured: dict[int, Point] = {}
        self._extend_grid(grid)

    def _extend_grid(self, candidates: Sequence[Candidate]) -> None:
        """Add candidates to the grid, and renumber the measurements to match."""
        measured = [(index >= len(self._grid), point) for index, point in self._measured.items()]
        grid = sorted([*self._grid, *candidates], key=lambda c: (c.shape.pixel_rate, c.shape, c.qp))
        self._measured = {
            grid.index(p.candidate) + is_scout * len(grid): p for is_scout, p in measured
        }
        self._grid, self._shapes = grid, [candidate.shape for candidate in grid]
        self._top_rate = max(shape.fps for shape in self._shapes)
        self._surrogate = Surrogate(grid, self._ceiling, self._scale)
        self._curves: dict[Shape, list[int]] = {}
        for index, shape in enumerate(self._shapes):
            self._curves.setdefault(shape, []).append(index)
        costs = np.array([each._replace(qp=self._scale.as_x265(each.qp)).cost for each in grid])
        self._costs = np.append(costs, costs * (self._scouting.cost if self._scouting else np.inf))

    def points(self) -> list[Point]:
        """Return the points that were measured at the real preset."""
        return [point for index, point in self._measured.items() if index < len(self._grid)]

    def curves(self) -> list[Point]:
        """Return a point for every candidate: measured if there is one, and otherwise forecast."""
        return self._surrogate.filled_in(self._measured)

    def scouts(self) -> list[Scout]:
        """Return the points that were measured at the fast preset."""
        curves, scouts = self.curves(), []
        for index, point in self._measured.items():
            if index >= len(curves):
                real = curves[index - len(curves)]
                quality = float(f"{real.quality:.6g}")
                scouts.append(
                    Scout(**asdict(point), expected_bitrate=real.bitrate, expected_quality=quality)
                )
        return scouts

    def _prefer_scout(self, index: int) -> int:
        """Return the index of the candidate's scout, or `index` itself if there is no scouting."""
        return index + len(self._grid) if self._scouting else index

    def _measure_batch(
        self, reason: str, indices: Iterable[int], later: Iterable[int] = ()
    ) -> bool:
        """Measure those `indices` that are not yet measured, and return whether there were any.

        `reason` is for the log. `later` are the probes expected after these, for the progress bar.
        """
        new = [index for index in dict.fromkeys(indices) if index not in self._measured]
        count = len(self._grid)
        upcoming = [self._grid[index] for index in {*later} - {*new, *self._measured}]
        measure_functions = (
            self._measure,
            self._scouting.measure if self._scouting else self._measure,
        )
        for is_scout, measure in enumerate(measure_functions):
            if batch := [index for index in new if index // count == is_scout]:
                candidates = [self._grid[index % count] for index in batch]
                verb = "Scouting" if is_scout else "Probing"
                logger.info("%s %s: %s.", verb, reason, "; ".join(map(str, candidates)))
                points = measure(candidates, upcoming)
                self._measured.update(zip(batch, points, strict=True))
        return bool(new)

    def start(self) -> None:
        """Measure the first batch, from which every forecast starts."""

        def nearest_to_qp(curve: list[int], qp: int) -> int:
            return min(curve, key=lambda index: abs(self._scale.as_x265(self._grid[index].qp) - qp))

        curves = list(self._curves.values())
        pairs = list(zip(curves * 2, _START_QPS, strict=False))
        if self._scale.is_guessed:  # a high QP shows the parameter's slope, and how steeply it ends
            pairs.append((curves[0], _SLOPE_QP))
        self._measure_batch(
            "to start the search",
            (self._prefer_scout(nearest_to_qp(curve, qp)) for curve, qp in pairs),
            later=(nearest_to_qp(curve, _START_QPS[0]) for curve in curves),
        )

    def step(self, goal: LadderGoal) -> bool:
        """Measure the next batch. Return False once the rungs need no more measurements."""
        return self.rank_curves(goal) or self._measure_rungs(goal)

    def rank_curves(self, goal: LadderGoal) -> bool:
        """Take one step to learn which curve is best at each target, if any is worth its time.

        A step measures a batch or adds a smaller size to the grid. Return whether one was taken.
        """
        forecast = self._surrogate.forecast(self._measured)
        expected = self._expected_rungs(forecast, goal)
        lowest = self.curves()[expected[0]]
        worthwhile = self._pick_worthwhile(forecast, expected, goal)
        if self._measure_batch(
            "to tell which size and frame rate is best at a target", worthwhile, expected
        ):
            return True
        if self._reserve and needs_smaller_size(lowest, self.curves()):
            smaller = self._reserve.pop(0)
            logger.info(
                "Adding %s, because the smallest size so far is the best at the lowest target.",
                smaller[0].shape.size,
            )
            self._extend_grid(smaller)
            return True
        untried = map(self._prefer_scout, self._pick_untried(forecast, expected, goal))
        return self._measure_batch(
            "sizes and rates with no measurement near the targets", untried, expected
        )

    def _expected_rungs(
        self, forecast: Forecast, goal: LadderGoal, top_rate_from: int | None = None
    ) -> list[int]:
        """Return the grid index of each target's rung, going by the forecast.

        A target that nothing is expected to fit gets the cheapest candidate. With `top_rate_from`,
        the targets from that index up get the top frame rate, and those below it a lower one.
        """
        bitrates = np.round(np.exp(forecast.log_bitrate))
        at_targets = qualities_at(
            np.log(goal.targets), self._shapes, forecast.log_bitrate, forecast.quality
        )
        if top_rate_from is not None:
            is_top = np.array([shape.fps == self._top_rate for shape in self._shapes])
            should_be_top = np.arange(len(goal.targets)) >= top_rate_from
            at_targets -= 2 * np.ptp(forecast.quality) * (should_be_top[:, None] != is_top)
        ladder = best_rung_sequence(self._shapes, bitrates, forecast.quality, at_targets, goal)
        return [int(bitrates.argmin()) if index is None else index for index in ladder]

    def _pick_worthwhile(
        self, forecast: Forecast, expected: list[int], goal: LadderGoal
    ) -> list[int]:
        """Return the indices whose expected saving in bitrate justifies their encoding time.

        They are picked greedily, by saving per unit of time. A batch is all probes or all scouts.
        """
        leaders = [self._shapes[index] for index in expected]
        other_ladders = self._ladders_by_rate(forecast, goal)
        comparisons = compare_curves(forecast, self._curves, leaders, goal, other_ladders)
        costs, lead_chances = self._costs.copy(), comparisons.lead_probabilities(len(expected))
        # A likely rung is nearly free, since it has to be measured anyway.
        for probe in self._plan_rung_probes(forecast, expected, goal):
            costs[probe.grid_index] *= 1.02 - probe.chance * lead_chances[probe.target_index]
        costs[list(self._measured)] = np.inf
        rungs_cost = self._costs[expected].sum()
        extra_cost = (
            self._costs[list(self._measured)].sum()
            - self._costs[self._probes_near_rungs(expected)].sum()
        )
        min_gains = (
            MIN_EXPECTED_SAVING
            * (1 + (extra_cost / rungs_cost / PROBE_TIME_BUDGET) ** 2)
            * len(expected)
            * costs
            / rungs_cost
        )
        batch: list[int] = []
        while len(batch) < max(MIN_BATCH_SIZE, len(expected) // 2):
            gain_ratios = comparisons.expected_gain_per_candidate() / min_gains
            if gain_ratios.max() <= 1:
                break
            batch.append(index := int(gain_ratios.argmax()))
            comparisons = comparisons.after_measuring(index)
            min_gains[np.arange(len(min_gains)) // len(self._grid) != index // len(self._grid)] = (
                np.inf
            )
            min_gains[index] = np.inf
        return batch

    def _ladders_by_rate(self, forecast: Forecast, goal: LadderGoal) -> list[tuple[Shape, ...]]:
        """Return the best ladder's shapes for each target at which the top frame rate may start."""
        if all(shape.fps == self._top_rate for shape in self._curves):
            return []
        ladders = (self._expected_rungs(forecast, goal, n) for n in range(len(goal.targets) + 1))
        return list(dict.fromkeys(tuple(self._shapes[i] for i in ladder) for ladder in ladders))

    def _probes_near_rungs(self, expected: list[int]) -> list[int]:
        """Return the probes on an expected rung or up to two grid QPs above it.

        These count as the cost of the rungs, and not as extra work.
        """
        return [
            index
            for index in self._measured
            if index < len(self._grid)
            and any(
                self._shapes[index] == self._shapes[rung] and 0 <= index - rung <= 2
                for rung in expected
            )
        ]

    def _pick_untried(self, forecast: Forecast, expected: list[int], goal: LadderGoal) -> list[int]:
        """Return an index to measure on each curve that has no measurement.

        The next size above the top rung also needs one near the top target, because large pictures
        overtake small ones more sharply than the forecast allows for.
        """
        targets, bitrates = np.log(goal.targets), forecast.log_bitrate
        tried = {index % len(self._grid) for index in self._measured}
        quality_gap = envelope(forecast, bitrates) - forecast.quality
        out_of_range = np.maximum(targets[0] - bitrates, bitrates - targets[-1]).clip(0.1)
        top = self._shapes[expected[-1]]
        larger = [shape for shape in self._curves if shape.size.pixels > top.size.pixels]
        next_larger = next((shape for shape in larger if shape.fps == top.fps), None)
        over_top, indices = bitrates - targets[-1], []
        for shape, curve in self._curves.items():
            # A large size is costly to scout, and is already tried at a higher frame rate.
            is_skipped = self._scouting and shape in larger and shape.fps < top.fps
            fitting = [index for index in curve if -_MAX_USEFUL_DISTANCE < over_top[index] <= 0]
            if shape == next_larger and fitting:
                if not any(
                    abs(over_top[index]) < _MAX_USEFUL_DISTANCE
                    for index in tried.intersection(curve)
                ):
                    indices.append(fitting[0])
            elif tried.isdisjoint(curve) and not is_skipped:
                indices.append(
                    min(curve, key=lambda index: (out_of_range[index], quality_gap[index]))
                )
        return indices

    def _plan_rung_probes(
        self, forecast: Forecast, expected: list[int], goal: LadderGoal
    ) -> list[_RungProbe]:
        """Plan a probe for each target that has no measured point near it on its best curve."""
        points = self.points()
        max_undershoot = (
            _MAX_UNDERSHOOT_WITH_SCOUTS
            if self._scouting and goal.min_step == 1
            else _MAX_UNDERSHOOT
        )
        # Targets that are closer together than that limit still need a point each.
        undershoots = np.minimum(max_undershoot, np.diff(np.log(goal.targets), prepend=-np.inf))
        chosen = (
            points_for_targets(points, goal, self.curves()) if points else [None] * len(expected)
        )
        probes, is_blocked = [], False
        for target_index, (index, point) in enumerate(zip(expected, chosen, strict=True)):
            limit, undershoot = np.log(goal.targets[target_index]), undershoots[target_index]
            # Where the curve ends or flattens, the rung lies further under its target.
            floor = min(limit - undershoot, forecast.log_bitrate[index] - 1e-6)
            if point and point.shape == self._shapes[index] and np.log(point.bitrate) >= floor:
                continue
            curve = np.array(self._curves[self._shapes[index]])
            mean, deviation = forecast.log_bitrate[curve], forecast.log_bitrate_sd[curve]
            chances = ndtr((limit - mean) / deviation) - ndtr((floor - mean) / deviation)
            is_near = limit - undershoot <= forecast.log_bitrate[index] <= limit
            best = int(curve[chances.argmax()]) if is_near else index
            if best in self._measured:
                is_blocked |= forecast.log_bitrate[best] <= limit
            else:
                probes.append(_RungProbe(target_index, best, float(chances[best - curve[0]])))
        if is_blocked and not probes:
            # A measured rung cannot be chosen until neighbours that allow it are measured too.
            return [
                _RungProbe(n, index, 1)
                for n, index in enumerate(expected)
                if index not in self._measured
            ]
        return probes

    def _measure_rungs(self, goal: LadderGoal) -> bool:
        """Measure likely rungs, scouting first where the QP is unsure. Return whether any ran."""
        forecast = self._surrogate.forecast(self._measured)
        probes = self._plan_rung_probes(forecast, self._expected_rungs(forecast, goal), goal)
        indices = [probe.grid_index for probe in probes]
        if self._scouting:
            scout_threshold = 1 - 1.5 * self._scouting.cost
            unsure = [
                probe.grid_index
                for probe in probes
                if probe.chance < scout_threshold and not self._is_tried_near(probe.grid_index)
            ]
            if self._measure_batch(
                "to find the QP that meets a target", map(self._prefer_scout, unsure), indices
            ):
                return True
        # The cheaper rungs go first: they sharpen the forecast, so the costliest misses less often.
        if len(probes) > 1 and probes[-1].chance < 0.85:
            return self._measure_batch(
                "the likely rungs, apart from the top one", indices[:-1], indices
            )
        return self._measure_batch("the likely rungs", indices)

    def _is_tried_near(self, index: int) -> bool:
        """Return whether a probe or a scout of this shape was measured at a nearby QP."""
        shape, qp = self._grid[index]
        return any(
            p.shape == shape and abs(p.qp - qp) <= _NEAR_QPS for p in self._measured.values()
        )
