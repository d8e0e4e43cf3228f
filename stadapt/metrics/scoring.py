"""Score a pair of videos by several metrics in one pass."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from stadapt.errors import InputError
from stadapt.metrics.interface import Comparison, Extractor, Metric, ReducedReference
from stadapt.metrics.pairing import Pair, length_notes
from stadapt.metrics.restore import Restored, restore
from stadapt.quality.alignment import FRAMES_WATCHED, frame_offset, level_fault
from stadapt.quality.analysis import Geometry, Series
from stadapt.quality.resample import Floats
from stadapt.quality.views import Fitted
from stadapt.video.read import read_frames


@dataclass(frozen=True)
class Score:
    """One metric's verdict, on its own scale."""

    score: float
    features: Mapping[str, float]
    per_frame: Mapping[str, Sequence[float | None]] = field(repr=False)
    notes: tuple[str, ...] = ()


def luma_suffices(extractors: Iterable[Extractor]) -> bool:
    return all(isinstance(extractor, ReducedReference) for extractor in extractors)


def run_comparisons(
    comparisons: Sequence[Comparison],
    reference: Iterable[Restored] | None,
    distorted: Iterable[Restored],
) -> int:
    """Pair frames by index until either video ends, and return how many pairs there were."""
    count = 0
    for ours, theirs in zip(
        repeat(None) if reference is None else reference, distorted, strict=False
    ):
        count += 1
        for comparison in comparisons:
            comparison.push(ours, theirs)
    return count


def score_pair(pair: Pair, metrics: Sequence[Metric]) -> dict[str, Score]:
    reference, distorted = pair.reference, pair.distorted
    check_enough_frames(reference.frames, metrics)
    geometry = Geometry(reference.size, reference.fps)
    extractors = {metric.extractor.identity: metric.extractor for metric in metrics}
    for extractor in extractors.values():
        extractor.check(reference.size)
    comparisons = {key: extractor.comparison(geometry) for key, extractor in extractors.items()}
    luma_only, depth = luma_suffices(extractors.values()), max(reference.depth, distorted.depth)
    seen: set[str] = set()
    ours = restore(read_frames(reference, luma_only=luma_only, seen=seen), reference.size, depth)
    theirs = read_frames(distorted, luma_only=luma_only, seen=seen)
    watcher = _Watcher()
    count = run_comparisons(
        [*comparisons.values(), watcher], ours, restore(theirs, reference.size, depth, pair.step)
    )
    reference.check_unchanged()
    distorted.check_unchanged()
    names = reference.path.name, f"what decodes of it and {distorted.path.name}"
    notes = (
        *pair.notes,
        *sorted(seen),
        *length_notes(names, reference.frames, count, 1),
        *watcher.notes(pair.step),
    )
    check_enough_frames(count, metrics)
    series = {key: comparison.finish() for key, comparison in comparisons.items()}
    return {m.name: verdict(m, series[m.extractor.identity], geometry, notes) for m in metrics}


def check_enough_frames(frames: int, metrics: Iterable[Metric]) -> None:
    for metric in metrics:
        if frames < metric.fewest_frames:
            raise InputError(
                f"{frames} frames are too short for {metric.name}. "
                f"Give it at least {metric.fewest_frames}."
            )


def verdict(metric: Metric, series: Series, geometry: Geometry, notes: tuple[str, ...]) -> Score:
    features = metric.extractor.pool(series, geometry)
    per_frame = {
        name: [None if np.isnan(value) else value for value in values.tolist()]
        for name, values in series.items()
    }
    return Score(metric.score(features), features, per_frame, notes)


class _Watcher:
    """Keeps thumbnails of the opening frames, to point out a pair that does not line up."""

    def __init__(self) -> None:
        self._pairs: list[tuple[Floats, ...]] = []

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        if reference is not None and len(self._pairs) < FRAMES_WATCHED:
            planes = (frame.picture.through(Fitted(135)) for frame in (reference, distorted))
            self._pairs.append(tuple(plane[::2, ::2].copy() for plane in planes))

    def finish(self) -> Series:
        return {}

    def notes(self, step: int) -> Iterator[str]:
        if not self._pairs:
            return
        ours, theirs = (np.array(side) for side in zip(*self._pairs, strict=True))
        if offset := frame_offset(ours, theirs, step):
            late = "reference" if offset > 0 else "distorted video"
            yield (
                f"OFFSET: the videos look {abs(offset)} frames out of step, which lowers every "
                f"score. Trim {abs(offset)} from the start of the {late}."
            )
        if fault := level_fault(ours, theirs):
            yield f"The levels differ: {fault}. They were scored as they are."
