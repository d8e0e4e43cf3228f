"""Score the possible layouts of a raw file by its bytes.

In the right layout, a sample resembles the one below it and the one a frame later. A layout's cost
measures how much they differ. Two layouts are compared on the same samples, and only where they
disagree about which samples those neighbours are.
"""

from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.source.headers.raw_layout import Layout

_RUN_COUNT, _RUN_SAMPLES = 384, 128  # the runs read from a file, and the samples in each
_LOOKAHEAD_SAMPLES = 4200  # read after each run; enough for the next row of nearly any picture
_NOISE_FLOOR = 0.02  # keeps ratios near one on flat and frozen pictures
_DECISIVE_RATIO = 1.08  # a layout whose cost is this many times another's is clearly worse
_MAX_DITHER = 0.75  # 8-bit levels by which dither may set a row's even and odd samples apart
_MAX_SATURATION = 90  # 8-bit levels from grey, on average; a picture of pure red has 75
_MIN_COLOUR_SPREAD = 1  # 8-bit levels


class _SampleRuns:
    """Short runs of consecutive samples, from random positions all over a file.

    They are read and not memory-mapped, as a mapping loads far more of the file than is touched.
    """

    def __init__(self, path: Path, sample_bytes: int) -> None:
        self._path, self._dtype = path, np.dtype(f"<u{sample_bytes}")
        self.count = path.stat().st_size // sample_bytes
        self._length = min(_RUN_SAMPLES, self.count // 2)
        self._lookahead = min(_LOOKAHEAD_SAMPLES, self.count // 4)
        max_start = self.count - self._length - self._lookahead
        self.starts = np.sort(np.random.default_rng(0).integers(0, max_start + 1, _RUN_COUNT))
        self._windows = self._read(self.starts, self._length + self._lookahead)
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
        """Return each run's mean log difference from the samples that lie `lag` samples later."""
        if (lag, depth) not in self._costs:
            if 0 <= lag <= self._lookahead:
                lagged = self._windows[:, lag : lag + self._length]
            else:
                ahead = self.starts + lag
                inside = ahead + self._length <= self.count
                lagged = self._read(
                    np.where(inside, ahead, self.starts - lag).clip(0), self._length
                )
            difference = np.abs(np.subtract(lagged, self.samples, dtype=np.float32))
            self._costs[lag, depth] = np.log1p(difference * 2.0 ** (8 - depth)).mean(axis=1)
        return self._costs[lag, depth]


class LayoutEvidence:
    """How well one layout fits a file's bytes. Each measure is computed when first used."""

    def __init__(self, layout: Layout, runs: _SampleRuns) -> None:
        self.layout, self._runs = layout, runs
        ends = np.cumsum([plane.pixels for plane in layout.planes])
        self._frame_samples = int(ends[-1])
        self._run_planes = np.searchsorted(ends, runs.starts % self._frame_samples, side="right")
        self.strides = np.array([size.width for size in layout.planes])[self._run_planes]

    def _costs(self, lag: int) -> NDArray[np.float32]:
        return self._runs.costs(lag, self.layout.format.depth)

    @cached_property
    def row_costs(self) -> NDArray[np.float32]:
        """Each run's difference from the row that this layout puts below it."""
        costs = [self._costs(size.width) for size in self.layout.planes]
        return np.asarray(np.choose(self._run_planes, costs))

    @cached_property
    def frame_cost(self) -> float | None:
        """The runs' mean difference from the next frame, or None if there are under two frames."""
        has_two_frames = self._runs.count >= 2 * self._frame_samples
        return float(self._costs(self._frame_samples).mean()) if has_two_frames else None

    @cached_property
    def has_plausible_stride(self) -> bool:
        """Whether luma rows match better at this width than at nearby widths or fractions of it."""

        def cost(lag: int) -> float:
            return float(self._costs(lag)[self._run_planes == 0].mean())

        width = self.layout.size.width
        row_cost = cost(width)
        # Several true rows laid side by side also look like a picture.
        return all(
            _cost_ratio(row_cost, cost(width + offset)) < 0.9 for offset in (-16, 16)
        ) and all(row_cost < cost(width // divisor) for divisor in (2, 3, 5))

    @cached_property
    def has_interleaved_chroma(self) -> bool | None:
        """Whether U and V take turns in the chroma, or None if it is too plain to tell.

        Dither makes neighbours differ too, but by less than a level once several are averaged.
        """
        chroma = self._runs.samples[self._run_planes > 0] * 2.0 ** (8 - self.layout.format.depth)
        if chroma.size == 0 or chroma.shape[1] < 32:
            return None
        even, odd, next_even = (chroma[:, at::2][:, :8].mean(axis=1) for at in range(3))
        if abs(even - odd).mean() > _MAX_DITHER + abs(even - next_even).mean():
            return True
        return False if even.std() > _MIN_COLOUR_SPREAD else None

    def may_be_grey(self, grey: "LayoutEvidence") -> bool:
        """Return whether what this layout takes for chroma is just more pictures of luma."""
        chroma = self._runs.samples[self._run_planes > 0]
        if grey.frame_cost is None or chroma.size == 0 or not np.ptp(chroma):
            return False
        if abs(chroma * 2.0 ** (8 - self.layout.format.depth) - 128).mean() > _MAX_SATURATION:
            return True
        alike = float(self.row_costs.mean()) if self.frame_cost is None else self.frame_cost
        return _cost_ratio(grey.frame_cost, alike) < _DECISIVE_RATIO

    def cost_ratios(self, other: "LayoutEvidence") -> tuple[float, float]:
        """Return this layout's costs divided by the other's: between rows, and between frames."""
        differ = self.strides != other.strides
        row_ratio = frame_ratio = 1.0
        if differ.any():
            row_ratio = _cost_ratio(self.row_costs[differ].mean(), other.row_costs[differ].mean())
        if self.frame_cost is not None and other.frame_cost is not None:
            frame_ratio = _cost_ratio(self.frame_cost, other.frame_cost)
        return row_ratio, frame_ratio

    def is_clearly_worse_than(self, other: "LayoutEvidence") -> bool:
        """Return whether `other` is clearly better overall, and hardly worse in rows or frames."""
        row_ratio, frame_ratio = self.cost_ratios(other)
        return (
            row_ratio * frame_ratio > _DECISIVE_RATIO
            and min(row_ratio, frame_ratio) > 1 / _DECISIVE_RATIO**2
        )


def _cost_ratio(cost: float, other: float) -> float:
    return float((cost + _NOISE_FLOOR) / (other + _NOISE_FLOOR))


class ByteStatistics:
    """Statistics of a raw file, read as 8-bit or 16-bit samples. `depth` is the detected depth."""

    def __init__(self, path: Path) -> None:
        self._runs = cache(partial(_SampleRuns, path))
        self.depth = self._detect_depth()

    def _detect_depth(self) -> int | None:
        """Return the bits per sample, or None if the bytes are too uniform to tell."""
        words = self._runs(2).samples
        low, high = (words & 0xFF).astype(int), (words >> 8).astype(int)
        if np.array_equal(low, high):  # flat, or 8 bits that were stretched to fill 16
            return 16 if np.diff(high).any(axis=1).mean() > 0.1 else 8 if words.any() else None
        if words.max() < 2**10:
            return 10
        if words.max() < 2**12 and low.max() >= 16:
            return 12
        # In an 8-bit file, neighbouring bytes are alike, save in nv12's chroma, which is a third.
        are_unlike = abs(low - high).mean(axis=1) > 2 * abs(np.diff(high)).mean(axis=1) + 4
        return 16 if not (low & 0x3F).any() or are_unlike.mean() > 0.5 else 8

    def evaluate(self, layout: Layout) -> LayoutEvidence:
        """Return the evidence of how well `layout` fits the file's bytes."""
        return LayoutEvidence(layout, self._runs(layout.sample_bytes))
