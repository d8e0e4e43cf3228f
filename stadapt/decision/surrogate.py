"""Predict the whole grid, with its uncertainty, from the few points measured so far.

Log bitrate and quality are each a Gaussian process over QP, size and frame rate. The kernels say
that curves are smooth and that neighbouring curves are alike; how far a title strays from that is
learnt from its own points. The constants began as maximum-likelihood values over grids of VMAF and
of VSTR, and were rounded and widened by replaying the search. Predictions steer the search and
carry a curve from a rung's measured point to its target, but none of them becomes that point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from stadapt.decision.points import Candidate, Point

Array = NDArray[np.float64]

_FREE = 100.0  # the variance of a level that only the data decide
_PRIOR_WEIGHT = 3  # how many points the expected roughness counts for, against the observed one
_MIDDLE_QP = 32
_FOOTROOM, _HEADROOM = 0.12, 0.03  # as shares of the ceiling


@dataclass(frozen=True)
class Forecast:
    """The expected value and its standard deviation, for each candidate of the grid."""

    log_bitrate: Array
    log_bitrate_sd: Array
    quality: Array
    quality_sd: Array


def _smooth(*scaled_axes: Array) -> Array:
    """The Matern 5/2 kernel."""
    distance = np.sqrt(5 * sum((axis[:, None] - axis) ** 2 for axis in scaled_axes))
    kernel: Array = (1 + distance + distance**2 / 3) * np.exp(-distance)
    return kernel


def _linear(*scaled_axes: Array) -> Array:
    return np.array(scaled_axes).T @ np.array(scaled_axes)


class Surrogate:
    """Forecasts a grid of candidates from those of them that have been measured.

    `ceiling` is the metric's best score, if it has one that curves flatten towards.
    """

    def __init__(self, grid: Sequence[Candidate], ceiling: float | None) -> None:
        self._grid, self._ceiling = grid, ceiling
        qp = np.array([each.qp - _MIDDLE_QP for each in grid], float)
        area = np.log([each.shape.size.pixels for each in grid])
        rate = np.log2([float(each.shape.fps) for each in grid])
        area, rate = area - area.max(), rate - rate.max()
        own_curve = (area[:, None] == area) & (rate[:, None] == rate)
        own_point = np.eye(len(grid))

        # Six QPs halve the bitrate, roughly. Detail that a QP erases in a large picture
        # is erased by a lower QP in a small one, hence the slant.
        self._bitrate_trend = -0.1275 * qp + 0.635 * area + (0.27 - 0.004 * qp) * rate
        self._bitrate_kernel = (
            _FREE
            + _linear(0.018 * qp, 0.09 * area, 0.12 * rate, 0.004 * qp * area)
            + 0.85**2 * _smooth((qp - 3.5 * area) / 33, area / 6.5, rate / 10)
            + 0.011**2 * own_curve * _smooth(qp / 10)
            + (0.007 + 0.001 * qp.clip(0)) ** 2 * own_point  # few bits fall less evenly
        )
        # Beyond what its bits buy, a smaller or slower picture gains as the QP rises.
        self._quality_trend = (0.16 - 0.003 * qp - 0.045 * area) * area - 0.004 * qp * rate
        bits = self._bitrate_trend - self._bitrate_trend.mean()
        self._quality_kernel = (
            _FREE
            + _linear(0.11 * bits, 0.12 * area, 0.1 * rate)
            + 1.3**2 * _smooth(qp / 44, area / 5.6, rate / 14)
            + 0.43**2 * _smooth(bits / 4.8, area / 4.9, rate / 11)
            + 0.04**2 * own_curve * _smooth(qp / 16)
            + 0.006**2 * own_point
        )

    def forecast(self, known: Mapping[int, Point], pending: Sequence[int] = ()) -> Forecast:
        """Forecast the whole grid from the `known` points, whose keys are indices into it.

        Probes that are `pending` narrow the forecast without moving it.
        """
        places = list(known)
        bitrates = np.log([point.bitrate for point in known.values()])
        qualities = np.array([point.quality for point in known.values()])
        bitrate, bitrate_sd = _posterior(
            self._bitrate_trend, self._bitrate_kernel, places, bitrates, pending, 0.9
        )
        bitrate[places] = bitrates
        # A score flattens at both ends of its scale, and its logit hardly bends.
        bottom, top = self._scale(qualities)
        logit, logit_sd = _posterior(
            self._quality_trend + 0.47 * bitrate,
            self._quality_kernel,
            places,
            np.log((qualities - bottom) / (top - qualities)),
            pending,
            1.0,
        )
        share = expit(logit.clip(-20, 20))
        quality = bottom + (top - bottom) * share
        quality[places] = qualities
        return Forecast(
            bitrate, bitrate_sd, quality, logit_sd * share * (1 - share) * (top - bottom)
        )

    def _scale(self, qualities: Array) -> tuple[float, float]:
        low, high, ceiling = float(qualities.min()), float(qualities.max()), self._ceiling
        if ceiling is not None and ceiling > 0:
            return min(low, 0) - _FOOTROOM * ceiling, max(high, ceiling) + _HEADROOM * ceiling
        room = 1.5 * max(high - low, 0.1 * max(abs(low), abs(high)), 1e-6)
        return low - room, high + room

    def filled_in(self, known: Mapping[int, Point]) -> list[Point]:
        """The whole grid: measured where known, and forecast elsewhere."""
        forecast = self.forecast(known)
        bitrates = np.maximum(np.round(np.exp(forecast.log_bitrate)), 1)
        return [
            known.get(place)
            or Point.of(candidate, int(bitrates[place]), float(forecast.quality[place]))
            for place, candidate in enumerate(self._grid)
        ]


def _posterior(
    trend: Array,
    kernel: Array,
    places: list[int],
    values: Array,
    pending: Sequence[int],
    expected_roughness: float,
) -> tuple[Array, Array]:
    residuals = values - trend[places]
    level = residuals.mean()
    weights = np.linalg.solve(kernel[np.ix_(places, places)], residuals - level)
    misfit = (residuals - level) @ weights
    roughness = (_PRIOR_WEIGHT * expected_roughness**2 + misfit) / (_PRIOR_WEIGHT + len(places) - 1)
    seen = [*places, *pending]
    explained = (kernel[seen] * np.linalg.solve(kernel[np.ix_(seen, seen)], kernel[seen])).sum(
        axis=0
    )
    variance = roughness * np.maximum(np.diag(kernel) - explained, 1e-12)
    return trend + level + kernel[:, places] @ weights, np.sqrt(variance)
