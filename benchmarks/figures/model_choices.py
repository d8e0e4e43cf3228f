"""How well each model chooses among the calibration's encodes, and how good the anchor is.

It reads calibration/features.csv, so it makes no encode. Each content is left out of the fit.
"""

import numpy as np
from scipy.stats import spearmanr

from benchmarks.shared.common import REPOSITORY, data_folder, print_table
from stadapt.config.settings import Settings
from stadapt.metrics.registry import get_metric
from stadapt.run.workers import open_workers
from stadapt.study.calibration.anchor import fit_anchor, study_inputs
from stadapt.study.calibration.anchor_fit import figures, nested_predictions
from stadapt.study.calibration.feature_table import load_table
from stadapt.study.calibration.viewer_fit import (
    gather_evidence,
    held_out_encodes,
    viewer_statistics,
)
from stadapt.study.ratings.etri import read_study
from stadapt.study.training.regret import regret_in_groups
from stadapt.study.training.splits import leave_one_content_out, random_splits


def validate_anchor(study, splits: int = 1000) -> dict[str, float]:
    """Return the anchor's median SRCC and its regret against the viewers' scores.

    The SRCC is over random content-wise splits, as in the paper. The regret is in DMOS, with each
    content left out in turn.
    """
    inputs, truth = study_inputs(study), 100 - study.dmos
    srcc_by_split: dict[bytes, float] = {}  # 15 contents have only 455 splits
    correlations = []
    for test in random_splits(study.content, splits):
        if test.tobytes() not in srcc_by_split:
            predicted = fit_anchor(study, ~test).predict(inputs[test])
            srcc_by_split[test.tobytes()] = spearmanr(predicted, truth[test]).statistic
        correlations.append(srcc_by_split[test.tobytes()])
    held_out = np.empty(len(truth))
    for test in leave_one_content_out(study.content):
        held_out[test] = fit_anchor(study, ~test).predict(inputs[test])
    regret = regret_in_groups(list(zip(study.content, study.level, strict=True)), truth, held_out)
    return {"median_srcc": float(np.median(correlations)), "regret": regret or 0.0}


def half_rate_wins(table, predicted):
    """Of the clips, how many take half rate at each of the study's bitrates, from the lowest."""
    by_clip = {}
    for choice in table.choices(predicted):
        by_clip.setdefault(choice.clip, []).append(choice.shapes[choice.predicted.argmax()][1])
    return [sum(wins[place] for wins in by_clip.values()) for place in (0, 1, -1)], len(by_clip)


def main() -> None:
    print(
        "The anchor against the viewers:", validate_anchor(read_study(data_folder() / "etri-live"))
    )
    table = load_table(REPOSITORY / "calibration" / "features.csv")
    with open_workers(Settings()) as workers:
        evidence = gather_evidence(table, data_folder(), workers.workspace.cache)
    print("vstr-v2 against the viewers:", viewer_statistics(evidence), "\n")

    default = held_out_encodes(evidence)
    is_half = np.array([half for _, half in table.shapes])
    predictions = {
        "vstr-v2": default,
        "vstr-v2, close calls to full rate": default - get_metric("vstr").model.margin * is_half,
        "vstr-v1": nested_predictions("vstr", table),
        **{name: nested_predictions(name, table) for name in ("vstr-2022", "vstr-2020")},
        "The labels": table.labels,
    }
    rows = []
    for name, predicted in predictions.items():
        wins, clips = half_rate_wins(table, predicted)
        rows.append([name, *list(figures(table, predicted).values())[:3], *wins])
    header = ["Chosen by", "Pooled SRCC", "Within a clip", "Regret"]
    print_table([*header, f"Half rate, of {clips}: lowest bitrate", "Second", "Top"], rows)


if __name__ == "__main__":
    main()
