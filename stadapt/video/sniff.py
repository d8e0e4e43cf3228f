"""Judge readings of a headerless file by its bytes.

Under the right reading a sample resembles the one below it and the one a frame later. Readings
are compared on the same samples, and only where they disagree about who those neighbours are.
"""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.video.layout import Layout

_RUNS, _RUN_SAMPLES = 384, 128
_NOISE_FLOOR = 0.02  # keeps ratios near one on flat and frozen pictures
_CLEARLY = 1.08
_QUICK_STEP = 5


class Evidence:
    """What the bytes say of one reading. Each part is worked out when first asked for."""

    def __init__(self, layout: Layout, samples: NDArray[Any], positions: NDArray[np.int64]) -> None:
        self.layout, self._samples, self._positions = layout, samples, positions
        self._here = samples[positions].astype(np.float32)
        ends = np.cumsum([plane.pixels for plane in layout.planes])
        self._frame = int(ends[-1])
        plane = np.searchsorted(ends, positions % self._frame, side="right")
        self._luma = plane == 0
        self.strides = np.array([size.width for size in layout.planes])[plane]

    def _costs(self, lag: NDArray[np.int64] | int) -> NDArray[np.float32]:
        positions, ahead = self._positions, self._positions + lag
        there = np.where(ahead < len(self._samples), ahead, np.maximum(positions - lag, 0))
        scale = 2.0 ** (8 - self.layout.format.depth)
        return np.asarray(np.log1p(np.abs(self._samples[there] - self._here) * scale))

    @cached_property
    def row_costs(self) -> NDArray[np.float32]:
        return self._costs(self.strides)

    @cached_property
    def frame_cost(self) -> float | None:
        """None when the reading leaves one frame."""
        several = len(self._samples) >= 2 * self._frame
        return float(self._costs(self._frame).mean()) if several else None

    @cached_property
    def has_rows(self) -> bool:
        """The stride does better than those near it, and than its fractions."""
        width, down = self.layout.size.width, float(self.row_costs[self._luma].mean())

        def cost(lag: int) -> float:
            return float(self._costs(lag)[self._luma].mean())

        # Several true rows laid side by side also look like a picture.
        return all(_ratio(down, cost(width + nudge)) < 0.9 for nudge in (-16, 16)) and all(
            down < cost(width // parts) for parts in (2, 3, 5)
        )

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
        self._bytes = np.asarray(np.memmap(path, np.uint8, "r"))
        self._words = self._bytes[: len(self._bytes) // 2 * 2].view("<u2")
        self._widths: dict[tuple[int, int], bool] = {}
        self.depth = self._depth()

    def _depth(self) -> int | None:
        """Bits a sample, or None when the bytes are too uniform to tell."""
        words = np.asarray(self._words[_positions(len(self._words))])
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
        return Evidence(layout, samples, _positions(len(samples)))

    def may_have_rows(self, layout: Layout) -> bool:
        """A quick and lenient test of the width alone, which rules out most readings."""
        samples = self._bytes if layout.sample_bytes == 1 else self._words
        key = layout.size.width, layout.sample_bytes
        if key not in self._widths:
            positions = _positions(len(samples))[::_QUICK_STEP]
            here, scale = samples[positions].astype(np.float32), 2.0 ** (8 - layout.format.depth)
            lags = layout.size.width + np.array([[0], [-16], [16]])
            there = samples.take(positions + lags, mode="wrap")
            down, *beside = np.log1p(np.abs(there - here) * scale).mean(axis=1)
            self._widths[key] = _ratio(down, min(beside)) < 0.97
        return self._widths[key]


@lru_cache(maxsize=4)
def _positions(count: int) -> NDArray[np.int64]:
    starts = np.sort(np.random.default_rng(0).integers(0, max(count, 1), _RUNS))
    positions: NDArray[np.int64] = (starts[:, None] + np.arange(_RUN_SAMPLES)).ravel()
    return positions[positions < count]
