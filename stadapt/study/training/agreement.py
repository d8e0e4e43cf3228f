"""Measure how well predictions agree with viewers, and test whether one metric beats another."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[np.float64]

MEASURES = ("srcc", "krcc", "plcc", "rmse")
MIN_VIDEOS = 5  # the logistic has four parameters
_SIGNIFICANCE = 0.05


def linearised(predicted: Array, truth: Array) -> Array:
    """Return `predicted` mapped onto `truth` by the four-parameter logistic of ITU-R BT.500."""
    x = (predicted - predicted.mean()) / max(predicted.std(), 1e-12)

    def logistic(parameters: Array) -> Array:
        # The two asymptotes enter linearly, so they are solved for in closed form.
        s = special.expit(parameters[0] * (x - parameters[1]))
        s = s - s.mean()
        return np.asarray(truth.mean() + s * (s @ truth) / max(s @ s, 1e-18))

    fits = (
        optimize.least_squares(
            lambda parameters: logistic(parameters) - truth, start, method="lm", max_nfev=60
        )
        for start in ((0.3, 0.0), (2.0, float(np.median(x))))
    )
    return logistic(min(fits, key=lambda fit: fit.cost).x)


def agreement(predicted: Array, truth: Array) -> dict[str, float] | None:
    """Return SRCC, KRCC, PLCC and RMSE by name, or None if the values are too few or constant."""
    if len(truth) < MIN_VIDEOS or not (np.ptp(predicted) and np.ptp(truth)):
        return None
    fitted = linearised(predicted, truth)
    return {
        "srcc": float(stats.spearmanr(predicted, truth).statistic),
        "krcc": float(stats.kendalltau(predicted, truth).statistic),
        "plcc": float(fitted.std() / truth.std()),  # holds for any least-squares fit
        "rmse": float(np.sqrt(np.mean((fitted - truth) ** 2))),
    }


def f_test(residuals: Array, others: Array) -> str:
    """Compare the variances of two sets of residuals by an F-test at 95% confidence.

    Return "1" if that of `residuals` is smaller, "0" if it is larger, "-" if the difference is not
    significant, and "x" if there are too few values.
    """
    if len(residuals) < MIN_VIDEOS:
        return "x"
    ratio = (residuals.var() + 1e-18) / (others.var() + 1e-18)
    cdf = stats.f.cdf(ratio, len(residuals) - 1, len(others) - 1)
    return "1" if cdf < _SIGNIFICANCE / 2 else "0" if cdf > 1 - _SIGNIFICANCE / 2 else "-"


def rank_sum_test(correlations: list[float], others: list[float]) -> str:
    """Compare two sets of correlations by Wilcoxon's rank-sum test at 95% confidence.

    Return "1" if `correlations` are higher, "0" if they are lower, "-" if the difference is not
    significant, and "x" if either set is empty.
    """
    if not (correlations and others):
        return "x"
    with warnings.catch_warnings(action="ignore"):
        result = stats.ranksums(correlations, others)
    return "-" if result.pvalue >= _SIGNIFICANCE else "1" if result.statistic > 0 else "0"
