"""The banding that an encode adds to its source, by libvmaf's CAMBI. VMAF does not see it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from stadapt.basics.units import Size
from stadapt.metrics.baselines import MIN_CAMBI_SIDE, FilterMetric, LogExtraction
from stadapt.metrics.interface import Extraction
from stadapt.metrics.numeric.analysis import Description, Geometry, Series, Stretch
from stadapt.metrics.pair_filter import has_filter
from stadapt.metrics.restore import Restored
from stadapt.source.frames.planes import Frame

_FIRST_FRAME = 5  # a keyframe is unlike the rest
_NEGLIGIBLE = 2  # 0 is clean, and about 5 slightly annoying


@dataclass(frozen=True)
class AddedBanding(FilterMetric):
    """CAMBI of one frame a second, less that of the source's frame."""

    filter: str = "libvmaf"
    options: tuple[tuple[str, str], ...] = (("model", ""), ("feature", "name=cambi"))

    def can_measure(self, size: Size) -> bool:
        """Return whether CAMBI takes an encode of this size."""
        return min(size) >= MIN_CAMBI_SIDE and has_filter(self.filter)

    def worst(self, stretches: Sequence[Stretch]) -> float:
        """Return the most that any sampled frame adds."""
        return round(max(each.features["added"] for each in stretches), 2)

    @override
    def start(
        self, geometry: Geometry, signature: Iterator[Description] | None = None
    ) -> Extraction:
        return _BandingExtraction(dict(self.options), geometry.second)

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        added = series["added"]
        return [Stretch(geometry.second, 1 / len(added), {"added": float(each)}) for each in added]


class _BandingExtraction:
    def __init__(self, options: dict[str, str], second: int) -> None:
        self._options, self._second, self._count = options, second, 0
        self._added: list[float] = []

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        assert reference is not None
        if self._count % self._second == _FIRST_FRAME % self._second:
            banding = self._cambi(distorted.coded)
            is_seen = banding > _NEGLIGIBLE
            self._added.append(banding - self._cambi(reference.coded) if is_seen else 0)
        self._count += 1

    def finish(self) -> Series:
        return {"added": np.array(self._added or [0.0])}

    def _cambi(self, frame: Frame) -> float:
        """Each frame goes at its own size and depth, by which CAMBI tells dither from bands."""
        log = LogExtraction(self._options)
        log.filter.push(frame, frame)
        return float(log.finish()["cambi"][0])
