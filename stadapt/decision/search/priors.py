"""What the search expects of a title before it has measured anything.

`benchmarks/fit_search.py` fits the four priors to calibration/presets.csv and to a public grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stadapt.decision.points import Candidate
from stadapt.decision.rungs.curves import Array
from stadapt.decision.search.qp_scale import X265_MIDDLE, QpScale

LOGIT_PER_LOG_BITRATE = 0.6  # about the slope of a score's logit along a curve
FREE = 5.0  # the spread of a level that only a title's own points decide


class Axes(NamedTuple):
    """Where each candidate lies. All are 0 at QP 32 of the largest size and the top rate."""

    qp: Array  # in tens, on x265's scale
    area: Array  # the log of its pixels
    rate: Array  # in doublings

    @classmethod
    def of(cls, grid: Sequence[Candidate], scale: QpScale = QpScale()) -> "Axes":
        """The axes of these candidates."""
        qp = np.array([(scale.as_x265(each.qp) - X265_MIDDLE) / 10 for each in grid])
        area = np.log([each.shape.size.pixels for each in grid])
        rate = np.log2([float(each.shape.fps) for each in grid])
        return cls(qp, area - area.max(), rate - rate.max())

    @property
    def terms(self) -> Array:
        """A row for each term of a trend."""
        qp, area, rate = self
        return np.array([np.ones(len(qp)), qp, area, rate, qp * area, qp * rate, qp**2, area**2])


class Prior(NamedTuple):
    """A Gaussian process: a trend, and the ways in which a title departs from it.

    Every departure is a standard deviation.
    """

    trend: tuple[float, ...]  # a coefficient for each of the axes' terms
    spread: tuple[float, ...]  # of each coefficient
    smooth: float  # a departure that neighbouring candidates share
    reach: tuple[float, ...]  # of that, along each axis
    slant: float  # detail that a QP erases in a large picture goes at a lower QP in a small one
    curve: float  # a departure of one size and rate alone
    point: float  # and of one candidate alone

    def mean(self, axes: Axes) -> Array:
        """The trend at each candidate."""
        return np.asarray(self.trend @ axes.terms)

    def kernel(self, axes: Axes) -> Array:
        """The covariance of every two candidates."""
        qp, area, rate = axes
        terms = np.array(self.spread)[:, None] * axes.terms
        places = np.array([qp - self.slant * area, area, rate]) / np.array(self.reach)[:, None]
        own_curve = (area[:, None] == area) & (rate[:, None] == rate)
        return np.asarray(
            terms.T @ terms
            + self.smooth**2 * _matern(places)
            + self.curve**2 * own_curve * _matern(qp[None])
            + self.point**2 * np.eye(len(qp))
        )


def _matern(places: Array) -> Array:
    """The Matern 5/2 kernel."""
    distance = np.sqrt(5 * sum((axis[:, None] - axis) ** 2 for axis in places))
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))


# Of the log bitrate; of the merit, as `surrogate.quality_residuals` has it; and of a scout's gap in each.
BITS = Prior(
    trend=(15.687, -1.472, 0.757, 0.281, -0.035, -0.056, -0.012, 0.0),
    spread=(FREE, 0.01, 0.01, 0.01, 0.003, 0.027, 0.05, 0.003),
    smooth=0.834,
    reach=(2.237, 5.571, 10.708),
    slant=0.544,
    curve=0.005,
    point=0.005,
)
QUALITY_RESIDUAL = Prior(
    trend=(-8.156, -0.132, 0.015, -0.029, -0.07, -0.021, -0.094, -0.068),
    spread=(FREE, 0.01, 0.01, 0.01, 0.048, 0.004, 0.003, 0.018),
    smooth=0.555,
    reach=(1.81, 3.951, 5.574),
    slant=0.454,
    curve=0.007,
    point=0.006,
)
SCOUT_BITS = Prior(
    trend=(0.198, 0.082, 0.014, 0.023, 0.046, 0.007, 0.002, 0.001),
    spread=(0.081, 0.03, 0.01, 0.013, 0.003, 0.003, 0.003, 0.003),
    smooth=0.119,
    reach=(1.517, 2.652, 4.971),
    slant=0.208,
    curve=0.008,
    point=0.005,
)
SCOUT_QUALITY_RESIDUAL = Prior(
    trend=(-0.216, -0.036, -0.031, 0.008, -0.012, 0.015, 0.002, -0.017),
    spread=(0.089, 0.019, 0.01, 0.03, 0.003, 0.015, 0.009, 0.003),
    smooth=0.052,
    reach=(1.091, 1.37, 2.365),
    slant=0.238,
    curve=0.005,
    point=0.012,
)
