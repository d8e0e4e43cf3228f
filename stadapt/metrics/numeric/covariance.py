"""Compute the covariance of all overlapping patches of a plane, without copying the patches.

Each entry of the matrix is a sum of products over a window. Entries with the same lag between their
two pixels differ only in the window's position. So one of them is summed in full, and the others
follow by sliding the window a column or a row.
"""

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.compiled import kernel, subroutine
from stadapt.metrics.numeric.resample import Floats

_MAX_LAG = 4  # in pixels to each side, in `_dot_at_nine_lags`: enough for blocks of up to 5x5


def patch_covariance(plane: Floats, block: int) -> NDArray[np.float64]:
    """Return the covariance matrix of all the `block` by `block` patches of `plane`."""
    assert block <= _MAX_LAG + 1
    return _covariance(np.ascontiguousarray(plane, np.float32), block)


@kernel
def _covariance(plane: Floats, block: int) -> NDArray[np.float64]:
    height, width = plane.shape
    rows, columns = height - block + 1, width - block + 1
    flat, window = _centre_and_flatten(plane, rows, columns)
    means = _window_sums(flat[_MAX_LAG:], width, rows, columns, block) / (rows * columns)
    covariance = np.empty((block * block, block * block))
    for down in range(block):
        sums = _dot_at_nine_lags(window, flat[down * width :])
        for across in range(1 - block if down else 0, block):
            lag, total = down * width + across, np.float64(sums[_MAX_LAG + across])
            for left in range(block - max(across, 0)):
                start = _MAX_LAG + left
                if left:
                    total += _column_dot(flat[start - 1 + columns :], lag, width, rows)
                    total -= _column_dot(flat[start - 1 :], lag, width, rows)
                if left + across < 0:
                    continue
                running = total
                for top in range(block - down):
                    if top:
                        running += _row_dot(flat, start + (top - 1 + rows) * width, lag, columns)
                        running -= _row_dot(flat, start + (top - 1) * width, lag, columns)
                    one, other = top * block + left, (top + down) * block + left + across
                    value = running / (rows * columns) - means[one] * means[other]
                    covariance[one, other] = covariance[other, one] = value
    return covariance


@subroutine
def _centre_and_flatten(plane: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Return the plane less its mean as one padded row, and a copy masked to the first window."""
    samples, width = plane.reshape(-1), plane.shape[1]
    total = np.float32(0)
    for index in range(len(samples)):
        total += samples[index] - samples[0]
    level = samples[0] + total / np.float32(len(samples))  # does not affect a covariance
    flat = np.zeros(len(samples) + 2 * _MAX_LAG, np.float32)
    inner, window = flat[_MAX_LAG:], np.empty(rows * width, np.float32)
    for index in range(len(samples)):
        inner[index] = samples[index] - level
    for index in range(len(window)):
        window[index] = inner[index]
    for row in range(rows):
        for column in range(columns, width):
            window[row * width + column] = 0
    return flat, window


@subroutine
def _window_sums(
    flat: Floats, width: int, rows: int, columns: int, block: int
) -> NDArray[np.float64]:
    """Return, for each pixel position in a patch, its sum over all the patches."""
    sums = np.zeros(block * block)
    for row in range(rows + block - 1):
        samples, first = flat[row * width :], np.float32(0)
        for column in range(columns):
            first += samples[column]
        total = np.float64(first)
        for left in range(block):
            for top in range(max(0, row - rows + 1), min(block, row + 1)):
                sums[top * block + left] += total
            total += samples[left + columns] - samples[left]
    return sums


@subroutine
def _dot_at_nine_lags(window: Floats, later: Floats) -> tuple[np.float32, ...]:
    """Return the dot products at nine successive lags, unrolled to keep the sums in registers."""
    a = b = c = d = e = f = g = h = i = np.float32(0)
    for index in range(len(window)):
        sample = window[index]
        a += sample * later[index]
        b += sample * later[index + 1]
        c += sample * later[index + 2]
        d += sample * later[index + 3]
        e += sample * later[index + 4]
        f += sample * later[index + 5]
        g += sample * later[index + 6]
        h += sample * later[index + 7]
        i += sample * later[index + 8]
    return a, b, c, d, e, f, g, h, i


@subroutine
def _row_dot(flat: Floats, start: int, lag: int, count: int) -> np.float32:
    one, other, total = flat[start:], flat[start + lag :], np.float32(0)
    for index in range(count):
        total += one[index] * other[index]
    return total


@subroutine
def _column_dot(flat: Floats, lag: int, width: int, count: int) -> np.float32:
    total = np.float32(0)
    for row in range(count):
        total += flat[np.uintp(row * width)] * flat[np.uintp(row * width + lag)]
    return total
