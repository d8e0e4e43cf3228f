"""Share a rendition's bits among its shots, by giving each a CRF.

A score is highest when every shot gains the same from one more bit (Lagrangian, or equal-slope,
allocation). By the ladder's metric alone, that moves bits from busy shots to calm ones, which other
metrics count as a loss. So a shot's gain is a blend of that metric's and of its squared error's.

Two rules limit the result. No shot may look worse than the worst shot would with a single CRF for
the whole title, and no segment may exceed the peak bitrate that Apple's HLS rules ask for.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# How far a shot's CRF may be from the single CRF that would meet the bitrate, on x264's scale.
# More saves little, and opens a gap between the worst second and the mean.
MAX_CRF_DECREASE, MAX_CRF_INCREASE = 2.0, 0.5
MAX_CRF_INCREASE_FOR_PEAK = 3.0  # the peak rule gives way, if it would take more than this
# Of the chunks. In a low rung, a step of CRF costs the worst of them four points of VMAF, and no
# proxy tells surely which that is. Sparing this many costs about 1% of the bits.
_POOR_SHARE = 0.2
ERROR_WEIGHT = 0.75  # of the squared error in the blend: about the least that loses nothing by PSNR


@dataclass(frozen=True)
class ChunkForecast:
    """The expected bits and quality of each chunk (a row) at each CRF (a column).

    The CRFs rise in equal steps. A `choice` is an array that holds one column index for each chunk.
    """

    bits: Array
    quality: Array
    errors: Array  # the squared error, summed over the chunk, in any unit
    weights: Array  # each chunk's weight in the title's score
    shots: Indices  # each chunk's shot
    segments: Indices  # each chunk's segment
    segment_limits: Array  # the most bits that each segment may have
    utility: Callable[[Array], Array]  # maps quality to the scale on which scores are averaged
    columns_per_crf: float  # the number of columns that equal one step of x264's CRF

    def bits_at(self, choice: Indices) -> Array:
        """Return each chunk's bits at its chosen CRF."""
        return self.bits[np.arange(len(choice)), choice]

    def fits(self, choice: Indices, budget: float) -> bool:
        """Return whether the title takes at most `budget` bits at the chosen CRFs."""
        return bool(self.bits_at(choice).sum() <= budget)

    def peak_shares(self, choice: Indices) -> Array:
        """Return, for each chunk, its segment's bits as a share of that segment's limit."""
        totals = np.bincount(self.segments, self.bits_at(choice))
        return np.asarray((totals / self.segment_limits)[self.segments])


def uniform_crf_column(forecast: ChunkForecast, budget: float) -> int:
    """Return the lowest column at which the whole title fits `budget` bits, or else the last."""
    totals = forecast.bits.sum(axis=0)
    return int(np.argmax(totals <= budget)) if totals.min() <= budget else len(totals) - 1


def with_feasible_peaks(forecast: ChunkForecast, budget: float) -> ChunkForecast:
    """Return the forecast without its segment limits, if they would starve a segment."""
    rise = round(MAX_CRF_INCREASE_FOR_PEAK * forecast.columns_per_crf)
    column = min(uniform_crf_column(forecast, budget) + rise, forecast.bits.shape[1] - 1)
    if forecast.peak_shares(np.full(len(forecast.bits), column)).max() <= 1:
        return forecast
    return replace(forecast, segment_limits=np.full(len(forecast.segment_limits), np.inf))


def may_be_worst(forecast: ChunkForecast, budget: float) -> Mask:
    """Return the chunks of any shot that may hold the worst second, by its score or its error."""
    column = uniform_crf_column(forecast, budget)
    errors = forecast.errors[:, column] / np.maximum(forecast.weights, 0.1)
    is_poor = [
        each < np.quantile(each, _POOR_SHARE) for each in (forecast.quality[:, column], -errors)
    ]
    return np.asarray(np.bincount(forecast.shots, np.any(is_poor, axis=0))[forecast.shots] > 0)


def _worth_in_bits(gains: Array, bits: Array, column: int) -> Array:
    """Return the shots' `gains` in bits, at the rate that one CRF trades them around `column`."""
    ends = [max(column - 1, 0), min(column + 1, bits.shape[1] - 1)]
    gain, cost = (-np.diff(each[:, ends].sum(axis=0))[0] for each in (gains, bits))
    return np.asarray(gains * (cost / gain if gain > 1e-12 else 0))


def allocate(forecast: ChunkForecast, budget: float, spared: Mask | None = None) -> Indices:
    """Return the best choice for `budget` bits. No `spared` chunk gives up bits for others."""
    shot_starts = np.flatnonzero(np.diff(forecast.shots, prepend=-1))
    weights = forecast.weights[:, None]
    bits = np.add.reduceat(forecast.bits, shot_starts)
    utility_sums = np.add.reduceat(weights * forecast.utility(forecast.quality), shot_starts)
    shot_weights = np.add.reduceat(weights, shot_starts)

    uniform = uniform_crf_column(forecast, budget)
    crf_offsets = (np.arange(bits.shape[1]) - uniform) / forecast.columns_per_crf
    mean_utility = utility_sums / shot_weights
    max_increase = max(MAX_CRF_INCREASE, 1 / forecast.columns_per_crf)  # at least one step
    allowed = (crf_offsets <= 0) | (mean_utility >= mean_utility[:, uniform].min())
    allowed &= (crf_offsets >= -MAX_CRF_DECREASE) & (crf_offsets <= max_increase)
    if spared is not None:
        allowed &= (crf_offsets <= 0) | ~spared[shot_starts, None]
    all_chunks = np.ones(len(forecast.shots), bool)

    worth = (1 - ERROR_WEIGHT) * _worth_in_bits(utility_sums, bits, uniform)
    errors = np.add.reduceat(forecast.errors, shot_starts)
    worth += ERROR_WEIGHT * _worth_in_bits(-errors, bits, uniform)

    def at_slope(slope: float) -> Indices:
        # Ties, as in a black shot, go to the column nearest the uniform CRF.
        objective = worth - slope * (bits + 1e-3 * np.abs(crf_offsets))
        choice = np.where(allowed, objective, -np.inf).argmax(axis=1)[forecast.shots]
        return limit_peaks(forecast, choice, all_chunks)

    # Bisect for the lowest slope (the Lagrange multiplier) at which the title fits.
    slopes = np.geomspace(1e-4, 1e4, 4096)
    index = bisect_left(slopes, True, key=lambda s: forecast.fits(at_slope(s), budget))
    return _fit_to_budget(forecast, at_slope(slopes[min(index, len(slopes) - 1)]), budget)


def _fit_to_budget(forecast: ChunkForecast, initial: Indices, budget: float) -> Indices:
    """Shift the chunks' CRFs together, until the title comes nearest to `budget` bits."""
    columns, movable = forecast.bits.shape[1], np.ones(len(initial), bool)

    def shifted(shift: int) -> Indices:
        return limit_peaks(forecast, (initial + shift).clip(0, columns - 1), movable)

    shifts = range(-columns, columns)
    index = bisect_left(shifts, True, key=lambda s: forecast.fits(shifted(s), budget))
    choice, one_lower = shifted(index - columns), shifted(index - columns - 1)
    # Spend what is left by lowering single chunks one column, where that gets nearer the budget.
    spare_bits = budget - forecast.bits_at(choice).sum()
    for chunk, extra in enumerate(forecast.bits_at(one_lower) - forecast.bits_at(choice)):
        if 0 < extra < 2 * spare_bits:
            choice[chunk], spare_bits = one_lower[chunk], spare_bits - extra
    return choice


def limit_peaks(forecast: ChunkForecast, choice: Indices, movable: Mask) -> Indices:
    """Raise the CRFs of `movable` chunks until no segment exceeds its limit, where possible."""
    last = forecast.bits.shape[1] - 1
    while (rising := movable & (choice < last) & (forecast.peak_shares(choice) > 1)).any():
        choice = choice + rising
    return choice
