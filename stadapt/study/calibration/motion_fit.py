"""Fit the quality cost of a lower frame rate to published tables of viewers' scores.

The studies' videos are not available, so their contents' motion speeds are unknown. The fit uses
quantile matching: the contents' costs are paired, rank for rank, with the calibration clips'
speeds.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from stadapt.basics.errors import InputError
from stadapt.files.table import read_table
from stadapt.metrics.vstr.model import MotionCost
from stadapt.study.ratings.etri import Study
from stadapt.study.training.svr import rounded

Array = NDArray[np.float64]

GOOD_DMOS = 42  # a full-rate video with a lower DMOS than this counts as a good picture
_BVI_HFR_FRAME_RATES = (120, 60, 30, 15)


@dataclass(frozen=True)
class HalfRatePairs:
    """Pairs of ETRI-LIVE videos that differ only in frame rate, with one entry per pair."""

    content: NDArray[np.str_]
    source_fps: Array
    dmos: Array  # at full rate
    cost: Array  # the DMOS that half rate adds

    def by_content(self, source_fps: int, *, good: bool) -> Array:
        """Return each content's mean cost in DMOS, over the good pictures or the poor ones."""
        return self._content_means(self.cost, source_fps, good=good)

    def mean_dmos(self, source_fps: int, *, good: bool) -> float:
        """Return the mean full-rate DMOS of the good pictures or the poor ones."""
        return float(self._content_means(self.dmos, source_fps, good=good).mean())

    def _content_means(self, values: Array, source_fps: int, *, good: bool) -> Array:
        rows = (self.source_fps == source_fps) & ((self.dmos < GOOD_DMOS) == good)
        return np.array(
            [values[rows & (self.content == c)].mean() for c in np.unique(self.content[rows])]
        )


def find_half_rate_pairs(study: Study) -> HalfRatePairs:
    """Pair each half-rate video with full rate at the same size and QP.

    The study seldom has both at one QP, so the full-rate DMOS is interpolated between two QPs.
    """
    pairs = []
    for row in np.flatnonzero(study.fps < study.source_fps):
        same_content_and_size = (study.content == study.content[row]) & (
            study.height == study.height[row]
        )
        curve = np.flatnonzero(same_content_and_size & (study.fps == study.source_fps))
        curve = curve[np.argsort(study.qp[curve])]
        if len(curve) and study.qp[curve[0]] <= study.qp[row] <= study.qp[curve[-1]]:
            pairs.append((row, np.interp(study.qp[row], study.qp[curve], study.dmos[curve])))
    rows, dmos = [row for row, _ in pairs], np.array([full for _, full in pairs])
    return HalfRatePairs(study.content[rows], study.source_fps[rows], dmos, study.dmos[rows] - dmos)


def read_rate_costs(path: Path) -> Array:
    """Read BVI-HFR's table, and return the median MOS lost by each halving from 120 to 15 fps."""
    table = read_table(path)
    names, scores = table.texts(table.require("file_name")), table.numbers(table.require("MOS"))
    mos = dict(zip(names, scores, strict=True))
    contents = [name.removesuffix("-120fps") for name in names if name.endswith("-120fps")]
    required_rows = {
        f"{content}-{rate}fps" for content in contents or ["NAME"] for rate in _BVI_HFR_FRAME_RATES
    }
    if missing := required_rows - mos.keys():
        raise InputError(f"{path} has no row for {min(missing)}. Give BVI-HFR's whole table.")
    by_rate = [
        [mos[f"{content}-{rate}fps"] for rate in _BVI_HFR_FRAME_RATES] for content in contents
    ]
    return np.asarray(np.median(-np.diff(by_rate), axis=0))


def fit_motion(
    halvings: HalfRatePairs, rate_costs: Array, speeds: Array, source_label: float
) -> MotionCost:
    """Fit how the cost of dropped frames depends on speed, frame rate and picture quality.

    `rate_costs` comes from `read_rate_costs`. `speeds` has one motion speed per calibration
    content. `source_label` is 100 - DMOS for a video that scores 100.
    """
    good, poor = (halvings.by_content(60, good=each) for each in (True, False))
    good_label, poor_label = (100 - halvings.mean_dmos(60, good=each) for each in (True, False))
    masking = np.log(poor.mean() / good.mean()) / np.log(poor_label / good_label)

    quantiles = (np.arange(len(good)) + 0.5) / len(good)
    matched_speeds = np.quantile(speeds, quantiles, method="hazen")

    def residuals(parameters: Array) -> Array:
        fastest, half_speed, power = parameters
        speed = (matched_speeds / half_speed) ** power
        loss = fastest * speed / (1 + speed)
        return np.asarray(
            good_label - good_label / (1 + loss * source_label / good_label) - np.sort(good)
        )

    # No speed may cost more than the costliest content did.
    max_loss = good.max() / source_label * good_label / (good_label - good.max())
    fastest, half_speed, power = rounded(
        least_squares(
            residuals, [max_loss / 2, 0.1, 1], bounds=([0, 1e-3, 0.3], [max_loss, 3, 3])
        ).x
    )
    # The two studies' scales differ, so only their ratios are used.
    from_120 = np.mean(
        [halvings.by_content(120, good=True).mean() / good.mean(), rate_costs[0] / rate_costs[1]]
    )
    steps = [from_120, 1, rate_costs[2] / rate_costs[1]]
    good_picture, masking = rounded(np.array([100 * good_label / source_label, min(masking, 2)]))
    return MotionCost(
        fastest=fastest,
        half_speed=half_speed,
        speed_power=power,
        frame_seconds=rounded(1 / np.array(_BVI_HFR_FRAME_RATES)),
        frame_costs=rounded(np.cumsum([0, *steps])),
        good_picture=good_picture,
        masking=masking,
    )
