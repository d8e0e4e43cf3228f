"""Pool the scores of a title's parts into one score for the title."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_GEOMETRIC_OFFSET = 10  # in points: stops one second that scores 0 from deciding a whole title


class Pooling(Enum):
    """A way to average scores: the title's `utility` is the mean of its parts' utilities."""

    MEAN = auto()
    GEOMETRIC = auto()  # weights the worst parts most, as viewers do
    MEAN_ERROR = auto()  # for decibels: averages the errors, not their logarithms

    def utility(self, scores: Array) -> Array:
        """Return the scores on the scale on which they are averaged."""
        if self is Pooling.GEOMETRIC:
            return np.log(scores + _GEOMETRIC_OFFSET)
        return -(10 ** (-scores / 10)) if self is Pooling.MEAN_ERROR else scores

    def utility_slope(self, score: float) -> float:
        """Return the gain in utility per point of score, at this score."""
        below, above = self.utility(np.array([score - 1e-4, score + 1e-4]))
        return float(above - below) / 2e-4

    def pooled(self, scores: Sequence[float], weights: Sequence[float]) -> float:
        """Return the weighted average of the scores. Equal scores give exactly that score."""
        best = max(scores)
        utilities = self.utility(np.array([best, *scores], float))
        loss = float(np.average(utilities[0] - utilities[1:], weights=weights))
        if self is Pooling.GEOMETRIC:
            return best + (best + _GEOMETRIC_OFFSET) * float(np.expm1(-loss))
        if self is Pooling.MEAN_ERROR:
            return best - 10 * float(np.log10(1 - loss / utilities[0]))
        return best - loss
