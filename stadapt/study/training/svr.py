"""Fit scikit-learn's SVR, and convert it to the form that a model file stores."""

import numpy as np
from numpy.typing import NDArray
from sklearn.svm import SVR

from stadapt.metrics.vstr.model import Columns, Svr, log_inputs

Array = NDArray[np.float64]


def rounded(values: Array) -> tuple[float, ...]:
    """Round to seven significant figures, which keeps model files short and changes no score."""
    return tuple(float(f"{value:.7g}") for value in values)


def fit_svr(
    features: Columns,
    names: tuple[str, ...],
    targets: Array,
    *,
    cost: float,
    gamma: float,
    epsilon: float,
    weights: Array | None = None,
) -> Svr:
    """Fit an RBF regressor of `targets` to the features in `names`.

    `gamma` is relative to scikit-learn's default of one over the number of features.
    """
    inputs = log_inputs(features, names)
    mean, deviation = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-6)
    fitted = SVR(C=cost, gamma=gamma / len(names), epsilon=epsilon)
    fitted.fit((inputs - mean) / deviation, targets, sample_weight=weights)
    return Svr.model_construct(
        features=names,
        mean=rounded(mean),
        deviation=rounded(deviation),
        lowest=rounded(inputs.min(axis=0)),
        highest=rounded(inputs.max(axis=0)),
        gamma=fitted.gamma,
        intercept=rounded(fitted.intercept_)[0],
        coefficients=rounded(fitted.dual_coef_[0]),
        support_vectors=tuple(map(tuple, fitted.support_vectors_.round(6).tolist())),
    )
