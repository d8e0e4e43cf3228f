"""Linear filters along one axis, as sparse matrices, and a fast way to apply a pair of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy.sparse import csr_array

from stadapt.metrics.numeric import compiled

Floats = NDArray[np.floating[Any]]  # float32, wherever speed matters
# Where each output's taps start, and every tap's input and weight.
_Taps = tuple[NDArray[np.intp], NDArray[np.intp], Floats]
_Kernel = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_BAND_ROWS = 32  # one turn of a vectorised loop


def _lanczos(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(x) < 3, np.sinc(x) * np.sinc(x / 3), 0.0)


def _cubic(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Evaluate Keys' cubic kernel.

    Halving with it gives the taps (-3, -9, 29, 111, 111, 29, -9, -3) / 256.
    """
    x = np.abs(x)
    near, far = (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2
    return np.where(x <= 1, near, np.where(x < 2, far, 0.0))


def _filter_matrix(
    length: int, centres: Floats, radius: float, kernel: _Kernel, *, mirror: bool
) -> csr_array:
    taps = np.ceil(centres - radius).astype(int)[:, None] + np.arange(int(2 * radius) + 1)
    weights = kernel(taps - centres[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    if mirror:
        taps %= 2 * length
        taps = np.minimum(taps, 2 * length - 1 - taps)
    rows = np.repeat(np.arange(len(centres)), taps.shape[1])
    columns = np.clip(taps, 0, length - 1).ravel()
    matrix = csr_array((weights.ravel(), (rows, columns)), shape=(len(centres), length))
    matrix.eliminate_zeros()
    return matrix


def _resize_matrix(
    length: int, new: int, ratio: float, kernel: _Kernel, radius: int, *, mirror: bool
) -> csr_array:
    if new == length:
        return selection(length, np.arange(length))
    stretch = max(ratio, 1.0)  # antialias when shrinking
    centres = (np.arange(new, dtype=np.float64) + 0.5) * ratio - 0.5
    return _filter_matrix(
        length, centres, radius * stretch, lambda x: kernel(x / stretch), mirror=mirror
    )


def lanczos(length: int, new: int) -> csr_array:
    """Return the matrix of FFmpeg's Lanczos scaler, without the scaler's rounding."""
    return _resize_matrix(length, new, length / new, _lanczos, 3, mirror=False)


def bicubic(length: int, new: int) -> csr_array:
    """Return the antialiased bicubic matrix from `length` samples to `new`, with mirrored edges."""
    return _resize_matrix(length, new, length / new, _cubic, 2, mirror=True)


def area(length: int, new: int) -> csr_array:
    """Return the matrix that averages `length` samples over `new` equal intervals."""
    edges, samples = np.linspace(0, length, new + 1)[:, None], np.arange(length)
    overlap = np.minimum(edges[1:], samples + 1) - np.maximum(edges[:-1], samples)
    return csr_array(overlap.clip(0) * new / length)


def halving(length: int) -> csr_array:
    """Return the antialiased bicubic matrix that halves `length`, rounding up. Edges mirror."""
    return _resize_matrix(length, -(-length // 2), 2.0, _cubic, 2, mirror=True)


def gaussian(length: int, radius: int, sigma: float) -> csr_array:
    """Return the matrix of a Gaussian blur, with repeated edges."""
    centres = np.arange(length, dtype=np.float64)
    return _filter_matrix(
        length, centres, radius, lambda x: np.exp(-(x**2) / (2 * sigma**2)), mirror=False
    )


def selection(length: int, indices: NDArray[np.int64]) -> csr_array:
    """Return the matrix that picks the samples at `indices` out of `length`."""
    count = len(indices)
    return csr_array((np.ones(count), (np.arange(count), indices)), shape=(count, length))


class Separable:
    """A separable filter that computes `down @ plane @ across.T`, skipping the matrices' zeros."""

    def __init__(self, down: csr_array, across: csr_array) -> None:
        self._shape = down.shape[0], across.shape[0]
        self._down, self._across = _taps(down), _taps(across)

    def __call__(self, plane: NDArray[Any]) -> Floats:
        """Filter a plane of any type, and return float32."""
        result = np.empty(self._shape, np.float32)
        samples, pitch = _flatten(plane)
        _filter_in_bands(samples, pitch, plane.shape[1], self._down, self._across, result)
        return result


def _taps(matrix: csr_array) -> _Taps:
    matrix = matrix.sorted_indices()
    weights = matrix.data.astype(np.float32)
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), weights


def _flatten(plane: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """Return the plane as a flat array and its row stride in samples.

    A decoder's padded plane needs no copy.
    """
    if plane.strides[1] != plane.itemsize or plane.strides[0] < plane.shape[1] * plane.itemsize:
        plane = plane.copy()
    pitch = plane.strides[0] // plane.itemsize
    length = (len(plane) - 1) * pitch + plane.shape[1]
    return as_strided(plane, (length,), (plane.itemsize,), writeable=False), pitch


@compiled.kernel
def _filter_in_bands(
    samples: NDArray[Any],
    pitch: int,
    width: int,
    down: _Taps,
    across: _Taps,
    out: Floats,
) -> None:
    """Filter down, and then across. Only whole rows vectorise, so each band is transposed."""
    band = np.empty((_BAND_ROWS, width), np.float32)
    columns = np.zeros((width, _BAND_ROWS), np.float32)
    mixed = np.empty((out.shape[1], _BAND_ROWS), np.float32)
    for top in range(0, len(out), _BAND_ROWS):
        rows = min(_BAND_ROWS, len(out) - top)
        _mix_rows(samples, pitch, down, top, band[:rows])
        for column in range(width):
            for row in range(rows):
                columns[column, row] = band[row, column]
        _mix_rows(columns.ravel(), _BAND_ROWS, across, 0, mixed)
        for row in range(rows):
            for column in range(len(mixed)):
                out[top + row, column] = mixed[column, row]


@compiled.subroutine
def _mix_rows(
    samples: NDArray[Any],
    pitch: int,
    taps: _Taps,
    first: int,
    out: Floats,
) -> None:
    """Multiply a sparse CSR matrix by a plane, four rows a pass. `out` starts at row `first`."""
    bounds, rows, weights = taps[0][first:], taps[1], taps[2]
    for output in range(len(out)):
        mixed, last = out[output], bounds[output + 1] - 1
        for index in range(len(mixed)):
            mixed[index] = 0
        for tap in range(bounds[output], last + 1, 4):
            a, b = samples[rows[tap] * pitch :], samples[rows[min(tap + 1, last)] * pitch :]
            c = samples[rows[min(tap + 2, last)] * pitch :]
            d = samples[rows[min(tap + 3, last)] * pitch :]
            weight_a = weights[tap]
            weight_b = weights[tap + 1] if tap + 1 <= last else np.float32(0)
            weight_c = weights[tap + 2] if tap + 2 <= last else np.float32(0)
            weight_d = weights[tap + 3] if tap + 3 <= last else np.float32(0)
            for index in range(len(mixed)):
                mixed[index] += (
                    weight_a * np.float32(a[index])
                    + weight_b * np.float32(b[index])
                    + weight_c * np.float32(c[index])
                    + weight_d * np.float32(d[index])
                )
