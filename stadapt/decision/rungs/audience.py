"""What an audience gets from a ladder, and the rungs that give it the most.

A viewer's player takes the best rung under a share of the bandwidth, or else the lowest. Qualities
have a row for each of the audience's screens, and a column for each bitrate.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.rungs.curves import Array

Indices = NDArray[np.int64]

PLAYER_SHARE = 0.7  # of the bandwidth: where hls.js and ExoPlayer move up to a rung
_BEAM = 400  # unfinished ladders that the search under a limit on traffic keeps


@dataclass(frozen=True, eq=False)
class Audience:
    """Groups of viewers, each with a bandwidth in bit/s, a weight and the number of its screen."""

    bandwidths: Array
    weights: Array
    screens: Indices

    @cached_property
    def _by_screen(self) -> list[tuple[Array, Array]]:
        """The rising bitrates that players will take, and the share of all viewers from each up."""
        found = []
        for screen in range(self.screens.max() + 1):
            own = np.flatnonzero(self.screens == screen)
            own = own[self.bandwidths[own].argsort()]
            shares = self.weights[own] / self.weights.sum()
            from_each_up = np.append(shares[::-1].cumsum()[::-1], 0)
            found.append(((PLAYER_SHARE * self.bandwidths[own]).round(3), from_each_up))
        return found

    @cached_property
    def affordable(self) -> Array:
        """The distinct bitrates up to which its players will go, rising."""
        return np.unique((PLAYER_SHARE * self.bandwidths[self.weights > 0]).round(3))

    @property
    def screen_shares(self) -> Array:
        """The share of all viewers who have each screen."""
        return self.reach(np.zeros(1))[:, 0]

    def reach(self, bitrates: Array) -> Array:
        """For each screen and bitrate, the share of all viewers who have it and can afford that."""
        return np.array([up[np.searchsorted(taken, bitrates)] for taken, up in self._by_screen])

    def bandwidth_at(self, share: float) -> float:
        """The bandwidth that this share of the viewers do not exceed."""
        order = self.bandwidths.argsort()
        totals = self.weights[order].cumsum()
        return float(self.bandwidths[order[np.searchsorted(totals, share * totals[-1])]])


class Experience(NamedTuple):
    """The means over an audience. Those who cannot afford any rung are on the lowest, and stall."""

    quality: float
    traffic: float  # in bit/s
    shares: Array  # of the viewers on each rung
    stalling: float


def experience(audience: Audience, bitrates: Array, qualities: Array) -> Experience:
    """What rungs of these rising `bitrates` give the audience."""
    reach, everyone = audience.reach(bitrates), audience.screen_shares[:, None]
    # A fixed ladder may have a rung that looks worse than a cheaper one. No player knows that.
    shares = -np.diff(np.hstack([everyone, reach[:, 1:]]), append=0)
    on_rungs = shares.sum(axis=0)
    stalling = max(0.0, float(1 - reach[:, 0].sum()))
    traffic = float(on_rungs @ bitrates)
    return Experience(float((shares * qualities).sum()), traffic, on_rungs, stalling)


@dataclass(frozen=True, eq=False)
class RungChoices:
    """The rising `bitrates` at which a rung may lie, and the rules on choosing among them."""

    audience: Audience
    bitrates: Array
    qualities: Array
    highest_first: float  # the lowest rung lies at or under this bitrate
    min_step: float = 1
    max_step: float = np.inf

    def experience_of(self, places: Sequence[int]) -> Experience:
        """Of the ladder with rungs at these places among the bitrates."""
        return experience(
            self.audience, self.bitrates[list(places)], self.qualities[:, list(places)]
        )

    @cached_property
    def _allowed(self) -> NDArray[np.bool_]:
        """Whether a rung at each row's bitrate may follow one at each column's."""
        steps = self.bitrates[:, None] / self.bitrates
        return (steps > 1) & (steps >= self.min_step) & (steps <= self.max_step)

    def _added(self, values: Array) -> tuple[Array, Array]:
        """What a lowest rung gives the mean of `values`, and what each row adds over each column.

        A rung adds its gain over the one below for all who can afford it, whatever lies above. That
        is why dynamic programming is exact.
        """
        values = np.broadcast_to(values, self.qualities.shape)
        reach, everyone = self.audience.reach(self.bitrates), self.audience.screen_shares
        return everyone @ values, (reach * values).sum(axis=0)[:, None] - reach.T @ values

    def _worths(self, price: float) -> tuple[Array, Array]:
        """As `_added`, of the quality less the traffic's price, within the rules."""
        price += 1e-9 / self.bitrates[-1]  # of equals, the cheaper
        first, gains = self._added(self.qualities - price * self.bitrates)
        may_be_first = self.bitrates <= self.highest_first
        return np.where(may_be_first, first, -np.inf), np.where(self._allowed, gains, -np.inf)

    def best_ladders(self, most: int, price: float = 0) -> list[list[int]]:
        """The places of the best 1, 2, ... rungs, up to `most` or as many as fit.

        The best have the highest expected quality, less `price` for each bit/s of traffic.
        """
        totals, gains = self._worths(price)
        ladders: list[list[int]] = []
        rungs_below: list[Indices] = []
        while len(ladders) < most and np.isfinite(totals).any():
            places = [int(totals.argmax())]
            for below in reversed(rungs_below):
                places.insert(0, int(below[places[0]]))
            ladders.append(places)
            rungs_below.append((gains + totals).argmax(axis=1))
            totals = (gains + totals).max(axis=1)
        return ladders

    def best_within(self, count: int, traffic: float) -> list[int]:
        """The best `count` rungs that keep to `traffic`; or the cheapest, if none do."""

        def at(log_price: float) -> list[int]:
            return self.best_ladders(count, np.exp(log_price))[-1]

        def fits(places: list[int]) -> bool:
            return self.experience_of(places).traffic <= traffic

        if fits(unlimited := at(-np.inf)):
            return unlimited
        usual = np.log((np.ptp(self.qualities) + 1e-9) / self.bitrates[-1])
        prices = np.linspace(usual - 14, usual + 14, 2048)
        log_price = prices[bisect_left(prices, True, hi=len(prices) - 1, key=lambda p: fits(at(p)))]
        # A price may leave much of the traffic unspent, but it shows where to look.
        rivals = filter(fits, [at(log_price), *self._beam(count, np.exp(log_price), traffic)])
        return max(rivals, key=lambda each: self.experience_of(each).quality, default=at(log_price))

    def _beam(self, count: int, price: float, limit: float) -> list[list[int]]:
        """Of the ladders within the `limit` that are most promising at this `price`, the best."""
        worths, gains = self._worths(price)
        traffics, extras = self._added(self.bitrates)
        to_come = [np.zeros(len(worths))]
        for _ in range(count - 1):
            to_come.append((gains + to_come[-1][:, None]).max(axis=0))
        ladders = np.zeros((1, 0), np.int64)
        worths, traffics = worths[None], traffics[None]  # a row for each ladder so far
        for rest in reversed(to_come):
            promise = np.where(traffics <= limit, worths + rest, -np.inf)
            hopeful = np.flatnonzero(np.isfinite(promise))
            kept = hopeful[np.argsort(-promise.flat[hopeful], kind="stable")[:_BEAM]]
            earlier, places = np.unravel_index(kept, promise.shape)
            ladders = np.column_stack([ladders[earlier], places])
            worth, traffic = worths[earlier, places], traffics[earlier, places]
            worths, traffics = worth[:, None] + gains.T[places], traffic[:, None] + extras.T[places]
        return [ladders[(worth + price * traffic).argmax()].tolist()] if len(ladders) else []


class ScreenScores:
    """Carries a score on the ladder's screen over to the audience's, by the encodes seen so far.

    `ceiling` is the metric's best score, if it has one.
    """

    def __init__(self, ceiling: float | None) -> None:
        self._ceiling = ceiling
        self._gaps: dict[float, Array] = {}

    def add(self, quality: float, on_screens: Sequence[float]) -> None:
        """Take one encode's scores."""
        self._gaps[quality] = np.subtract(on_screens, quality)

    def __call__(self, qualities: Array) -> Array:
        """A row of scores for each screen."""
        gaps = dict(self._gaps)
        if self._ceiling:  # the worst and the best are the same on all
            gaps = dict.fromkeys((0, self._ceiling), 0 * next(iter(gaps.values()))) | gaps
        known = sorted(gaps)
        by_screen = np.transpose([gaps[each] for each in known])
        return np.array([qualities + np.interp(qualities, known, row) for row in by_screen])
