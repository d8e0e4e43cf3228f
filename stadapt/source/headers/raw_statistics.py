"""Judge readings of a headerless file by its bytes.

Under the right reading a sample resembles the one below it and the one a frame later. Readings
are compared on the same samples, and only where they disagree about who those neighbours are.
"""

from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.source.headers.raw_layout import Layout

_RUNS, _RUN_SAMPLES = 384, 128
_NEAR = 4200  # samples read after each run, which hold the next row of nearly any picture
_NOISE_FLOOR = 0.02  # keeps ratios near one on flat and frozen pictures
_CLEARLY = 1.08


class _Runs:
    """Short runs of samples from all over a file.

    They are read and not mapped, as a mapping takes in far more of the file than is touched.
    """

    def __init__(self, path: Path, sample_bytes: int) -> None:
        self._path, self._dtype = path, np.dtype(f"<u{sample_bytes}")
        self.count = path.stat().st_size // sample_bytes
        self._length = min(_RUN_SAMPLES, self.count // 2)
        self._near = min(_NEAR, self.count // 4)
        room = self.count - self._length - self._near
        self.starts = np.sort(np.random.default_rng(0).integers(0, room + 1, _RUNS))
        self._windows = self._read(self.starts, self._length + self._near)
        self.samples = self._windows[:, : self._length]
        self._costs: dict[tuple[int, int], NDArray[np.float32]] = {}

    def _read(self, starts: NDArray[np.int64], length: int) -> NDArray[Any]:
        runs = np.zeros((len(starts), length), self._dtype)
        with self._path.open("rb", buffering=0) as file:
            for start, run in zip(starts.tolist(), runs, strict=True):
                file.seek(start * runs.itemsize)
                file.readinto(run)
        return runs

    def costs(self, lag: int, depth: int) -> NDArray[np.float32]:
        """For each run, how unlike it is to the samples that lie `lag` further on."""
        if (lag, depth) not in self._costs:
            if 0 <= lag <= self._near:
                there = self._windows[:, lag : lag + self._length]
            else:
                ahead = self.starts + lag
                inside = ahead + self._length <= self.count
                there = self._read(np.where(inside, ahead, self.starts - lag).clip(0), self._length)
            change = np.abs(np.subtract(there, self.samples, dtype=np.float32))
            self._costs[lag, depth] = np.log1p(change * 2.0 ** (8 - depth)).mean(axis=1)
        return self._costs[lag, depth]


class Evidence:
    """What the bytes say of one reading. Each part is worked out when first asked for."""

    def __init__(self, layout: Layout, runs: _Runs) -> None:
        self.layout, self._runs = layout, runs
        ends = np.cumsum([plane.pixels for plane in layout.planes])
        self._frame = int(ends[-1])
        self._planes = np.searchsorted(ends, runs.starts % self._frame, side="right")
        self.strides = np.array([size.width for size in layout.planes])[self._planes]

    def _costs(self, lag: int) -> NDArray[np.float32]:
        return self._runs.costs(lag, self.layout.format.depth)

    @cached_property
    def row_costs(self) -> NDArray[np.float32]:
        """For each run of samples, how unlike it is to the row that this reading puts below it."""
        costs = [self._costs(size.width) for size in self.layout.planes]
        return np.asarray(np.choose(self._planes, costs))

    @cached_property
    def frame_cost(self) -> float | None:
        """None when the reading leaves one frame."""
        several = self._runs.count >= 2 * self._frame
        return float(self._costs(self._frame).mean()) if several else None

    @cached_property
    def has_rows(self) -> bool:
        """The stride does better than those near it, and than its fractions."""

        def cost(lag: int) -> float:
            return float(self._costs(lag)[self._planes == 0].mean())

        width = self.layout.size.width
        down = cost(width)
        # Several true rows laid side by side also look like a picture.
        return all(_ratio(down, cost(width + nudge)) < 0.9 for nudge in (-16, 16)) and all(
            down < cost(width // parts) for parts in (2, 3, 5)
        )

    def worse_by(self, other: "Evidence") -> tuple[float, float]:
        """This reading's cost over the other's: from row to row, and from frame to frame."""
        differ = self.strides != other.strides
        by_rows = by_frames = 1.0
        if differ.any():
            by_rows = _ratio(self.row_costs[differ].mean(), other.row_costs[differ].mean())
        if self.frame_cost is not None and other.frame_cost is not None:
            by_frames = _ratio(self.frame_cost, other.frame_cost)
        return by_rows, by_frames

    def loses_to(self, other: "Evidence") -> bool:
        """Whether the other reading is clearly better, and hardly worse in either respect."""
        by_rows, by_frames = self.worse_by(other)
        return by_rows * by_frames > _CLEARLY and min(by_rows, by_frames) > 1 / _CLEARLY**2


def _ratio(cost: float, other: float) -> float:
    return float((cost + _NOISE_FLOOR) / (other + _NOISE_FLOOR))


class ByteStatistics:
    """What a file's bytes show, read as samples of one byte or of two."""

    def __init__(self, path: Path) -> None:
        self._runs = cache(partial(_Runs, path))
        self.depth = self._depth()

    def _depth(self) -> int | None:
        """Bits a sample, or None when the bytes are too uniform to tell."""
        words = self._runs(2).samples.ravel()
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
        """What the bytes say for and against reading the file in this layout."""
        return Evidence(layout, self._runs(layout.sample_bytes))
