"""The anchor: an SVR that predicts the ETRI-LIVE viewers' score from an encode's settings alone.

It sets the trade-off between compression, lost detail and lost motion. Its predictions are the
calibration's labels, which are therefore model-labelled.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from stadapt.study.ratings.etri import Study
from stadapt.study.training.splits import Mask

Array = NDArray[np.float64]


def anchor_inputs(qp: Array, height: Array, fps: Array, source_fps: Array, bitrate: Array) -> Array:
    """Return the anchor's input matrix, with one row per encode."""
    return np.column_stack(
        [qp, np.log(height), fps < source_fps, np.log(source_fps), np.log(bitrate)]
    )


def study_inputs(study: Study) -> Array:
    """Return the anchor's inputs for the study's encodes."""
    return anchor_inputs(study.qp, study.height, study.fps, study.source_fps, study.bitrate)


def fit_anchor(study: Study, rows: Mask | slice = slice(None)) -> Any:
    """Fit a regressor of 100 - DMOS to these `rows` of the study.

    The kernel is wide, so that predictions stay smooth between the study's bands of QPs.
    """
    regressor = make_pipeline(StandardScaler(), SVR(C=30, gamma=0.05, epsilon=1))
    return regressor.fit(study_inputs(study)[rows], 100 - study.dmos[rows])
