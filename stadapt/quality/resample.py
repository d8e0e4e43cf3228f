"""Linear filters along one axis, as sparse matrices, and a fast way to apply a pair of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.floating[Any]]  # float32, wherever speed matters
_Kernel = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def _lanczos(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(x) < 3, np.sinc(x) * np.sinc(x / 3), 0.0)


def _cubic(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keys' kernel. Halving with it gives the taps (-3, -9, 29, 111, 111, 29, -9, -3) / 256."""
    x = np.abs(x)
    near, far = (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2
    return np.where(x <= 1, near, np.where(x < 2, far, 0.0))


def _matrix(
    length: int, centres: Floats, reach: float, kernel: _Kernel, *, mirror: bool
) -> csr_array:
    taps = np.ceil(centres - reach).astype(int)[:, None] + np.arange(int(2 * reach) + 1)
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


def _resizer(
    length: int, new: int, ratio: float, kernel: _Kernel, radius: int, *, mirror: bool
) -> csr_array:
    if new == length:
        return selection(length, np.arange(length))
    stretch = max(ratio, 1.0)  # antialias when shrinking
    centres = (np.arange(new, dtype=np.float64) + 0.5) * ratio - 0.5
    return _matrix(length, centres, radius * stretch, lambda x: kernel(x / stretch), mirror=mirror)


def lanczos(length: int, new: int) -> csr_array:
    """What FFmpeg's Lanczos scaler does, without its rounding."""
    return _resizer(length, new, length / new, _lanczos, 3, mirror=False)


def bicubic(length: int, new: int) -> csr_array:
    return _resizer(length, new, length / new, _cubic, 2, mirror=True)


def halving(length: int) -> csr_array:
    """Antialiased bicubic with mirrored edges; an odd length rounds up."""
    return _resizer(length, -(-length // 2), 2.0, _cubic, 2, mirror=True)


def gaussian(length: int, radius: int, sigma: float) -> csr_array:
    """A local mean with repeated edges."""
    centres = np.arange(length, dtype=np.float64)
    return _matrix(
        length, centres, radius, lambda x: np.exp(-(x**2) / (2 * sigma**2)), mirror=False
    )


def selection(length: int, indices: NDArray[np.int64]) -> csr_array:
    count = len(indices)
    return csr_array((np.ones(count), (np.arange(count), indices)), shape=(count, length))


class Separable:
    """`down @ plane @ across.T`, as small dense products that skip the matrices' zeros."""

    def __init__(self, down: csr_array, across: csr_array, tile: int) -> None:
        self._shape = down.shape[0], across.shape[0]
        self._down = self._tiles(down, tile)
        self._across = [
            (o, i, np.ascontiguousarray(w.T)) for o, i, w in self._tiles(across, 2 * tile)
        ]

    @staticmethod
    def _tiles(matrix: csr_array, tile: int) -> list[tuple[slice, slice, Floats]]:
        tiles = []
        for start in range(0, matrix.shape[0], tile):
            bounds = matrix.indptr[start : start + tile + 1]
            columns = matrix.indices[bounds[0] : bounds[-1]]
            first, count = int(columns.min()), len(bounds) - 1
            weights = np.zeros((count, int(columns.max()) + 1 - first), np.float32)
            rows = np.repeat(np.arange(count), np.diff(bounds))
            weights[rows, columns - first] = matrix.data[bounds[0] : bounds[-1]]
            tiles.append(
                (slice(start, start + count), slice(first, first + weights.shape[1]), weights)
            )
        return tiles

    def __call__(self, plane: NDArray[Any]) -> Floats:
        # A band is made floating point only as it is used, so that it is still in the cache.
        shorter = np.empty((self._shape[0], plane.shape[1]), np.float32)
        for outputs, inputs, weights in self._down:
            np.matmul(weights, plane[inputs].astype(np.float32, copy=False), out=shorter[outputs])
        result = np.empty(self._shape, np.float32)
        for outputs, inputs, weights in self._across:
            np.matmul(shorter[:, inputs], weights, out=result[:, outputs])
        return result
