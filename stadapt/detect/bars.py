"""Find black bars: flat, black in every frame, alike on both sides, and with a straight edge.

A dark scene has no such edge, and a fade is outweighed by any frame that is lit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.basics import limits
from stadapt.basics.units import Box

Array = NDArray[np.float64]

_SAMPLES_A_LINE = 128
_BLACKEST_PICTURE = 26  # in 8-bit levels: a brighter line is no bar
_LIT, _DIM, _BRIGHT = 0.9, 4, 60  # over the bar's own level
_RINGING = 8  # lines, in which a codec smears the picture into a bar
_THINNEST = 4
_LEAST_SPREAD = 0.6  # of the picture along its bars
_LOPSIDED = 0.02  # of the picture's side


class Lines(NamedTuple):
    """For each row or each column, the highest that these have been in any frame."""

    mean: Array
    median: Array
    peak: Array


class LineBrightness(NamedTuple):
    """What some frames' rows and columns have shown."""

    rows: Lines
    columns: Lines

    @classmethod
    def of(cls, luma: NDArray[Any], earlier: "LineBrightness | None" = None) -> "LineBrightness":
        """For one frame, together with any `earlier` ones."""
        own = cls(_lines(luma), _lines(luma.T))
        return cls.joined([earlier, own]) if earlier else own

    @classmethod
    def joined(cls, parts: Sequence["LineBrightness"]) -> "LineBrightness":
        """For all the frames of the `parts`."""
        return cls(*(Lines(*np.max(each, axis=0)) for each in zip(*parts, strict=True)))

    @property
    def rules_out_bars(self) -> bool:
        """Whether one of each two opposite edges has been lit, so that no later frame matters."""
        return all(max(lines.mean[[0, -1]]) > _BLACKEST_PICTURE for lines in self)


def _lines(luma: NDArray[Any]) -> Lines:
    step = max(1, luma.shape[1] // _SAMPLES_A_LINE)
    samples = np.sort(luma[:, step // 2 :: step], axis=1) / (1 if luma.itemsize == 1 else 4)
    return Lines(samples.mean(axis=1), samples[:, samples.shape[1] // 2], samples[:, -1])


class Bars(NamedTuple):
    """The `picture` between black bars. Unless it `is_sure`, they may be part of the picture."""

    picture: Box
    is_sure: bool


def find_bars(seen: LineBrightness) -> Bars | None:
    """None if the picture reaches every edge, or is black throughout."""
    top, bottom, down_sure = _margins(seen.rows, seen.columns)
    left, right, across_sure = _margins(seen.columns, seen.rows)
    if down_sure != across_sure:  # a dark edge of the picture does not spoil the other bars
        if down_sure and top + bottom:
            left, right, across_sure = 0, 0, True
        elif across_sure and left + right:
            top, bottom, down_sure = 0, 0, True
    width, height = len(seen.columns.mean) - left - right, len(seen.rows.mean) - top - bottom
    box = Box(width - width % 2, height - height % 2, left, top)
    if not (top + bottom + left + right) or min(box.size) < limits.MIN_SIDE:
        return None
    return Bars(box, down_sure and across_sure)


def _margins(lines: Lines, crossing: Lines) -> tuple[int, int, bool]:
    """The even thickness of the bar at each end, and whether both are beyond doubt."""
    first, is_first_clean = _bar(lines)
    last, is_last_clean = _bar(Lines(*(each[::-1] for each in lines)))
    spread = np.mean(crossing.peak > lines.mean[0] + _DIM)  # a caption on black has little
    if min(first, last) < _THINNEST or spread < _LEAST_SPREAD:
        return 0, 0, True
    is_even = abs(first - last) <= max(_THINNEST, _LOPSIDED * len(lines.mean))
    return first + first % 2, last + last % 2, is_first_clean and is_last_clean and is_even


def _bar(lines: Lines) -> tuple[int, bool]:
    black = lines.mean[0]
    is_lit = lines.median > black + _LIT
    if black > _BLACKEST_PICTURE or not is_lit.any():
        return 0, True
    near = int(is_lit.argmax())
    start = max(near - 2, 0)
    rises = np.diff(lines.mean[start : near + _RINGING + 1])
    is_edge = rises > max(1, rises.max(initial=0) / 4)
    if not is_edge.any():
        return 0, True
    edge = start + int(is_edge.argmax()) + 1
    if lines.mean[max(0, edge - 3)] - black > rises.max() / 2:  # it was not dark up to here
        return 0, True
    bar = slice(max(1, edge - _RINGING))
    is_flat = np.ptp(lines.mean[bar]) <= 2 and lines.peak[bar].max() <= black + _BRIGHT
    return edge, bool(is_flat)
