"""The Gaussian scale mixture that VSTR, SpEED and ST-RRED all fit to a band-passed plane."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from stadapt.quality.resample import Floats

NEURAL_NOISE = 0.1
# Well under the variance of 10-bit rounding, and over that of float32 arithmetic on a flat picture.
ROUNDING_FLOOR = 1e-6


@dataclass(frozen=True)
class Mixture:
    variances: Floats  # s squared, one for each block, in the blocks' own arrangement
    eigenvalues: Floats  # of K

    def log_determinants(self, noise: float = NEURAL_NOISE) -> Floats:
        """ln |s^2 K + noise I| for each block: the part of its entropy that varies."""
        terms = self.eigenvalues[:, None] * self.variances.ravel()
        terms += np.float32(noise)
        total: Floats = np.log(terms, out=terms).sum(axis=0)
        return total.reshape(self.variances.shape)


def blocks_of(plane: Floats, block: int) -> Floats:
    """The disjoint blocks, shaped (down, across, block * block)."""
    down, across = plane.shape[0] // block, plane.shape[1] // block
    tiles = plane[: down * block, : across * block].reshape(down, block, across, block)
    return tiles.transpose(0, 2, 1, 3).reshape(down, across, block * block)


class BlockModel:
    """Blocks and their covariance K."""

    def __init__(self, blocks: Floats, covariance: NDArray[np.float64]) -> None:
        eigenvalues, directions = np.linalg.eigh(covariance)
        self._eigenvalues = np.maximum(eigenvalues, 0).astype(np.float32)
        self._shape = blocks.shape[:-1]
        self._energies = np.square(
            blocks.reshape(-1, len(eigenvalues)) @ directions.astype(np.float32)
        )

    @classmethod
    def of_plane(cls, plane: Floats, block: int) -> "BlockModel":
        """Crop to whole blocks, and take K from every overlapping patch."""
        plane = plane[: plane.shape[0] // block * block, : plane.shape[1] // block * block]
        return cls(blocks_of(plane, block), patch_covariance(plane, block))

    @classmethod
    def of_sample(cls, blocks: Floats) -> "BlockModel":
        """Take K from the blocks themselves, for blocks sampled from a large plane."""
        vectors = blocks.reshape(-1, blocks.shape[-1])
        centred = vectors - vectors.mean(axis=0)
        return cls(blocks, (centred.T @ centred).astype(np.float64) / len(vectors))

    @property
    def quietest(self) -> float:
        return float(self._eigenvalues[0])

    def mixture(self, floor: float = ROUNDING_FLOOR) -> Mixture:
        """Equation 8 of the VSTR paper. No direction of K counts as quieter than `floor`."""
        weights = 1 / (np.maximum(self._eigenvalues, np.float32(floor)) * len(self._eigenvalues))
        return Mixture((self._energies @ weights).reshape(self._shape), self._eigenvalues)


def patch_covariance(plane: Floats, block: int) -> NDArray[np.float64]:
    """The covariance of all overlapping patches, without gathering them.

    Slide a patch over the flattened, zero-padded plane and its second moments are the plane's
    autocorrelation at a few lags. The patches that hang over an edge are few, and are taken out.
    """
    height, width = plane.shape
    reach, overhanging, lag_of_pair = _patch_geometry(height, width, block)
    padded = np.zeros(plane.size + 2 * reach, np.float32)
    flat = padded[reach : reach + plane.size]
    np.subtract(plane, plane[::4].mean(), out=flat.reshape(plane.shape))  # K is blind to a level

    step = padded.itemsize
    shape = (block, 2 * block - 1, plane.size)
    lagged = as_strided(padded[reach - block + 1 :], shape, (width * step, step, step))
    correlation = np.vecdot(lagged, flat).ravel().astype(np.float64)
    outside, ones = padded.take(overhanging, mode="wrap"), _ones(plane.size + reach)
    count = (height - block + 1) * (width - block + 1)
    means = (
        float(flat @ ones[: plane.size]) - (outside @ ones[: outside.shape[1]]).astype(np.float64)
    ) / count
    covariance: NDArray[np.float64] = (correlation[lag_of_pair] - outside @ outside.T) / count
    return covariance - np.outer(means, means)


@lru_cache(maxsize=64)
def _ones(count: int) -> Floats:
    """A product with these is a faster sum."""
    return np.ones(count, np.float32)


@lru_cache(maxsize=64)
def _patch_geometry(
    height: int, width: int, block: int
) -> tuple[int, NDArray[np.int64], NDArray[np.int64]]:
    rows, columns = np.divmod(np.arange(block * block), block)
    offsets = rows * width + columns
    reach = int(offsets[-1])
    starts = np.arange(-reach, height * width)
    inside = (starts >= 0) & (starts // width <= height - block) & (starts % width <= width - block)
    down, across = rows[:, None] - rows, columns[:, None] - columns
    lag_of_pair = np.abs(down) * (2 * block - 1) + np.where(down < 0, -across, across) + block - 1
    return reach, offsets[:, None] + starts[~inside] + reach, lag_of_pair
