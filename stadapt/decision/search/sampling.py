"""Choose a few short segments that stand for a long title, and say how far they may be off.

Proxy encodes give some traits of every segment. Samples are spread over those traits, and weighted
so that their mean traits are the title's. What the traits leave unexplained gives the interval.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from stadapt.decision.allocation.proxies import Proxies
from stadapt.decision.rungs.curves import Array

Indices = NDArray[np.int64]

LONG_TITLE_SECONDS = 30
MIN_SAMPLES, MAX_SAMPLES = 6, 96
_SHORTEST_SEGMENT_FRAMES = 20
# The interval that is aimed for: in bitrate, and as a share of the metric's tolerance.
_BITRATE_AIM, _SCORE_AIM = 0.04, 0.2
# The share of the proxies' spread that they leave unexplained, in bitrate and in score.
_UNEXPLAINED_BITRATE, _UNEXPLAINED_SCORE = 0.22, 0.45
_RIDGE = 0.02  # keeps a few samples from being fitted too closely
# A group's most typical segment has the least error, but seldom holds a cut, so it scores high.
# From this many samples on, that bias is the larger fault, and they are drawn at random.
_RANDOM_FROM = 20
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Sample:
    """A short stretch of a long title, which is probed in place of others like it."""

    start: int  # in frames from the title's start
    frames: int
    weight: float  # the share of the title's length that it stands for
    bitrate_weight: float  # that share, corrected for how much costlier that stretch is than it


def segment_frames(fps: Fraction) -> int:
    """The length of a sample, in frames. It is a whole number of the probes' GOPs."""
    gop = max(1, round(fps))
    return gop * math.ceil(_SHORTEST_SEGMENT_FRAMES / gop)


def is_sampled(frames: int, fps: Fraction, asked: int | None) -> bool:
    """Whether a title is probed by samples: as many as were `asked` for, or else if it is long."""
    segments = frames // segment_frames(fps)
    if asked is not None:
        return 0 < asked < segments
    return frames / fps > LONG_TITLE_SECONDS and segments >= 5


def sample_count(proxies: Proxies, tolerance: float) -> int:
    """As many samples as the title's variety calls for, but a small share of it.

    `tolerance` is a difference in score that matters.
    """
    costs, segments = proxies.costs[:, -1], len(proxies.lit)
    shown = np.cov(proxies.scores.T, aweights=proxies.lit + 1e-6, bias=True)
    spreads = (
        _UNEXPLAINED_BITRATE * costs.std() / costs.mean() / _BITRATE_AIM,
        _UNEXPLAINED_SCORE * math.sqrt(np.diag(shown).mean()) / (_SCORE_AIM * tolerance),
    )
    needed = max(math.ceil((2 * max(spreads)) ** 2), MIN_SAMPLES)
    return min(needed, segments // 5, 22 + segments // 30, MAX_SAMPLES)


def split_into_segments(frames: int, fps: Fraction) -> list[Sample]:
    """All of a title, in segments that can be probed side by side. The last takes what is left."""
    length = segment_frames(fps)
    bounds = [*range(0, max(frames - length // 2, 1), length), frames]
    return [
        Sample(start, end - start, (end - start) / frames, (end - start) / frames)
        for start, end in pairwise(bounds)
    ]


def scout_samples(frames: int, fps: Fraction, shots: int) -> list[Sample]:
    """The part of a short title that scouts see: a segment in three, and about one a shot."""
    whole = split_into_segments(frames, fps)
    count = min(max(math.ceil(len(whole) / 3), shots), len(whole))
    chosen = [whole[int((turn + 0.5) * len(whole) / count - 0.25)] for turn in range(count)]
    seen = sum(each.frames for each in chosen)
    return [replace(s, weight=s.frames / seen, bitrate_weight=s.frames / seen) for s in chosen]


class Sampling:
    """Up to `count` segments of a title, chosen `among` those given or among all whole ones.

    `utilities` are the proxies' scores, on the scale on which the metric pools them.
    """

    def __init__(
        self, proxies: Proxies, utilities: Array, count: int, among: Indices | None = None
    ) -> None:
        self._proxies, self._utilities = proxies, utilities
        shares, lit = proxies.lengths / proxies.lengths.sum(), proxies.lit[:, None]
        mean = np.average(utilities, 0, shares * proxies.lit + 1e-12)
        self._score_traits = _standardised(np.hstack([lit * (utilities - mean), lit]), shares, -1)
        self._cost_traits = _standardised(proxies.costs, shares)
        if among is None:
            among = np.flatnonzero(proxies.lengths == proxies.segment)
        places = np.hstack([self._score_traits, self._cost_traits / 2])
        self._chosen = _spread_over(places, among, count)
        distances = [np.square(places - places[each]).sum(axis=1) for each in self._chosen]
        stands_for = np.bincount(np.argmin(distances, axis=0), shares, len(self._chosen))
        self._weights = _calibrated(stands_for, self._score_traits[self._chosen])
        weights, costs = (
            _calibrated(stands_for, self._cost_traits[self._chosen]),
            proxies.costs[:, -1],
        )
        self._bitrate_weights = weights * (shares @ costs) / (weights @ costs[self._chosen])

    @property
    def samples(self) -> list[Sample]:
        """In the title's order."""
        length = self._proxies.segment
        return [
            Sample(int(segment) * length, length, round(float(weight), 6), round(float(other), 6))
            for segment, weight, other in zip(
                self._chosen, self._weights, self._bitrate_weights, strict=True
            )
        ]

    def scout_subset(self) -> "Sampling":
        """A quarter of the samples, which is enough to rank sizes and rates."""
        count = max(math.ceil(len(self._chosen) / 4), min(len(self._chosen), 4))
        return Sampling(self._proxies, self._utilities, count, self._chosen)

    def bitrate_margin(self, bitrates: Array) -> float | None:
        """Half the width of the title's interval, from each sample's bitrate."""
        return self._margin(bitrates, self._cost_traits, self._bitrate_weights)

    def utility_margin(self, utilities: Array, lit: Array) -> float | None:
        """Likewise, from each sample's utility and the share of it that shows a picture."""
        mean = np.average(utilities, weights=self._weights * lit + 1e-12)
        departures = lit * (utilities - mean) / max(float(self._weights @ lit), 1e-6)
        return self._margin(departures, self._score_traits, self._weights)

    def _margin(self, values: Array, traits: Array, weights: Array) -> float | None:
        """By how well each sample is predicted from the others. None for too few of them."""
        count = len(values)
        if count < 3:
            return None
        traits = np.hstack([np.ones((count, 1)), traits[self._chosen]])
        ridge = np.diag([0, *[_RIDGE * count] * (traits.shape[1] - 1)])
        hat = traits @ np.linalg.solve(traits.T @ traits + ridge, traits.T)
        errors = (values - hat @ values) / np.maximum(1 - np.diag(hat), 1e-3)
        unsampled = 1 - count / len(self._proxies.lit)
        deviation = math.sqrt(np.mean(errors**2) * (weights @ weights) * unsampled)
        return float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * deviation)


def _standardised(traits: Array, shares: Array, as_it_is: int | None = None) -> Array:
    """With a mean of 0 over the title, and a deviation of 1 in all but one column."""
    centred = traits - shares @ traits
    deviations = np.sqrt(shares @ centred**2)
    if as_it_is is not None:
        deviations[as_it_is] = 0.25
    return np.asarray(centred / np.maximum(deviations, 1e-9))


def _spread_over(places: Array, among: Indices, count: int) -> Indices:
    """Group the segments by their places, and take one of `among` for each group."""
    from sklearn.cluster import KMeans  # slow to import

    places = places.round(6)  # so that alike segments are not told apart by rounding errors
    among = among[np.unique(places[among], axis=0, return_index=True)[1]]
    groups = KMeans(min(count, len(among)), n_init=8, random_state=0).fit(places)
    distances = groups.transform(places[among]).round(6)
    if count >= _RANDOM_FROM:
        is_member = distances == distances.min(axis=1, keepdims=True)
        lots = np.random.default_rng(0).random((len(among), 1))
        distances = np.where(is_member, lots, 1 + distances)
    return np.unique(among[distances.argmin(axis=0)])


def _calibrated(weights: Array, traits: Array) -> Array:
    """The nearest positive weights at which the mean of each trait is about 0, as the title's."""
    weights = np.maximum(weights, 1e-9)
    centred = traits - weights @ traits
    spread = centred.T * weights @ centred + _RIDGE * np.eye(traits.shape[1])
    factors = 1 - centred @ np.linalg.solve(spread, weights @ traits)
    weights = weights * factors.clip(0.2, 3)
    return np.asarray(weights / weights.sum())
