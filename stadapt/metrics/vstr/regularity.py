"""The regularity map of one patch: equations 1 to 5 of the VSTR paper."""

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.compiled import kernel, subroutine
from stadapt.metrics.numeric.resample import Floats

GRID_STEP = 3
WINDOW_RADIUS, WINDOW_SIGMA = 2, 5 / 6
SATURATION = 0.5
BIN_WIDTH, BINS = 0.2, 51

_TAPS = np.exp(-(np.arange(-2, 3, dtype=np.float32) ** 2) / np.float32(2 * WINDOW_SIGMA**2))
_TAPS /= _TAPS.sum()
_CENTRES = (np.arange(BINS) - BINS // 2) * BIN_WIDTH
_GAUSSIAN = np.exp(-(_CENTRES**2) / 2) / np.exp(-(_CENTRES**2) / 2).sum()


def search_radius(patch: int) -> int:
    """How far a patch of this side is displaced, in pixels: a sixth of it, made even."""
    return patch // 6 - patch // 6 % 2


def regularity_map(
    earlier: Floats, later: Floats, top: int, left: int, patch: int, against_own_mscn: bool = False
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The displacements tried on an axis, and the divergence at each pair of them."""
    radius = search_radius(patch)
    step = min(GRID_STEP, max(1, radius // 4))
    steps = np.arange(-(radius // step), radius // step + 1) * step
    reach, side = steps[-1] + WINDOW_RADIUS, patch + 2 * WINDOW_RADIUS
    here = earlier[top - WINDOW_RADIUS :, left - WINDOW_RADIUS :][:side, :side]
    around = later[top - reach : top + patch + reach, left - reach : left + patch + reach]
    level = here.mean()  # taken out for float32's sake
    here, around = (np.ascontiguousarray(each - level, np.float32) for each in (here, around))

    target = _GAUSSIAN
    if against_own_mscn:
        target = np.maximum(_distributions(here, np.zeros_like(here), 1, True)[0, 0], 1e-6)
    found = _distributions(here, around, step, False)
    return steps, (found * np.log(np.maximum(found, 1e-12) / target)).sum(axis=-1)


@kernel
def _distributions(here: Floats, around: Floats, step: int, mscn: bool) -> NDArray[np.float64]:
    """For each place of `here` in `around`, the histogram of their normalised difference."""
    side, count = len(here), (len(around) - len(here)) // step + 1
    patch = side - 2 * WINDOW_RADIUS
    shares = np.empty((count, count, BINS))
    work = np.zeros((5, side * side), np.float32)
    difference, square, spare, mean, power = work[0], work[1], work[2], work[3], work[4]
    values = np.empty(patch * patch, np.float32)
    inner = difference[WINDOW_RADIUS * (side + 1) :]
    taken = np.float32(mscn)
    for down in range(count):
        for across in range(count):
            for row in range(side):
                ours, theirs = here[row], around[down * step + row, across * step :]
                kept = difference[row * side :]
                for index in range(side):
                    kept[index] = ours[index] - theirs[index]
            for index in range(len(square)):
                square[index] = difference[index] * difference[index]
            # Equation 4. Each plane is filtered as one long row; what wraps around is left out.
            for plane, result in ((difference, mean), (square, power)):
                _smooth(plane, side, spare)
                _smooth(spare, 1, result)
            for index in range(patch * side - 2 * WINDOW_RADIUS):
                contrast = np.sqrt(abs(power[index] - mean[index] * mean[index]))
                spare[index] = (inner[index] - taken * mean[index]) / (
                    contrast + np.float32(SATURATION)
                )
            for row in range(patch):
                found, kept = spare[row * side :], values[row * patch :]
                for index in range(patch):
                    kept[index] = found[index]
            _histogram(values, shares[down, across])
    return shares


@subroutine
def _smooth(flat: Floats, gap: int, out: Floats) -> None:
    a, b, c, d, e = flat, flat[gap:], flat[2 * gap :], flat[3 * gap :], flat[4 * gap :]
    for index in range(len(e)):
        out[index] = (
            _TAPS[0] * (a[index] + e[index])
            + _TAPS[1] * (b[index] + d[index])
            + _TAPS[2] * c[index]
        )


@subroutine
def _histogram(values: Floats, shares: NDArray[np.float64]) -> None:
    """Of the values, brought to zero mean and unit variance."""
    count, total, power = len(values), np.float32(0), np.float32(0)
    for index in range(count):
        total += values[index]
    mean = total / np.float32(count)
    for index in range(count):
        power += (values[index] - mean) * (values[index] - mean)
    spread = np.sqrt(power / count)
    if spread < 1e-3:  # an exact match leaves nothing irregular
        for place in range(BINS):
            shares[place] = _GAUSSIAN[place]
        return
    gain, places = np.float32(1 / (spread * BIN_WIDTH)), np.empty(count, np.int32)
    for index in range(count):
        scaled = (values[index] - mean) * gain + np.float32(BINS / 2)
        places[index] = np.int32(min(max(scaled, np.float32(0)), np.float32(BINS - 1)))
    # Neighbours mostly share a bin, and four tallies spare each from waiting for the last.
    tallies = np.zeros((4, BINS), np.int32)
    for index in range(count):
        tallies[index & 3, np.uint32(places[index])] += 1
    for place in range(BINS):
        shares[place] = (
            tallies[0, place] + tallies[1, place] + tallies[2, place] + tallies[3, place]
        ) / count
