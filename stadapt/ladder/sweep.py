"""Measure candidates on a title, whole or by its samples."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Candidate, Point
from stadapt.decision.rungs.audience import ScreenScores
from stadapt.decision.search.guided import Scouting
from stadapt.decision.search.sampling import Sample, Sampling, scout_samples, split_into_pieces
from stadapt.ladder.request import LadderRequest
from stadapt.measure.analysis.source_analysis import AnalysedTitle
from stadapt.measure.measure_job import measure
from stadapt.measure.measurement import Measurement
from stadapt.metrics.interface import Metric
from stadapt.run.strands import together
from stadapt.run.workers import Workers

logger = logging.getLogger(__name__)

SCOUT_COST = 0.33  # a scout's time, as a share of a probe's on the same frames
# A search with scouts has few probes, so a longer title is split to keep all cores busy.
_MAX_UNSPLIT_SECONDS = 5


@dataclass
class WorkCount:
    """How many encodes or files were made, and how many an earlier run had left."""

    made: int = 0
    reused: int = 0
    cost: float = 0  # of them all, as `cpu_time` guesses it

    def add(self, *, is_new: bool) -> None:
        """Count one more."""
        self.made, self.reused = self.made + is_new, self.reused + (not is_new)


class Sweep:
    """Measures candidates on the samples of `sampling`, or on the whole title if there is none.

    Each measurement also adds its scores on the audience's screens to `screen_scores`. If it
    `is_brief`, its probes take only the samples that scouts would.
    """

    def __init__(
        self,
        request: LadderRequest,
        title: AnalysedTitle,
        sampling: Sampling | None,
        workers: Workers,
        count: WorkCount,
        *,
        is_brief: bool = False,
    ) -> None:
        self._request, self._clip, self._sampling = request, title.clip, sampling
        self._workers, self._count = workers, count
        self._audience_metrics = request.audience_metrics
        self.screen_scores = ScreenScores(request.metric.ceiling)
        source = title.clip.source
        if sampling:
            self._samples, self._scout_samples = sampling.samples, sampling.scout_subset().samples
        else:
            self._samples = [Sample(0, source.frames, 1, 1)]
            if request.scout_preset and source.seconds > _MAX_UNSPLIT_SECONDS:
                self._samples = split_into_pieces(source.frames, source.fps)
            self._scout_samples = scout_samples(
                source.frames, source.fps, len(title.analysis.cuts or ()) + 1
            )
        if is_brief:
            self._samples = self._scout_samples
            self._sampling = sampling and sampling.scout_subset()
        is_whole = sum(each.frames for each in self._samples) == source.frames
        self.samples = () if is_whole else tuple(self._samples)

    async def __call__(
        self,
        batch: Sequence[Candidate],
        metric: Metric | None = None,
    ) -> list[Point]:
        """Return a point for each candidate of `batch`, by the ladder's metric or by `metric`."""
        speed, metric = self._request.settings.speed, metric or self._request.metric
        return await self._measure(self._samples, speed, metric, batch)

    @property
    def scouting(self) -> Scouting | None:
        """The search's way to scout, with a fast preset on fewer frames. None without a preset."""
        if (preset := self._request.scout_preset) is None:
            return None
        scout = partial(self._measure, self._scout_samples, preset, self._request.metric)
        scout_frames, probe_frames = (
            sum(s.frames for s in each) for each in (self._scout_samples, self._samples)
        )
        return Scouting(scout, SCOUT_COST * scout_frames / probe_frames)

    async def _measure(
        self, samples: Sequence[Sample], speed: str, metric: Metric, batch: Sequence[Candidate]
    ) -> list[Point]:
        clips = [self._clip.window(each.start, each.frames) for each in samples]
        on_screens = self._audience_metrics if metric is self._request.metric else []
        if self._request.ranks_without_noise:
            metric, *on_screens = (each.ignoring_noise() for each in (metric, *on_screens))
        extractors = list(
            {e.extractor.identity: e.extractor for e in (metric, *on_screens)}.values()
        )
        encodes = [[self._request.probe(clip, each, speed) for clip in clips] for each in batch]
        self._count.cost += sum(each.cost for own in encodes for each in own)
        measured = await together(measure(each, extractors, self._workers) for each in encodes)
        is_probe, points = speed == self._request.settings.speed, []
        for candidate, results in zip(batch, measured, strict=True):
            for each in results:
                self._count.add(is_new=each.was_encoded)
            point, *others = (
                _pool_samples(candidate, samples, results, e) for e in (metric, *on_screens)
            )
            if others:
                self.screen_scores.add(point.quality, [each.quality for each in others])
            if is_probe and self._sampling:
                point = _with_intervals(point, self._sampling, results, metric)
            kind, bitrate = "Probe" if is_probe else "Scout", format_bitrate(point.bitrate)
            logger.info(
                "%s of %s: %s, %s %.4g.", kind, candidate, bitrate, metric.name, point.quality
            )
            points.append(point)
        return points


def _round_quality(quality: float) -> float:
    """Round to six figures, which exceeds any metric's precision and hides floating-point noise."""
    return float(f"{quality:.6g}")


def _pool_samples(
    candidate: Candidate, samples: Sequence[Sample], results: Sequence[Measurement], metric: Metric
) -> Point:
    """Return a candidate's point, from the weighted measurements of its samples."""
    bitrate, stretches = 0.0, []
    for sample, result in zip(samples, results, strict=True):
        bitrate += sample.bitrate_weight * result.bitrate
        for each in result.stretches[metric.extractor.identity]:
            stretches.append(each._replace(weight=sample.weight * each.weight))
    return Point.of(candidate, max(1, round(bitrate)), _round_quality(metric.quality(stretches)))


def _with_intervals(
    point: Point, sampling: Sampling, results: Sequence[Measurement], metric: Metric
) -> Point:
    """Return the point with 95% confidence intervals, if there are enough samples for them."""
    sample_stretches = [each.stretches[metric.extractor.identity] for each in results]
    utilities = metric.pooling.utility(
        np.array([_round_quality(metric.quality(each)) for each in sample_stretches])
    )
    picture_shares = np.array(
        [sum(each.weight for each in stretches) for stretches in sample_stretches]
    ).round(4)
    bitrate_margin = sampling.bitrate_margin(np.array([each.bitrate for each in results]))
    utility_margin = sampling.utility_margin(utilities, picture_shares)
    if bitrate_margin is None or utility_margin is None:
        return point
    quality_margin = utility_margin / metric.pooling.utility_slope(point.quality)
    max_quality = point.quality + quality_margin
    if metric.ceiling is not None:
        max_quality = max(point.quality, min(max_quality, metric.ceiling))
    return replace(
        point,
        bitrate_interval=(
            max(1, round(point.bitrate - bitrate_margin)),
            round(point.bitrate + bitrate_margin),
        ),
        quality_interval=(
            _round_quality(point.quality - quality_margin),
            _round_quality(max_quality),
        ),
    )
