"""How well predictions agree with viewers, and whether one metric agrees better than another."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[np.float64]

MEASURES = ("srcc", "krcc", "plcc", "rmse")
FEWEST_VIDEOS = 5  # the logistic has four parameters
_SIGNIFICANCE = 0.05


def linearised(predicted: Array, truth: Array) -> Array:
    """`predicted`, mapped onto `truth` by the four-parameter logistic of ITU-R BT.500."""
    x = (predicted - predicted.mean()) / max(predicted.std(), 1e-12)

    def curve(shape: Array) -> Array:
        # The two asymptotes enter linearly, so they are solved and not searched for.
        s = special.expit(shape[0] * (x - shape[1]))
        s = s - s.mean()
        return np.asarray(truth.mean() + s * (s @ truth) / max(s @ s, 1e-18))

    fits = (
        optimize.least_squares(lambda shape: curve(shape) - truth, start, method="lm", max_nfev=60)
        for start in ((0.3, 0.0), (2.0, float(np.median(x))))
    )
    return curve(min(fits, key=lambda fit: fit.cost).x)


def agreement(predicted: Array, truth: Array) -> dict[str, float] | None:
    """Each of `MEASURES` by name, or None where there is too little to correlate."""
    if len(truth) < FEWEST_VIDEOS or not (np.ptp(predicted) and np.ptp(truth)):
        return None
    fitted = linearised(predicted, truth)
    return {
        "srcc": float(stats.spearmanr(predicted, truth).statistic),
        "krcc": float(stats.kendalltau(predicted, truth).statistic),
        "plcc": float(fitted.std() / truth.std()),  # holds for any least-squares fit
        "rmse": float(np.sqrt(np.mean((fitted - truth) ** 2))),
    }


def f_test(residuals: Array, others: Array) -> str:
    """1 if the first has the smaller variance at 95%, 0 if the larger, else -."""
    if len(residuals) < FEWEST_VIDEOS:
        return "x"
    ratio = (residuals.var() + 1e-18) / (others.var() + 1e-18)
    below = stats.f.cdf(ratio, len(residuals) - 1, len(others) - 1)
    return "1" if below < _SIGNIFICANCE / 2 else "0" if below > 1 - _SIGNIFICANCE / 2 else "-"


def rank_sum_test(correlations: list[float], others: list[float]) -> str:
    """Wilcoxon's: 1 if the first are the higher at 95%, 0 if the lower, else -."""
    if not (correlations and others):
        return "x"
    with warnings.catch_warnings(action="ignore"):
        result = stats.ranksums(correlations, others)
    return "-" if result.pvalue >= _SIGNIFICANCE else "1" if result.statistic > 0 else "0"
