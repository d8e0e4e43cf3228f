"""Score an encode at its own size and frame rate, so that only its coding counts against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from typing_extensions import override

from stadapt.basics.units import Size
from stadapt.metrics.interface import Extraction, Extractor
from stadapt.metrics.numeric.analysis import Description, Features, Geometry, Series, Stretch
from stadapt.metrics.restore import Restored, restore
from stadapt.source.frames.planes import Resizer


@dataclass(frozen=True)
class AtCodedShape(Extractor):
    """Runs `extractor` on every `step`-th frame, with the reference scaled down to `size`."""

    extractor: Extractor
    size: Size
    step: int

    @property
    @override
    def identity(self) -> str:
        return f"{self.extractor.identity}/at {self.size}/{self.step}"

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        return _ScaledExtraction(self.extractor.start(self._coded(geometry)), self.size, self.step)

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        return self.extractor.stretches(series, self._coded(geometry))

    @override
    def combine(self, stretches: Sequence[Stretch]) -> Features:
        return self.extractor.combine(stretches)

    def _coded(self, geometry: Geometry) -> Geometry:
        return Geometry(self.size, geometry.fps / self.step)


class _ScaledExtraction:
    def __init__(self, extraction: Extraction, size: Size, step: int) -> None:
        self._extraction, self._size, self._step, self._count = extraction, size, step, 0
        self._resizers = {depth: Resizer(size, depth) for depth in (8, 10)}

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        if self._count % self._step == 0:
            pair = self._resizers[distorted.depth](reference.coded), distorted.coded
            self._extraction.push(*restore(pair, self._size, distorted.depth))
        self._count += 1

    def finish(self) -> Series:
        return self._extraction.finish()
