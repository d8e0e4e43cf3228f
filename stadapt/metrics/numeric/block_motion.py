"""Predict a frame from one of its neighbours, by following each block's motion."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.compiled import kernel, subroutine

Plane = NDArray[Any]  # uint8, or uint16 holding ten bits

BLOCK, QUARTER = 16, 8  # the sides of a block that moves as one, and of its parts
_MARGIN = 2  # pixels around a match, for the taps of its interpolation
_STRIDES = (8, 4, 2, 1, 1)


class Prediction(NamedTuple):
    """The whole blocks of a frame, as its neighbour shows them."""

    luma: NDArray[np.float32]  # whole numbers, so that sums of them are exact on any machine
    # For each quarter block: the variance of noise in both frames that would explain its error.
    variances: NDArray[np.float64]


def predict(luma: Plane, other: Plane) -> Prediction:
    """Return the prediction of `luma` from `other`. Both have sides of at least two blocks."""
    rows, columns = (side // BLOCK for side in luma.shape)
    prediction = Prediction(
        np.empty((rows * BLOCK, columns * BLOCK), np.float32), np.empty((2 * rows, 2 * columns))
    )
    _predict(np.ascontiguousarray(luma), np.pad(other, _MARGIN, "edge"), *prediction)
    return prediction


@kernel
def _predict(luma: Plane, padded: Plane, predicted: Plane, variances: Plane) -> None:
    vectors = np.zeros((len(variances) // 2, variances.shape[1] // 2, 2), np.int64)
    scratch = np.empty((BLOCK + 3, BLOCK), np.int32)
    for row, column in np.ndindex(vectors.shape[:2]):
        top, left = row * BLOCK, column * BLOCK
        above, before = vectors[max(row - 1, 0), column], vectors[row, max(column - 1, 0)]
        y, x = _search(luma, padded, top, left, above, before)
        vectors[row, column, 0], vectors[row, column, 1] = y - top, x - left
        kept_noise = _interpolate(luma, padded, top, left, y, x, scratch, predicted)
        for part_top in (top, top + QUARTER):
            for part_left in (left, left + QUARTER):
                error = 0.0
                for y in range(part_top, part_top + QUARTER):
                    for x in range(QUARTER):
                        place = np.uint64(y), np.uint64(part_left + x)
                        error += (luma[place] - predicted[place]) ** 2
                variance = error / QUARTER**2 / (1 + kept_noise)
                variances[part_top // QUARTER, part_left // QUARTER] = variance


@subroutine
def _error(luma: Plane, padded: Plane, top: int, left: int, y: int, x: int) -> int:
    """Return the squared error between our block at `top` and `left`, and theirs at `y` and `x`."""
    total = np.int32(0)
    for row in range(BLOCK):
        for column in range(BLOCK):  # unsigned indices spare a test for negative ones
            ours = np.int32(luma[np.uint64(top + row), np.uint64(left + column)])
            theirs = np.int32(padded[np.uint64(_MARGIN + y + row), np.uint64(_MARGIN + x + column)])
            total = np.int32(total + np.int32((ours - theirs) * (ours - theirs)))
    return int(total)


@subroutine
def _search(
    luma: Plane, padded: Plane, top: int, left: int, above: Plane, before: Plane
) -> tuple[int, int]:
    """Return where a block lies in the other frame, starting from its neighbours' motion."""
    best = _error(luma, padded, top, left, top, left), top, left
    for down, right in (above, before):
        best = _better(luma, padded, top, left, top + down, left + right, best)
    for stride in _STRIDES:
        _, y, x = best
        for down, right in ((-stride, 0), (stride, 0), (0, -stride), (0, stride)):
            best = _better(luma, padded, top, left, y + down, x + right, best)
    return best[1:]


@subroutine
def _better(
    luma: Plane, padded: Plane, top: int, left: int, y: int, x: int, best: tuple[int, int, int]
) -> tuple[int, int, int]:
    """Return the error, `y` and `x` if they gain a twentieth on `best`. Less may be just noise."""
    if not (0 <= y <= luma.shape[0] - BLOCK and 0 <= x <= luma.shape[1] - BLOCK):
        return best
    error = _error(luma, padded, top, left, y, x)
    return (error, y, x) if 20 * error < 19 * best[0] else best


@subroutine
def _cubic_taps(before: int, at: int, after: int) -> tuple[int, int, int, int, int]:
    """Return the first offset, and four taps in 64ths, that shift to the lowest of three errors."""
    sixteenths = min(max(round(8 * (before - after) / max(before + after - 2 * at, 1)), -8), 8)
    t = sixteenths % 16 / 16
    first, last = round(32 * ((2 - t) * t - 1) * t), round(32 * (t - 1) * t * t)
    third = round(32 * ((4 - 3 * t) * t + 1) * t)
    return -2 if sixteenths < 0 else -1, first, 64 - first - third - last, third, last


@subroutine
def _interpolate(
    luma: Plane, padded: Plane, top: int, left: int, y: int, x: int, rows: Plane, out: Plane
) -> float:
    """Copy the match at `y` and `x`, to a fraction of a pixel. Returns the share of noise kept."""
    at = _error(luma, padded, top, left, y, x)
    down, a, b, c, d = _cubic_taps(
        _error(luma, padded, top, left, y - 1, x), at, _error(luma, padded, top, left, y + 1, x)
    )
    right, e, f, g, h = _cubic_taps(
        _error(luma, padded, top, left, y, x - 1), at, _error(luma, padded, top, left, y, x + 1)
    )
    for row in range(BLOCK + 3):
        line = padded[_MARGIN + y + down + row, _MARGIN + x + right :]
        for n in range(BLOCK):
            rows[row, n] = e * line[n] + f * line[n + 1] + g * line[n + 2] + h * line[n + 3]
    for row in range(BLOCK):
        for n in range(BLOCK):
            total = a * rows[row, n] + b * rows[row + 1, n] + c * rows[row + 2, n]
            out[top + row, np.uint64(left + n)] = (total + d * rows[row + 3, n] + 2048) >> 12
    return (a * a + b * b + c * c + d * d) * (e * e + f * f + g * g + h * h) / 64**4
