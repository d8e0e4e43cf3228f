"""Predict the whole grid, with its uncertainty, from the few points measured so far.

Log bitrate and quality are each a Gaussian process over QP, size and frame rate. A scout, made
with a fast preset, sees each through a gap that is a Gaussian process too. How far a title strays
from the usual is learnt from its own points. Predictions steer the search and carry a curve from a
rung's measured point to its target, but none of them becomes that point.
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

_PRIOR_WEIGHT = 3  # how many points the expected roughness counts for, against the observed one
# For a knob whose slope is only guessed: the logs of the factors to try, and their spread.
_LOG_STRETCHES, _STRETCH_SPREAD = np.linspace(-1.8, 1.8, 25), 0.6
_FOOTROOM, _HEADROOM = 0.12, 0.03  # as shares of the ceiling


class Gaussian(NamedTuple):
    """The mean and covariance of one quantity, over the grid and then over its scouts."""

    mean: Array
    covariance: Array

    def given(self, place: int) -> "Gaussian":
        """How sure it will be once this place is measured. The mean cannot be known yet."""
        column = self.covariance[place]
        return Gaussian(
            self.mean, self.covariance - np.outer(column, column) / (column[place] + 1e-12)
        )


@dataclass(frozen=True)
class Forecast:
    """What is expected of each candidate at the real preset, and how sure that is."""

    log_bitrate: Array
    quality: Array
    steepness: Array  # of the quality against its logit
    bits: Gaussian  # of the log bitrate
    quality_residual: Gaussian  # of the quality's logit, less what the bits explain

    @property
    def log_bitrate_sd(self) -> Array:
        """The standard deviation of `log_bitrate`."""
        variances = np.diag(self.bits.covariance)[: len(self.log_bitrate)]
        return np.sqrt(np.maximum(variances, 1e-12))


def score_range(qualities: Array, ceiling: float | None) -> tuple[float, float]:
    """The bounds between which a score flattens at both ends, so that its logit hardly bends."""
    low, high = float(qualities.min()), float(qualities.max())
    if ceiling is not None and ceiling > 0:
        return min(low, 0) - _FOOTROOM * ceiling, max(high, ceiling) + _HEADROOM * ceiling
    room = 1.5 * max(high - low, 0.1 * max(abs(low), abs(high)), 1e-6)
    return low - room, high + room


def quality_residuals(log_bitrates: Array, qualities: Array, bottom: float, top: float) -> Array:
    """The logit of each quality, less what its bitrate explains."""
    logits = np.log((qualities - bottom) / (top - qualities))
    return np.asarray(logits - priors.LOGIT_PER_LOG_BITRATE * log_bitrates)


class Surrogate:
    """Forecasts a grid of candidates from those of them that have been measured.

    A place is an index into the grid; or that plus the grid's length, for the candidate's scout.
    `ceiling` is the metric's best score, if it has one that curves flatten towards. If the `scale`
    is a guess, each forecast stretches it to suit the bitrates so far.
    """

    def __init__(
        self, grid: Sequence[Candidate], ceiling: float | None, scale: QpScale = QpScale()
    ) -> None:
        self._grid, self._ceiling, self._scale = grid, ceiling, scale
        self._axes = Axes.of(grid, scale)
        self._priors: dict[float, tuple[Gaussian, Gaussian]] = {}

    def _priors_at(self, stretch: float) -> tuple[Gaussian, Gaussian]:
        """Of the bits and of the merit. Only the last are kept, as they are large."""
        if stretch not in self._priors:
            axes = self._axes._replace(qp=stretch * self._axes.qp)
            bits = _with_scouts(axes, priors.BITS, priors.SCOUT_BITS)
            self._priors = {
                stretch: (
                    bits,
                    _with_scouts(axes, priors.QUALITY_RESIDUAL, priors.SCOUT_QUALITY_RESIDUAL),
                )
            }
        return self._priors[stretch]

    def forecast(self, known: Mapping[int, Point]) -> Forecast:
        """Forecast the whole grid from the `known` points, by their places."""
        places = list(known)
        log_bitrates = np.log([point.bitrate for point in known.values()])
        qualities = np.array([point.quality for point in known.values()])
        bottom, top = score_range(qualities, self._ceiling)
        stretch = 1.0
        if self._scale.is_guessed:
            seen = Axes(*(axis[np.array(places) % len(self._grid)] for axis in self._axes))
            stretch = likeliest_stretch(seen, log_bitrates)
        of_bits, quality_weights = self._priors_at(stretch)
        bits = _posterior(of_bits, places, log_bitrates)
        quality_residual = _posterior(
            quality_weights, places, quality_residuals(log_bitrates, qualities, bottom, top)
        )
        share = expit(
            (quality_residual.mean + priors.LOGIT_PER_LOG_BITRATE * bits.mean).clip(-20, 20)
        )
        quality = bottom + (top - bottom) * share
        quality[places] = qualities
        real = slice(len(self._grid))
        steepness = share * (1 - share) * (top - bottom)
        return Forecast(bits.mean[real], quality[real], steepness[real], bits, quality_residual)

    def filled_in(self, known: Mapping[int, Point]) -> list[Point]:
        """The whole grid: measured where known, and forecast elsewhere."""
        forecast = self.forecast(known)
        bitrates = np.maximum(np.round(np.exp(forecast.log_bitrate)), 1)
        return [
            known.get(place)
            or Point.of(candidate, int(bitrates[place]), float(forecast.quality[place]))
            for place, candidate in enumerate(self._grid)
        ]


def likeliest_stretch(axes: Axes, log_bitrates: Array) -> float:
    """The factor on the QP axis under which these points are most like x265's."""

    def surprise(log_stretch: float) -> float:
        stretched = axes._replace(qp=np.exp(log_stretch) * axes.qp)
        residuals = log_bitrates - priors.BITS.mean(stretched)
        residuals -= residuals.mean()
        kernel = priors.BITS.kernel(stretched)
        misfit = residuals @ np.linalg.solve(kernel, residuals)
        # Student's t, so that a rough knob is not taken for a steep one.
        freedom = _PRIOR_WEIGHT + len(residuals) - 1
        fit = freedom * np.log(_PRIOR_WEIGHT + misfit) + np.linalg.slogdet(kernel)[1]
        return float(fit + (log_stretch / _STRETCH_SPREAD) ** 2)

    return float(np.exp(min(_LOG_STRETCHES, key=surprise)))


def _with_scouts(axes: Axes, real: Prior, gap: Prior) -> Gaussian:
    mean, kernel = real.mean(axes), real.kernel(axes)
    return Gaussian(
        np.concatenate([mean, mean + gap.mean(axes)]),
        np.block([[kernel, kernel], [kernel, kernel + gap.kernel(axes)]]),
    )


def _posterior(prior: Gaussian, places: list[int], values: Array) -> Gaussian:
    trend, kernel = prior
    residuals = values - trend[places]
    level, inverse = residuals.mean(), np.linalg.inv(kernel[np.ix_(places, places)])
    weights = inverse @ (residuals - level)
    misfit = (residuals - level) @ weights
    roughness = (_PRIOR_WEIGHT + misfit) / (_PRIOR_WEIGHT + len(places) - 1)
    mean = trend + level + kernel[:, places] @ weights
    mean[places] = values
    return Gaussian(mean, roughness * (kernel - kernel[:, places] @ inverse @ kernel[places]))
