"""Measure how fast a source moves, which decides what viewers lose when frames are dropped.

Speed is measured by block matching on frames 1/30 s apart, so it does not depend on the frame rate.
The paper's displacement search is not used: it reaches only half as far at 30 fps as at 60, and it
mistakes the noise of a dark picture for fast motion.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.units import Size
from stadapt.metrics.numeric.compiled import kernel, subroutine
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import box_rows

_PAIRS_PER_SECOND = 4
_BLOCK, _RANGE = 16, 9  # in pixels at 135 rows; the search range is 2 picture heights per second
_HALF_WEIGHT_VARIANCE = 20.0  # a block with this variance has half weight
_MAX_REPEAT_CHANGE = 0.1  # a repeat changes by less than this share of what nearby frames do


def motion_speed(planes: Sequence[Floats], fps: Fraction) -> float:
    """Return the mean speed over a second's downscaled planes, in picture heights per second.

    Blocks are weighted by their contrast, and by how much of their change the motion explains. So a
    pan counts in full, and water, sparks or a cut hardly count.
    """
    gap = min(max(1, round(fps / 30)), len(planes) - 1)
    if gap < 1:
        return 0.0
    total_distance = total_weight = 0.0
    # Each pair is followed by the next frame's, so that animation on twos is not missed.
    starts = np.linspace(0, len(planes) - 1 - gap, _PAIRS_PER_SECOND // 2 + 2)[1:-1].astype(int)
    for start in sorted(
        {*starts.tolist(), *np.minimum(starts + 1, len(planes) - 1 - gap).tolist()}
    ):
        distance, residual, variance = _match_blocks(planes[start], planes[start + gap]).T
        weights = variance / (variance + _HALF_WEIGHT_VARIANCE)
        explained = np.maximum(1 - residual / (variance + 1), 0)
        total_distance += float((distance * explained * weights).sum())
        total_weight += float(weights.sum())
    height = box_rows(Size(*planes[0].shape[::-1]))
    return total_distance / max(total_weight, 1.0) * float(fps) / gap / height


def distinct_frame_rate(changes: NDArray[np.float64], fps: Fraction) -> float:
    """Return the source's rate of distinct frames, from each frame's change to the next.

    The result is below `fps` if frames repeat, as in animation on twos or 30 fps carried as 60.
    """
    changes = changes[~np.isnan(changes)]
    if len(changes) < 4:
        return float(fps)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(changes, 3, mode="reflect"), 4)
    # Both sides must move, or the still frames before a cut would pass for repeats.
    before, after = windows[: len(changes)].max(axis=1), windows[3:].max(axis=1)
    repeats = changes < _MAX_REPEAT_CHANGE * np.minimum(before, after)
    first, last = np.flatnonzero(~repeats)[[0, -1]]
    return float(fps) * float(1 - repeats[first:last].mean()) if last > first else float(fps)


@kernel
def _match_blocks(earlier: Floats, later: Floats) -> NDArray[np.float64]:
    """Return a row for each block: its motion in pixels, its best match's MSE, and its variance."""
    height, width = earlier.shape
    tops, lefts = range(1, height - _BLOCK, _BLOCK), range(1, width - _BLOCK, _BLOCK)
    matches = np.empty((len(tops) * len(lefts), 3))
    row = 0
    for top in tops:
        errors = _block_row_errors(earlier, later, top, len(lefts))
        for column, left in enumerate(lefts):
            best_cost, error, best_y, best_x = np.inf, 0.0, top, left
            for y in range(max(0, top - _RANGE), min(height - _BLOCK, top + _RANGE) + 1):
                for x in range(max(0, left - _RANGE), min(width - _BLOCK, left + _RANGE) + 1):
                    mse = float(errors[y - top + _RANGE, x - left + _RANGE, column]) / _BLOCK**2
                    # Along an edge every shift fits, so near ties go to the shorter shift.
                    cost = mse + (0.03 * mse + 0.02) * (abs(y - top) + abs(x - left))
                    if cost < best_cost:
                        best_cost, error, best_y, best_x = cost, mse, y, x
            down, across = _subpixel_offset(earlier, later, top, left, best_y, best_x)
            matches[row, 0] = np.hypot(best_y - top + down, best_x - left + across)
            matches[row, 1] = error
            matches[row, 2] = earlier[top : top + _BLOCK, left : left + _BLOCK].copy().var()
            row += 1
    return matches


@subroutine
def _block_row_errors(earlier: Floats, later: Floats, top: int, blocks: int) -> Floats:
    """Return the squared error of each block in one row of blocks, at each shift.

    Working on whole rows gives long loops, which vectorise well.
    """
    height, width = earlier.shape
    errors = np.zeros((2 * _RANGE + 1, 2 * _RANGE + 1, blocks), np.float32)
    columns = np.zeros(width, np.float32)
    for down in range(max(-top, -_RANGE), min(height - _BLOCK - top, _RANGE) + 1):
        for across in range(-_RANGE, _RANGE + 1):
            first, end = max(0, -across), min(width, width - across)
            sums = columns[first:end]
            sums[:] = 0
            for y in range(top, top + _BLOCK):
                earlier_row, later_row = earlier[y, first:], later[y + down, first + across :]
                for x in range(len(sums)):
                    sums[x] += (earlier_row[x] - later_row[x]) * (earlier_row[x] - later_row[x])
            for block in range(blocks):
                block_columns, total = columns[1 + block * _BLOCK :], np.float32(0)
                for x in range(_BLOCK):
                    total += block_columns[x]
                errors[down + _RANGE, across + _RANGE, block] = total
    return errors


@subroutine
def _subpixel_offset(
    earlier: Floats, later: Floats, top: int, left: int, moved_top: int, moved_left: int
) -> tuple[float, float]:
    """Return a match's sub-pixel offset by one Lucas-Kanade step: exactly 0 for an exact match."""
    yy = xx = 0.1 * _BLOCK**2  # regularisation, which keeps a flat block still
    xy = along_y = along_x = 0.0
    for y in range(top, top + _BLOCK):
        for x in range(left, left + _BLOCK):
            slope_y = (earlier[y + 1, x] - earlier[y - 1, x]) / 2
            slope_x = (earlier[y, x + 1] - earlier[y, x - 1]) / 2
            change = earlier[y, x] - later[y - top + moved_top, x - left + moved_left]
            yy, xx, xy = yy + slope_y**2, xx + slope_x**2, xy + slope_x * slope_y
            along_y, along_x = along_y + slope_y * change, along_x + slope_x * change
    determinant = yy * xx - xy**2
    down = (xx * along_y - xy * along_x) / determinant
    across = (yy * along_x - xy * along_y) / determinant
    return min(max(down, -0.5), 0.5), min(max(across, -0.5), 0.5)
