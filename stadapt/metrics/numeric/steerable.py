"""One band of Simoncelli's sp5 steerable pyramid: the first orientation after three halvings.

The taps are his published constants. Each filter is symmetric, so a quarter of it is listed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.units import Size
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Halved

_HALVINGS = 3
_FIRST_LOWPASS = np.array(
    [
        [0.00341614, -0.01551246, -0.03848215],
        [-0.01551246, 0.05586982, 0.15925570],
        [-0.03848215, 0.15925570, 0.40304148],
    ]
)
_LOWPASS = 2 * np.array(
    [
        [0.00085404, -0.00244917, -0.00387812, -0.00944432, -0.00962054],
        [-0.00244917, -0.00523281, -0.00661117, 0.00410600, 0.01002988],
        [-0.00387812, -0.00661117, 0.01396746, 0.03277038, 0.03981393],
        [-0.00944432, 0.00410600, 0.03277038, 0.06426333, 0.08169618],
        [-0.00962054, 0.01002988, 0.03981393, 0.08169618, 0.10096540],
    ]
)
_BAND = np.array(  # changes sign from top to bottom
    [
        [0.00277643, 0.00496194, 0.01026699, 0.01455399],
        [-0.00986904, -0.00893064, 0.01189859, 0.02755155],
        [-0.01021852, -0.03075356, -0.08226445, -0.11732297],
        [0.0, 0.0, 0.0, 0.0],
    ]
)


def _correlate(
    plane: Floats, quarter: NDArray[np.float64], stride: int = 1, *, odd: bool = False
) -> Floats:
    """Correlate `plane` with a symmetric filter, given by its top-left `quarter`.

    The plane is mirrored about its edge samples, and only every `stride`-th output is computed.
    With `odd`, the filter changes sign from top to bottom.
    """
    radius, (height, width) = len(quarter) - 1, plane.shape
    padded = np.pad(plane, radius, mode="reflect")

    def folded(values: Floats, length: int, sign: int) -> list[Floats]:
        shifts = [values[k : k + length : stride] for k in range(2 * radius + 1)]
        pairs = zip(shifts[:radius], shifts[:radius:-1], strict=True)
        return [*(a - b if sign < 0 else a + b for a, b in pairs), shifts[radius]]

    rows = np.array(folded(padded, height, -1 if odd else 1))
    columns = np.tensordot(quarter.T.astype(np.float32), rows, axes=1)
    result = columns[radius][:, radius : radius + width : stride].copy()
    for k in range(radius):
        result += columns[k][:, k : k + width : stride]
        result += columns[k][:, 2 * radius - k : 2 * radius - k + width : stride]
    return np.asarray(result)


@dataclass(frozen=True)
class CoarsestBand:
    """The `View` that gives ST-RRED's band of a picture."""

    def __call__(self, luma: NDArray[Any], reference: Size) -> Floats:
        """Return the band of `luma`, as if it had been upscaled to the size `reference`."""
        plane = _correlate(Halved(0)(luma, reference), _FIRST_LOWPASS)
        for _ in range(_HALVINGS):
            plane = _correlate(plane, _LOWPASS, stride=2)
        return _correlate(plane, _BAND, odd=True)
