"""The guided search: measure only those candidates that could change a rung."""

import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from stadapt.decision.points import Candidate, Point, Scout, Shape
from stadapt.decision.rungs.curves import qualities_at
from stadapt.decision.rungs.rung import Targets
from stadapt.decision.rungs.selection import best_rung_sequence
from stadapt.decision.search.expected_gain import compare_curves, envelope
from stadapt.decision.search.qp_scale import QpScale
from stadapt.decision.search.surrogate import Forecast, Surrogate

logger = logging.getLogger(__name__)

Measure = Callable[[Sequence[Candidate]], Awaitable[Sequence[Point]]]

_MIN_BATCH_SIZE = 2
# Probe only while doubling the run's time is expected to save 1.5% of bitrate.
MIN_EXPECTED_SAVING = 0.015
# The saving that is required doubles once other encodes have taken this share of the rungs' time.
PROBE_TIME_BUDGET = 0.25
_START_QPS = (26, 34)  # the first batch's QPs, on x265's scale
_SLOPE_QP = 51  # added to the first batch if the encoder's scale is only guessed
# How far under a bitrate the probe that a rung records may lie, and is aimed, in log bitrate.
# Scouts can extend its curve up to the bitrate, so with them it may lie further.
_MAX_UNDERSHOOT, _MAX_UNDERSHOOT_WITH_SCOUTS, _AIMED_UNDERSHOOT = 0.15, 0.26, 0.015
_NEAR_QPS = 6  # a measurement within this many QPs says enough of a rung's curve
_END_QPS = 2  # a rung this near to either end of its curve may prove to be out of reach
# A point further than this from a target, in log bitrate, says little about its curve there.
_MAX_USEFUL_DISTANCE = 1.4


class Scouting(NamedTuple):
    """A cheap way to measure a candidate. `cost` is its time as a share of a probe's."""

    measure: Measure
    cost: float


class GuidedSearch:
    """The state of one search: the grid, the measurements so far and the model fitted to them.

    `reserve` holds grids of smaller sizes, which are added while the smallest size leads. `ceiling`
    is the metric's best score, if it has one, and `scale` maps the grid's QPs to x265's. `learnt`
    is what another encoder's search found in the same title.

    Indices are those of `Surrogate`: first the grid's candidates, and then their scouts.
    """

    def __init__(
        self,
        grid: Sequence[Candidate],
        measure: Measure,
        scouting: Scouting | None = None,
        ceiling: float | None = None,
        reserve: Sequence[Sequence[Candidate]] = (),
        scale: QpScale = QpScale(),
        learnt: Sequence[Point] = (),
    ) -> None:
        self._measure, self._scouting, self._ceiling = measure, scouting, ceiling
        self._reserve, self._scale, self._learnt = list(reserve), scale, learnt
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
        self._surrogate = Surrogate(grid, self._ceiling, self._scale, self._learnt)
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

    def learnt(self) -> list[Point]:
        """Return the curves at each candidate that was tried, with QPs on x265's scale."""
        curves = self.curves()
        tried = (curves[index] for index in sorted({i % len(curves) for i in self._measured}))
        return [replace(each, qp=round(self._scale.as_x265(each.qp))) for each in tried]

    def _prefer_scout(self, index: int) -> int:
        """Return the index of the candidate's scout, or `index` itself if there is no scouting."""
        return index + len(self._grid) if self._scouting else index

    async def _measure_batch(self, reason: str, indices: Iterable[int]) -> bool:
        """Measure those `indices` that are not yet measured, and return whether there were any.

        They are all probes or all scouts. `reason` is for the log.
        """
        if not (new := [index for index in dict.fromkeys(indices) if index not in self._measured]):
            return False
        scouting = self._scouting if new[0] >= len(self._grid) else None
        batch = [self._grid[index % len(self._grid)] for index in new]
        verb = "Scouting" if scouting else "Probing"
        logger.info("%s %s: %s.", verb, reason, "; ".join(map(str, batch)))
        points = await (scouting.measure if scouting else self._measure)(batch)
        self._measured.update(zip(new, points, strict=True))
        return True

    async def probe_all(self) -> None:
        """Measure the whole grid."""
        await self._measure_batch("the full grid", range(len(self._grid)))

    async def start(self) -> None:
        """Measure the first batch, from which every forecast starts."""

        def nearest_to_qp(curve: list[int], qp: int) -> int:
            return min(curve, key=lambda index: abs(self._scale.as_x265(self._grid[index].qp) - qp))

        curves = list(self._curves.values())
        pairs = list(zip(curves * 2, _START_QPS, strict=False))
        if self._scale.is_guessed:  # a high QP shows the parameter's slope, and how steeply it ends
            pairs.append((curves[0], _SLOPE_QP))
        indices = (self._prefer_scout(nearest_to_qp(curve, qp)) for curve, qp in pairs)
        await self._measure_batch("to start the search", indices)

    async def step(self, targets: Targets) -> bool:
        """Measure a batch or add a smaller size. Return False once neither is worth its time."""
        forecast = self._surrogate.forecast(self._measured)
        expected = self._expected_rungs(forecast, targets)
        worthwhile = self._pick_worthwhile(forecast, expected, targets)
        untried = [*self._pick_untried(forecast, expected, targets), *self._pick_remote(expected)]
        return (
            await self._measure_batch("to tell which size and frame rate is best", worthwhile)
            or self.add_smaller_size(self.curves()[expected[0]])
            or await self._measure_batch(
                "curves with no measurement near the targets", map(self._prefer_scout, untried)
            )
            or await self._measure_batch(
                "rungs that may be out of reach", self._pick_doubtful(forecast, expected, targets)
            )
        )

    def add_smaller_size(self, lowest_rung: Point | None) -> bool:
        """Add the next size in reserve, if the lowest rung is missing or has the smallest one."""
        smallest = min((shape.size for shape in self._curves), key=lambda size: size.pixels)
        if not self._reserve or (lowest_rung and lowest_rung.shape.size != smallest):
            return False
        smaller = self._reserve.pop(0)
        logger.info("Adding %s, as %s leads at the lowest target.", smaller[0].shape.size, smallest)
        self._extend_grid(smaller)
        return True

    async def probe_around(
        self, wanted: Sequence[tuple[Shape, int]], qps: Sequence[int]
    ) -> list[Point]:
        """Return a probe near each shape's rising bitrate, at one of these QPs or the grid's."""
        candidates = {Candidate(shape, qp) for shape, _ in wanted for qp in qps}
        self._extend_grid(list(candidates - set(self._grid)))
        limits = [(shape, round(rate * np.exp(_MAX_UNDERSHOOT / 2))) for shape, rate in wanted]
        return await self._probe_under(limits, _MAX_UNDERSHOOT)

    async def probe_rungs(self, rungs: Sequence[Point]) -> list[Point]:
        """Return a probe for each of these rising points: of its shape, and a little under it."""
        undershoot = _MAX_UNDERSHOOT_WITH_SCOUTS if self._scouting else _MAX_UNDERSHOOT
        return await self._probe_under([(each.shape, each.bitrate) for each in rungs], undershoot)

    async def _probe_under(
        self, limits: Sequence[tuple[Shape, int]], undershoot: float
    ) -> list[Point]:

        def nearest(shape: Shape, limit: int, below: int, curves: Sequence[Point]) -> int:
            curve = self._curves[shape]
            under = [index for index in curve if curves[index].bitrate <= limit]
            floor = max(below, limit * np.exp(-undershoot))
            probed = [i for i in under if i in self._measured and curves[i].bitrate > floor]
            aim = limit * np.exp(-_AIMED_UNDERSHOOT)
            likely = [i for i in under if floor < curves[i].bitrate <= aim]
            return max(probed or likely or under or curve[-1:], key=lambda i: curves[i].quality)

        while True:
            curves, below = self.curves(), [0, *(limit for _, limit in limits)]
            chosen = [nearest(*each, low, curves) for each, low in zip(limits, below, strict=False)]
            if not await self._measure_batch("the rungs, for the ladder to record", chosen):
                return [curves[index] for index in chosen]

    def _expected_rungs(
        self, forecast: Forecast, targets: Targets, top_rate_from: int | None = None
    ) -> list[int]:
        """Return the grid index of each target's rung, going by the forecast.

        A target that nothing is expected to fit gets the cheapest candidate. With `top_rate_from`,
        the targets from that index up get the top frame rate, and those below it a lower one.
        """
        bitrates = np.round(np.exp(forecast.log_bitrate))
        at_targets = qualities_at(
            np.log(targets.bitrates), self._shapes, forecast.log_bitrate, forecast.quality
        )
        if top_rate_from is not None:
            is_top = np.array([shape.fps == self._top_rate for shape in self._shapes])
            should_be_top = np.arange(len(targets.bitrates)) >= top_rate_from
            at_targets -= 2 * np.ptp(forecast.quality) * (should_be_top[:, None] != is_top)
        ladder = best_rung_sequence(self._shapes, bitrates, forecast.quality, at_targets, targets)
        return [int(bitrates.argmin()) if index is None else index for index in ladder]

    def _pick_worthwhile(
        self, forecast: Forecast, expected: list[int], targets: Targets
    ) -> list[int]:
        """Return the indices whose expected saving in bitrate justifies their encoding time.

        They are picked greedily, by saving per unit of time. A batch is all probes or all scouts.
        """
        leaders = [self._shapes[index] for index in expected]
        other_ladders = self._ladders_by_rate(forecast, targets)
        comparisons = compare_curves(forecast, self._curves, leaders, targets, other_ladders)
        costs = self._costs.copy()
        costs[list(self._measured)] = np.inf
        rungs_cost = self._costs[expected].sum()
        extra_cost = self._costs[list(self._measured)].sum()
        min_gains = (
            MIN_EXPECTED_SAVING
            * (1 + (extra_cost / rungs_cost / PROBE_TIME_BUDGET) ** 2)
            * len(expected)
            * costs
            / rungs_cost
        )
        batch: list[int] = []
        while len(batch) < max(_MIN_BATCH_SIZE, len(expected) // 2):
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

    def _ladders_by_rate(self, forecast: Forecast, targets: Targets) -> list[tuple[Shape, ...]]:
        """Return the best ladder's shapes for each target at which the top frame rate may start."""
        if all(shape.fps == self._top_rate for shape in self._curves):
            return []
        ladders = (
            self._expected_rungs(forecast, targets, n) for n in range(len(targets.bitrates) + 1)
        )
        return list(dict.fromkeys(tuple(self._shapes[i] for i in ladder) for ladder in ladders))

    def _pick_untried(self, forecast: Forecast, expected: list[int], targets: Targets) -> list[int]:
        """Return an index to measure on each curve that has no measurement.

        The next size above the top rung also needs one near the top target, because large pictures
        overtake small ones more sharply than the forecast allows for.
        """
        (lowest, highest), bitrates = np.log(targets.bitrates)[[0, -1]], forecast.log_bitrate
        tried = {index % len(self._grid) for index in self._measured}
        known = {each.shape for each in self._learnt}
        quality_gap = envelope(forecast, bitrates) - forecast.quality
        out_of_range = np.maximum(lowest - bitrates, bitrates - highest).clip(0.1)
        top = self._shapes[expected[-1]]
        larger = [shape for shape in self._curves if shape.size.pixels > top.size.pixels]
        next_larger = next((shape for shape in larger if shape.fps == top.fps), None)
        over_top, indices = bitrates - highest, []
        for shape, curve in self._curves.items():
            # A large size is costly to scout, and is already tried at a higher frame rate.
            is_skipped = self._scouting and shape in larger and shape.fps < top.fps
            if shape in known:
                continue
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

    def _pick_remote(self, expected: list[int]) -> list[int]:
        """Return the expected rungs that have no measurement of their shape at a nearby QP."""
        tried = [self._grid[index % len(self._grid)] for index in self._measured]
        remote = []
        for index in expected:
            shape, qp = self._grid[index]
            gaps = (abs(each.qp - qp) for each in tried if each.shape == shape)
            if min(gaps, default=np.inf) * self._scale.stretch > _NEAR_QPS:
                remote.append(index)
                tried.append(self._grid[index])
        return remote

    def _pick_doubtful(
        self, forecast: Forecast, expected: list[int], targets: Targets
    ) -> list[int]:
        """Return the expected rungs at which a curve may end or flatten. A forecast cannot tell."""
        doubtful = []
        for index, target in zip(expected, targets.bitrates, strict=True):
            curve = self._curves[self._shapes[index]]
            is_at_end = min(index - curve[0], curve[-1] - index) <= _END_QPS
            if is_at_end or forecast.log_bitrate[index] < np.log(target) - 2 * _MAX_UNDERSHOOT:
                doubtful.append(index)
        return doubtful
