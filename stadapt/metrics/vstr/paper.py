"""The eight features of VSTR, the space-time regularity model of Lee, Kim, Ko and Bovik (2022)."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from typing_extensions import override

from stadapt.metrics.numeric.analysis import (
    Analysis,
    Description,
    Geometry,
    Second,
    Series,
)
from stadapt.metrics.numeric.gsm import NEURAL_NOISE, BlockModel, Mixture
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import (
    Fitted,
    Halved,
    LocalMean,
    Picture,
    apply,
)
from stadapt.metrics.vstr.displacement import (
    Vector,
    displaced_difference,
    displacement_of,
    search_planes,
)

BLOCK = 5  # in pixels a side
SEPARATIONS = {"T1": 1, "T2": 3, "T3": 5}  # the gap of each frame difference, in frames
PLANES = ("S", *SEPARATIONS)
SCALE1 = Fitted(135)  # 1/16 of 2160p
SPATIAL_MEAN = LocalMean(5, 5 / 3)  # equation 4
PAPER_FEATURES = tuple(f"{plane}_ED_scale{scale}" for scale in (1, 2) for plane in PLANES)


def weighted_entropies(mixture: Mixture, noise: float = NEURAL_NOISE) -> Floats:
    """Return each block's entropy (equation 12) times its weight gamma: equation 14's alpha.

    A flat block has the same entropy whatever the `noise`.
    """
    constant = len(mixture.eigenvalues) * math.log(2 * math.pi * math.e * NEURAL_NOISE / noise)
    entropies = (mixture.log_determinants(noise) + np.float32(constant)) * np.float32(0.5)
    return np.asarray(np.log1p(np.sqrt(mixture.variances)) * entropies)


@dataclass(frozen=True)
class Vstr2022(Analysis):
    """The paper's eight entropic differences: four planes at two scales."""

    displaced: bool = True  # False skips the displacement search, to measure what it adds
    with_scale2: bool = True

    lookahead = max(SEPARATIONS.values())
    feature_names = PAPER_FEATURES

    @property
    @override
    def identity(self) -> str:
        return "vstr-2022/1" + self._identity_suffix

    @property
    def _identity_suffix(self) -> str:
        """The part of `identity` that records how the settings differ from the paper's."""
        scales = "" if self.with_scale2 else "/scale1"
        return scales if self.displaced else f"{scales}/undisplaced"

    @override
    def reduced_to(self, features: Collection[str]) -> "Vstr2022":
        return replace(self, with_scale2=any(name.endswith("scale2") for name in features))

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        scale1 = picture.through(SCALE1)
        reduced = {"scale1": scale1}
        if self.with_scale2:
            reduced["scale2"] = apply(Halved(1), scale1)
        if is_reference and self.displaced:
            reduced |= search_planes(picture, index, geometry)
        return reduced

    @override
    def describe(self, second: Second) -> Description:
        displacement = displacement_of(second)
        entropies: dict[str, list[Floats]] = {}
        for plane, scale, band in _band_passed(second, displacement):
            for name, alpha in self._entropies(plane, scale, BlockModel.of_plane(band, BLOCK)):
                entropies.setdefault(name, []).append(alpha)
        return {"displacement": displacement} | {
            name: np.array(each) for name, each in entropies.items()
        }

    def _entropies(self, plane: str, scale: str, model: BlockModel) -> list[tuple[str, Floats]]:
        return [(f"{plane}_ED_{scale}", weighted_entropies(model.mixture()))]

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        return {
            name: entropic_difference(reference[name], distorted[name])
            for name in PAPER_FEATURES
            if name in distorted
        }


def _band_passed(second: Second, displacement: Vector) -> Iterator[tuple[str, str, Floats]]:
    """Yield the name, scale and pixels of each band-passed plane (equations 6 and 1)."""
    for scale in filter(second.frames[0].__contains__, ("scale1", "scale2")):
        for index in range(second.count):
            frame = second.frames[index][scale]
            yield "S", scale, frame - apply(SPATIAL_MEAN, frame)
            for plane, gap in SEPARATIONS.items():
                later = second.frames[index + gap][scale]
                yield plane, scale, displaced_difference(frame, later, gap * displacement)


def entropic_difference(reference: Floats, distorted: Floats) -> Any:
    """Return each frame's entropic difference (equation 14)."""
    return np.abs(reference - distorted).mean(axis=(1, 2), dtype=np.float64)
