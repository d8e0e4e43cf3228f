"""ST-RRED (Soundararajan and Bovik, 2013) and its spatial-domain successor, SpEED."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import override

from stadapt.metrics.numeric.analysis import (
    Analysis,
    Description,
    Features,
    Geometry,
    Second,
    Series,
    sparse_series,
)
from stadapt.metrics.numeric.gsm import BlockModel
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.steerable import CoarsestBand
from stadapt.metrics.numeric.views import Halved, LocalMean, Picture, apply

WHOLE_FRAME = 0  # the `patch` that means one sum over the whole frame
PATCHES = (1, 2, 4, 8, 16, WHOLE_FRAME)  # blocks a side in each partial sum


def _entropies_and_weights(plane: Floats, block: int) -> tuple[Floats, Floats]:
    """Return each block's entropy and weight.

    The logarithm bases are mixed as in the authors' code, because published values depend on that.
    """
    mixture = BlockModel.of_plane(plane, block).mixture()
    constant = block**2 * math.log(2 * math.pi * math.e)
    return mixture.log_determinants() / math.log(2) + constant, np.log2(1 + mixture.variances)


@dataclass(frozen=True)
class Speed(Analysis):
    """The spatial and temporal features of SpEED.

    A frame's temporal value describes the change to the next frame, and uses that frame's weights.
    """

    halvings: int = 4

    lookahead = 1
    feature_names = ("spatial", "temporal")

    @property
    @override
    def identity(self) -> str:
        return f"speed/1/{self.halvings}"

    @property
    @override
    def shortest_side(self) -> int:
        return 5 << self.halvings

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        small = picture.through(Halved(self.halvings))
        band = small - apply(LocalMean(3, 7 / 6), small)
        entropies, weights = _entropies_and_weights(band, 5)
        return {"band": band, "weights": weights, "spatial": entropies * weights}

    @override
    def describe(self, second: Second) -> Description:
        frames, temporal = second.frames, []
        for index in range(second.count):
            entropies, weights = _entropies_and_weights(
                frames[index]["band"] - frames[index + 1]["band"], 5
            )
            temporal.append(entropies * weights * frames[index + 1]["weights"])
        spatial = [frame["spatial"] for frame in frames[: second.count]]
        return {"spatial": np.array(spatial), "temporal": np.array(temporal)}

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        return {
            name: np.abs(reference[name] - distorted[name]).mean(axis=(1, 2), dtype=np.float64)
            for name in self.feature_names
        }


def _partial_sums(values: NDArray[Any], patch: int) -> NDArray[Any]:
    for axis in (1, 2):
        starts = np.arange(0, values.shape[axis], patch or values.shape[axis])
        values = np.add.reduceat(values, starts, axis=axis)
    return values


def patch_suffix(patch: int) -> str:
    """Return the suffix of ST-RRED's feature names for sums over `patch` blocks a side."""
    return {1: "", WHOLE_FRAME: "_single"}.get(patch, f"_sum{patch}")


@dataclass(frozen=True)
class Strred(Analysis):
    """The features of ST-RRED, over disjoint frame pairs.

    A signature stores sums over squares of `patch` blocks a side.
    """

    patch: int = 1

    lookahead = 1

    @property
    @override
    def identity(self) -> str:
        return f"strred/1/{self.patch}"

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        return {"band": picture.through(CoarsestBand())}

    @override
    def describe(self, second: Second) -> Description:
        spatial, temporal = [], []
        for index in range(0, second.count, 2):
            first, other = (second.frames[index + k]["band"] for k in (0, 1))
            entropies, weights = _entropies_and_weights(first, 3)
            change_entropies, change_weights = _entropies_and_weights(first - other, 3)
            spatial.append(entropies * weights)  # equation 2
            temporal.append(change_entropies * weights * change_weights)  # equation 3
        blocks = np.float32(spatial[0].size)
        return {
            name: _partial_sums(np.array(values) / blocks, self.patch)
            for name, values in (("srred", spatial), ("trred", temporal))
        }

    def _available_patches(self) -> tuple[int, ...]:
        """Return the patch sizes that the stored sums can give: `patch` and all coarser ones."""
        return PATCHES[PATCHES.index(self.patch) :]

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        series = {}
        for patch in self._available_patches():
            for name in ("srred", "trred"):
                change = (reference[name] - distorted[name]).astype(np.float64)
                sums = _partial_sums(change, patch // (self.patch or 1))
                series[name + patch_suffix(patch)] = sparse_series(
                    count, np.arange(0, count, 2), np.abs(sums).sum(axis=(1, 2))
                )
        return series

    @override
    def pool(self, series: Series, geometry: Geometry) -> Features:
        features = super().pool(series, geometry)
        for suffix in map(patch_suffix, self._available_patches()):
            features[f"strred{suffix}"] = features[f"srred{suffix}"] * features[f"trred{suffix}"]
        return features
