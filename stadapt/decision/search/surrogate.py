"""Predict the whole grid, with its uncertainty, from the few points measured so far.

Log bitrate and quality are each modelled as a Gaussian process over QP, size and frame rate. A
scout, made with a fast preset, differs from the real encode by an offset that is a Gaussian process
too. The variance is scaled to suit the title's own points.

Predictions steer the search, and extend a curve from a rung's measured point to its target. A
rung's point itself is always measured, never predicted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from stadapt.decision.points import Candidate, Point
from stadapt.decision.rungs.curves import Array
from stadapt.decision.search import priors
from stadapt.decision.search.priors import Axes, Prior
from stadapt.decision.search.qp_scale import QpScale

_PRIOR_WEIGHT = 3  # the prior's variance counts as this many points, against the title's own
# For a quality parameter whose scale is only guessed: the logs of the stretch factors to try, and
# the standard deviation of their prior.
_LOG_STRETCHES, _LOG_STRETCH_SD = np.linspace(-1.8, 1.8, 25), 0.6
_FOOTROOM, _HEADROOM = 0.12, 0.03  # margins around the score range, as shares of the ceiling


class Gaussian(NamedTuple):
    """The mean and covariance of one quantity, over the grid's candidates and then their scouts."""

    mean: Array
    covariance: Array

    def after_measuring(self, index: int) -> "Gaussian":
        """Return the distribution as it will be once `index` is measured.

        Only the covariance changes, since the new mean depends on the result.
        """
        column = self.covariance[index]
        return Gaussian(
            self.mean, self.covariance - np.outer(column, column) / (column[index] + 1e-12)
        )


@dataclass(frozen=True)
class Forecast:
    """Each candidate's expected bitrate and quality at the real preset, with their uncertainty."""

    log_bitrate: Array
    quality: Array
    quality_per_logit: Array  # the derivative of quality with respect to its logit
    bitrate_posterior: Gaussian  # the distribution of log bitrate
    residual_posterior: Gaussian  # the distribution of `quality_residuals`

    @property
    def log_bitrate_sd(self) -> Array:
        """The standard deviation of `log_bitrate`."""
        variances = np.diag(self.bitrate_posterior.covariance)[: len(self.log_bitrate)]
        return np.sqrt(np.maximum(variances, 1e-12))


def score_range(qualities: Array, ceiling: float | None) -> tuple[float, float]:
    """Return the bounds for the logit transform of scores, which makes curves nearly straight."""
    low, high = float(qualities.min()), float(qualities.max())
    if ceiling is not None and ceiling > 0:
        return min(low, 0) - _FOOTROOM * ceiling, max(high, ceiling) + _HEADROOM * ceiling
    margin = 1.5 * max(high - low, 0.1 * max(abs(low), abs(high)), 1e-6)
    return low - margin, high + margin


def quality_residuals(log_bitrates: Array, qualities: Array, bottom: float, top: float) -> Array:
    """Return the logit of each quality, minus the part that its log bitrate explains."""
    logits = np.log((qualities - bottom) / (top - qualities))
    return np.asarray(logits - priors.LOGIT_PER_LOG_BITRATE * log_bitrates)


class Surrogate:
    """Forecasts a grid of candidates from those that have been measured.

    Index `i` means the grid's candidate `i` at the real preset, and `i + len(grid)` means its
    scout. `ceiling` is the metric's best score, if it has one that curves flatten towards. If
    `scale` is a guess, each forecast stretches it to fit the bitrates measured so far.
    """

    def __init__(
        self, grid: Sequence[Candidate], ceiling: float | None, scale: QpScale = QpScale()
    ) -> None:
        self._grid, self._ceiling, self._scale = grid, ceiling, scale
        self._axes = Axes.of(grid, scale)
        self._priors: dict[float, tuple[Gaussian, Gaussian]] = {}

    def _priors_at(self, stretch: float) -> tuple[Gaussian, Gaussian]:
        """Return the priors of log bitrate and quality residual, with the QP axis stretched.

        Only the latest pair is cached, as the covariance matrices are large.
        """
        if stretch not in self._priors:
            axes = self._axes._replace(qp=stretch * self._axes.qp)
            bitrate_prior = _with_scouts(axes, priors.LOG_BITRATE, priors.SCOUT_LOG_BITRATE)
            self._priors = {
                stretch: (
                    bitrate_prior,
                    _with_scouts(axes, priors.QUALITY_RESIDUAL, priors.SCOUT_QUALITY_RESIDUAL),
                )
            }
        return self._priors[stretch]

    def forecast(self, measured: Mapping[int, Point]) -> Forecast:
        """Forecast the whole grid from the `measured` points, which are keyed by index."""
        indices = list(measured)
        log_bitrates = np.log([point.bitrate for point in measured.values()])
        qualities = np.array([point.quality for point in measured.values()])
        bottom, top = score_range(qualities, self._ceiling)
        stretch = 1.0
        if self._scale.is_guessed:
            measured_axes = Axes(
                *(axis[np.array(indices) % len(self._grid)] for axis in self._axes)
            )
            stretch = likeliest_stretch(measured_axes, log_bitrates)
        bitrate_prior, residual_prior = self._priors_at(stretch)
        bitrate_posterior = _posterior(bitrate_prior, indices, log_bitrates)
        residual_posterior = _posterior(
            residual_prior, indices, quality_residuals(log_bitrates, qualities, bottom, top)
        )
        share = expit(
            (residual_posterior.mean + priors.LOGIT_PER_LOG_BITRATE * bitrate_posterior.mean).clip(
                -20, 20
            )
        )
        quality = bottom + (top - bottom) * share
        quality[indices] = qualities
        real = slice(len(self._grid))
        quality_per_logit = share * (1 - share) * (top - bottom)
        return Forecast(
            bitrate_posterior.mean[real],
            quality[real],
            quality_per_logit[real],
            bitrate_posterior,
            residual_posterior,
        )

    def filled_in(self, measured: Mapping[int, Point]) -> list[Point]:
        """Return a point for every candidate: measured if there is one, and otherwise forecast."""
        forecast = self.forecast(measured)
        bitrates = np.maximum(np.round(np.exp(forecast.log_bitrate)), 1)
        return [
            measured.get(index)
            or Point.of(candidate, int(bitrates[index]), float(forecast.quality[index]))
            for index, candidate in enumerate(self._grid)
        ]


def likeliest_stretch(axes: Axes, log_bitrates: Array) -> float:
    """Return the factor on the QP axis that best fits these bitrates to x265's prior."""

    def deviance(log_stretch: float) -> float:
        stretched = axes._replace(qp=np.exp(log_stretch) * axes.qp)
        residuals = log_bitrates - priors.LOG_BITRATE.mean(stretched)
        residuals -= residuals.mean()
        kernel = priors.LOG_BITRATE.kernel(stretched)
        squared_distance = residuals @ np.linalg.solve(kernel, residuals)
        # Student's t, so that an erratic quality parameter is not mistaken for a steep one.
        degrees_of_freedom = _PRIOR_WEIGHT + len(residuals) - 1
        fit = (
            degrees_of_freedom * np.log(_PRIOR_WEIGHT + squared_distance)
            + np.linalg.slogdet(kernel)[1]
        )
        return float(fit + (log_stretch / _LOG_STRETCH_SD) ** 2)

    return float(np.exp(min(_LOG_STRETCHES, key=deviance)))


def _with_scouts(axes: Axes, real: Prior, offset: Prior) -> Gaussian:
    """Return the joint prior of the real encodes and their scouts, which differ by `offset`."""
    mean, kernel = real.mean(axes), real.kernel(axes)
    return Gaussian(
        np.concatenate([mean, mean + offset.mean(axes)]),
        np.block([[kernel, kernel], [kernel, kernel + offset.kernel(axes)]]),
    )


def _posterior(prior: Gaussian, indices: list[int], values: Array) -> Gaussian:
    """Condition the prior on `values` at `indices`, by Gaussian process regression.

    The overall level and the scale of the variance are estimated from the values too.
    """
    trend, kernel = prior
    residuals = values - trend[indices]
    level, inverse = residuals.mean(), np.linalg.inv(kernel[np.ix_(indices, indices)])
    weights = inverse @ (residuals - level)
    squared_distance = (residuals - level) @ weights
    variance_scale = (_PRIOR_WEIGHT + squared_distance) / (_PRIOR_WEIGHT + len(indices) - 1)
    mean = trend + level + kernel[:, indices] @ weights
    mean[indices] = values
    return Gaussian(
        mean, variance_scale * (kernel - kernel[:, indices] @ inverse @ kernel[indices])
    )
