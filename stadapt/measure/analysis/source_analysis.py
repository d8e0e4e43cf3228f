"""The analysis pass: decode a source once, before anything is planned."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from stadapt.basics import limits
from stadapt.basics.progress import current_stage, stage
from stadapt.basics.units import counted, format_fps
from stadapt.decision.allocation.proxies import Proxies
from stadapt.decision.search.sampling import segment_frames
from stadapt.detect.cuts import FrameChanges, find_cuts, join_frame_changes
from stadapt.measure.analysis.spans import Span, SpanAnalysis, SpanJob, analyse_spans, plan_spans
from stadapt.measure.clip import Clip
from stadapt.metrics.interface import Extractor, Metric
from stadapt.run.cache import cache_key
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.source.analysis import SourceAnalysis, with_scan
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.description import Irregularity
from stadapt.source.filters import source_filters
from stadapt.source.frames.scan_detection import ScanStatistics, decide_bars, decide_scan
from stadapt.source.opening import check_length

logger = logging.getLogger(__name__)

_VERSION = "analysis/7"  # for the cache


@dataclass(frozen=True)
class AnalysedTitle:
    """A source as it really decodes."""

    clip: Clip
    analysis: SourceAnalysis
    proxies: Proxies | None


class _Summary(NamedTuple):
    """A span's findings, with its features reduced to scores so that a film's fit in memory."""

    frames: int
    irregularities: list[Irregularity]
    changes: FrameChanges
    frame_bytes: list[np.ndarray]
    scan_statistics: ScanStatistics
    scores: list[list[float]]  # for each segment: its scores, and the share of it that is lit


@dataclass(frozen=True)
class PassResult:
    """What one pass found in a source, read as it was given."""

    frames: int  # that decode
    irregularities: tuple[Irregularity, ...]
    cuts: tuple[int, ...]
    proxies: Proxies | None
    scan_statistics: list[ScanStatistics]


def analyse(
    clip: Clip, workers: Workers, metric: Metric | None = None, *, shortest: int = limits.MIN_FRAMES
) -> AnalysedTitle:
    """Find how a source is to be read, its length and shots; and, given a `metric`, its proxies.

    That takes a second pass if the frames to encode are not those that the file stores.
    Raises `InputError` if fewer than `shortest` frames are left.
    """
    source, woven = clip.source, without_deinterlacing(clip.source)
    is_likely_final = woven == source and source.overrides.scan != "telecine"
    found = run_analysis_pass(
        replace(clip, source=woven), workers, metric if is_likely_final else None
    )
    check_length(source.window(0, found.frames * source.frames // woven.frames), shortest)
    verdict = decide_scan(source, found.scan_statistics)
    picture, bar_notes = decide_bars(found.scan_statistics)

    scanned, irregularities = with_scan(source, verdict.scan), set(found.irregularities)
    if scanned.is_deinterlaced or verdict.cadence:
        irregularities.discard(Irregularity.TURNS_INTERLACED)
    if Irregularity.SHAPE_CHANGE in irregularities:
        picture = None  # it was looked for in stretched frames
    frames = scanned.frames
    if verdict.cadence:
        frames = verdict.cadence.pictures
    elif found.frames < woven.frames:
        frames = found.frames * (2 if scanned.is_deinterlaced else 1)
    analysis = SourceAnalysis(
        frames, tuple(sorted(irregularities)), None, verdict.scan, verdict.cadence, picture
    )
    read = analysis.applied_to(source.with_notes(*verdict.notes, *bar_notes))
    final = replace(clip, source=check_length(read, shortest))
    as_surveyed = replace(clip, source=woven).window(0, frames)
    if final.key != as_surveyed.key or (metric and not is_likely_final):
        found = run_analysis_pass(final, workers, metric)
        read.check_frame_count(found.frames, 1)
    logger.info(
        "Analysed %s: %s at %s fps, %s, scan %s. Its filters are: %s",
        read.path.name,
        read.size,
        format_fps(read.fps),
        counted(len(found.cuts) + 1, "shot"),
        verdict.scan,
        ",".join(map(str, source_filters(read))) or "none",
    )
    return AnalysedTitle(final, replace(analysis, cuts=found.cuts), found.proxies)


def run_analysis_pass(clip: Clip, workers: Workers, metric: Metric | None = None) -> PassResult:
    """Pass over a source once, unless the cache has that. With a `metric`, make its proxies."""
    source, spans = clip.source, plan_spans(clip.source)
    metric = metric and metric.within(None)  # the proxies are of whole frames
    found = _summaries(clip, spans, workers, metric)
    irregularities = {each for part in found for each in part.irregularities}
    is_short = any(part.frames < span.frames for part, span in zip(found[:-1], spans, strict=False))
    if (
        len(spans) > 1
        and source.storage.seekable
        and (is_short or Irregularity.LOST_FRAMES in irregularities)
    ):
        # The spans were found by their timestamps, and with frames missing they do not meet.
        found = _summaries(replace(clip, source=source.unseekable()), spans, workers, metric)
    frames = sum(part.frames for part in found)
    parts = [(s.start - s.lead, f.changes) for s, f in zip(spans, found, strict=True) if f.frames]
    has_proxies = metric and frames >= limits.MIN_FRAMES
    return PassResult(
        frames,
        tuple(sorted(irregularities)),
        tuple(find_cuts(join_frame_changes(parts), source.fps)) if parts else (),
        _proxies(found, segment_frames(source.fps)) if has_proxies else None,
        [part.scan_statistics for part in found],
    )


def _summaries(
    clip: Clip, spans: Sequence[Span], workers: Workers, metric: Metric | None
) -> list[_Summary]:
    cache, extractor = workers.workspace.cache, metric.extractor if metric else None
    title = cache_key(
        _VERSION, clip.key, clip.source.storage.seekable, extractor and extractor.identity
    )
    found = {}
    for span in spans:
        if (kept := cache.get_json("sources", cache_key(title, span))) is not None:
            window = clip.source.window(span.start, span.frames)
            logger.debug("Cache hit: the analysis of %s.", window.window_name)
            found[span] = _summarised(SpanAnalysis.from_json(kept), metric)
    if missing := [span for span in spans if span not in found]:
        with stage("analysing", sum(span.frames for span in missing) / clip.source.frames):
            for span, findings in _examined(clip, missing, workers, extractor):
                cache.put_json("sources", cache_key(title, span), findings.to_json())
                found[span] = _summarised(findings, metric)
    return [found[span] for span in spans]


def _examined(
    clip: Clip, missing: Sequence[Span], workers: Workers, extractor: Extractor | None
) -> Iterator[tuple[Span, SpanAnalysis]]:
    source, spans = clip.source, plan_spans(clip.source)
    if source.storage.seekable and len(spans) > 1:
        jobs = [SpanJob(source, span, extractor) for span in missing]
        for place, findings in workers.runner.run(jobs):
            yield missing[place], findings
        return
    # Each worker would have to decode all that comes before its span, so one pass serves them all.
    spans = spans[spans.index(missing[0]) :]
    threads = min(workers.runner.cores, usable_cores())
    current_stage().set_remaining(1)
    with threadpool_limits(1):
        yield from zip(spans, analyse_spans(source, spans, extractor, threads), strict=True)


def _summarised(findings: SpanAnalysis, metric: Metric | None) -> _Summary:
    scores = []
    for segment in findings.proxies:
        if metric and (versions := segment.stretches):
            lit = sum(each.weight for each in versions[0])
            # To a precision that every machine shares.
            scores.append(
                [float(f"{value:.5g}") for value in (*map(metric.quality, versions), lit)]
            )
    sizes = [
        np.array([encode.frame_bytes for encode in segment.encodes], np.float32)
        for segment in findings.proxies
    ]
    scan_statistics = findings.scan_statistics._replace(
        field_metrics=np.array(findings.scan_statistics.field_metrics)
    )
    return _Summary(*findings[:3], sizes, scan_statistics, scores)


def _proxies(found: Sequence[_Summary], segment: int) -> Proxies:
    sizes = [each for part in found for each in part.frame_bytes]
    scores = [each for part in found for each in part.scores]
    table = np.array(scores + scores[-1:] * (len(sizes) - len(scores)))
    return Proxies(segment, np.hstack(sizes, dtype=float), table[:, :-1], table[:, -1])
