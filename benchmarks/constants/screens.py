"""Fit the screen model to viewers' scores by distance, and check it with each content left out.

The rated videos cannot be had, so each one's loss is a free parameter, and is shared among the
scales as it is on average in the calibration's 2160p encodes.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.shared.common import REPOSITORY, data_folder, print_table
from stadapt.files.table import read_table
from stadapt.metrics.registry import get_metric
from stadapt.metrics.screens import HALF_WEIGHT_FREQUENCY, visibility
from stadapt.metrics.vstr.detail import SCALE_ROWS
from stadapt.study.calibration.feature_table import load_table

DISTANCES = np.array([1.6, 2.4, 3.2, 4.8])
LOSSES = np.geomspace(0.003, 6, 500)


class Ratings(NamedTuple):
    mos: np.ndarray  # a row for each video, and a column for each distance
    study: np.ndarray
    content: np.ndarray

    def where(self, rows):
        return Ratings(*(each[rows] for each in self))


def read_ratings() -> Ratings:
    videos = {}
    for study in (0, 1):
        table = read_table(data_folder() / "viewing-distance" / f"mos_study_{study + 1}.csv")
        columns = table.texts("video_name"), table.texts("rel_distance"), table.numbers("mos")
        for name, distance, mos in zip(*columns, strict=True):
            videos.setdefault((study, name), {})[float(distance.removesuffix("H"))] = mos
    return Ratings(
        np.array([[scores[each] for each in DISTANCES] for scores in videos.values()]),
        np.array([study for study, _ in videos]),
        np.array([re.split("[_.]", name)[0] for _, name in videos]),  # some are in both studies
    )


def shares_of_scales() -> np.ndarray:
    columns = load_table(REPOSITORY / "calibration" / "features.csv").columns
    rows = (columns["source_height"] == 2160) & (columns["fps"] == columns["source_fps"])
    terms = np.array([term.of(columns)[rows] for term in get_metric("vstr").model.curve.terms])
    return (terms / terms.sum(axis=0)).mean(axis=1)


def factors(half_seen: float, shares: np.ndarray) -> np.ndarray:
    """The loss at each distance, over that at the nearest."""
    losses = visibility(np.array(SCALE_ROWS), DISTANCES[:, None], half_seen) @ shares
    return losses / losses[0]


def fit(ratings: Ratings, shares: np.ndarray) -> tuple[np.ndarray, float]:
    """Each study's MOS for a perfect picture, and the frequency at which damage counts for half."""

    def errors(guess):
        kept = np.exp(-LOSSES[:, None] * factors(guess[2], shares))
        misses = ratings.mos[:, None] - (1 + (guess[ratings.study, None, None] - 1) * kept)
        return misses[np.arange(len(misses)), (misses**2).sum(axis=2).argmin(axis=1)].ravel()

    best = least_squares(errors, [4.6, 4.8, 10], diff_step=1e-3).x
    return best[:2], float(best[2])


def held_out_errors(ratings: Ratings, shares: np.ndarray) -> dict[str, np.ndarray]:
    """In predicting a video's MOS at the farther seats from that at the nearest."""
    errors = {}
    for content in np.unique(ratings.content):
        known, asked = (ratings.where((ratings.content == content) == own) for own in (False, True))
        near, (perfect, half_seen) = asked.mos[:, :1], fit(known, shares)
        span = perfect[asked.study, None] - 1
        line = np.polyfit(known.mos[:, 0].repeat(3), known.mos[:, 1:].ravel(), 1)
        kept = ((near - 1) / span).clip(1e-3, 1) ** factors(half_seen, shares)[1:]
        for name, predicted in {
            "The screen model": 1 + span * kept,
            "One fitted line for all three seats": np.polyval(line, near),
            "The same MOS at every seat": near,
        }.items():
            errors.setdefault(name, []).append(predicted - asked.mos[:, 1:])
    return {name: np.vstack(each) for name, each in errors.items()}


def main() -> None:
    ratings, shares = read_ratings(), shares_of_scales()
    print(f"{len(ratings.mos)} videos of {len(set(ratings.content))} contents")
    print(
        f"Half seen at {fit(ratings, shares)[1]:.2g} cycles a degree; "
        f"{HALF_WEIGHT_FREQUENCY} is in use\n"
    )
    rows = [
        [name, *map(float, np.sqrt([*(each**2).mean(axis=0), (each**2).mean()]))]
        for name, each in held_out_errors(ratings, shares).items()
    ]
    print_table(["RMS error in MOS", *(f"{each}H" for each in DISTANCES[1:]), "All"], rows)


if __name__ == "__main__":
    main()
