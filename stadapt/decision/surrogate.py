"""Predict the whole grid, with its uncertainty, from the few points measured so far.

Log bitrate and quality are each a Gaussian process over QP, size and frame rate. The kernels say
that curves are smooth and that neighbouring curves are alike; how far a title strays from that is
learnt from its own points. Predictions steer the search, and none of them becomes a rung.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.points import Candidate, Point

Array = NDArray[np.float64]

_FREE = 100.0  # the variance of a level that only the data decide
_PRIOR_WEIGHT = 3  # how many points the expected roughness counts for, against the observed one
_HEADROOM = 0.15


@dataclass(frozen=True)
class Forecast:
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
    """`ceiling` is the metric's best score, if it has one that curves flatten towards."""

    def __init__(self, grid: Sequence[Candidate], ceiling: float | None) -> None:
        self._grid, self._ceiling = grid, ceiling
        qp = np.array([each.qp for each in grid], float)
        area = np.log([each.shape.size.pixels for each in grid])
        rate = np.log2([float(each.shape.fps) for each in grid])
        qp, area, rate = (axis - axis.mean() for axis in (qp, area, rate))
        own_curve = (area[:, None] == area) & (rate[:, None] == rate)
        own_point = np.eye(len(grid))

        # Six QPs halve the bitrate, roughly. Detail that a QP erases in a large picture
        # is erased by a lower QP in a small one, hence the slant.
        self._bitrate_trend = -0.125 * qp + 0.75 * area + 0.25 * rate
        self._bitrate_kernel = (
            _FREE
            + _linear(0.03 * qp, 0.2 * area, 0.15 * rate, 0.008 * qp * area)
            + 0.5**2 * _smooth((qp - 3.5 * area) / 20, area / 4, rate / 7)
            + 0.015**2 * own_curve * _smooth(qp / 10)
            + 0.007**2 * own_point
        )
        self._quality_trend = -qp / 35 + 0.25 * area
        self._quality_kernel = (
            _FREE
            + _linear(qp / 15)
            + _smooth(qp / 40, area / 4, rate / 4)
            + 0.01**2 * own_curve * _smooth(qp / 16)
            + 0.004**2 * own_point
        )

    def forecast(self, known: Mapping[int, Point], pending: Sequence[int] = ()) -> Forecast:
        """Keys are places in the grid. Pending probes narrow the forecast without moving it."""
        places = list(known)
        bitrates = np.log([point.bitrate for point in known.values()])
        qualities = np.array([point.quality for point in known.values()])
        bitrate, bitrate_sd = _posterior(
            self._bitrate_trend, self._bitrate_kernel, places, bitrates, pending, 0.9
        )
        # The log of what is missing from a perfect score bends far less than the score does.
        spread = max(float(np.ptp(qualities)), 0.1 * float(np.abs(qualities).max()), 1e-6)
        if self._ceiling is None:
            top = qualities.max() + 3 * spread
        else:
            top = max(self._ceiling, qualities.max()) + _HEADROOM * abs(self._ceiling)
        closeness, closeness_sd = _posterior(
            self._quality_trend,
            self._quality_kernel,
            places,
            -np.log(top - qualities),
            pending,
            0.5,
        )
        missing = np.exp(-closeness)
        quality = top - missing
        bitrate[places], quality[places] = bitrates, qualities
        return Forecast(bitrate, bitrate_sd, quality, closeness_sd * missing)

    def filled_in(self, known: Mapping[int, Point]) -> list[Point]:
        """The whole grid: measured where known, and forecast elsewhere."""
        forecast = self.forecast(known)
        return [
            Point.of(candidate, max(1, round(np.exp(log_bitrate))), float(quality))
            for candidate, log_bitrate, quality in zip(
                self._grid, forecast.log_bitrate, forecast.quality, strict=True
            )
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
