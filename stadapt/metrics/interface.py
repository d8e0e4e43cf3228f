"""What a ladder and `score` need of a metric."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size
from stadapt.metrics.numeric.analysis import (
    Analysis,
    Chunk,
    Comparer,
    Describer,
    Features,
    Geometry,
    Series,
)
from stadapt.metrics.restore import Restored
from stadapt.metrics.vstr.model import Model


class Extraction(Protocol):
    def push(self, reference: Restored | None, distorted: Restored) -> None:
        """The next pair. The reference is absent when a signature stands in for it."""

    def finish(self) -> Series: ...


class Extractor(ABC):
    """The part of a metric that looks at video. Its features are cached apart from any model."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """Changes whenever the features would."""

    def check(self, size: Size) -> None:  # noqa: B027
        """Refuse, before any work, a picture size or a build that it cannot work with."""

    @abstractmethod
    def start(self, geometry: Geometry, signature: Iterator[Chunk] | None = None) -> Extraction: ...

    @abstractmethod
    def pool(self, series: Series, geometry: Geometry) -> Features: ...


def check_side(size: Size, shortest: int) -> None:
    if min(size) < shortest:
        raise InputError(
            f"This metric needs {shortest} pixels a side, not {size}. Choose another --metric."
        )


@dataclass(frozen=True)
class ReducedReference(Extractor):
    """Prepares the reference once, as a signature, and needs only luma."""

    analysis: Analysis

    @property
    def identity(self) -> str:
        return self.analysis.identity

    def check(self, size: Size) -> None:
        check_side(size, self.analysis.shortest_side)

    def signature(self, reference: Iterable[Restored], geometry: Geometry) -> Iterator[Chunk]:
        describer = Describer(self.analysis, geometry)
        for frame in reference:
            if described := describer.push(frame.picture):
                yield described[1]
        if described := describer.push(None):
            yield described[1]

    def start(self, geometry: Geometry, signature: Iterator[Chunk] | None = None) -> Extraction:
        return _AgainstSignature(self.analysis, geometry, signature)

    def pool(self, series: Series, geometry: Geometry) -> Features:
        return self.analysis.pool(series, geometry)


class _AgainstSignature:
    """Without a stored signature, makes it one step ahead of the distorted video."""

    def __init__(
        self, analysis: Analysis, geometry: Geometry, signature: Iterator[Chunk] | None
    ) -> None:
        self._describer = Describer(analysis, geometry) if signature is None else None
        self._fresh: deque[Chunk] = deque()
        self._comparer = Comparer(analysis, geometry, signature or iter(self._fresh.popleft, None))

    def _describe(self, reference: Restored | None) -> None:
        if self._describer and (
            done := self._describer.push(reference.picture if reference else None)
        ):
            self._fresh.append(done[1])

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        self._describe(reference)
        self._comparer.push(distorted.picture)

    def finish(self) -> Series:
        self._describe(None)
        return self._comparer.finish()


@dataclass(frozen=True)
class Metric:
    name: str
    extractor: Extractor
    score: Callable[[Features], float]  # on the metric's own scale
    tolerance: float  # a delivery whose quality is further under its promise fails --verify
    to_quality: Callable[[float], float] = float  # for a ladder, where higher is better
    ceiling: float | None = None  # the quality of an identical copy, if curves flatten towards it
    good_enough: float | None = None  # the quality at which an automatic ladder stops
    fewest_frames: int = 1
    model: Model | None = None
    variant: str | None = None
    ladder_notes: tuple[str, ...] = ()

    def quality(self, features: Features) -> float:
        return self.to_quality(self.score(features))

    def score_only(self) -> "Metric":
        """Where no features are shown: the same scores, for less work."""
        if self.model is None or not isinstance(self.extractor, ReducedReference):
            return self
        return replace(
            self,
            extractor=ReducedReference(self.extractor.analysis.reduced_to(self.model.features)),
        )
