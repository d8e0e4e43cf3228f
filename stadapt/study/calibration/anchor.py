"""The anchor: what the study's viewers made of an encode, from its settings alone.

It sets the exchange rate between compression, lost detail and lost motion. Its predictions are
the labels of the calibration, which are therefore model-labelled.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import spearmanr
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from stadapt.study.ratings.etri import Study
from stadapt.study.training.regret import regret_in_groups
from stadapt.study.training.splits import Mask, each_left_out, random_splits

Array = NDArray[np.float64]


def anchor_inputs(qp: Array, height: Array, fps: Array, source_fps: Array, bitrate: Array) -> Array:
    """The anchor's inputs, with a row for each encode."""
    return np.column_stack(
        [qp, np.log(height), fps < source_fps, np.log(source_fps), np.log(bitrate)]
    )


def _inputs(study: Study) -> Array:
    return anchor_inputs(study.qp, study.height, study.fps, study.source_fps, study.bitrate)


def fit_anchor(study: Study, rows: Mask | slice = slice(None)) -> Any:
    """Fit a regressor of 100 - DMOS to these `rows` of the study.

    The kernel is wide, so that it bends little between the QP bands.
    """
    regressor = make_pipeline(StandardScaler(), SVR(C=30, gamma=0.05, epsilon=1))
    return regressor.fit(_inputs(study)[rows], 100 - study.dmos[rows])


def validate_anchor(study: Study, splits: int = 1000) -> dict[str, float]:
    """Against the viewers: the paper's protocol, and regret with each content left out."""
    inputs, truth = _inputs(study), 100 - study.dmos
    known: dict[bytes, float] = {}  # 15 contents have only 455 splits
    correlations = []
    for test in random_splits(study.content, splits):
        if test.tobytes() not in known:
            predicted = fit_anchor(study, ~test).predict(inputs[test])
            known[test.tobytes()] = spearmanr(predicted, truth[test]).statistic
        correlations.append(known[test.tobytes()])
    left_out = np.empty(len(truth))
    for test in each_left_out(study.content):
        left_out[test] = fit_anchor(study, ~test).predict(inputs[test])
    regret = regret_in_groups(list(zip(study.content, study.level, strict=True)), truth, left_out)
    return {"median_srcc": float(np.median(correlations)), "regret": regret or 0.0}
