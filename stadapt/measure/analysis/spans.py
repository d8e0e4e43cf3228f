"""Split a source into spans for the analysis pass, and analyse each span."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from stadapt.basics.progress import with_progress
from stadapt.decision.search.sampling import piece_frames
from stadapt.detect.cuts import (
    FrameChanges,
    Thumbnail,
    lookback_frames,
    measure_frame_changes,
    thumbnail,
)
from stadapt.measure.analysis.proxies import PieceProxies, ProxyMaker
from stadapt.measure.analysis.stills import Still, StillMaker
from stadapt.measure.cpu_time import analysis_seconds
from stadapt.measure.video_job import VideoJob
from stadapt.metrics.interface import Extractor
from stadapt.run.cache import cache_key
from stadapt.run.workspace import Workspace
from stadapt.source.description import Irregularity, Source
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.scan_detection import ScanDetector, ScanStatistics

# Short spans fill more cores, but each also decodes the second before it, from an earlier keyframe.
_MIN_PIECES_PER_SPAN, _MAX_PIECES_PER_SPAN = 3, 30


class Span(NamedTuple):
    """A run of whole pieces. Cut detection also reads the `lead` frames before it."""

    start: int
    frames: int
    lead: int


class SpanAnalysis(NamedTuple):
    """The findings for one span. `changes` also covers the span's lead frames."""

    frames: int  # the number of frames that decode
    irregularities: list[Irregularity]
    changes: FrameChanges
    proxies: list[PieceProxies]
    scan_statistics: ScanStatistics
    stills: list[Still]

    def to_json(self) -> list[Any]:
        """Return the form that the cache holds."""
        return [
            self.frames,
            self.irregularities,
            np.array(self.changes).tolist(),
            [piece.to_json() for piece in self.proxies],
            self.scan_statistics.to_json(),
            [each.to_json() for each in self.stills],
        ]

    @classmethod
    def from_json(cls, entry: Sequence[Any]) -> "SpanAnalysis":
        """Read what `to_json` returned."""
        frames, irregularities, changes, proxies, scan_statistics, stills = entry
        return cls(
            frames,
            list(map(Irregularity, irregularities)),
            FrameChanges(*np.array(changes, float)),
            list(map(PieceProxies.from_json, proxies)),
            ScanStatistics.from_json(scan_statistics),
            list(map(Still.from_json, stills)),
        )


def plan_spans(source: Source) -> list[Span]:
    """Split a source into spans.

    They depend only on the title's length, so a rerun with other workers finds them in the cache.
    """
    piece = piece_frames(source.fps)
    pieces = min(
        max(math.isqrt(source.frames // piece // 4), _MIN_PIECES_PER_SPAN), _MAX_PIECES_PER_SPAN
    )
    return [
        Span(
            start,
            min(pieces * piece, source.frames - start),
            min(start, lookback_frames(source.fps)),
        )
        for start in range(0, source.frames, pieces * piece)
    ]


def analyse_spans(
    source: Source, spans: Sequence[Span], extractor: Extractor | None, threads: int
) -> Iterator[SpanAnalysis]:
    """Yield the analysis of each of these consecutive spans, with proxies if given an `extractor`.

    Reading all of them advances the progress by 1.
    """
    first, irregularities = spans[0].start - spans[0].lead, set[Irregularity]()
    window = source.window(first, spans[-1].start + spans[-1].frames - first)
    frames = with_progress(
        read_frames(window, threads=threads, seen=irregularities), 1 / window.frames
    )
    thumbnails, scan_detector = deque[Thumbnail](maxlen=lookback_frames(source.fps)), ScanDetector()
    for index, frame in enumerate(islice(frames, spans[0].lead), 1):
        thumbnails.append(thumbnail(frame))
        if index == spans[0].lead:
            scan_detector.push(frame)
            scan_detector.take()
    for span in spans:
        maker = ProxyMaker(source.window(span.start, span.frames), extractor) if extractor else None
        lead, stills = list(thumbnails), StillMaker(source, span.start)

        def process_frame(
            frame: Frame, maker: ProxyMaker | None = maker, stills: StillMaker = stills
        ) -> Thumbnail:
            stills.push(frame)
            if maker:
                maker.push(frame)
            scan_detector.push(frame)
            thumbnails.append(thumbnail(frame))
            return thumbnails[-1]

        changes = measure_frame_changes(
            chain(lead, map(process_frame, islice(frames, span.frames))), source.fps
        )
        source.check_unchanged()
        count = len(changes.contrast) - len(lead)
        yield SpanAnalysis(
            count,
            sorted(irregularities),
            changes,
            maker.finish() if maker else [],
            scan_detector.take(),
            stills.finish(),
        )


@dataclass(frozen=True)
class SpanJob(VideoJob[list[SpanAnalysis]]):
    """Analyses consecutive spans. A local one caches each as it ends, and returns none."""

    source: Source
    spans: tuple[Span, ...]
    extractor: Extractor | None
    title_key: str
    is_local: bool = False

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.source,)

    @property
    @override
    def cost(self) -> float:
        return analysis_seconds(self.source.window(0, sum(each.frames for each in self.spans)))

    @override
    def __call__(self, workspace: Workspace, threads: int) -> list[SpanAnalysis]:
        analyses = analyse_spans(self.source, self.spans, self.extractor, threads)
        if not self.is_local:
            return list(analyses)
        for span, analysis in zip(self.spans, analyses, strict=True):
            workspace.cache.put_json("sources", cache_key(self.title_key, span), analysis.to_json())
        return []
