"""Fit the cost of dropped frames to viewers' tables.

The studies' videos cannot be had, so no content's speed is known. The spread of the costs over
their contents is matched to the spread of speeds over the calibration's clips, rank for rank.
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

GOOD_DMOS = 42  # a full-rate video under this counts as a good picture
_RATES = (120, 60, 30, 15)


@dataclass(frozen=True)
class Halvings:
    """The ETRI-LIVE videos that differ only in frame rate, with an entry for each such pair."""

    content: NDArray[np.str_]
    source_fps: Array
    dmos: Array  # at full rate
    cost: Array  # the DMOS that half rate adds

    def by_content(self, source_fps: int, *, good: bool) -> Array:
        """Each content's mean cost, among the good pictures or among the poor."""
        return self._means(self.cost, source_fps, good=good)

    def mean_dmos(self, source_fps: int, *, good: bool) -> float:
        """How the good pictures, or the poor, were rated at full rate."""
        return float(self._means(self.dmos, source_fps, good=good).mean())

    def _means(self, values: Array, source_fps: int, *, good: bool) -> Array:
        rows = (self.source_fps == source_fps) & ((self.dmos < GOOD_DMOS) == good)
        return np.array(
            [values[rows & (self.content == c)].mean() for c in np.unique(self.content[rows])]
        )


def halvings_in(study: Study) -> Halvings:
    """Pair each half-rate video with full rate at the same size and QP.

    The study seldom has both at one QP, so the full-rate DMOS is interpolated between two QPs.
    """
    pairs = []
    for row in np.flatnonzero(study.fps < study.source_fps):
        alike = (study.content == study.content[row]) & (study.height == study.height[row])
        curve = np.flatnonzero(alike & (study.fps == study.source_fps))
        curve = curve[np.argsort(study.qp[curve])]
        if len(curve) and study.qp[curve[0]] <= study.qp[row] <= study.qp[curve[-1]]:
            pairs.append((row, np.interp(study.qp[row], study.qp[curve], study.dmos[curve])))
    rows, dmos = [row for row, _ in pairs], np.array([full for _, full in pairs])
    return Halvings(study.content[rows], study.source_fps[rows], dmos, study.dmos[rows] - dmos)


def read_rate_costs(path: Path) -> Array:
    """From BVI-HFR's table: the median MOS that each halving costs, from 120 fps down to 15."""
    table = read_table(path)
    names, scores = table.texts(table.need("file_name")), table.numbers(table.need("MOS"))
    mos = dict(zip(names, scores, strict=True))
    contents = [name.removesuffix("-120fps") for name in names if name.endswith("-120fps")]
    wanted = {f"{content}-{rate}fps" for content in contents or ["NAME"] for rate in _RATES}
    if missing := wanted - mos.keys():
        raise InputError(f"{path} has no row for {min(missing)}. Give BVI-HFR's whole table.")
    by_rate = [[mos[f"{content}-{rate}fps"] for rate in _RATES] for content in contents]
    return np.asarray(np.median(-np.diff(by_rate), axis=0))


def fit_motion(
    halvings: Halvings, rate_costs: Array, speeds: Array, source_label: float
) -> MotionCost:
    """Fit the size and spread of the cost, its growth as rates fall, and its masking.

    `rate_costs` are those of `read_rate_costs`, and `speeds` has one for each calibration content.
    `source_label` is 100 - DMOS for a video that scores 100.
    """
    good, poor = (halvings.by_content(60, good=each) for each in (True, False))
    good_label, poor_label = (100 - halvings.mean_dmos(60, good=each) for each in (True, False))
    masking = np.log(poor.mean() / good.mean()) / np.log(poor_label / good_label)

    ranks = (np.arange(len(good)) + 0.5) / len(good)
    matched = np.quantile(speeds, ranks, method="hazen")

    def misfit(guess: Array) -> Array:
        fastest, half_speed, power = guess
        speed = (matched / half_speed) ** power
        loss = fastest * speed / (1 + speed)
        return np.asarray(
            good_label - good_label / (1 + loss * source_label / good_label) - np.sort(good)
        )

    # No speed may cost more than the costliest content did.
    most = good.max() / source_label * good_label / (good_label - good.max())
    fastest, half_speed, power = rounded(
        least_squares(misfit, [most / 2, 0.1, 1], bounds=([0, 1e-3, 0.3], [most, 3, 3])).x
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
        frame_seconds=rounded(1 / np.array(_RATES)),
        frame_costs=rounded(np.cumsum([0, *steps])),
        good_picture=good_picture,
        masking=masking,
    )
