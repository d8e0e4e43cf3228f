"""Place targets for an audience, when the user gives none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stadapt.basics import limits
from stadapt.basics.units import TrafficLimit, counted, format_bitrate
from stadapt.decision.points import Point
from stadapt.decision.rungs.audience import Audience, RungChoices, experience
from stadapt.decision.rungs.curves import Array, best_qualities
from stadapt.decision.rungs.placement import (
    Placement,
    bitrate_span,
    equal_steps,
    round_to_three_figures,
)

_GRID_STEP = 1.03
_MOST_STALLING = 0.02  # the floor falls until only this share of the viewers lie under it
_FEW_BANDWIDTHS = 100


@dataclass(frozen=True)
class AudiencePlacement:
    """Places targets for the highest expected quality, between the ends that `rules` give.

    `on_screens` gives each of the audience's screens a row of scores. Without a number of rungs,
    they are added until one adds under `min_gain`.
    """

    audience: Audience
    on_screens: Callable[[Array], Array]
    rules: Placement
    min_gain: float
    traffic: TrafficLimit | None = None

    def __call__(self, points: Sequence[Point]) -> tuple[list[int], list[str]]:
        """Rising targets in bit/s for a title with these `points`, and notes on broken rules."""
        choices, notes = self._choices(points)
        ladders = choices.best_ladders(self.rules.rungs or limits.MAX_RUNGS)
        counts = range(len(ladders), len(ladders) + 1)
        if self.rules.rungs is None:
            gains = np.diff([choices.experience_of(each).quality for each in ladders])
            enough = next((n for n, g in enumerate(gains, 1) if g < self.min_gain), len(ladders))
            counts = range(1 if self.traffic else enough, enough + 1)
        elif len(ladders) < self.rules.rungs:
            notes.append(
                f"There is room for only {counted(len(ladders), 'rung')} with --min-step "
                f"{choices.min_step:g} between them."
            )
        options, fitting = [], []
        for count in counts:
            limit = self._traffic_limit(points, count)
            options.append(places := choices.best_within(count, limit))
            if (got := choices.experience_of(places)).traffic <= limit:
                fitting.append((places, got.quality))
        if fitting:  # the fewest rungs that are about as good as any number
            best = max(quality for _, quality in fitting)
            places = next(each for each, quality in fitting if quality >= best - self.min_gain)
        else:
            places = options[0]
            least = format_bitrate(choices.experience_of(places).traffic)
            notes.append(
                f"No ladder keeps to --max-traffic; the least takes about {least}. "
                "Raise it, or ask for fewer rungs or a lower --min-bitrate."
            )
        if self._is_held_back(choices, places):
            notes.append(
                "--max-step keeps the rungs from much of the audience. Raise it, or --rungs."
            )
        return [round(choices.bitrates[place]) for place in places], notes

    def _is_held_back(self, choices: RungChoices, places: Sequence[int]) -> bool:
        if choices.max_step == math.inf or self.traffic:
            return False
        free = replace(choices, max_step=math.inf).best_ladders(len(places))[-1]
        gain = choices.experience_of(free).quality - choices.experience_of(places).quality
        return gain > 4 * self.min_gain

    def by_count(self, points: Sequence[Point], count: int) -> list[list[int]]:
        """The best 1, 2, ... targets, up to one more than `count`."""
        choices, limit = self._choices(points)[0], self._traffic_limit(points, count)
        counts = range(1, len(choices.best_ladders(count + 1)) + 1)
        ladders = (choices.best_within(each, limit) for each in counts)
        return [[round(choices.bitrates[place]) for place in places] for places in ladders]

    def equal_steps(self, points: Sequence[Point], count: int) -> list[int]:
        """The targets that `count` rungs would have without an audience."""
        return equal_steps(*bitrate_span(points, self.rules)[:2], count)

    def _traffic_limit(self, points: Sequence[Point], count: int) -> float:
        if self.traffic is None:
            return math.inf
        if not self.traffic.is_share:
            return self.traffic.value
        bitrates = np.array(self.equal_steps(points, count), float)
        return self.traffic.value * experience(self.audience, bitrates, 0 * bitrates).traffic

    def _lowered_floor(self, floor: float, cheapest: float) -> float:
        """The highest up to `floor` that leaves few without a rung who could have had one."""
        limits_of_groups = self.audience.affordable
        floors = [
            *limits_of_groups[(cheapest <= limits_of_groups) & (limits_of_groups < floor)],
            floor,
        ]
        served = self.audience.reach(np.array(floors)).sum(axis=0)
        highest = floors[np.flatnonzero(served >= served[0] - _MOST_STALLING)[-1]]
        return (
            floor
            if highest == floor
            else max(cheapest, round_to_three_figures(highest, math.floor))
        )

    def _choices(self, points: Sequence[Point]) -> tuple[RungChoices, list[str]]:
        rules, affordable = self.rules, self.audience.affordable
        bottom, top, notes = bitrate_span(points, rules)
        if not rules.min_bitrate:
            cheapest = round_to_three_figures(min(point.bitrate for point in points), math.ceil)
            bottom = self._lowered_floor(bottom, cheapest)
        bottom = min(bottom, top)
        tried = equal_steps(bottom, top, 2 + round(math.log(top / bottom, _GRID_STEP)))
        # The best rungs lie just under a group's limit.
        limits_of_groups = affordable if len(affordable) <= _FEW_BANDWIDTHS else affordable[:1]
        tried += (
            round_to_three_figures(b, math.floor) for b in limits_of_groups if bottom < b < top
        )
        bitrates = np.unique(np.array(tried, float).clip(bottom, top))
        qualities = np.maximum.accumulate(self.on_screens(best_qualities(points, bitrates)), axis=1)
        # The lowest rung may rise only as far as leaves nobody without one.
        first = bottom if rules.min_bitrate else max(bottom, affordable[0])
        choices = RungChoices(
            self.audience, bitrates, qualities, first, rules.min_step, rules.max_step
        )
        return choices, notes
