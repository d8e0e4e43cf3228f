"""Each frame's squared error of luma, on a grid of samples. It is far cheaper than PSNR."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from stadapt.metrics.interface import Extraction, Extractor
from stadapt.metrics.numeric.analysis import Description, Geometry, Series, Stretch
from stadapt.metrics.restore import Restored

_GRID = np.s_[1::3, 1::3]  # it meets every position in a codec's blocks


@dataclass(frozen=True)
class SquaredError(Extractor):
    """Gives a stretch for each frame, whose feature `error` is in 8-bit levels squared."""

    @property
    @override
    def identity(self) -> str:
        return "squared error/1"

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        return _ErrorExtraction()

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        errors = series["error"].tolist()
        return [Stretch(1, 1 / len(errors), {"error": round(each, 4)}) for each in errors]


class _ErrorExtraction:
    def __init__(self) -> None:
        self._errors: list[float] = []

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        lumas = (each.frame_at(8)[0][_GRID] for each in (reference, distorted))
        self._errors.append(float(np.square(np.subtract(*lumas, dtype=np.int32)).mean()))

    def finish(self) -> Series:
        return {"error": np.array(self._errors)}
