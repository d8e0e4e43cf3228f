"""Find black bars (letterbox and pillarbox).

A bar is flat, is black in every frame, matches the bar opposite, and ends at a straight edge. A
dark scene has no such edge. A fade does not mislead, because each line's brightest frame counts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.basics import limits
from stadapt.basics.units import Box

Array = NDArray[np.float64]

_SAMPLES_PER_LINE = 128
_MAX_BAR_LEVEL = 26  # in 8-bit levels: a line with a brighter mean is not part of a bar
# These three are in 8-bit levels above the bar's own level.
_MIN_PICTURE_MEDIAN = 0.9  # the bar's edge is looked for near the first line with a higher median
_MIN_PICTURE_PEAK = 4  # a line that crosses the bars holds picture if its peak is higher
_MAX_BAR_PEAK = 60  # a bar with a brighter pixel is not flat
_RINGING_LINES = 8  # how far a codec may smear the picture into a bar
_MIN_BAR_LINES = 4
_MIN_COVERAGE = 0.6  # the share of a bar's length that must have picture beside it
_MAX_ASYMMETRY = 0.02  # how much opposite bars may differ, as a share of the height or width


class LineStatistics(NamedTuple):
    """The mean, median and peak luma of each row or column, each at its maximum over the frames."""

    mean: Array
    median: Array
    peak: Array


class LineBrightness(NamedTuple):
    """The brightest that each row and each column has been in a set of frames."""

    rows: LineStatistics
    columns: LineStatistics

    @classmethod
    def of(cls, luma: NDArray[Any], earlier: "LineBrightness | None" = None) -> "LineBrightness":
        """Measure one frame's luma plane, and merge the result with that of `earlier` frames."""
        current = cls(_measure_rows(luma), _measure_rows(luma.T))
        return cls.joined([earlier, current]) if earlier else current

    @classmethod
    def joined(cls, parts: Sequence["LineBrightness"]) -> "LineBrightness":
        """Merge the measurements of several sets of frames."""
        return cls(*(LineStatistics(*np.max(each, axis=0)) for each in zip(*parts, strict=True)))

    @property
    def rules_out_bars(self) -> bool:
        """Whether both pairs of opposite edges have a bright one, so no later frame matters."""
        return all(max(lines.mean[[0, -1]]) > _MAX_BAR_LEVEL for lines in self)


def _measure_rows(luma: NDArray[Any]) -> LineStatistics:
    """Measure each row of a luma plane in 8-bit levels, from a sample of its pixels."""
    step = max(1, luma.shape[1] // _SAMPLES_PER_LINE)
    samples = np.sort(luma[:, step // 2 :: step], axis=1) / (1 if luma.itemsize == 1 else 4)
    return LineStatistics(samples.mean(axis=1), samples[:, samples.shape[1] // 2], samples[:, -1])


class Bars(NamedTuple):
    """The `picture` area between black bars. Unless `is_sure`, the bars may be dark picture."""

    picture: Box
    is_sure: bool


def find_bars(brightness: LineBrightness) -> Bars | None:
    """Return the bars, or None if the picture reaches every edge or is black throughout."""
    top, bottom, rows_sure = _find_bar_pair(brightness.rows, brightness.columns)
    left, right, columns_sure = _find_bar_pair(brightness.columns, brightness.rows)
    if rows_sure != columns_sure:  # keep the sure pair, as the other may be dark picture
        if rows_sure and top + bottom:
            left, right, columns_sure = 0, 0, True
        elif columns_sure and left + right:
            top, bottom, rows_sure = 0, 0, True
    width = len(brightness.columns.mean) - left - right
    height = len(brightness.rows.mean) - top - bottom
    box = Box(width - width % 2, height - height % 2, left, top)
    if not (top + bottom + left + right) or min(box.size) < limits.MIN_SIDE:
        return None
    return Bars(box, rows_sure and columns_sure)


def _find_bar_pair(lines: LineStatistics, crossing: LineStatistics) -> tuple[int, int, bool]:
    """Return the thickness of the bar at each end, rounded up to even, and whether both are sure.

    `crossing` are the lines at right angles to `lines`.
    """
    first, is_first_flat = _find_leading_bar(lines)
    last, is_last_flat = _find_leading_bar(LineStatistics(*(each[::-1] for each in lines)))
    # A caption on black has low coverage, so the black around it is not taken for bars.
    coverage = np.mean(crossing.peak > lines.mean[0] + _MIN_PICTURE_PEAK)
    if min(first, last) < _MIN_BAR_LINES or coverage < _MIN_COVERAGE:
        return 0, 0, True
    is_symmetric = abs(first - last) <= max(_MIN_BAR_LINES, _MAX_ASYMMETRY * len(lines.mean))
    return first + first % 2, last + last % 2, is_first_flat and is_last_flat and is_symmetric


def _find_leading_bar(lines: LineStatistics) -> tuple[int, bool]:
    """Return the thickness of the bar at the start of `lines`, or 0, and whether it is flat."""
    black = lines.mean[0]
    is_picture = lines.median > black + _MIN_PICTURE_MEDIAN
    if black > _MAX_BAR_LEVEL or not is_picture.any():
        return 0, True
    first_picture = int(is_picture.argmax())
    start = max(first_picture - 2, 0)
    rises = np.diff(lines.mean[start : first_picture + _RINGING_LINES + 1])
    is_edge = rises > max(1, rises.max(initial=0) / 4)
    if not is_edge.any():
        return 0, True
    edge = start + int(is_edge.argmax()) + 1
    if lines.mean[max(0, edge - 3)] - black > rises.max() / 2:  # not dark before the edge
        return 0, True
    bar = slice(max(1, edge - _RINGING_LINES))
    is_flat = np.ptp(lines.mean[bar]) <= 2 and lines.peak[bar].max() <= black + _MAX_BAR_PEAK
    return edge, bool(is_flat)
