"""The interface through which a ladder and `stadapt score` use any metric."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from typing_extensions import override

from stadapt.basics.errors import InputError
from stadapt.basics.units import Box, Size
from stadapt.metrics.numeric.analysis import (
    Analysis,
    Comparer,
    Describer,
    Description,
    Features,
    Geometry,
    Series,
    Stretch,
    weighted_features,
)
from stadapt.metrics.numeric.noise import denoised
from stadapt.metrics.pooling import Pooling
from stadapt.metrics.restore import Restored, restore
from stadapt.metrics.screens import Screen
from stadapt.metrics.vstr.model import Model
from stadapt.metrics.vstr.version2 import VstrV2


class Extraction(Protocol):
    """One pass of an extractor over a pair of videos."""

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        """Take the next pair of frames. `reference` is None when a signature replaces it."""

    def finish(self) -> Series:
        """End the pass, and return each feature's value for every frame."""


class Extractor(ABC):
    """The part of a metric that computes features from video. They are cached without the model."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """A string for cache keys, which changes whenever the features would."""

    @property
    def needs_colour(self) -> bool:
        """Whether the extractor reads chroma as well as luma."""
        return True

    def check(self, size: Size) -> None:  # noqa: B027
        """Raise an error, before any work, if the picture size or PyAV's build is unsupported."""

    def model_name(self, size: Size) -> str | None:
        """Return the name of the extractor's built-in model for a source of this size, if any."""
        return None

    @abstractmethod
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        """Begin a pass over a pair. With a `signature`, the reference's frames are not needed."""

    @abstractmethod
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        """Pool the per-frame values into the features of each separately scored stretch."""

    def combine(self, stretches: Sequence[Stretch]) -> Features:
        """Return the features of a whole title, from those of its stretches or samples."""
        return weighted_features(stretches)


def check_min_side(size: Size, shortest: int) -> None:
    """Raise `InputError` if `size` has a side of under `shortest` pixels."""
    if min(size) < shortest:
        raise InputError(
            f"This metric needs {shortest} pixels a side, not {size}. Choose another --metric."
        )


@dataclass(frozen=True)
class ReducedReference(Extractor):
    """An extractor that analyses the reference once, into a signature.

    If `area` is given, only that part of each frame is analysed. If it `ignores_noise`, a
    signature is of the reference without its noise, so that losing the noise costs nothing.
    """

    analysis: Analysis
    area: Box | None = None
    ignores_noise: bool = False

    @property
    @override
    def identity(self) -> str:
        area = f"/{self.area}" if self.area else ""
        return self.analysis.identity + area + "/denoised/1" * self.ignores_noise

    @property
    @override
    def needs_colour(self) -> bool:
        return self.analysis.needs_colour

    @override
    def check(self, size: Size) -> None:
        check_min_side(size, self.analysis.shortest_side)

    def signature(self, reference: Iterable[Restored], geometry: Geometry) -> Iterator[Description]:
        """Yield the description of each second of the reference."""
        describer = Describer(self.analysis, self._analysed_geometry(geometry))
        if self.ignores_noise:
            reference = restore(denoised(each.coded for each in reference), geometry.size, 10)
        for frame in reference:
            if described := describer.push(frame.within(self.area)):
                yield described[1]
        if described := describer.push(None):
            yield described[1]

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        return _SignatureExtraction(
            self.analysis, self._analysed_geometry(geometry), signature, self.area
        )

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        return self.analysis.stretches(series, self._analysed_geometry(geometry))

    def _analysed_geometry(self, geometry: Geometry) -> Geometry:
        """Return the geometry of the part of the frame that is analysed."""
        return Geometry(self.area.size, geometry.fps) if self.area else geometry


class _SignatureExtraction:
    """An `Extraction` that compares the distorted video with a signature.

    If no signature is given, it is computed from the reference just before it is needed.
    """

    def __init__(
        self,
        analysis: Analysis,
        geometry: Geometry,
        signature: Iterator[Description] | None,
        area: Box | None,
    ) -> None:
        self._area = area
        self._describer = Describer(analysis, geometry) if signature is None else None
        self._pending: deque[Description] = deque()
        self._comparer = Comparer(
            analysis, geometry, signature or iter(self._pending.popleft, None)
        )

    def _describe(self, reference: Restored | None) -> None:
        if self._describer and (
            described := self._describer.push(reference.within(self._area) if reference else None)
        ):
            self._pending.append(described[1])

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        self._describe(reference)
        self._comparer.push(distorted.within(self._area))

    def finish(self) -> Series:
        self._describe(None)
        return self._comparer.finish()


@dataclass(frozen=True)
class Metric:
    """A way to score: an extractor of features, and a function from those to one number."""

    name: str
    extractor: Extractor
    score: Callable[[Features], float]  # on the metric's own scale
    tolerance: float  # --verify fails a stream that is more than this below its promise
    to_quality: Callable[[float], float] = float  # to the ladder's scale, where higher is better
    ceiling: float | None = None  # the quality of an identical copy, if curves level off there
    good_enough: float | None = None  # the quality at which an automatic ladder stops
    pooling: Pooling = Pooling.MEAN  # how the qualities of a title's parts are averaged
    min_frames: int = 1
    model: Model | None = None
    ladder_notes: tuple[str, ...] = ()
    screen: Screen | None = None  # None means the viewing conditions that the metric was made for
    screen_note: str | None = None

    @property
    def scores_each_second(self) -> bool:
        """Whether a title's score is pooled from per-second scores, instead of from features."""
        return self.model is not None and self.model.pooling == "seconds"

    def title_score(self, stretches: Sequence[Stretch]) -> float:
        """Return the score of a whole title, on the metric's own scale."""
        if not self.scores_each_second:
            return self.score(self.extractor.combine(stretches))
        scores = [self.score(each.features) for each in stretches]
        return self.pooling.pooled(scores, [each.weight for each in stretches])

    def quality(self, stretches: Sequence[Stretch]) -> float:
        """Return the score of a whole title, on a scale where higher is better."""
        return self.to_quality(self.title_score(stretches))

    def model_name(self, size: Size) -> str | None:
        """Return the name of the model that scores a source of this size, if there is one."""
        return self.model.name if self.model else self.extractor.model_name(size)

    def score_only(self) -> "Metric":
        """Return a metric that gives the same scores faster, by skipping unused features."""
        if self.model is None or not isinstance(self.extractor, ReducedReference):
            return self
        analysis = self.extractor.analysis.reduced_to(self.model.features)
        return replace(self, extractor=replace(self.extractor, analysis=analysis))

    def as_reported(self) -> "Metric":
        """Return the metric without the earlier models' features, which `VstrV2` can add."""
        is_v2 = isinstance(getattr(self.extractor, "analysis", None), VstrV2)
        return self.score_only() if is_v2 else self

    @property
    def ignores_black_bars(self) -> bool:
        """Whether the metric leaves black bars out of its score.

        Published metrics and the earlier models do not: they are defined on the whole frame.
        """
        extractor = self.extractor
        return isinstance(extractor, ReducedReference) and isinstance(extractor.analysis, VstrV2)

    def ignoring_noise(self) -> "Metric":
        """Return the metric against the reference without its noise, if it has a signature."""
        if not isinstance(self.extractor, ReducedReference):
            return self
        return replace(self, extractor=replace(self.extractor, ignores_noise=True))

    def within(self, picture: Box | None) -> "Metric":
        """Return the metric limited to `picture`, the area inside black bars, if it can be."""
        if not (self.ignores_black_bars and isinstance(self.extractor, ReducedReference)):
            return self
        return replace(self, extractor=replace(self.extractor, area=picture))
