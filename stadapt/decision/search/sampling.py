"""Choose a few short pieces to represent a long title, and estimate the sampling error.

Proxy encodes give features of every piece. The samples are spread over those features by k-means,
and weighted so that their mean features match the title's. The variation that the features do not
explain gives the confidence interval.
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
_MIN_PIECE_FRAMES = 20
# The margins of error to aim for: as a share of the bitrate, and of the metric's tolerance.
_BITRATE_MARGIN, _SCORE_MARGIN = 0.04, 0.2
# The error that the proxies leave unexplained, as a share of their standard deviation.
_UNEXPLAINED_BITRATE, _UNEXPLAINED_SCORE = 0.22, 0.45
_RIDGE = 0.02  # the ridge penalty, which stops a few samples from being overfitted
# The piece nearest a cluster's centre has the least error, but seldom holds a cut, so it scores
# too high. From this many samples on that bias matters more, so each is a random cluster member.
_MIN_SAMPLES_FOR_RANDOM = 20
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Sample:
    """A short part of a long title, which is probed in place of other parts like it."""

    start: int  # in frames from the title's start
    frames: int
    weight: float  # the share of the title's length that the sample represents
    bitrate_weight: float  # `weight`, scaled by the bitrate of that share over the sample's own


def piece_frames(fps: Fraction) -> int:
    """Return the length of a sample in frames, which is a whole number of the probes' GOPs."""
    gop = max(1, round(fps))
    return gop * math.ceil(_MIN_PIECE_FRAMES / gop)


def is_sampled(frames: int, fps: Fraction, requested: int | None) -> bool:
    """Return whether a title is probed by samples, and not in full.

    A `requested` number of samples must be above 0 and under the title's number of pieces.
    Without one, only a long title is sampled.
    """
    pieces = frames // piece_frames(fps)
    if requested is not None:
        return 0 < requested < pieces
    return frames / fps > LONG_TITLE_SECONDS and pieces >= 5


def sample_count(proxies: Proxies, tolerance: float) -> int:
    """Return how many samples the title's variety calls for, capped at a small share of the title.

    `tolerance` is the size of a difference in score that matters.
    """
    frame_bytes, pieces = proxies.mean_frame_bytes[:, -1], len(proxies.picture_shares)
    score_covariance = np.cov(proxies.scores.T, aweights=proxies.picture_shares + 1e-6, bias=True)
    relative_errors = (
        _UNEXPLAINED_BITRATE * frame_bytes.std() / frame_bytes.mean() / _BITRATE_MARGIN,
        _UNEXPLAINED_SCORE
        * math.sqrt(np.diag(score_covariance).mean())
        / (_SCORE_MARGIN * tolerance),
    )
    needed = max(math.ceil((2 * max(relative_errors)) ** 2), MIN_SAMPLES)
    return min(needed, pieces // 5, 22 + pieces // 30, MAX_SAMPLES)


def split_into_pieces(frames: int, fps: Fraction) -> list[Sample]:
    """Split a whole title into pieces that can be probed in parallel.

    The last piece takes the remainder, so its length may differ.
    """
    length = piece_frames(fps)
    bounds = [*range(0, max(frames - length // 2, 1), length), frames]
    return [
        Sample(start, end - start, (end - start) / frames, (end - start) / frames)
        for start, end in pairwise(bounds)
    ]


def scout_samples(frames: int, fps: Fraction, shots: int) -> list[Sample]:
    """Return the pieces of a short title that scouts encode, evenly spaced.

    They are one piece in three, and at least two if there are several `shots`.
    """
    pieces = split_into_pieces(frames, fps)
    count = min(max(math.ceil(len(pieces) / 3), min(shots, 2)), len(pieces))
    chosen = [pieces[int((index + 0.5) * len(pieces) / count - 0.25)] for index in range(count)]
    total = sum(each.frames for each in chosen)
    return [replace(s, weight=s.frames / total, bitrate_weight=s.frames / total) for s in chosen]


class Sampling:
    """A weighted sample of up to `count` pieces of a title.

    They are chosen from the indices in `eligible`, or by default from all full-length pieces.
    `utilities` are the proxies' scores, on the scale on which the metric pools them.
    """

    def __init__(
        self, proxies: Proxies, utilities: Array, count: int, eligible: Indices | None = None
    ) -> None:
        self._proxies, self._utilities = proxies, utilities
        shares = proxies.lengths / proxies.lengths.sum()
        picture_shares = proxies.picture_shares[:, None]
        mean = np.average(utilities, 0, shares * proxies.picture_shares + 1e-12)
        self._score_features = _standardise(
            np.hstack([picture_shares * (utilities - mean), picture_shares]), shares, -1
        )
        self._bitrate_features = _standardise(proxies.mean_frame_bytes, shares)
        if eligible is None:
            eligible = np.flatnonzero(proxies.lengths == proxies.frames_per_piece)
        coordinates = np.hstack([self._score_features, self._bitrate_features / 2])
        self._chosen = _pick_per_cluster(coordinates, eligible, count)
        distances = [
            np.square(coordinates - coordinates[each]).sum(axis=1) for each in self._chosen
        ]
        represented_shares = np.bincount(np.argmin(distances, axis=0), shares, len(self._chosen))
        self._weights = _calibrate_weights(represented_shares, self._score_features[self._chosen])
        weights = _calibrate_weights(represented_shares, self._bitrate_features[self._chosen])
        frame_bytes = proxies.mean_frame_bytes[:, -1]
        self._bitrate_weights = (
            weights * (shares @ frame_bytes) / (weights @ frame_bytes[self._chosen])
        )

    @property
    def samples(self) -> list[Sample]:
        """The chosen samples, in the title's order."""
        length = self._proxies.frames_per_piece
        return [
            Sample(
                int(piece) * length,
                length,
                round(float(weight), 6),
                round(float(bitrate_weight), 6),
            )
            for piece, weight, bitrate_weight in zip(
                self._chosen, self._weights, self._bitrate_weights, strict=True
            )
        ]

    def scout_subset(self) -> "Sampling":
        """Return about a quarter of the samples, which is enough to rank sizes and frame rates."""
        count = max(math.ceil(len(self._chosen) / 4), min(len(self._chosen), 3))
        return Sampling(self._proxies, self._utilities, count, self._chosen)

    def bitrate_margin(self, bitrates: Array) -> float | None:
        """Return the margin of error of the title's bitrate, given each sample's bitrate."""
        return self._margin(bitrates, self._bitrate_features, self._bitrate_weights)

    def utility_margin(self, utilities: Array, picture_shares: Array) -> float | None:
        """Return the margin of error of the title's utility, given each sample's utility.

        `picture_shares` holds the share of each sample that shows a picture.
        """
        mean = np.average(utilities, weights=self._weights * picture_shares + 1e-12)
        deviations = (
            picture_shares * (utilities - mean) / max(float(self._weights @ picture_shares), 1e-6)
        )
        return self._margin(deviations, self._score_features, self._weights)

    def _margin(self, values: Array, features: Array, weights: Array) -> float | None:
        """Return half the width of the 95% confidence interval, or None with under 3 samples.

        The error is estimated by leave-one-out ridge regression of the values on the features.
        """
        count = len(values)
        if count < 3:
            return None
        features = np.hstack([np.ones((count, 1)), features[self._chosen]])
        ridge = np.diag([0, *[_RIDGE * count] * (features.shape[1] - 1)])
        hat = features @ np.linalg.solve(features.T @ features + ridge, features.T)
        errors = (values - hat @ values) / np.maximum(1 - np.diag(hat), 1e-3)
        unsampled = 1 - count / len(self._proxies.picture_shares)
        deviation = math.sqrt(np.mean(errors**2) * (weights @ weights) * unsampled)
        return float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * deviation)


def _standardise(features: Array, shares: Array, fixed_column: int | None = None) -> Array:
    """Scale each feature to a mean of 0 and a standard deviation of 1 over the title.

    The `fixed_column` is divided by a constant, and not by its own standard deviation.
    """
    centred = features - shares @ features
    deviations = np.sqrt(shares @ centred**2)
    if fixed_column is not None:
        deviations[fixed_column] = 0.25
    return np.asarray(centred / np.maximum(deviations, 1e-9))


def _pick_per_cluster(coordinates: Array, eligible: Indices, count: int) -> Indices:
    """Cluster the pieces by k-means, and return one `eligible` piece for each cluster."""
    from sklearn.cluster import KMeans  # slow to import

    coordinates = coordinates.round(6)  # so that rounding errors do not separate equal pieces
    eligible = eligible[np.unique(coordinates[eligible], axis=0, return_index=True)[1]]
    clusters = KMeans(min(count, len(eligible)), n_init=8, random_state=0).fit(coordinates)
    distances = clusters.transform(coordinates[eligible]).round(6)
    if count >= _MIN_SAMPLES_FOR_RANDOM:
        is_member = distances == distances.min(axis=1, keepdims=True)
        draws = np.random.default_rng(0).random((len(eligible), 1))
        distances = np.where(is_member, draws, 1 + distances)
    return np.unique(eligible[distances.argmin(axis=0)])


def _calibrate_weights(weights: Array, features: Array) -> Array:
    """Return the nearest positive weights at which each feature's mean is about the title's, 0."""
    weights = np.maximum(weights, 1e-9)
    centred = features - weights @ features
    covariance = centred.T * weights @ centred + _RIDGE * np.eye(features.shape[1])
    factors = 1 - centred @ np.linalg.solve(covariance, weights @ features)
    weights = weights * factors.clip(0.2, 3)
    return np.asarray(weights / weights.sum())
