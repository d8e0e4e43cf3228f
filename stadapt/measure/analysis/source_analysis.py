"""The analysis pass: decode a source once, before anything is planned."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stadapt.basics import limits
from stadapt.basics.progress import Stage
from stadapt.basics.units import counted, format_fps
from stadapt.decision.allocation.crf_limits import title_noise
from stadapt.decision.allocation.proxies import Proxies
from stadapt.decision.search.sampling import piece_frames
from stadapt.detect.cuts import FrameChanges, find_cuts, join_frame_changes
from stadapt.detect.screen_content import is_screen_content
from stadapt.measure.analysis.spans import Span, SpanAnalysis, SpanJob, plan_spans
from stadapt.measure.analysis.stills import Still
from stadapt.measure.clip import Clip
from stadapt.metrics.interface import Metric
from stadapt.run.cache import cache_key
from stadapt.run.strands import together
from stadapt.run.workers import Workers
from stadapt.source.analysis import SourceAnalysis, with_scan
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.description import Irregularity
from stadapt.source.filters import source_filters
from stadapt.source.frames.scan_detection import ScanStatistics, decide_bars, decide_scan
from stadapt.source.opening import check_length

logger = logging.getLogger(__name__)

_CACHE_VERSION = "analysis/15"


@dataclass(frozen=True)
class AnalysedTitle:
    """A title after the analysis pass: the clip as it decodes, the findings and any proxies."""

    clip: Clip
    analysis: SourceAnalysis
    proxies: Proxies | None
    stills: Sequence[Still]


class _SpanSummary(NamedTuple):
    """A span's analysis, with features reduced to scores so that a whole film fits in memory."""

    frames: int
    irregularities: list[Irregularity]
    changes: FrameChanges
    frame_bytes: list[np.ndarray]
    frame_errors: list[np.ndarray]
    frame_motion: list[np.ndarray]
    noise: list[float]
    scan_statistics: ScanStatistics
    scores: list[list[float]]  # for each piece: its scores, then its share of non-black frames
    stills: list[Still]


@dataclass(frozen=True)
class PassResult:
    """The findings of one pass over a source, read exactly as the given clip describes it."""

    frames: int  # the number of frames that decode
    irregularities: tuple[Irregularity, ...]
    cuts: tuple[int, ...]
    proxies: Proxies | None
    scan_statistics: list[ScanStatistics]
    stills: list[Still]


async def analyse(
    clip: Clip,
    workers: Workers,
    metric: Metric | None = None,
    *,
    min_frames: int = limits.MIN_FRAMES,
) -> AnalysedTitle:
    """Detect a source's scan, bars, length and cuts. With a `metric`, make its proxies too.

    A second pass is needed if the frames to encode differ from the frames that the file stores.
    Raises `InputError` if fewer than `min_frames` frames are left.
    """
    source, woven = clip.source, without_deinterlacing(clip.source)
    is_likely_final = woven == source and source.overrides.scan != "telecine"
    pass_result = await run_analysis_pass(
        replace(clip, source=woven), workers, metric if is_likely_final else None
    )
    check_length(source.window(0, pass_result.frames * source.frames // woven.frames), min_frames)
    verdict = decide_scan(source, pass_result.scan_statistics)
    picture, bar_notes = decide_bars(pass_result.scan_statistics)

    scanned, irregularities = with_scan(source, verdict.scan), set(pass_result.irregularities)
    if not verdict.leaves_combing:
        irregularities.discard(Irregularity.TURNS_INTERLACED)
    if Irregularity.SHAPE_CHANGE in irregularities:
        picture = None  # the bars were detected in stretched frames
    frames = scanned.frames
    if verdict.cadence:
        frames = verdict.cadence.pictures
    elif pass_result.frames < woven.frames:
        frames = pass_result.frames * (2 if scanned.is_deinterlaced else 1)
    analysis = SourceAnalysis(
        frames, tuple(sorted(irregularities)), None, verdict.scan, verdict.cadence, picture
    )
    final_source = analysis.applied_to(source.with_notes(*verdict.notes, *bar_notes))
    final_clip = replace(clip, source=check_length(final_source, min_frames))
    first_pass_clip = replace(clip, source=woven).window(0, frames)
    if final_clip.key != first_pass_clip.key or (metric and not is_likely_final):
        pass_result = await run_analysis_pass(final_clip, workers, metric)
        final_source.check_frame_count(pass_result.frames, 1)
    logger.info(
        "Analysed %s: %s at %s fps, %s, scan %s. Its filters are: %s",
        final_source.path.name,
        final_source.size,
        format_fps(final_source.fps),
        counted(len(pass_result.cuts) + 1, "shot"),
        verdict.scan,
        ",".join(map(str, source_filters(final_source))) or "none",
    )
    edges = (frame for span in pass_result.scan_statistics for frame in span.edges)
    analysis = replace(
        analysis,
        cuts=pass_result.cuts,
        screen_content=is_screen_content(edges) or None,
        noise=title_noise(pass_result.proxies.noise) if pass_result.proxies else None,
    )
    return AnalysedTitle(final_clip, analysis, pass_result.proxies, pass_result.stills)


async def run_analysis_pass(
    clip: Clip, workers: Workers, metric: Metric | None = None
) -> PassResult:
    """Analyse a source in one pass, unless that is cached. With a `metric`, make proxies too."""
    source, spans = clip.source, plan_spans(clip.source)
    metric = metric and metric.within(None)  # the proxies are of whole frames
    summaries = await _summarise_spans(clip, spans, workers, metric)
    irregularities = {each for summary in summaries for each in summary.irregularities}
    frames = sum(summary.frames for summary in summaries)
    span_changes = [
        (s.start - s.lead, f.changes) for s, f in zip(spans, summaries, strict=True) if f.frames
    ]
    has_proxies = metric and frames >= limits.MIN_FRAMES
    return PassResult(
        frames,
        tuple(sorted(irregularities)),
        tuple(find_cuts(join_frame_changes(span_changes), source.fps)) if span_changes else (),
        _join_proxies(summaries, piece_frames(source.fps)) if has_proxies else None,
        [summary.scan_statistics for summary in summaries],
        [still for summary in summaries for still in summary.stills],
    )


async def _summarise_spans(
    clip: Clip, spans: Sequence[Span], workers: Workers, metric: Metric | None
) -> list[_SpanSummary]:
    """Return each span's summary, analysing and caching the spans that the cache lacks."""
    source, cache = clip.source, workers.workspace.cache
    extractor = metric.extractor if metric else None
    title_key = cache_key(_CACHE_VERSION, clip.key, extractor and extractor.identity)

    def from_cache(span: Span) -> _SpanSummary | None:
        entry = cache.get_json("sources", cache_key(title_key, span))
        return entry and _summarise_span(SpanAnalysis.from_json(entry), metric)

    async def analysed(span: Span) -> _SpanSummary:
        (analysis,) = await workers.run(SpanJob(source, (span,), extractor, title_key))
        cache.put_json("sources", cache_key(title_key, span), analysis.to_json())
        return _summarise_span(analysis, metric)

    summaries = {span: summary for span in spans if (summary := from_cache(span))}
    logger.debug("Cache hit: the analysis of %s.", counted(len(summaries), "span"))
    with Stage("analysing", 0, 1):
        missing = [span for span in spans if span not in summaries]
        if missing and not source.storage.seekable:
            # Each worker would have to decode all that comes before its span, so one reads all.
            rest = tuple(spans[spans.index(missing[0]) :])
            await workers.run(SpanJob(source, rest, extractor, title_key, is_local=True))
            summaries |= {span: summary for span in missing if (summary := from_cache(span))}
            missing = [span for span in spans if span not in summaries]
        summaries |= zip(missing, await together(map(analysed, missing)), strict=True)
    return [summaries[span] for span in spans]


def _summarise_span(analysis: SpanAnalysis, metric: Metric | None) -> _SpanSummary:
    scores = []
    for piece in analysis.proxies:
        if metric and (versions := piece.stretches):
            picture_share = sum(each.weight for each in versions[0])
            # Round, so that every machine gives the same values.
            scores.append(
                [float(f"{value:.5g}") for value in (*map(metric.quality, versions), picture_share)]
            )
    sizes = [
        np.array([encode.frame_bytes for encode in piece.encodes], np.float32)
        for piece in analysis.proxies
    ]
    scan_statistics = analysis.scan_statistics._replace(
        field_metrics=np.array(analysis.scan_statistics.field_metrics)
    )
    errors = [np.array(piece.frame_errors, np.float32) for piece in analysis.proxies]
    motion = [np.array(piece.motion, np.float32) for piece in analysis.proxies]
    noise = [piece.noise for piece in analysis.proxies]
    return _SpanSummary(
        *analysis[:3], sizes, errors, motion, noise, scan_statistics, scores, analysis.stills
    )


def _join_proxies(summaries: Sequence[_SpanSummary], piece: int) -> Proxies:
    sizes = [each for summary in summaries for each in summary.frame_bytes]
    scores = [each for summary in summaries for each in summary.scores]
    table = np.array(scores + scores[-1:] * (len(sizes) - len(scores)))
    errors = np.hstack(
        [each for summary in summaries for each in summary.frame_errors], dtype=float
    )
    motion = np.hstack(
        [each for summary in summaries for each in summary.frame_motion], dtype=float
    )
    noise = np.array([each for summary in summaries for each in summary.noise])
    return Proxies(
        piece, np.hstack(sizes, dtype=float), errors, table[:, :-1], table[:, -1], motion, noise
    )
