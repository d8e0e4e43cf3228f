"""The Gaussian scale mixture that VSTR, SpEED and ST-RRED all fit to a band-passed plane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dsyev, dtrtri

from stadapt.metrics.numeric.compiled import kernel
from stadapt.metrics.numeric.covariance import patch_covariance
from stadapt.metrics.numeric.resample import Floats

NEURAL_NOISE = 0.1  # the variance of the papers' neural noise, which models the visual system
# Well under the variance of 10-bit rounding, and over that of float32 arithmetic on a flat picture.
ROUNDING_FLOOR = 1e-6


@dataclass(frozen=True)
class Mixture:
    """A fitted scale mixture: each block is a Gaussian of covariance s squared times K."""

    variances: Floats  # s squared for each block, laid out as the blocks are
    eigenvalues: Floats  # of K

    def log_determinants(self, noise: float = NEURAL_NOISE) -> Floats:
        """Return ln |s^2 K + noise I| for each block: the part of its entropy that varies."""
        products = _determinants(self.variances.ravel(), self.eigenvalues, np.float32(noise))
        return np.log(products).astype(np.float32).reshape(self.variances.shape)


class BlockModel:
    """A set of blocks and their covariance K. The first axis runs over a block's pixels."""

    def __init__(self, blocks: Floats, covariance: NDArray[np.float64]) -> None:
        self._shape = blocks.shape[1:]
        self._vectors, self._covariance = blocks.reshape(len(blocks), -1), covariance
        self._eigenvalues = np.maximum(dsyev(covariance, compute_v=False)[0], 0).astype(np.float32)

    @classmethod
    def of_plane(cls, plane: Floats, block: int) -> "BlockModel":
        """Model a plane: crop it to whole blocks, and estimate K from every overlapping patch."""
        plane = _crop_to_blocks(plane, block)
        return cls(_gather_blocks(plane, block), patch_covariance(plane, block))

    @classmethod
    def of_sample(cls, blocks: Floats, typical: Floats | None = None) -> "BlockModel":
        """Model blocks sampled from a large plane. K comes from `typical`, or else from all."""
        vectors = (blocks if typical is None else typical).reshape(len(blocks), -1)
        centred = vectors - vectors.mean(axis=1, keepdims=True)
        return cls(blocks, (centred @ centred.T).astype(np.float64) / vectors.shape[1])

    @property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of K."""
        return float(self._eigenvalues[0])

    def mixture(self, floor: float = ROUNDING_FLOOR) -> Mixture:
        """Fit each block's scale (VSTR's equation 8), with K's eigenvalues raised to `floor`."""
        if self.min_eigenvalue > floor:  # the usual case, which needs no eigenvectors
            whitening = dtrtri(dpotrf(self._covariance, lower=True)[0], lower=True)[0]
        else:
            eigenvalues, directions = np.linalg.eigh(self._covariance)
            whitening = (directions / np.sqrt(np.maximum(eigenvalues, floor))).T
        variances = _mean_squares(whitening.astype(np.float32) @ self._vectors)
        return Mixture(variances.reshape(self._shape), self._eigenvalues)


def blocks_of(plane: Floats, block: int) -> Floats:
    """Return the plane's disjoint blocks, shaped (block * block, down, across)."""
    return _gather_blocks(_crop_to_blocks(plane, block), block)


def _crop_to_blocks(plane: Floats, block: int) -> Floats:
    height, width = (side // block * block for side in plane.shape)
    return np.ascontiguousarray(plane[:height, :width], np.float32)


@kernel
def _gather_blocks(plane: Floats, block: int) -> Floats:
    down, across = plane.shape[0] // block, plane.shape[1] // block
    blocks = np.empty((block * block, down, across), np.float32)
    for row in range(down * block):
        for left in range(block):
            samples, output = plane[row, left:], blocks[row % block * block + left, row // block]
            for index in range(across):
                output[index] = samples[np.uintp(index * block)]
    return blocks


@kernel
def _mean_squares(vectors: Floats) -> Floats:
    means, weight = np.zeros(vectors.shape[1], np.float32), np.float32(1 / len(vectors))
    for row in range(len(vectors)):
        for index in range(len(means)):
            means[index] += weight * vectors[row, index] * vectors[row, index]
    return means


@kernel
def _determinants(variances: Floats, eigenvalues: Floats, noise: np.float32) -> NDArray[np.float64]:
    """Return |s^2 K + noise I| for each block, as a product over K's eigenvalues.

    In double precision the product cannot overflow, so each block needs only one logarithm.
    """
    products = np.ones(len(variances))
    for eigenvalue in eigenvalues:
        for index in range(len(variances)):
            products[index] *= variances[index] * eigenvalue + noise
    return products
