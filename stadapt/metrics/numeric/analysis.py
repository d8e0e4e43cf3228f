"""The framework of a reduced-reference metric: describe each second of each video, then compare.

The reference's descriptions are its signature. Only one second is held in memory, however long the
video is.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.units import Size
from stadapt.metrics.numeric.views import Picture

Description = dict[str, NDArray[Any]]  # the arrays that summarise one second
Series = dict[str, NDArray[np.float64]]  # a value for each frame, NaN where it has none
Features = dict[str, float]


class Stretch(NamedTuple):
    """The features of a separately scored part of a video: a second or less, or the whole video."""

    frames: int
    weight: float  # its share of the video, not counting black frames
    features: Features


@dataclass(frozen=True)
class Geometry:
    """The size and frame rate of the reference."""

    size: Size
    fps: Fraction

    @property
    def second(self) -> int:
        """The frames in a second, rounded to an even number so that no frame pair is split."""
        return max(2, 2 * round(self.fps / 2))


@dataclass(frozen=True)
class Second:
    """One second of a video, from frame `start`, with each frame reduced by `Analysis.reduce`."""

    geometry: Geometry
    start: int
    count: int  # frames to describe
    frames: Sequence[Mapping[str, Any]]  # the frames to describe, then the lookahead
    reference: Description | None  # of the same second; None if this is the reference


class Analysis(ABC):
    """A metric's arithmetic: reduce each frame, describe each second, and compare descriptions."""

    lookahead: ClassVar[int] = 0  # later frames that the description of a frame needs
    describes_every_frame: ClassVar[bool] = False  # even the last ones, which lack a lookahead
    needs_colour: ClassVar[bool] = False
    feature_names: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def identity(self) -> str:
        """A string for cache keys and signatures, which changes whenever the results would."""

    @property
    def shortest_side(self) -> int:
        """The smallest width or height that the analysis supports, in pixels."""
        return 0

    def reduced_to(self, features: Collection[str]) -> "Analysis":
        """Return an analysis that gives the same values for `features`, and may skip the rest."""
        return self

    @abstractmethod
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        """Return the data to keep from a frame until its second is complete."""

    @abstractmethod
    def describe(self, second: Second) -> Description:
        """Summarise one second of either video in the arrays that `differences` compares."""

    @abstractmethod
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        """Compare two descriptions of a second. Returns `count` values for each feature."""

    def pool(self, series: Series, geometry: Geometry) -> Features:
        """Pool the per-frame values into the features of the whole video."""
        return {name: mean_ignoring_nan(values) for name, values in series.items()}

    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        """Return the features of each separately scored stretch: by default, the whole video."""
        return [Stretch(max(map(len, series.values())), 1.0, self.pool(series, geometry))]


def weighted_features(stretches: Sequence[Stretch]) -> Features:
    """Return the weighted mean of each feature over the stretches."""
    total = sum(each.weight for each in stretches)
    return {
        name: sum(each.weight / total * each.features[name] for each in stretches)
        for name in stretches[0].features
    }


def mean_ignoring_nan(values: NDArray[np.float64]) -> float:
    """Return the mean of the values that are not NaN, or 0 if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else 0.0


def sparse_series(count: int, frames: NDArray[Any], values: NDArray[Any]) -> NDArray[np.float64]:
    """Return a series of length `count` that holds `values` at `frames`, and NaN elsewhere."""
    series = np.full(count, np.nan)
    series[frames] = values
    return series


class Describer:
    """Takes one video's pictures in order, and describes each second once it is complete."""

    def __init__(
        self, analysis: Analysis, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> None:
        self._analysis, self._geometry, self._signature = analysis, geometry, signature
        self._frames: deque[dict[str, Any]] = deque()
        self._start = 0

    def push(self, picture: Picture | None) -> tuple[Second, Description] | None:
        """Take the next picture, or None at the end. Return any second that this completes."""
        analysis, frames = self._analysis, self._frames
        if picture is not None:
            index, is_reference = self._start + len(frames), self._signature is None
            frames.append(
                analysis.reduce(picture, index, self._geometry, is_reference=is_reference)
            )
        count = len(frames) - analysis.lookahead
        if picture is None and analysis.describes_every_frame:
            count = len(frames)
        if count <= 0 or (picture is not None and count < self._geometry.second):
            return None
        reference = None if self._signature is None else next(self._signature)
        second = Second(self._geometry, self._start, count, list(frames), reference)
        for _ in range(count):
            frames.popleft()
        self._start += count
        return second, analysis.describe(second)


class Comparer:
    """Compares distorted pictures with a signature."""

    def __init__(
        self, analysis: Analysis, geometry: Geometry, signature: Iterator[Description]
    ) -> None:
        self._analysis = analysis
        self._describer = Describer(analysis, geometry, signature)
        self._parts: list[Series] = []

    def push(self, picture: Picture | None) -> None:
        """Take the next distorted picture."""
        if described := self._describer.push(picture):
            second, description = described
            assert second.reference is not None
            self._parts.append(
                self._analysis.differences(second.reference, description, second.count)
            )

    def finish(self) -> Series:
        """End the video, and return each feature's value for every frame."""
        self.push(None)
        return {
            name: np.concatenate([part[name] for part in self._parts if name in part])
            for name in self._parts[0]
        }
