"""Find where and when a stream's pictures match their source's. Arrays in, numbers out."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from stadapt.basics.units import Box, Size

Floats = NDArray[np.float32]
Edges = tuple[float, float, float, float]  # left, top, right and bottom, as shares of a picture

WHOLE: Edges = (0, 0, 1, 1)
THUMBNAIL = Size(32, 18)
_GRIDS = (Size(24, 14), Size(80, 45), Size(240, 135), Size(640, 360))
_ZOOMS = (0.9, 0.8, 0.7)
_POOR_FIT = 0.06  # a `misfit`
_CLEAR_GAIN = 0.7  # of the misfit. Coding noise alone lets a fit gain a few percent
_CLEAR_TIME_GAIN, _LEAST_TIME_GAIN = 0.85, 0.02


class Placement(NamedTuple):
    """The edges of the stream's picture, in the source's. They lie outside it if it is padded."""

    left: float = 0
    top: float = 0
    right: float = 1
    bottom: float = 1

    @property
    def overlap(self) -> tuple[Edges, Edges]:
        """What both pictures show: within the source's, and within the stream's."""
        start, end = np.array(self[:2]), np.array(self[2:])
        first, size = start.clip(0, 0.9), np.maximum(end - start, 0.1)
        last = end.clip(first + 0.1, 1)
        own_first = ((first - start) / size).clip(0, 0.9)
        own_last = ((last - start) / size).clip(own_first + 0.05, 1)
        return (*first, *last), (*own_first, *own_last)


def box_of(edges: Edges, size: Size) -> Box | None:
    """Return the edges in pixels, with even sides; or None if they are the whole picture's."""
    left, top, right, bottom = (round(e * side) for e, side in zip(edges, 2 * size, strict=True))
    width, height = right - left, bottom - top
    box = Box(width - width % 2, height - height % 2, left, top)
    return None if (width, height) == size else box


def resampled(picture: Floats, size: Size, edges: Edges = WHOLE) -> Floats:
    """Return the part of a picture within `edges`, at this size."""
    left, top, right, bottom = np.multiply(edges, 2 * picture.shape[::-1])
    image = Image.fromarray(picture)
    return np.asarray(image.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom)))


def likely_placements(source: Size, aspect: float, picture: Box | None) -> list[Placement]:
    """Return the usual ways to this `aspect` ratio, from the source or its `picture` between bars.

    They are to stretch it, to pad it and to crop it.
    """
    placements = []
    for width, height, x, y in filter(None, (Box(*source, 0, 0), picture)):
        stretch = aspect * height / width
        for across, down in ((1, 1), (stretch, 1), (1, 1 / stretch)):
            spare_x, spare_y = width * (across - 1) / 2, height * (down - 1) / 2
            edges = x - spare_x, y - spare_y, x + width + spare_x, y + height + spare_y
            placements.append(Placement(*np.divide(edges, 2 * source).round(4)))
    return list(dict.fromkeys(placements))


def misfit(ours: Any, theirs: Any) -> float:
    """Return 0 for pictures that differ only in level and contrast, and 1 for unrelated ones."""
    return float(np.mean(_residuals(ours, theirs) ** 2) / 2)


def _residuals(ours: Any, theirs: Any) -> Any:
    a, b = ((each - np.mean(each)) / (np.std(each) + 1) for each in map(np.asarray, (ours, theirs)))
    return (a - b).ravel()


def fitted_placement(pairs: Sequence[tuple[Floats, Floats]], start: Placement) -> Placement:
    """Return where the second picture of each pair lies in the first; `start`, unless it is off."""
    from scipy.optimize import least_squares  # slow to import

    def residuals(edges: Any, level: Sequence[tuple[Floats, Floats]], grid: Size) -> Any:
        sides = zip(zip(*level, strict=True), Placement(*edges).overlap, strict=True)
        return _residuals(*([resampled(e, grid, own) for e in side] for side, own in sides))

    def cost(edges: Any) -> float:
        return float(np.mean(residuals(edges, level, grid) ** 2) / 2)

    best, rows = start, min(len(each) for each in pairs[0])
    for grid in (each for each in _GRIDS if each.height <= rows):
        double = Size(2 * grid.width, 2 * grid.height)
        level = [(resampled(a, double), resampled(b, double)) for a, b in pairs]
        if grid == _GRIDS[0] and cost(start) > _POOR_FIT:
            best = min([start, *_zoomed(start)], key=cost)
        step = 0.1 / grid.height  # finite differences are relative, so they go by edges + 1
        shifted = least_squares(
            lambda edges, *rest: residuals(edges - 1, *rest),
            np.add(min(start, best, key=cost), 1),
            diff_step=step,
            x_scale=10 * step,
            max_nfev=8,
            args=(level, grid),
        )
        best = Placement(*(shifted.x - 1))
    return best if cost(best) < _CLEAR_GAIN * cost(start) else start


def _zoomed(placement: Placement) -> list[Placement]:
    corner, size = np.array(placement[:2]), np.subtract(placement[2:], placement[:2])
    return [
        Placement(*(first := corner + (1 - zoom) * size * place), *(first + zoom * size))
        for zoom in _ZOOMS
        for place in product((0, 0.5, 1), repeat=2)
    ]


def timing_error(ours: Floats, theirs: Floats) -> float:
    """Return how unlike two runs of thumbnails move. Blur or a logo says nothing about that."""
    differences = (ours - theirs).reshape(len(ours), -1)
    differences -= differences.mean(axis=0)
    return float(np.sqrt(np.mean(differences**2, axis=1)).mean())


def clear_shift(errors: dict[int, float]) -> int:
    """Return the shift with the least `timing_error`, or 0 unless that is clearly worse."""
    least = min(errors.values(), default=0)
    if errors.get(0, np.inf) * _CLEAR_TIME_GAIN < least + _LEAST_TIME_GAIN:
        return 0
    return min((n for n, error in errors.items() if error <= 1.02 * least), key=abs, default=0)
