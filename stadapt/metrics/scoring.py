"""Score a pair of videos by several metrics in one pass."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.progress import with_progress
from stadapt.basics.units import Box
from stadapt.metrics.interface import Extraction, Extractor, Metric
from stadapt.metrics.numeric.alignment import FRAMES_CHECKED, frame_offset, level_mismatch
from stadapt.metrics.numeric.analysis import Geometry, Series
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Fitted
from stadapt.metrics.pairing import Pair, length_notes
from stadapt.metrics.restore import Restored, restore
from stadapt.source.description import Irregularity
from stadapt.source.frames.quick_analysis import detect_active_area
from stadapt.source.frames.reader import read_frames


@dataclass(frozen=True)
class Score:
    """One metric's result for a video, on the metric's own scale.

    `features` are the values that the score was computed from. `per_frame` has their values over
    time, with None for a frame that has none. If the metric scores each second, `per_frame` also
    has the score over time, under the metric's name.
    """

    score: float
    features: Mapping[str, float]
    per_frame: Mapping[str, Sequence[float | None]] = field(repr=False)
    notes: tuple[str, ...] = ()


def feed_frames(
    extractions: Sequence[Extraction],
    reference: Iterable[Restored] | None,
    distorted: Iterable[Restored],
) -> int:
    """Push pairs of frames to the extractions until either video ends. Return the pair count."""
    count = 0
    for reference_frame, distorted_frame in zip(
        repeat(None) if reference is None else reference, distorted, strict=False
    ):
        count += 1
        for extraction in extractions:
            extraction.push(reference_frame, distorted_frame)
    return count


def compare_pair(
    pair: Pair, extractors: Sequence[Extractor]
) -> tuple[dict[str, Series], list[str]]:
    """Decode both videos once. Return each extractor's series by its identity, and any notes."""
    reference, distorted = pair.reference, replace(pair.distorted, skips_synthetic_grain=True)
    geometry = Geometry(reference.size, reference.fps)
    extractions = {each.identity: each.start(geometry) for each in extractors}
    luma_only = not any(each.needs_colour for each in extractors)
    depth, checker = max(reference.depth, distorted.depth), _AlignmentChecker()
    irregularities: set[Irregularity] = set()
    reference_frames, distorted_frames = (
        read_frames(s, luma_only=luma_only, seen=irregularities) for s in (reference, distorted)
    )
    count = feed_frames(
        [*extractions.values(), checker],
        restore(with_progress(reference_frames, 1 / reference.frames), reference.size, depth),
        restore(distorted_frames, reference.size, depth, pair.step),
    )
    reference.check_unchanged()
    distorted.check_unchanged()
    if count < min(reference.frames, limits.MIN_FRAMES):
        raise InputError(f"Only {count} frames of the pair decode. Get undamaged copies.")
    notes = length_notes(
        (reference.path.name, "the part of the pair that decodes"), reference.frames, count, 1
    )
    series = {identity: extraction.finish() for identity, extraction in extractions.items()}
    return series, [
        *(each.note for each in sorted(irregularities)),
        *notes,
        *checker.notes(pair.step),
    ]


def score_pair(pair: Pair, metrics: Sequence[Metric]) -> dict[str, Score]:
    """Score a pair by each metric, in one pass. Returns the scores by the metrics' names."""
    check_enough_frames(pair.reference.frames, metrics)
    bar_notes = []
    if any(each.ignores_black_bars for each in metrics) and (
        picture := detect_active_area(pair.reference)
    ):
        metrics = [each.within(picture) for each in metrics]
        bar_notes.append(bars_note(picture, metrics))
    for metric in metrics:
        metric.extractor.check(pair.reference.size)
    series, notes = compare_pair(pair, [metric.extractor for metric in metrics])
    geometry = Geometry(pair.reference.size, pair.reference.fps)
    return {
        m.name: build_score(
            m, series[m.extractor.identity], geometry, (*pair.notes, *bar_notes, *notes)
        )
        for m in metrics
    }


def bars_note(picture: Box, metrics: Sequence[Metric]) -> str:
    """Return a note that says which of the metrics count the black bars around `picture`."""
    counting = ", ".join(each.name for each in metrics if not each.ignores_black_bars)
    if not counting:
        return f"Only the {picture.size} between the black bars is scored."
    return f"The black bars around {picture.size} count as picture and inflate {counting}."


def check_enough_frames(frames: int, metrics: Iterable[Metric]) -> None:
    """Raise `InputError` if any of the metrics needs more than `frames` frames."""
    for metric in metrics:
        if frames < metric.min_frames:
            raise InputError(
                f"{frames} frames are too short for {metric.name}. "
                f"Give it at least {metric.min_frames}."
            )


def build_score(
    metric: Metric, series: Series, geometry: Geometry, notes: tuple[str, ...]
) -> Score:
    """Return a metric's `Score`, from the per-frame values that its extractor computed."""
    stretches = metric.extractor.stretches(series, geometry)
    per_frame: dict[str, list[float | None]] = {}
    if metric.scores_each_second:
        scores = [metric.score(each.features) for each in stretches]
        per_frame[metric.name] = np.repeat(scores, [each.frames for each in stretches]).tolist()
    for name, values in series.items():
        if not name.startswith("_"):  # an underscore marks an internal series
            per_frame[name] = [None if np.isnan(value) else value for value in values.tolist()]
    features = metric.extractor.combine(stretches)
    if metric.screen_note:
        notes = (*notes, metric.screen_note)
    return Score(metric.title_score(stretches), features, per_frame, notes)


class _AlignmentChecker:
    """Keeps thumbnails of the first frames, to detect a frame offset or a level mismatch."""

    def __init__(self) -> None:
        self._pairs: list[tuple[Floats, ...]] = []

    def push(self, reference: Restored | None, distorted: Restored) -> None:
        if reference is not None and len(self._pairs) < FRAMES_CHECKED:
            planes = (frame.picture.through(Fitted(135)) for frame in (reference, distorted))
            self._pairs.append(tuple(plane[::2, ::2].copy() for plane in planes))

    def finish(self) -> Series:
        return {}

    def notes(self, step: int) -> Iterator[str]:
        if not self._pairs:
            return
        reference, distorted = (np.array(side) for side in zip(*self._pairs, strict=True))
        if offset := frame_offset(reference, distorted, step):
            late = "reference" if offset > 0 else "distorted video"
            yield (
                f"OFFSET: the videos look {abs(offset)} frames out of sync, which lowers every "
                f"score. Trim {abs(offset)} from the start of the {late}."
            )
        if mismatch := level_mismatch(reference, distorted):
            yield f"The levels differ: {mismatch}. They were scored as they are."
