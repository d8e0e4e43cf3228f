"""The features of the model `vstr-v1`. They must not change, because stored files name them.

They add two measures to the paper's eight: lost detail, and lost motion, which compares even frames
with odd ones.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from stadapt.metrics.numeric.analysis import (
    Description,
    Features,
    Geometry,
    Second,
    Series,
    mean_ignoring_nan,
    sparse_series,
)
from stadapt.metrics.numeric.gsm import NEURAL_NOISE, BlockModel, blocks_of
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import (
    Lattice,
    LocalMean,
    Picture,
    box_rows,
)
from stadapt.metrics.vstr.paper import (
    BLOCK,
    PAPER_FEATURES,
    PLANES,
    SEPARATIONS,
    Vstr2022,
    entropic_difference,
    weighted_entropies,
)

FINE_ROWS = (2160, 1080, 540)  # the picture heights at which lost detail is measured
FINE_MEAN = LocalMean(3, 7 / 6)
FINE_BLOCKS_DOWN = 40
FINE_NOISE = 2.0  # a variance: at these scales, 8-bit rounding alone reaches the paper's 0.1
# Sample even frames, which half rate keeps, at a stride that meets every type of coded frame.
FINE_FIRST, FINE_STRIDE = 2, 14
DETAILED_SHARE = 0.15  # the share of blocks taken to be edges and texture, and not grain
DETAIL_KNEE = 2.0  # the entropy below which a block has little detail to lose
PARITY_TOLERANCE = 1.1  # B-frames alone can make odd or even frames this many times worse


@dataclass(frozen=True)
class VstrV1(Vstr2022):
    """The paper's features, with lost detail and the gap between odd and even frames."""

    feature_names = (
        *PAPER_FEATURES,
        *(f"S_{kind}_{rows}" for rows in FINE_ROWS for kind in ("ED", "loss", "share")),
        *("S_ED_better", "S_ED_worse", "T1_ED_kept", "T2_ED_kept", "T3_ED_kept"),
        *("lost_detail", "lost_share", "lost_motion"),
    )

    @property
    @override
    def identity(self) -> str:
        return "vstr/2" + self._identity_suffix

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        reduced = super().reduce(picture, index, geometry, is_reference=is_reference)
        if index % FINE_STRIDE == FINE_FIRST:
            # Scales above the source's height are measured at the source's height.
            rows = [min(each, math.ceil(box_rows(geometry.size))) for each in FINE_ROWS]
            alphas = {each: _fine_entropies(picture, each) for each in set(rows)}
            reduced["fine"] = np.concatenate([alphas[each].ravel() for each in rows])
            reduced["fine_ends"] = np.cumsum([alphas[each].size for each in rows])
        return reduced

    def _entropies(self, plane: str, scale: str, model: BlockModel) -> list[tuple[str, Floats]]:
        entropies = super()._entropies(plane, scale, model)
        if scale == "scale1":
            # The paper's s is relative, so it magnifies invisible flicker in a still picture.
            below_noise = model.min_eigenvalue < NEURAL_NOISE
            floored = (
                weighted_entropies(model.mixture(NEURAL_NOISE)) if below_noise else entropies[0][1]
            )
            entropies.append((f"{plane}_ED_floored", floored))
        return entropies

    @override
    def describe(self, second: Second) -> Description:
        description = super().describe(second)
        # The floor usually changes nothing, and then a signature need not store a second copy.
        for plane in PLANES:
            if np.array_equal(
                description[f"{plane}_ED_floored"], description[f"{plane}_ED_scale1"]
            ):
                del description[f"{plane}_ED_floored"]
        sampled = [index for index in range(second.count) if "fine" in second.frames[index]]
        if sampled:
            fine = np.array([second.frames[index]["fine"] for index in sampled])
            parts = np.split(fine, second.frames[sampled[0]]["fine_ends"][:-1], axis=1)
            description |= {
                f"fine{rows}": part for rows, part in zip(FINE_ROWS, parts, strict=True)
            }
        return description | {"fine_frames": np.array(sampled, np.int64)}

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        series = super().differences(reference, distorted, count)
        for plane in PLANES:
            name, unfloored = f"{plane}_ED_floored", f"{plane}_ED_scale1"
            series[name] = entropic_difference(
                *(side.get(name, side[unfloored]) for side in (reference, distorted))
            )
        frames = reference["fine_frames"]
        for rows in FINE_ROWS:
            name = f"fine{rows}"
            reference_fine, distorted_fine = (
                side[name] if len(frames) else np.zeros((0, 1)) for side in (reference, distorted)
            )
            for kind, values in _fine_differences(reference_fine, distorted_fine).items():
                series[f"S_{kind}_{rows}"] = sparse_series(count, frames, values)
        return series

    @override
    def pool(self, series: Series, geometry: Geometry) -> Features:
        means = super().pool(series, geometry)
        features = {name: value for name, value in means.items() if "floored" not in name}
        # Half rate spoils only the odd frames: the better parity shows compression alone.
        spatial = series["S_ED_floored"]
        better, worse = sorted((mean_ignoring_nan(spatial[0::2]), mean_ignoring_nan(spatial[1::2])))
        features["S_ED_better"], features["S_ED_worse"] = better, worse
        for plane in SEPARATIONS:
            features[f"{plane}_ED_kept"] = means[f"{plane}_ED_floored"] * (
                better / worse if worse else 1
            )
        # Viewers penalise halved resolution about equally, whether there was much detail or some.
        losses, shares = (
            np.maximum([means[f"S_{kind}_{rows}"] for rows in FINE_ROWS[:2]], 0)
            for kind in ("loss", "share")
        )
        features["lost_detail"] = float(np.mean(losses / (losses + DETAIL_KNEE)))
        features["lost_share"] = float(np.mean(shares))
        # Errors add in quadrature. In BVI-HFR, halving a slower video costs viewers more.
        gap = math.sqrt(max(0.0, worse**2 - (PARITY_TOLERANCE * better) ** 2))
        features["lost_motion"] = gap * float(60 / geometry.fps)
        return features


def _fine_entropies(picture: Picture, rows: int) -> Floats:
    """Return the weighted entropies of a lattice of blocks, at the scale of `rows` rows."""
    samples, means = (
        picture.through_uncached(Lattice(rows, BLOCK, FINE_BLOCKS_DOWN, mean))
        for mean in (None, FINE_MEAN)
    )
    model = BlockModel.of_sample(blocks_of(samples - means, BLOCK))
    return weighted_entropies(model.mixture(FINE_NOISE), FINE_NOISE)


def _fine_differences(reference: Floats, distorted: Floats) -> dict[str, Floats]:
    """Return each frame's equation 14, and its signed loss in the most detailed source blocks."""
    count = math.ceil(DETAILED_SHARE * reference.shape[1])
    detailed = np.argsort(reference, axis=1, kind="stable")[:, -count:]
    reference_detail, distorted_detail = (
        np.take_along_axis(side, detailed, axis=1).mean(axis=1) for side in (reference, distorted)
    )
    return {
        "ED": np.abs(reference - distorted).mean(axis=1),
        "loss": reference_detail - distorted_detail,
        "share": (reference_detail - distorted_detail) / (reference_detail + DETAIL_KNEE),
    }
