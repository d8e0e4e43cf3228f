"""The anchor: an SVR that predicts the ETRI-LIVE viewers' score from an encode's settings alone.

It sets the trade-off between compression, lost detail and lost motion. Its predictions are the
calibration's labels, which are therefore model-labelled.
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
from stadapt.study.training.splits import Mask, leave_one_content_out, random_splits

Array = NDArray[np.float64]


def anchor_inputs(qp: Array, height: Array, fps: Array, source_fps: Array, bitrate: Array) -> Array:
    """Return the anchor's input matrix, with one row per encode."""
    return np.column_stack(
        [qp, np.log(height), fps < source_fps, np.log(source_fps), np.log(bitrate)]
    )


def _study_inputs(study: Study) -> Array:
    return anchor_inputs(study.qp, study.height, study.fps, study.source_fps, study.bitrate)


def fit_anchor(study: Study, rows: Mask | slice = slice(None)) -> Any:
    """Fit a regressor of 100 - DMOS to these `rows` of the study.

    The kernel is wide, so that predictions stay smooth between the study's bands of QPs.
    """
    regressor = make_pipeline(StandardScaler(), SVR(C=30, gamma=0.05, epsilon=1))
    return regressor.fit(_study_inputs(study)[rows], 100 - study.dmos[rows])


def validate_anchor(study: Study, splits: int = 1000) -> dict[str, float]:
    """Return the anchor's median SRCC and its regret against the viewers' scores.

    The SRCC is over random content-wise splits, as in the paper. The regret is in DMOS, with each
    content left out in turn.
    """
    inputs, truth = _study_inputs(study), 100 - study.dmos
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
