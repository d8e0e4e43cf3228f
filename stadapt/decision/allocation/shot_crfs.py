"""Share a rendition's bits among its shots, by giving each a CRF.

The pooled score is highest where every shot gains the same from one more bit. Two rules bound
that: no shot may look worse than the worst would at one CRF for all, and no segment may peak past
what Apple's HLS rules allow.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# How far a shot may lie from the one CRF that would meet the bitrate, on x264's scale.
MAX_CRF_DECREASE, MAX_CRF_INCREASE = 8.0, 6.0
MAX_CRF_INCREASE_IF_POOR = 1.5  # for a shot that would score under the title


@dataclass(frozen=True)
class ChunkForecast:
    """What each chunk, a row, is expected to cost and score at each CRF, a column.

    The CRFs rise in equal steps. A choice of them is an array with each chunk's column.
    """

    bits: Array
    quality: Array
    weights: Array  # what each chunk counts for in the title's score
    shots: Indices  # each chunk's shot
    segments: Indices  # and its segment
    segment_limits: Array  # the most bits that each segment may have
    utility: Callable[[Array], Array]  # the title's score rises with the mean of this
    columns_per_crf: float  # to one CRF of x264's

    def bits_at(self, choice: Indices) -> Array:
        """Each chunk's bits."""
        return self.bits[np.arange(len(choice)), choice]

    def fits(self, choice: Indices, budget: float) -> bool:
        """Whether the title has at most `budget` bits."""
        return bool(self.bits_at(choice).sum() <= budget)

    def peak_shares(self, choice: Indices) -> Array:
        """For each chunk, its segment's bits as a share of that segment's limit."""
        totals = np.bincount(self.segments, self.bits_at(choice))
        return np.asarray((totals / self.segment_limits)[self.segments])


def uniform_crf_column(forecast: ChunkForecast, budget: float) -> int:
    """The lowest column at which the whole title fits `budget` bits, or else the last."""
    totals = forecast.bits.sum(axis=0)
    return int(np.argmax(totals <= budget)) if totals.min() <= budget else len(totals) - 1


def allocate(forecast: ChunkForecast, budget: float) -> Indices:
    """The choice that gives the best pooled score for `budget` bits, within the two rules."""
    shot_starts = np.flatnonzero(np.diff(forecast.shots, prepend=-1))
    weights = forecast.weights[:, None]
    bits = np.add.reduceat(forecast.bits, shot_starts)
    worth = np.add.reduceat(weights * forecast.utility(forecast.quality), shot_starts)
    shot_weights = np.add.reduceat(weights, shot_starts)

    middle = uniform_crf_column(forecast, budget)
    rise = (np.arange(bits.shape[1]) - middle) / forecast.columns_per_crf
    standing = worth / shot_weights
    of_title, of_worst = worth[:, middle].sum() / shot_weights.sum(), standing[:, middle].min()
    allowed = (rise <= MAX_CRF_INCREASE_IF_POOR) | (standing >= of_title)
    allowed &= (rise <= 0) | (standing >= of_worst)
    allowed &= (rise >= -MAX_CRF_DECREASE) & (rise <= MAX_CRF_INCREASE)
    everything = np.ones(len(forecast.shots), bool)

    def at_slope(slope: float) -> Indices:
        # Of columns that are worth the same, as for a black shot, the nearest to one CRF.
        net = worth - slope * (bits + 1e-3 * np.abs(rise))
        choice = np.where(allowed, net, -np.inf).argmax(axis=1)[forecast.shots]
        return _under_the_peak(forecast, choice, everything)

    usual_slope = (np.ptp(worth.sum(axis=0)) + 1e-12) / budget
    slopes = usual_slope * np.geomspace(1e-6, 1e6, 4096)
    place = bisect_left(slopes, True, key=lambda s: forecast.fits(at_slope(s), budget))
    return fit_to_budget(
        forecast, at_slope(slopes[min(place, len(slopes) - 1)]), everything, budget
    )


def fit_to_budget(
    forecast: ChunkForecast, wanted: Indices, movable: Mask, budget: float
) -> Indices:
    """Shift the `movable` chunks' CRFs together, until the title comes nearest to `budget` bits."""
    columns = forecast.bits.shape[1]

    def shifted(shift: int) -> Indices:
        return _under_the_peak(forecast, (wanted + shift * movable).clip(0, columns - 1), movable)

    shifts = range(-columns, columns)
    place = bisect_left(shifts, True, key=lambda s: forecast.fits(shifted(s), budget))
    choice, finer = shifted(place - columns), shifted(place - columns - 1)
    room = budget - forecast.bits_at(choice).sum()
    for chunk, extra in enumerate(forecast.bits_at(finer) - forecast.bits_at(choice)):
        if 0 < extra < 2 * room:
            choice[chunk], room = finer[chunk], room - extra
    return choice


def _under_the_peak(forecast: ChunkForecast, choice: Indices, movable: Mask) -> Indices:
    last = forecast.bits.shape[1] - 1
    while (rising := movable & (choice < last) & (forecast.peak_shares(choice) > 1)).any():
        choice = choice + rising
    return choice
