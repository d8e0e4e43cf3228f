"""How well each metric chooses among the calibration's encodes, and how good the anchor is.

Uses the encodes that `stadapt study calibrate` left in the cache, and makes those that are missing.
"""

from dataclasses import dataclass, replace

import numpy as np

from common import REPOSITORY, data_folder, print_table
from stadapt.config.settings import Settings
from stadapt.metrics.baselines import FilterMetric
from stadapt.metrics.interface import ReducedReference
from stadapt.metrics.registry import LEARNED
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.run.workers import open_workers
from stadapt.study.anchor import validate_anchor
from stadapt.study.calibration import figures, nested_predictions
from stadapt.study.calibration_table import labelled, measure_footage
from stadapt.study.etri import read_study
from stadapt.study.footage import find_footage

# VMAF on every frame would take an hour. Two kept frames and two that half rate drops:
SCORED_FRAMES = (0, 11, 22, 33)


@dataclass(frozen=True)
class Sampled(FilterMetric):
    """libvmaf on a few frames. Their neighbours go in too, for its motion feature."""

    def start(self, geometry, signature=None):
        return _Sampler(super().start(geometry))


class _Sampler:
    def __init__(self, inner):
        self._inner, self._index = inner, 0
        self.finish = inner.finish

    def push(self, reference, distorted):
        nearest = min(abs(self._index - frame) for frame in SCORED_FRAMES)
        if nearest <= 1:
            self._inner.push(reference, reference if nearest else distorted)
        self._index += 1


EXTRACTORS = (
    ReducedReference(LEARNED["vstr"]),
    ReducedReference(LEARNED["vstr-2020"]),
    ReducedReference(VstrV1(displaced=False)),
    Sampled(
        "libvmaf",
        (("model", "version=vmaf_v0.6.1"), ("feature", "name=psnr"), ("n_subsample", "3")),
    ),
)


def half_rate_at_the_top(table, predicted) -> list[str]:
    return [
        c.clip for c in table.choices(predicted) if c.is_top and c.shapes[c.predicted.argmax()][1]
    ]


def main() -> None:
    study = read_study(data_folder() / "etri-live")
    footage, _ = find_footage(data_folder() / "clips", REPOSITORY / "calibration" / "clips.csv")
    with open_workers(Settings()) as workers:
        measured = measure_footage(
            footage,
            EXTRACTORS,
            workers,
            on_progress=lambda done, left, clip: print(clip, flush=True),
        )
    table = labelled(measured, study)
    print("\nThe anchor against the viewers:", validate_anchor(study), "\n")

    undisplaced = {
        n.removesuffix("_undisplaced"): v
        for n, v in table.columns.items()
        if n.endswith("_undisplaced")
    }
    still = replace(table, columns={**table.columns, **undisplaced})
    predictions = {
        **{name: nested_predictions(name, table) for name in LEARNED},
        **{
            f"{name}, zero displacement": nested_predictions(name, still)
            for name in ("vstr", "vstr-2022")
        },
        "VMAF": table.columns["vmaf"],
        "PSNR": table.columns["psnr_y"],
        "the labels themselves": table.labels,
    }
    rows = []
    for name, predicted in predictions.items():
        found = figures(table, predicted)
        top = [c.shapes[np.argmax(c.predicted)][0] for c in table.choices(predicted) if c.is_top]
        halves = half_rate_at_the_top(table, predicted)
        rows.append(
            [name, *list(found.values())[:3], top.count(540), f"{len(halves)}: {', '.join(halves)}"]
        )
    print_table(
        [
            "Chosen by",
            "Pooled SRCC",
            "Within a clip",
            "Regret",
            "540p at the top",
            "Half rate at the top",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
