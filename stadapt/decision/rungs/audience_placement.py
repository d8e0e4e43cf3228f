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

_GRID_STEP = 1.03  # the ratio between neighbouring bitrates that are tried
# The lowest bitrate is reduced until going lower would serve at most this share more of viewers.
_MAX_STALLING_SHARE = 0.02
_MAX_LIMITS_TRIED = 100  # with up to this many distinct bitrate limits, each is tried as a rung


@dataclass(frozen=True)
class AudiencePlacement:
    """Places targets for the highest expected quality, in the bitrate range that `rules` give.

    `on_screens` converts scores to a row of scores for each of the audience's screens. If `rules`
    set no number of rungs, rungs are added until the next would gain less than `min_gain`.
    """

    audience: Audience
    on_screens: Callable[[Array], Array]
    rules: Placement
    min_gain: float
    traffic: TrafficLimit | None = None

    def __call__(self, points: Sequence[Point]) -> tuple[list[int], list[str]]:
        """Return rising targets in bit/s for these `points`, and notes on any rules not met."""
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
            options.append(indices := choices.best_within(count, limit))
            if (outcome := choices.experience_of(indices)).traffic <= limit:
                fitting.append((indices, outcome.quality))
        if fitting:  # the fewest rungs that are about as good as any number
            best = max(quality for _, quality in fitting)
            indices = next(each for each, quality in fitting if quality >= best - self.min_gain)
        else:
            indices = options[0]
            lowest_traffic = format_bitrate(choices.experience_of(indices).traffic)
            notes.append(
                f"No ladder fits --max-traffic: the cheapest averages about {lowest_traffic}. "
                "Raise the limit, or ask for fewer rungs or a lower --min-bitrate."
            )
        if self._is_limited_by_max_step(choices, indices):
            notes.append(
                "--max-step keeps the rungs too close to suit this audience. Raise it or --rungs."
            )
        return [round(choices.bitrates[index]) for index in indices], notes

    def _is_limited_by_max_step(self, choices: RungChoices, indices: Sequence[int]) -> bool:
        """Return whether the ladder would be clearly better without --max-step."""
        if choices.max_step == math.inf or self.traffic:
            return False
        unlimited = replace(choices, max_step=math.inf).best_ladders(len(indices))[-1]
        gain = choices.experience_of(unlimited).quality - choices.experience_of(indices).quality
        return gain > 4 * self.min_gain

    def by_count(self, points: Sequence[Point], count: int) -> list[list[int]]:
        """Return the targets of the best ladders of 1, 2, ... rungs, up to `count` + 1."""
        choices, limit = self._choices(points)[0], self._traffic_limit(points, count)
        counts = range(1, len(choices.best_ladders(count + 1)) + 1)
        ladders = (choices.best_within(each, limit) for each in counts)
        return [[round(choices.bitrates[index]) for index in indices] for indices in ladders]

    def equal_steps(self, points: Sequence[Point], count: int) -> list[int]:
        """Return the targets that `count` rungs would have without an audience."""
        return equal_steps(*bitrate_span(points, self.rules)[:2], count)

    def _traffic_limit(self, points: Sequence[Point], count: int) -> float:
        """Return the limit in bit/s. A share is of the traffic of `count` rungs in equal steps."""
        if self.traffic is None:
            return math.inf
        if not self.traffic.is_share:
            return self.traffic.value
        bitrates = np.array(self.equal_steps(points, count), float)
        return self.traffic.value * experience(self.audience, bitrates, 0 * bitrates).traffic

    def _lower_floor(self, floor: float, cheapest: float) -> float:
        """Return the highest bitrate up to `floor` that nearly all viewers can afford.

        Viewers who cannot afford even the `cheapest` encode are not counted.
        """
        group_limits = self.audience.affordable
        floors = [
            *group_limits[(cheapest <= group_limits) & (group_limits < floor)],
            floor,
        ]
        served = self.audience.reach(np.array(floors)).sum(axis=0)
        highest = floors[np.flatnonzero(served >= served[0] - _MAX_STALLING_SHARE)[-1]]
        return (
            floor
            if highest == floor
            else max(cheapest, round_to_three_figures(highest, math.floor))
        )

    def _choices(self, points: Sequence[Point]) -> tuple[RungChoices, list[str]]:
        """Return the bitrates at which rungs may lie, with their qualities, and any notes."""
        rules, affordable = self.rules, self.audience.affordable
        bottom, top, notes = bitrate_span(points, rules)
        if not rules.min_bitrate:
            cheapest = round_to_three_figures(min(point.bitrate for point in points), math.ceil)
            bottom = self._lower_floor(bottom, cheapest)
        bottom = min(bottom, top)
        tried = equal_steps(bottom, top, 2 + round(math.log(top / bottom, _GRID_STEP)))
        # The best rungs lie just under the bitrate limit of some group of viewers.
        group_limits = affordable if len(affordable) <= _MAX_LIMITS_TRIED else affordable[:1]
        tried += (round_to_three_figures(b, math.floor) for b in group_limits if bottom < b < top)
        bitrates = np.unique(np.array(tried, float).clip(bottom, top))
        qualities = np.maximum.accumulate(self.on_screens(best_qualities(points, bitrates)), axis=1)
        # The lowest rung may rise above the bottom only while every viewer can still afford it.
        max_first = bottom if rules.min_bitrate else max(bottom, affordable[0])
        choices = RungChoices(
            self.audience, bitrates, qualities, max_first, rules.min_step, rules.max_step
        )
        return choices, notes
