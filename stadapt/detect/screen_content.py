"""Tell screen content, such as text, slides and charts, from camera footage and rendered films.

A lens blurs every edge over a few pixels. Text jumps from flat paper to ink in one.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_RUN, _ROW_STEP = 16, 8  # runs of this many pixels are examined, in one row of every few
# Steps between neighbouring pixels, in 8-bit levels.
_MAX_FLAT_STEP, _MIN_DETAIL_STEP, _MIN_HARD_STEP = 1, 9, 64
_MIN_FLAT_STEPS = 4  # in a run that has a hard edge
# Of the runs with detail. It was 27% to 77% in four screen recordings, and up to 16% in films.
_MIN_HARD_SHARE = 0.25


class EdgeCounts(NamedTuple):
    """How many runs of pixels show any detail, and how many of those a hard edge on flat ground."""

    detailed: int
    hard: int


def count_edges(luma: NDArray[Any]) -> EdgeCounts:
    """Count the edges in a frame's luma, which has 8 bits in bytes or 10 in wider words."""
    rows = luma[_ROW_STEP // 2 :: _ROW_STEP].astype(np.int16) >> (0 if luma.itemsize == 1 else 2)
    steps = np.abs(np.diff(rows))
    runs = steps[:, : steps.shape[1] // _RUN * _RUN].reshape(-1, _RUN)
    largest, flat_steps = runs.max(axis=1), (runs <= _MAX_FLAT_STEP).sum(axis=1)
    is_hard = (largest >= _MIN_HARD_STEP) & (flat_steps >= _MIN_FLAT_STEPS)
    return EdgeCounts(int((largest >= _MIN_DETAIL_STEP).sum()), int(is_hard.sum()))


def is_screen_content(frames: Iterable[EdgeCounts]) -> bool:
    """Return whether enough of a title's detail, which is what takes bits, is hard edges."""
    counts = list(frames)
    detailed, hard = sum(each.detailed for each in counts), sum(each.hard for each in counts)
    return hard > _MIN_HARD_SHARE * detailed
