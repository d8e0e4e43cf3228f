"""Judge readings of a headerless file by its bytes.

Under the right reading a sample resembles the one below it and the one a frame later. Readings
are compared on the same samples, and only where they disagree about who those neighbours are.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stadapt.video.layout import Layout

_RUNS, _RUN_SAMPLES = 384, 256
_NOISE_FLOOR = 0.02  # keeps ratios near one on flat and frozen pictures
_CLEARLY = 1.08


@dataclass(frozen=True)
class Evidence:
    layout: Layout
    strides: NDArray[np.int64]
    row_costs: NDArray[np.float64]
    frame_cost: float | None  # None when the reading leaves one frame
    has_rows: bool  # the stride does better than one a little longer or shorter

    def worse_by(self, other: "Evidence") -> tuple[float, float]:
        """This reading's cost over the other's, down the picture and along time."""
        differ = self.strides != other.strides
        down = along = 1.0
        if differ.any():
            down = _ratio(self.row_costs[differ].mean(), other.row_costs[differ].mean())
        if self.frame_cost is not None and other.frame_cost is not None:
            along = _ratio(self.frame_cost, other.frame_cost)
        return down, along

    def loses_to(self, other: "Evidence") -> bool:
        down, along = self.worse_by(other)
        return down * along > _CLEARLY and min(down, along) > 1 / _CLEARLY**2


def _ratio(cost: float, other: float) -> float:
    return float((cost + _NOISE_FLOOR) / (other + _NOISE_FLOOR))


class Sample:
    """Short runs of samples from all over a file."""

    def __init__(self, path: Path) -> None:
        self._bytes = np.memmap(path, np.uint8, "r")
        self._words = self._bytes[: len(self._bytes) // 2 * 2].view("<u2")
        self.depth = self._depth()

    @staticmethod
    def _positions(count: int) -> NDArray[np.int64]:
        starts = np.sort(np.random.default_rng(0).integers(0, max(count, 1), _RUNS))
        positions: NDArray[np.int64] = (starts[:, None] + np.arange(_RUN_SAMPLES)).ravel()
        return positions[positions < count]

    def _depth(self) -> int | None:
        """Bits a sample, or None when the bytes are too uniform to tell."""
        words = np.asarray(self._words[self._positions(len(self._words))])
        low, high = (words & 0xFF).astype(int), (words >> 8).astype(int)
        if np.array_equal(low, high):
            return 8 if words.any() else None
        if words.max() < 2**10:
            return 10
        if words.max() < 2**12 and low.max() >= 16:
            return 12
        # In a 16-bit file the low bytes are zero or noise; in an 8-bit one both bytes behave alike.
        low_change, high_change = (np.abs(np.diff(part)).mean() for part in (low, high))
        return 16 if not (low & 0x3F).any() or low_change > 4 * high_change + 20 else 8

    def weigh(self, layout: Layout) -> Evidence:
        samples = self._bytes if layout.sample_bytes == 1 else self._words
        positions = self._positions(len(samples))
        ends = np.cumsum([plane.pixels for plane in layout.planes])
        plane = np.searchsorted(ends, positions % ends[-1], side="right")
        strides = np.array([size.width for size in layout.planes])[plane]
        here = samples[positions].astype(np.float64)
        scale = 2.0 ** (8 - layout.format.depth)

        def costs(lag: NDArray[np.int64] | int) -> NDArray[np.float64]:
            ahead = positions + lag
            there = np.where(ahead < len(samples), ahead, np.maximum(positions - lag, 0))
            return np.log1p(np.abs(samples[there] - here) * scale)

        row_costs = costs(strides)
        luma = plane == 0
        beside = min(costs(strides + nudge)[luma].mean() for nudge in (-16, 16))
        return Evidence(
            layout,
            strides,
            row_costs,
            float(costs(int(ends[-1])).mean()) if len(samples) >= 2 * ends[-1] else None,
            has_rows=_ratio(row_costs[luma].mean(), float(beside)) < 0.9,
        )
