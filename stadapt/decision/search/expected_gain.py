"""Estimate the bitrate that one more measurement would save by revealing a better curve.

The estimate is the knowledge gradient: the expected gain from choosing after seeing the result. A
target's "leader" is the shape that its rung is expected to have.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from stadapt.decision.points import Shape
from stadapt.decision.rungs.curves import Array, qualities_at
from stadapt.decision.rungs.rung import Targets
from stadapt.decision.search.priors import LOGIT_PER_LOG_BITRATE
from stadapt.decision.search.surrogate import Forecast, Gaussian

# A curve competes for a target if its cheapest point is at most this many standard deviations over.
_MAX_OVERSHOOT_SDS = 2


@dataclass(frozen=True)
class CurveComparisons:
    """Comparisons of each target's leader with its rivals, one to a row."""

    lead: Array  # how far the leader is ahead, in log bitrate
    # How much each lead (a row) moves with the log bitrate, and with the quality residual, at each
    # of `Surrogate`'s indices (a column).
    bitrate_weights: Array
    quality_weights: Array
    bitrate_posterior: Gaussian
    residual_posterior: Gaussian

    def after_measuring(self, index: int) -> "CurveComparisons":
        """Return the comparisons with the uncertainty that is left once `index` is measured."""
        return replace(
            self,
            bitrate_posterior=self.bitrate_posterior.after_measuring(index),
            residual_posterior=self.residual_posterior.after_measuring(index),
        )

    def expected_gain_per_candidate(self) -> Array:
        """Return the log bitrate that measuring each index should save, summed over the rungs."""
        variance = np.full(self.bitrate_weights.shape, 1e-12)
        for weights, (_, covariance) in (
            (self.bitrate_weights, self.bitrate_posterior),
            (self.quality_weights, self.residual_posterior),
        ):
            variance += (weights @ covariance) ** 2 / np.maximum(np.diag(covariance), 1e-6)
        shift_sd = np.sqrt(variance)
        z = np.minimum(np.abs(self.lead)[:, None] / shift_sd, 30)
        gains = shift_sd * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
        return np.asarray(gains.sum(axis=0))


def compare_curves(
    forecast: Forecast,
    curves: Mapping[Shape, list[int]],
    leaders: Sequence[Shape],
    targets: Targets,
    other_ladders: Iterable[Sequence[Shape]] = (),
) -> CurveComparisons:
    """Compare the leader at each of the targets with every other curve.

    `curves` gives each shape's grid indices. The leaders are also compared, as a whole ladder, with
    each of `other_ladders`, because one rung's shape limits what the other rungs may have.
    """
    shapes = [shape for shape, indices in curves.items() for _ in indices]
    log_targets, log_bitrate = np.log(targets.bitrates), forecast.log_bitrate
    at_targets = qualities_at(log_targets, shapes, log_bitrate, forecast.quality)
    at_targets -= targets.handicaps(shapes)
    lower_bounds = log_bitrate - _MAX_OVERSHOOT_SDS * forecast.log_bitrate_sd
    rows, leads, slopes = list[Array](), [], _slopes(forecast, log_targets)
    for rung, (target, slope) in enumerate(zip(log_targets, slopes, strict=True)):
        values = {}
        for shape, indices in curves.items():
            if lower_bounds[indices].min() > target and shape != leaders[rung]:
                continue
            under = [index for index in indices if log_bitrate[index] <= target]
            index = max(under, key=at_targets[rung].__getitem__, default=indices[-1])
            values[shape] = _value_at_target(
                forecast, index, at_targets[rung, index], target, slope
            )
        leader_value = values.pop(leaders[rung])
        leads.append({shape: leader_value - each for shape, each in values.items()})
        rows += leads[-1].values()
    for ladder in other_ladders:
        changed = [rung for rung, shape in enumerate(ladder) if shape in leads[rung]]
        if len(changed) > 1:
            # Weighted by slope, since a ladder is chosen for total quality and not total bits.
            total = sum(slopes[rung] * leads[rung][ladder[rung]] for rung in changed)
            rows.append(np.asarray(total / slopes[changed].mean()))
    index_count = len(forecast.bitrate_posterior.mean)
    table = np.reshape(rows, (-1, 1 + 2 * index_count))
    lead, bitrate_weights, quality_weights = np.split(table, [1, 1 + index_count], axis=1)
    return CurveComparisons(
        lead[:, 0],
        bitrate_weights,
        quality_weights,
        forecast.bitrate_posterior,
        forecast.residual_posterior,
    )


def _value_at_target(
    forecast: Forecast, index: int, quality: float, target: float, slope: float
) -> Array:
    """Return one vector: a curve's value at a target, then its bitrate and quality weights.

    The value is the quality converted to log bitrate, minus any overshoot of the target. The
    weights are as in `CurveComparisons`.
    """
    bitrate_weights, quality_weights = np.zeros((2, len(forecast.bitrate_posterior.mean)))
    quality_weights[index] = forecast.quality_per_logit[index] / slope
    bitrate_weights[index] = LOGIT_PER_LOG_BITRATE * quality_weights[index] - 1
    overshoot = max(0, forecast.log_bitrate[index] - target)
    return np.concatenate([[quality / slope - overshoot], bitrate_weights, quality_weights])


def envelope(forecast: Forecast, log_bitrates: Array) -> Array:
    """Return the best quality that is expected at or under each log bitrate."""
    under = forecast.log_bitrate <= log_bitrates[:, None] + 1e-9
    best: Array = np.where(under, forecast.quality, forecast.quality.min()).max(axis=1)
    return best


def _slopes(forecast: Forecast, targets: Array) -> Array:
    """Return the quality gained per unit of log bitrate at each target.

    Dividing by it converts quality to log bitrate, which makes gains comparable across metrics.
    """
    slopes = envelope(forecast, targets + 0.5) - envelope(forecast, targets - 0.5)
    # Without a floor, a tiny gain in quality on a flat curve would count as a huge saving in bits.
    overall = np.ptp(forecast.quality) / max(np.ptp(forecast.log_bitrate), 1)
    return np.asarray(np.maximum(slopes, 0.3 * max(slopes.mean(), 0.5 * overall) + 1e-12))
