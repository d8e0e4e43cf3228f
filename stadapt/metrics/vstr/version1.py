"""The features of the model `vstr-v1`. They stay as they are, for the files that name them.

They add to the paper's eight a measure of lost detail, and one of lost motion that compares even
frames with odd ones.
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
    mean_of,
    spread_over,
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

FINE_ROWS = (2160, 1080, 540)
FINE_MEAN = LocalMean(3, 7 / 6)
FINE_BLOCKS_DOWN = 40
FINE_NOISE = 2.0  # at these scales 8-bit rounding alone is as loud as the paper's 0.1
# Even frames, which half rate keeps, at a stride that falls on every kind of coded frame.
FINE_FIRST, FINE_STRIDE = 2, 14
DETAILED_SHARE = 0.15  # of the blocks: edges and texture, as against grain
DETAIL_KNEE = 2.0  # entropy, under which a block has little detail to lose
PARITY_TOLERANCE = 1.1  # B-frames alone can make one parity this much worse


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
        return "vstr/2" + self._departures

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        kept = super().reduce(picture, index, geometry, is_reference=is_reference)
        if index % FINE_STRIDE == FINE_FIRST:
            # A source has no scale finer than its own, so its own stands for those above it.
            rows = [min(each, math.ceil(box_rows(geometry.size))) for each in FINE_ROWS]
            alphas = {each: _fine_entropies(picture, each) for each in set(rows)}
            kept["fine"] = np.concatenate([alphas[each].ravel() for each in rows])
            kept["fine_ends"] = np.cumsum([alphas[each].size for each in rows])
        return kept

    def _entropies(self, plane: str, scale: str, model: BlockModel) -> list[tuple[str, Floats]]:
        found = super()._entropies(plane, scale, model)
        if scale == "scale1":
            # The paper's s is relative, so it magnifies flicker far below sight in a still picture.
            quiet = model.quietest < NEURAL_NOISE
            floored = weighted_entropies(model.mixture(NEURAL_NOISE)) if quiet else found[0][1]
            found.append((f"{plane}_ED_floored", floored))
        return found

    @override
    def describe(self, second: Second) -> Description:
        description = super().describe(second)
        # Mostly the floor changes nothing, and a signature need not say so twice.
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
            name, plain = f"{plane}_ED_floored", f"{plane}_ED_scale1"
            series[name] = entropic_difference(
                *(c.get(name, c[plain]) for c in (reference, distorted))
            )
        frames = reference["fine_frames"]
        for rows in FINE_ROWS:
            name = f"fine{rows}"
            ours, theirs = (
                c[name] if len(frames) else np.zeros((0, 1)) for c in (reference, distorted)
            )
            for kind, values in _fine_differences(ours, theirs).items():
                series[f"S_{kind}_{rows}"] = spread_over(count, frames, values)
        return series

    @override
    def pool(self, series: Series, geometry: Geometry) -> Features:
        means = super().pool(series, geometry)
        features = {name: value for name, value in means.items() if "floored" not in name}
        # Half rate spoils only the odd frames: the better parity shows compression alone.
        spatial = series["S_ED_floored"]
        better, worse = sorted((mean_of(spatial[0::2]), mean_of(spatial[1::2])))
        features["S_ED_better"], features["S_ED_worse"] = better, worse
        for plane in SEPARATIONS:
            features[f"{plane}_ED_kept"] = means[f"{plane}_ED_floored"] * (
                better / worse if worse else 1
            )
        # Viewers charge about as much for a halved picture whether it had much detail or some.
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
    samples, means = (
        picture.glance(Lattice(rows, BLOCK, FINE_BLOCKS_DOWN, mean)) for mean in (None, FINE_MEAN)
    )
    model = BlockModel.of_sample(blocks_of(samples - means, BLOCK))
    return weighted_entropies(model.mixture(FINE_NOISE), FINE_NOISE)


def _fine_differences(reference: Floats, distorted: Floats) -> dict[str, Floats]:
    """For each frame: equation 14, and the signed loss in the reference's most detailed blocks."""
    count = math.ceil(DETAILED_SHARE * reference.shape[1])
    detailed = np.argsort(reference, axis=1, kind="stable")[:, -count:]
    ours, theirs = (
        np.take_along_axis(side, detailed, axis=1).mean(axis=1) for side in (reference, distorted)
    )
    return {
        "ED": np.abs(reference - distorted).mean(axis=1),
        "loss": ours - theirs,
        "share": (ours - theirs) / (ours + DETAIL_KNEE),
    }
