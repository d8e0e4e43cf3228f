"""Predict the whole grid, with its uncertainty, from the few points measured so far.

Log bitrate and quality are each modelled as a Gaussian process over QP, size and frame rate. A
scout, made with a fast preset, differs from the real encode by an offset that is a Gaussian process
too. The variance is scaled to suit the title's own points.

So is the gap to another encoder, whose search has already been through the title.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
    `learnt` are another encoder's points, with QPs on x265's scale.
    """

    def __init__(
        self,
        grid: Sequence[Candidate],
        ceiling: float | None,
        scale: QpScale = QpScale(),
        learnt: Sequence[Point] = (),
    ) -> None:
        self._grid, self._ceiling, self._scale = grid, ceiling, scale
        self._axes, self._learnt = Axes.of(grid, scale), learnt
        self._learnt_axes = Axes.of([*grid, *(each.candidate for each in learnt)])
        self._priors: dict[float, tuple[Gaussian, Gaussian]] = {}

    def _priors_at(self, stretch: float) -> tuple[Gaussian, Gaussian]:
        """Return the priors of log bitrate and quality residual, with the QP axis stretched.

        Only the latest pair is cached, as the covariance matrices are large.
        """
        if stretch not in self._priors:
            axes = self._axes._replace(qp=stretch * self._axes.qp)
            count = len(self._grid)
            others = Axes(*(axis[count:] for axis in self._learnt_axes))
            self._priors = {
                stretch: (
                    _joint_prior(axes, others, priors.LOG_BITRATE, priors.SCOUT_LOG_BITRATE),
                    _joint_prior(
                        axes, others, priors.QUALITY_RESIDUAL, priors.SCOUT_QUALITY_RESIDUAL
                    ),
                )
            }
        return self._priors[stretch]

    def forecast(self, measured: Mapping[int, Point]) -> Forecast:
        """Forecast the whole grid from the `measured` points, which are keyed by index."""
        indices = list(measured)
        points = [*measured.values(), *self._learnt]
        known = [*indices, *range(2 * len(self._grid), 2 * len(self._grid) + len(self._learnt))]
        log_bitrates = np.log([point.bitrate for point in points])
        qualities = np.array([point.quality for point in points])
        bottom, top = score_range(qualities, self._ceiling)
        stretch = 1.0
        if self._scale.is_guessed:
            measured_axes = Axes(
                *(axis[np.array(indices) % len(self._grid)] for axis in self._axes)
            )
            stretch = likeliest_stretch(measured_axes, log_bitrates[: len(indices)])
        bitrate_prior, residual_prior = self._priors_at(stretch)
        bitrate_posterior = _posterior(bitrate_prior, known, log_bitrates, 2 * len(self._grid))
        residual_posterior = _posterior(
            residual_prior,
            known,
            quality_residuals(log_bitrates, qualities, bottom, top),
            2 * len(self._grid),
        )
        share = expit(
            (residual_posterior.mean + priors.LOGIT_PER_LOG_BITRATE * bitrate_posterior.mean).clip(
                -20, 20
            )
        )
        quality = bottom + (top - bottom) * share
        quality[indices] = qualities[: len(indices)]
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
        if all(index in measured for index in range(len(self._grid))):
            return [measured[index] for index in range(len(self._grid))]
        forecast = self.forecast(measured)
        bitrates = np.maximum(np.round(np.exp(forecast.log_bitrate)), 1)
        return [
            measured.get(index)
            or replace(
                Point.of(candidate, int(bitrates[index]), float(f"{forecast.quality[index]:.6g}")),
                is_forecast=True,
            )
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


def _joint_prior(axes: Axes, others: Axes, real: Prior, scout: Prior) -> Gaussian:
    """Return the prior of the real encodes, of their scouts, and of another encoder's `others`."""
    every = Axes(
        *(np.concatenate([own, own, other]) for own, other in zip(axes, others, strict=True))
    )
    mean, kernel, count = real.mean(every), real.kernel(every), len(axes.qp)
    own = real.kernel(axes)  # a scout shares even the deviation of its single candidate
    kernel[: 2 * count, : 2 * count] = np.block([[own, own], [own, own + scout.kernel(axes)]])
    mean[count : 2 * count] += scout.mean(axes)
    kernel[2 * count :, 2 * count :] += priors.OTHER_ENCODER.kernel(others)
    return Gaussian(mean, kernel)


def _posterior(prior: Gaussian, indices: list[int], values: Array, count: int) -> Gaussian:
    """Condition the prior on `values` at `indices`, by Gaussian process regression.

    The overall level and the scale of the variance are estimated from the values too. The
    result is for the first `count` indices.
    """
    trend, kernel = prior
    residuals = values - trend[indices]
    level, inverse = residuals.mean(), np.linalg.inv(kernel[np.ix_(indices, indices)])
    weights = inverse @ (residuals - level)
    squared_distance = (residuals - level) @ weights
    variance_scale = (_PRIOR_WEIGHT + squared_distance) / (_PRIOR_WEIGHT + len(indices) - 1)
    mean = trend + level + kernel[:, indices] @ weights
    mean[indices] = values
    cross = kernel[:count, indices]
    covariance = variance_scale * (kernel[:count, :count] - cross @ inverse @ cross.T)
    return Gaussian(mean[:count], covariance)
