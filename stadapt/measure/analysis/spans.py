"""The work of the analysis pass, a span of the source at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from stadapt.basics.progress import with_progress
from stadapt.decision.search.sampling import segment_frames
from stadapt.detect.cuts import (
    FrameChanges,
    Thumbnail,
    lookback_frames,
    measure_frame_changes,
    thumbnail,
)
from stadapt.measure.analysis.proxies import ProxyMaker, SegmentProxies
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor
from stadapt.run.workspace import Workspace
from stadapt.source.description import Irregularity, Source
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.scan_detection import ScanDetector, ScanStatistics

# A span has to decode a second before its start, and from the keyframe before that.
_FEWEST_SEGMENTS, _MOST_SEGMENTS, _SPANS = 10, 30, 16


class Span(NamedTuple):
    """Whole segments of a source. The `lead` frames before them are looked at for cuts."""

    start: int
    frames: int
    lead: int


class SpanAnalysis(NamedTuple):
    """What a span shows. Its `changes` start with its lead."""

    frames: int  # that decode
    irregularities: list[Irregularity]
    changes: FrameChanges
    proxies: list[SegmentProxies]
    scan_statistics: ScanStatistics

    def to_json(self) -> list[Any]:
        """Return the form that the cache holds."""
        return [
            self.frames,
            self.irregularities,
            np.array(self.changes).tolist(),
            [segment.to_json() for segment in self.proxies],
            self.scan_statistics.to_json(),
        ]

    @classmethod
    def from_json(cls, entry: Sequence[Any]) -> "SpanAnalysis":
        """Read what `to_json` returned."""
        frames, irregularities, changes, proxies, scan_statistics = entry
        return cls(
            frames,
            list(map(Irregularity, irregularities)),
            FrameChanges(*np.array(changes, float)),
            list(map(SegmentProxies.from_json, proxies)),
            ScanStatistics.from_json(scan_statistics),
        )


def plan_spans(source: Source) -> list[Span]:
    """They follow from the title's length alone, so that a rerun on other workers finds them."""
    segment = segment_frames(source.fps)
    segments = min(max(source.frames // segment // _SPANS, _FEWEST_SEGMENTS), _MOST_SEGMENTS)
    return [
        Span(
            start,
            min(segments * segment, source.frames - start),
            min(start, lookback_frames(source.fps)),
        )
        for start in range(0, source.frames, segments * segment)
    ]


def analyse_spans(
    source: Source, spans: Sequence[Span], extractor: Extractor | None, threads: int
) -> Iterator[SpanAnalysis]:
    """Read through spans that follow one another. With an `extractor`, make their proxies too.

    Reading them all counts as 1 for the progress.
    """
    first, seen = spans[0].start - spans[0].lead, set[Irregularity]()
    window = source.window(first, spans[-1].start + spans[-1].frames - first)
    frames = with_progress(read_frames(window, threads=threads, seen=seen), 1 / window.frames)
    recent, scan_detector = deque[Thumbnail](maxlen=lookback_frames(source.fps)), ScanDetector()
    for index, frame in enumerate(islice(frames, spans[0].lead), 1):
        recent.append(thumbnail(frame))
        if index == spans[0].lead:
            scan_detector.push(frame)
            scan_detector.take()
    for span in spans:
        maker, lead = (
            ProxyMaker(source.window(span.start, span.frames), extractor) if extractor else None,
            list(recent),
        )

        def noted(frame: Frame, maker: ProxyMaker | None = maker) -> Thumbnail:
            if maker:
                maker.push(frame)
            scan_detector.push(frame)
            recent.append(thumbnail(frame))
            return recent[-1]

        changes = measure_frame_changes(
            chain(lead, map(noted, islice(frames, span.frames))), source.fps
        )
        source.check_unchanged()
        count = len(changes.contrast) - len(lead)
        yield SpanAnalysis(
            count, sorted(seen), changes, maker.finish() if maker else [], scan_detector.take()
        )


@dataclass(frozen=True)
class SpanJob(VideoJob):
    """Examine one span."""

    source: Source
    span: Span
    extractor: Extractor | None

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.source,)

    @property
    @override
    def cost(self) -> float:
        return self.span.frames / self.source.frames

    def __call__(self, workspace: Workspace, threads: int) -> SpanAnalysis:
        """See `Job`."""
        (findings,) = analyse_spans(self.source, [self.span], self.extractor, threads)
        return findings
