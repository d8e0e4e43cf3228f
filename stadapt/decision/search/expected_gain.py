"""What one more measurement is worth, when it may show that a rung should be another curve's.

The worth is the knowledge gradient: the expected gain from choosing after seeing its result.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from stadapt.decision.points import Shape
from stadapt.decision.rungs.curves import Array, qualities_at
from stadapt.decision.rungs.rung import LadderGoal
from stadapt.decision.search.priors import LOGIT_PER_LOG_BITRATE
from stadapt.decision.search.surrogate import Forecast, Gaussian

_MAY_FIT = 2  # standard deviations over a target, within which a curve's end may still meet it


@dataclass(frozen=True)
class CurveComparisons:
    """A row for each target and each curve other than its leader's. Leads are in log bitrate."""

    target: list[int]
    lead: Array
    # The weight of each place's log bitrate, and of its merit, in the error of each lead.
    of_bits: Array
    quality_weights: Array
    bits: Gaussian
    quality_residual: Gaussian

    def given(self, place: int) -> "CurveComparisons":
        """As they will stand once this place is measured."""
        return replace(
            self, bits=self.bits.given(place), quality_residual=self.quality_residual.given(place)
        )

    def expected_gain_per_candidate(self) -> Array:
        """For each place, the log bitrate that measuring it should save, summed over the rungs."""
        variance = np.full(self.of_bits.shape, 1e-12)
        for weights, (_, covariance) in (
            (self.of_bits, self.bits),
            (self.quality_weights, self.quality_residual),
        ):
            variance += (weights @ covariance) ** 2 / np.maximum(np.diag(covariance), 1e-6)
        shift = np.sqrt(variance)
        margin = np.minimum(np.abs(self.lead)[:, None] / shift, 30)
        gains = shift * (np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi) - margin * ndtr(-margin))
        return np.asarray(gains.sum(axis=0))

    def lead_probabilities(self, targets: int) -> Array:
        """For each target, the chance that its leader really leads."""
        pairs = (self.of_bits, self.bits), (self.quality_weights, self.quality_residual)
        variance = sum(((w @ belief.covariance) * w).sum(axis=1) for w, belief in pairs)
        chances = np.ones(targets)
        np.multiply.at(
            chances, self.target, ndtr(np.abs(self.lead) / np.sqrt(np.maximum(variance, 1e-12)))
        )
        return chances


def compare_curves(
    forecast: Forecast,
    curves: Mapping[Shape, list[int]],
    leaders: Sequence[Shape],
    goal: LadderGoal,
    other_ladders: Iterable[Sequence[Shape]] = (),
) -> CurveComparisons:
    """Set each of the goal's targets' `leaders` against the other `curves`, given as places.

    They are also set all together against the `other_ladders`, as one rung may hold others back.
    """
    shapes = [shape for shape, places in curves.items() for _ in places]
    targets, log_bitrate = np.log(goal.targets), forecast.log_bitrate
    at_targets = qualities_at(targets, shapes, log_bitrate, forecast.quality)
    at_targets -= goal.frame_rate_penalties(shapes)
    least = log_bitrate - _MAY_FIT * forecast.log_bitrate_sd
    numbers, rows, gaps, slopes = [], list[Array](), [], _slopes(forecast, targets)
    for number, (target, slope) in enumerate(zip(targets, slopes, strict=True)):
        standings = {}
        for shape, places in curves.items():
            if least[places].min() > target and shape != leaders[number]:
                continue
            under = [place for place in places if log_bitrate[place] <= target]
            place = max(under, key=at_targets[number].__getitem__, default=places[-1])
            standings[shape] = _standing(forecast, place, at_targets[number, place], target, slope)
        of_leader = standings.pop(leaders[number])
        gaps.append({shape: of_leader - each for shape, each in standings.items()})
        rows += gaps[-1].values()
        numbers += [number] * len(standings)
    for ladder in other_ladders:
        changed = [number for number, shape in enumerate(ladder) if shape in gaps[number]]
        if len(changed) > 1:  # a ladder is chosen for its total quality, and not its total bits
            total = sum(slopes[number] * gaps[number][ladder[number]] for number in changed)
            rows.append(np.asarray(total / slopes[changed].mean()))
            numbers.append(changed[-1])
    places_in_all = len(forecast.bits.mean)
    table = np.reshape(rows, (-1, 1 + 2 * places_in_all))
    lead, of_bits, quality_weights = np.split(table, [1, 1 + places_in_all], axis=1)
    return CurveComparisons(
        numbers, lead[:, 0], of_bits, quality_weights, forecast.bits, forecast.quality_residual
    )


def _standing(forecast: Forecast, place: int, quality: float, target: float, slope: float) -> Array:
    """A curve's quality at a target, in log bitrate, and then the weights of its error."""
    of_bits, quality_weights = np.zeros((2, len(forecast.bits.mean)))
    quality_weights[place] = forecast.steepness[place] / slope
    of_bits[place] = LOGIT_PER_LOG_BITRATE * quality_weights[place] - 1
    too_costly_by = max(0, forecast.log_bitrate[place] - target)
    return np.concatenate([[quality / slope - too_costly_by], of_bits, quality_weights])


def envelope(forecast: Forecast, log_bitrates: Array) -> Array:
    """The best quality expected at or under each bitrate."""
    under = forecast.log_bitrate <= log_bitrates[:, None] + 1e-9
    best: Array = np.where(under, forecast.quality, forecast.quality.min()).max(axis=1)
    return best


def _slopes(forecast: Forecast, targets: Array) -> Array:
    """Quality per unit of log bitrate: what makes gains comparable across metrics."""
    slopes = envelope(forecast, targets + 0.5) - envelope(forecast, targets - 0.5)
    # Where the curve is flat, a trifle of quality would count as a fortune in bits.
    overall = np.ptp(forecast.quality) / max(np.ptp(forecast.log_bitrate), 1)
    return np.asarray(np.maximum(slopes, 0.3 * max(slopes.mean(), 0.5 * overall) + 1e-12))
