"""The regularity map of one patch: equations 1 to 5 of the VSTR paper."""

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.compiled import kernel, subroutine
from stadapt.metrics.numeric.resample import Floats

GRID_STEP = 3  # the largest step between the displacements that are tried, in pixels
WINDOW_RADIUS, WINDOW_SIGMA = 2, 5 / 6  # of the Gaussian window, in pixels
SATURATION = 0.5  # the paper's C, added to the local contrast before dividing by it
BIN_WIDTH, BINS = 0.2, 51  # of the histogram; the width is in standard deviations

_TAPS = np.exp(-(np.arange(-2, 3, dtype=np.float32) ** 2) / np.float32(2 * WINDOW_SIGMA**2))
_TAPS /= _TAPS.sum()
_CENTRES = (np.arange(BINS) - BINS // 2) * BIN_WIDTH
_GAUSSIAN = np.exp(-(_CENTRES**2) / 2) / np.exp(-(_CENTRES**2) / 2).sum()


def search_radius(patch: int) -> int:
    """Return a patch's largest displacement in pixels: a sixth of its side, made even."""
    return patch // 6 - patch // 6 % 2


def regularity_map(
    earlier: Floats, later: Floats, top: int, left: int, patch: int, against_own_mscn: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the displacements tried on each axis, and the KL divergence at each pair of them.

    The divergence is from a Gaussian or, with `against_own_mscn`, from the distribution of the
    patch's own mean-subtracted, contrast-normalised (MSCN) coefficients.
    """
    radius = search_radius(patch)
    step = min(GRID_STEP, max(1, radius // 4))
    steps = np.arange(-(radius // step), radius // step + 1) * step
    reach, side = steps[-1] + WINDOW_RADIUS, patch + 2 * WINDOW_RADIUS
    template = earlier[top - WINDOW_RADIUS :, left - WINDOW_RADIUS :][:side, :side]
    search_area = later[top - reach : top + patch + reach, left - reach : left + patch + reach]
    level = template.mean()  # subtracted to preserve float32 precision
    template, search_area = (
        np.ascontiguousarray(each - level, np.float32) for each in (template, search_area)
    )

    target = _GAUSSIAN
    if against_own_mscn:
        target = np.maximum(_distributions(template, np.zeros_like(template), 1, True)[0, 0], 1e-6)
    histograms = _distributions(template, search_area, step, False)
    return steps, (histograms * np.log(np.maximum(histograms, 1e-12) / target)).sum(axis=-1)


@kernel
def _distributions(
    template: Floats, search_area: Floats, step: int, mscn: bool
) -> NDArray[np.float64]:
    """Return a histogram of the normalised difference at each position in `search_area`."""
    side, count = len(template), (len(search_area) - len(template)) // step + 1
    patch = side - 2 * WINDOW_RADIUS
    histograms = np.empty((count, count, BINS))
    work = np.zeros((5, side * side), np.float32)
    difference, square, scratch, mean, power = work[0], work[1], work[2], work[3], work[4]
    values = np.empty(patch * patch, np.float32)
    inner = difference[WINDOW_RADIUS * (side + 1) :]
    mean_weight = np.float32(mscn)
    for down in range(count):
        for across in range(count):
            for row in range(side):
                template_row = template[row]
                search_row = search_area[down * step + row, across * step :]
                output = difference[row * side :]
                for index in range(side):
                    output[index] = template_row[index] - search_row[index]
            for index in range(len(square)):
                square[index] = difference[index] * difference[index]
            # Equation 4. Each plane is filtered as one long row; what wraps around is left out.
            for plane, result in ((difference, mean), (square, power)):
                _smooth(plane, side, scratch)
                _smooth(scratch, 1, result)
            for index in range(patch * side - 2 * WINDOW_RADIUS):
                contrast = np.sqrt(abs(power[index] - mean[index] * mean[index]))
                scratch[index] = (inner[index] - mean_weight * mean[index]) / (
                    contrast + np.float32(SATURATION)
                )
            for row in range(patch):
                normalised, output = scratch[row * side :], values[row * patch :]
                for index in range(patch):
                    output[index] = normalised[index]
            _histogram(values, histograms[down, across])
    return histograms


@subroutine
def _smooth(flat: Floats, gap: int, out: Floats) -> None:
    """Apply the five Gaussian taps to `flat`, at a spacing of `gap` samples, into `out`."""
    a, b, c, d, e = flat, flat[gap:], flat[2 * gap :], flat[3 * gap :], flat[4 * gap :]
    for index in range(len(e)):
        out[index] = (
            _TAPS[0] * (a[index] + e[index])
            + _TAPS[1] * (b[index] + d[index])
            + _TAPS[2] * c[index]
        )


@subroutine
def _histogram(values: Floats, shares: NDArray[np.float64]) -> None:
    """Fill `shares` with the histogram of `values`, scaled to zero mean and unit variance."""
    count, total, power = len(values), np.float32(0), np.float32(0)
    for index in range(count):
        total += values[index]
    mean = total / np.float32(count)
    for index in range(count):
        power += (values[index] - mean) * (values[index] - mean)
    deviation = np.sqrt(power / count)
    if deviation < 1e-3:  # an exact match leaves nothing irregular
        for slot in range(BINS):
            shares[slot] = _GAUSSIAN[slot]
        return
    gain, slots = np.float32(1 / (deviation * BIN_WIDTH)), np.empty(count, np.int32)
    for index in range(count):
        scaled = (values[index] - mean) * gain + np.float32(BINS / 2)
        slots[index] = np.int32(min(max(scaled, np.float32(0)), np.float32(BINS - 1)))
    # Neighbours mostly share a bin. With four tallies, an increment need not wait for the last.
    tallies = np.zeros((4, BINS), np.int32)
    for index in range(count):
        tallies[index & 3, np.uint32(slots[index])] += 1
    for slot in range(BINS):
        shares[slot] = (
            tallies[0, slot] + tallies[1, slot] + tallies[2, slot] + tallies[3, slot]
        ) / count
