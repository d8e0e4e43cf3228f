"""Work out what an audience gets from a ladder, and find the rungs that give it the most.

A viewer's player takes the highest rung that fits within a share of the bandwidth, or else the
lowest rung. Arrays of qualities have a row for each of the audience's screens, and a column for
each bitrate. "Traffic" is the mean bitrate over all viewers.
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

PLAYER_SHARE = 0.7  # hls.js and ExoPlayer move up to a rung that fits this share of the bandwidth
_BEAM_WIDTH = 400  # the number of partial ladders that the beam search keeps


@dataclass(frozen=True, eq=False)
class Audience:
    """Groups of viewers, each with a bandwidth in bit/s, a weight and the index of its screen."""

    bandwidths: Array
    weights: Array
    screens: Indices

    @cached_property
    def _by_screen(self) -> list[tuple[Array, Array]]:
        """Each screen's rising bitrate limits, and the share of all viewers at or above each."""
        tables = []
        for screen in range(self.screens.max() + 1):
            groups = np.flatnonzero(self.screens == screen)
            groups = groups[self.bandwidths[groups].argsort()]
            shares = self.weights[groups] / self.weights.sum()
            at_or_above = np.append(shares[::-1].cumsum()[::-1], 0)
            tables.append(((PLAYER_SHARE * self.bandwidths[groups]).round(3), at_or_above))
        return tables

    @cached_property
    def affordable(self) -> Array:
        """The distinct bitrate limits of the audience's players, in rising order."""
        return np.unique((PLAYER_SHARE * self.bandwidths[self.weights > 0]).round(3))

    @property
    def screen_shares(self) -> Array:
        """The share of all viewers who have each screen."""
        return self.reach(np.zeros(1))[:, 0]

    def reach(self, bitrates: Array) -> Array:
        """Return the share of all viewers who have each screen and can afford each bitrate."""
        return np.array(
            [shares[np.searchsorted(limits, bitrates)] for limits, shares in self._by_screen]
        )

    def merged(self, other: "Audience") -> "Audience":
        """Return both audiences as one, whose size does not grow with theirs.

        Bandwidths are rounded down to three figures, so that no player affords more than it did.
        """
        bandwidths, weights, screens = (
            np.concatenate([getattr(each, name) for each in (self, other)])
            for name in ("bandwidths", "weights", "screens")
        )
        unit = 10 ** np.floor(np.log10(np.maximum(bandwidths, 100)) - 2 + 1e-9)
        rounded = np.floor(bandwidths / unit + 1e-9) * unit
        groups, members = np.unique(rounded + 1j * screens, return_inverse=True)
        return Audience(groups.real, np.bincount(members, weights), groups.imag.astype(np.int64))

    def bandwidth_at(self, share: float) -> float:
        """Return the bandwidth, in bit/s, that this share of the viewers do not exceed."""
        order = self.bandwidths.argsort()
        totals = self.weights[order].cumsum()
        return float(self.bandwidths[order[np.searchsorted(totals, share * totals[-1])]])


class Experience(NamedTuple):
    """Means over an audience. Viewers who can afford no rung get the lowest, and stall."""

    quality: float
    traffic: float  # in bit/s
    shares: Array  # the share of the viewers on each rung
    stalling: float  # the share of the viewers who can afford no rung


def experience(audience: Audience, bitrates: Array, qualities: Array) -> Experience:
    """Return what the audience gets from rungs with these rising `bitrates` and `qualities`."""
    reach, everyone = audience.reach(bitrates), audience.screen_shares[:, None]
    # Players go by bitrate alone, even where a fixed ladder's rung looks worse than a cheaper one.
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
    max_first_bitrate: float  # the lowest rung lies at or under this bitrate
    min_step: float = 1
    max_step: float = np.inf

    def experience_of(self, indices: Sequence[int]) -> Experience:
        """Return what the audience gets from rungs at these indices into `bitrates`."""
        return experience(
            self.audience, self.bitrates[list(indices)], self.qualities[:, list(indices)]
        )

    @cached_property
    def _allowed(self) -> NDArray[np.bool_]:
        """Whether a rung at each row's bitrate may follow one at each column's."""
        steps = self.bitrates[:, None] / self.bitrates
        return (steps > 1) & (steps >= self.min_step) & (steps <= self.max_step)

    def _contributions(self, values: Array) -> tuple[Array, Array]:
        """Return what each rung contributes to the audience's mean of `values`.

        The first array is for a lowest rung at each bitrate. The second is for a rung (a row)
        placed above another (a column). A rung adds its gain over the one below for all who can
        afford it, whatever lies above, which is why dynamic programming is exact.
        """
        values = np.broadcast_to(values, self.qualities.shape)
        reach, everyone = self.audience.reach(self.bitrates), self.audience.screen_shares
        return everyone @ values, (reach * values).sum(axis=0)[:, None] - reach.T @ values

    def _objective_terms(self, price: float) -> tuple[Array, Array]:
        """Return `_contributions` for quality minus `price` times bitrate.

        A rung or a step that breaks the rules gets minus infinity.
        """
        price += 1e-9 / self.bitrates[-1]  # ties go to the cheaper ladder
        first, gains = self._contributions(self.qualities - price * self.bitrates)
        may_be_first = self.bitrates <= self.max_first_bitrate
        return np.where(may_be_first, first, -np.inf), np.where(self._allowed, gains, -np.inf)

    def best_ladders(self, max_rungs: int, price: float = 0) -> list[list[int]]:
        """Return the best ladders of 1, 2, ... rungs, up to `max_rungs` or as many as fit.

        Each is a list of indices into `bitrates`. The best ladder has the highest expected quality,
        minus `price` for each bit/s of traffic.
        """
        totals, gains = self._objective_terms(price)
        ladders: list[list[int]] = []
        rungs_below: list[Indices] = []
        while len(ladders) < max_rungs and np.isfinite(totals).any():
            indices = [int(totals.argmax())]
            for below in reversed(rungs_below):
                indices.insert(0, int(below[indices[0]]))
            ladders.append(indices)
            rungs_below.append((gains + totals).argmax(axis=1))
            totals = (gains + totals).max(axis=1)
        return ladders

    def best_within(self, count: int, traffic: float) -> list[int]:
        """Return the best ladder of `count` rungs within `traffic` bit/s, or else the cheapest.

        The price of traffic (a Lagrange multiplier) is found by bisection.
        """

        def best_at(log_price: float) -> list[int]:
            return self.best_ladders(count, np.exp(log_price))[-1]

        def fits(indices: list[int]) -> bool:
            return self.experience_of(indices).traffic <= traffic

        if fits(unlimited := best_at(-np.inf)):
            return unlimited
        typical = np.log((np.ptp(self.qualities) + 1e-9) / self.bitrates[-1])
        prices = np.linspace(typical - 14, typical + 14, 2048)
        log_price = prices[
            bisect_left(prices, True, hi=len(prices) - 1, key=lambda p: fits(best_at(p)))
        ]
        # The ladder at that price may leave much traffic unused, so a beam search looks near it.
        contenders = filter(
            fits, [best_at(log_price), *self._beam_search(count, np.exp(log_price), traffic)]
        )
        return max(
            contenders,
            key=lambda each: self.experience_of(each).quality,
            default=best_at(log_price),
        )

    def _beam_search(self, count: int, price: float, limit: float) -> list[list[int]]:
        """Return a list of the best ladder that a beam search finds within the traffic `limit`.

        Partial ladders are ranked by the best objective that they could reach at this `price`. The
        list is empty if no ladder is found.
        """
        objectives, gains = self._objective_terms(price)
        traffics, extra_traffic = self._contributions(self.bitrates)
        best_remaining = [np.zeros(len(objectives))]
        for _ in range(count - 1):
            best_remaining.append((gains + best_remaining[-1][:, None]).max(axis=0))
        ladders = np.zeros((1, 0), np.int64)
        objectives, traffics = objectives[None], traffics[None]  # a row for each ladder so far
        for remaining in reversed(best_remaining):
            bounds = np.where(traffics <= limit, objectives + remaining, -np.inf)
            feasible = np.flatnonzero(np.isfinite(bounds))
            beam = feasible[np.argsort(-bounds.flat[feasible], kind="stable")[:_BEAM_WIDTH]]
            parents, indices = np.unravel_index(beam, bounds.shape)
            ladders = np.column_stack([ladders[parents], indices])
            objective, traffic = objectives[parents, indices], traffics[parents, indices]
            objectives = objective[:, None] + gains.T[indices]
            traffics = traffic[:, None] + extra_traffic.T[indices]
        return [ladders[(objective + price * traffic).argmax()].tolist()] if len(ladders) else []


class ScreenScores:
    """Converts scores on the ladder's screen to scores on each of the audience's screens.

    It interpolates the differences seen in the encodes so far. `ceiling` is the metric's best
    score, if it has one.
    """

    def __init__(self, ceiling: float | None) -> None:
        self._ceiling = ceiling
        self._offsets: dict[float, Array] = {}

    def add(self, quality: float, on_screens: Sequence[float]) -> None:
        """Record one encode's score on the ladder's screen, and its scores on the audience's."""
        self._offsets[quality] = np.subtract(on_screens, quality)

    def __call__(self, qualities: Array) -> Array:
        """Return `qualities` converted for each screen, with a row per screen."""
        offsets = dict(self._offsets)
        if self._ceiling:  # the worst and the best scores are the same on every screen
            offsets = dict.fromkeys((0, self._ceiling), 0 * next(iter(offsets.values()))) | offsets
        scores = sorted(offsets)
        by_screen = np.transpose([offsets[each] for each in scores])
        return np.array([qualities + np.interp(qualities, scores, row) for row in by_screen])
