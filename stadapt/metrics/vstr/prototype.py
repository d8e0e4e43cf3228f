"""The VSTR prototype of 2020: entropic and shape differences at full and half resolution.

At those sizes a plane has up to 330,000 blocks. Every feature is a mean over blocks and frames,
so it is estimated from an even sample of both.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import override

from stadapt.metrics.numeric.analysis import (
    Analysis,
    Description,
    Geometry,
    Second,
    Series,
    sparse_series,
)
from stadapt.metrics.numeric.gsm import BlockModel
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Halved, Picture, apply
from stadapt.metrics.vstr.displacement import displaced_difference, displacement_of, search_planes
from stadapt.metrics.vstr.paper import BLOCK, PLANES, SEPARATIONS, SPATIAL_MEAN

FRAME_STRIDE = 15  # odd, so that the sample alternates between coded and restored frames
MAX_BLOCKS = 10_000  # sampled from one plane
# Equation 3 has no noise term, and is minus infinity for a flat block without one.
QUANTISATION_NOISE = 1 / 192  # of 10-bit samples, on the 8-bit scale
BANDS = ("band1", "band2")


@dataclass(frozen=True)
class Vstr2020(Analysis):
    """The prototype's sixteen features: two differences, on four planes, at two sizes."""

    lookahead = max(SEPARATIONS.values())
    feature_names = tuple(
        f"{plane}_{kind}_{band}" for band in BANDS for kind in ("ED", "SD") for plane in PLANES
    )

    @property
    @override
    def identity(self) -> str:
        return "vstr-2020/1"

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        reduced: dict[str, Any] = search_planes(picture, index, geometry) if is_reference else {}
        if index % FRAME_STRIDE in (0, *SEPARATIONS.values()):
            reduced["picture"] = picture
        return reduced

    @override
    def describe(self, second: Second) -> Description:
        displacement = displacement_of(second, against_own_mscn=True)
        sampled = [i for i in range(second.count) if (second.start + i) % FRAME_STRIDE == 0]
        statistics: dict[str, list[Any]] = {}
        for index in sampled:
            for halvings, band in enumerate(BANDS):
                view = Halved(halvings)
                frame = second.frames[index]["picture"].through_uncached(view)
                for plane in PLANES:
                    if gap := SEPARATIONS.get(plane):
                        later = second.frames[index + gap]["picture"].through_uncached(view)
                        band_passed = displaced_difference(frame, later, gap * displacement)
                    else:
                        band_passed = frame - apply(SPATIAL_MEAN, frame)
                    entropies, shape = _entropies_and_shape(_sample_blocks(band_passed))
                    statistics.setdefault(f"{plane}_ED_{band}", []).append(entropies)
                    statistics.setdefault(f"{plane}_SD_{band}", []).append([shape])
        description = {name: np.array(values) for name, values in statistics.items()}
        return description | {"displacement": displacement, "frames": np.array(sampled, np.int64)}

    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        """Return the entropic and shape differences of the sampled frames (equations 3 and 5)."""
        frames = reference["frames"]
        return {
            name: sparse_series(
                count,
                frames,
                np.abs(reference[name] - distorted[name]).mean(axis=1)
                if len(frames)
                else np.zeros(0),
            )
            for name in self.feature_names
        }


def _sample_blocks(plane: Floats) -> Floats:
    down, across = plane.shape[0] // BLOCK, plane.shape[1] // BLOCK
    stride = math.ceil(math.sqrt(down * across / MAX_BLOCKS)) | 1  # odd, to avoid a codec's grid
    tiles = plane[: down * BLOCK, : across * BLOCK].reshape(down, BLOCK, across, BLOCK)
    return tiles[::stride, :, ::stride].transpose(0, 2, 1, 3).reshape(-1, BLOCK * BLOCK)


def _entropies_and_shape(blocks: Floats) -> tuple[Floats, float]:
    """Return each block's weighted entropy, and the GGD shape of the normalised coefficients."""
    mixture = BlockModel.of_sample(blocks.T).mixture(QUANTISATION_NOISE)
    constant = np.float32(BLOCK**2 * math.log(2 * math.pi * math.e))
    entropies = (mixture.log_determinants(QUANTISATION_NOISE) + constant) / 2
    active = mixture.variances > 1e-4
    normalised = blocks[active] / np.sqrt(mixture.variances[active])[:, None]
    return np.log1p(mixture.variances) * entropies, ggd_shape(normalised)


@cache
def _moment_ratios() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    shapes = np.geomspace(0.1, 10, 400)
    logs = [2 * math.lgamma(2 / a) - math.lgamma(1 / a) - math.lgamma(3 / a) for a in shapes]
    return np.exp(logs), shapes


def ggd_shape(values: Floats) -> float:
    """Return the shape of a generalised Gaussian (equation 4's alpha), by moment matching.

    With no values, return 2, which is the shape of a Gaussian.
    """
    if not values.size:
        return 2.0
    ratio = np.abs(values).mean(dtype=np.float64) ** 2 / np.square(values).mean(dtype=np.float64)
    return float(np.interp(ratio, *_moment_ratios()))
