"""What the search expects of a title before it has measured anything.

`benchmarks/constants/fit_search.py` fits the first four to calibration/presets.csv and to a
public grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stadapt.decision.points import Candidate
from stadapt.decision.rungs.curves import Array
from stadapt.decision.search.qp_scale import X265_MIDDLE, QpScale

LOGIT_PER_LOG_BITRATE = 0.6  # the typical slope of a score's logit against log bitrate
UNINFORMATIVE_SD = (
    5.0  # a standard deviation so wide that only the title's own points set the level
)


class Axes(NamedTuple):
    """The candidates' coordinates. All are 0 at QP 32, the largest size and the top frame rate."""

    qp: Array  # in tens of QPs, on x265's scale
    area: Array  # the natural log of the pixel count
    rate: Array  # the base-2 log of the frame rate

    @classmethod
    def of(cls, grid: Sequence[Candidate], scale: QpScale = QpScale()) -> "Axes":
        """Return the coordinates of these candidates."""
        qp = np.array([(scale.as_x265(each.qp) - X265_MIDDLE) / 10 for each in grid])
        area = np.log([each.shape.size.pixels for each in grid])
        rate = np.log2([float(each.shape.fps) for each in grid])
        return cls(qp, area - area.max(), rate - rate.max())

    @property
    def terms(self) -> Array:
        """The terms of the polynomial trend, with a row per term and a column per candidate."""
        qp, area, rate = self
        return np.array([np.ones(len(qp)), qp, area, rate, qp * area, qp * rate, qp**2, area**2])


class Prior(NamedTuple):
    """A Gaussian process: a polynomial trend, and how far a title may deviate from it.

    `spread`, `smooth`, `curve` and `point` are standard deviations.
    """

    trend: tuple[float, ...]  # a coefficient for each of the axes' terms
    spread: tuple[float, ...]  # the deviation of each coefficient
    smooth: float  # the deviation that neighbouring candidates share
    reach: tuple[float, ...]  # the length scale of that shared deviation, along each axis
    # Shears the QP axis by area: a small picture loses the same detail at a lower QP.
    slant: float
    curve: float  # the deviation that only candidates of one shape share
    point: float  # the deviation of a single candidate

    def mean(self, axes: Axes) -> Array:
        """Return the trend's value at each candidate."""
        return np.asarray(self.trend @ axes.terms)

    def kernel(self, axes: Axes) -> Array:
        """Return the covariance matrix of the candidates."""
        qp, area, rate = axes
        terms = np.array(self.spread)[:, None] * axes.terms
        coordinates = np.array([qp - self.slant * area, area, rate]) / np.array(self.reach)[:, None]
        same_shape = (area[:, None] == area) & (rate[:, None] == rate)
        return np.asarray(
            terms.T @ terms
            + self.smooth**2 * _matern(coordinates)
            + self.curve**2 * same_shape * _matern(qp[None])
            + self.point**2 * np.eye(len(qp))
        )


def _matern(coordinates: Array) -> Array:
    """Return the Matern 5/2 kernel matrix, given a row of coordinates for each axis."""
    distance = np.sqrt(5 * sum((axis[:, None] - axis) ** 2 for axis in coordinates))
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))


# The priors of log bitrate, of the quality residual (see `surrogate.quality_residuals`), and of a
# scout's offset from the real encode in each of the two.
LOG_BITRATE = Prior(
    trend=(15.687, -1.472, 0.757, 0.281, -0.035, -0.056, -0.012, 0.0),
    spread=(UNINFORMATIVE_SD, 0.01, 0.01, 0.01, 0.003, 0.027, 0.05, 0.003),
    smooth=0.834,
    reach=(2.237, 5.571, 10.708),
    slant=0.544,
    curve=0.005,
    point=0.005,
)
QUALITY_RESIDUAL = Prior(
    trend=(-8.156, -0.132, 0.015, -0.029, -0.07, -0.021, -0.094, -0.068),
    spread=(UNINFORMATIVE_SD, 0.01, 0.01, 0.01, 0.048, 0.004, 0.003, 0.018),
    smooth=0.555,
    reach=(1.81, 3.951, 5.574),
    slant=0.454,
    curve=0.007,
    point=0.006,
)
SCOUT_LOG_BITRATE = Prior(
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
# The gap between two encoders, in either. It is a guess: about twice a scout's, at any level.
OTHER_ENCODER = Prior(
    trend=(0.0,) * 8,
    spread=(0.5, 0.1, 0.06, 0.06, 0.03, 0.01, 0.02, 0.01),
    smooth=0.12,
    reach=(1.5, 2.0, 3.0),
    slant=0.2,
    curve=0.01,
    point=0.01,
)
