"""Measure candidates on a title, whole or by its samples."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stadapt.basics.progress import current_stage
from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Candidate, Point
from stadapt.decision.rungs.audience import ScreenScores
from stadapt.decision.search.guided import Scouting
from stadapt.decision.search.sampling import Sample, Sampling, scout_samples, split_into_segments
from stadapt.ladder.plan import LadderRequest
from stadapt.measure.analysis.source_analysis import AnalysedTitle
from stadapt.measure.measure_job import measure
from stadapt.measure.measurement import Measurement
from stadapt.measure.staging import remove_staged_frames
from stadapt.metrics.interface import Metric
from stadapt.run.workers import Workers

logger = logging.getLogger(__name__)

SCOUT_COST = 0.33  # beside a probe of the same frames
# A search with scouts has few probes, so those of a longer title are cut up to keep all cores busy.
_WHOLE_SECONDS = 5


@dataclass
class EncodeCounts:
    """How many encodes a ladder took, and how many were in the cache."""

    encoded: int = 0
    reused: int = 0


class Sweep:
    """Measures candidates on the samples of `sampling`, or on the whole title if there is none.

    `screen_scores` learns from each measurement how the audience's screens score.
    """

    def __init__(
        self,
        request: LadderRequest,
        title: AnalysedTitle,
        sampling: Sampling | None,
        workers: Workers,
        counts: EncodeCounts,
    ) -> None:
        self._request, self._clip, self._sampling = request, title.clip, sampling
        self._workers, self._tally = workers, counts
        self._audience_metrics = request.audience_metrics
        self.screen_scores = ScreenScores(request.metric.ceiling)
        source = title.clip.source
        if sampling:
            self._samples, self._scouted = sampling.samples, sampling.scout_subset().samples
        else:
            self._samples = [Sample(0, source.frames, 1, 1)]
            if request.scout_preset and source.seconds > _WHOLE_SECONDS:
                self._samples = split_into_segments(source.frames, source.fps)
            self._scouted = scout_samples(
                source.frames, source.fps, len(title.analysis.cuts or ()) + 1
            )

    def __call__(
        self,
        batch: Sequence[Candidate],
        later: Sequence[Candidate] = (),
        metric: Metric | None = None,
    ) -> list[Point]:
        """Return a point for each candidate of `batch`, by the ladder's metric or by `metric`.

        `later` is a guess at the candidates still to come, for the progress bar.
        """
        metric, points = metric or self._request.metric, []
        found = self._measured(batch, later, self._samples, self._request.settings.speed, metric)
        for candidate, results in zip(batch, found, strict=True):
            point = _pooled(candidate, self._samples, results, metric)
            if self._sampling:
                point = _with_intervals(point, self._sampling, results, metric)
            points.append(point)
        _log_points("Probe", points, metric)
        return points

    @property
    def scouting(self) -> Scouting | None:
        """Measures with a fast preset and on fewer frames, if the request has such a preset."""
        preset, metric = self._request.scout_preset, self._request.metric
        if preset is None:
            return None

        def scout(batch: Sequence[Candidate], later: Sequence[Candidate]) -> list[Point]:
            found = self._measured(batch, later, self._scouted, preset, metric)
            pairs = zip(batch, found, strict=True)
            points = [_pooled(each, self._scouted, results, metric) for each, results in pairs]
            _log_points("Scout", points, metric)
            return points

        seen, whole = (sum(s.frames for s in each) for each in (self._scouted, self._samples))
        return Scouting(scout, SCOUT_COST * seen / whole)

    def close(self) -> None:
        """Delete the title's scratch files."""
        for start, frames in {(s.start, s.frames) for s in (*self._samples, *self._scouted)}:
            remove_staged_frames(self._clip.window(start, frames), self._workers.runner)

    def _measured(
        self,
        batch: Sequence[Candidate],
        later: Sequence[Candidate],
        samples: Sequence[Sample],
        speed: str,
        metric: Metric,
    ) -> list[list[Measurement]]:
        """For each candidate, each sample's measurement."""
        share = 1 if speed == self._request.settings.speed else SCOUT_COST
        clips = [self._clip.window(each.start, each.frames) for each in samples]
        others = self._audience_metrics if metric is self._request.metric else []
        extractors = tuple({e.extractor.identity: e.extractor for e in (metric, *others)}.values())
        probes = [
            self._request.probe(clip, candidate, speed, share)
            for candidate in batch
            for clip in clips
        ]
        seconds = float(sum(each.frames for each in self._samples) / self._clip.source.fps)
        to_come = seconds * sum(each.cost for each in later)
        current_stage().set_remaining(to_come + sum(probe.cost for probe in probes))
        results = measure(probes, extractors, self._workers)
        made = sum(each.was_encoded for each in results)
        self._tally.encoded += made
        self._tally.reused += len(results) - made
        found = [results[start : start + len(clips)] for start in range(0, len(probes), len(clips))]
        for candidate, own in zip(batch, found, strict=True) if others else ():
            scores = [_pooled(candidate, samples, own, each).quality for each in (metric, *others)]
            self.screen_scores.add(scores[0], scores[1:])
        return found


def _log_points(kind: str, points: Sequence[Point], metric: Metric) -> None:
    for point in points:
        bitrate = format_bitrate(point.bitrate)
        logger.info(
            "%s of %s: %s, %s %.4g.", kind, point.candidate, bitrate, metric.name, point.quality
        )


def _rounded(quality: float) -> float:
    """Six figures are past any metric's precision, and hide the last bits of a float."""
    return float(f"{quality:.6g}")


def _pooled(
    candidate: Candidate, samples: Sequence[Sample], results: Sequence[Measurement], metric: Metric
) -> Point:
    bitrate, stretches = 0.0, []
    for sample, result in zip(samples, results, strict=True):
        bitrate += sample.bitrate_weight * result.bitrate
        for each in result.stretches[metric.extractor.identity]:
            stretches.append(each._replace(weight=sample.weight * each.weight))
    return Point.of(candidate, max(1, round(bitrate)), _rounded(metric.quality(stretches)))


def _with_intervals(
    point: Point, sampling: Sampling, results: Sequence[Measurement], metric: Metric
) -> Point:
    parts = [each.stretches[metric.extractor.identity] for each in results]
    utilities = metric.pooling.utility(np.array([_rounded(metric.quality(each)) for each in parts]))
    lit = np.array([sum(each.weight for each in part) for part in parts]).round(4)
    bits = sampling.bitrate_margin(np.array([each.bitrate for each in results]))
    utility = sampling.utility_margin(utilities, lit)
    if bits is None or utility is None:
        return point
    margin = utility / metric.pooling.utility_slope(point.quality)
    best = point.quality + margin
    if metric.ceiling is not None:
        best = max(point.quality, min(best, metric.ceiling))
    return replace(
        point,
        bitrate_interval=(max(1, round(point.bitrate - bits)), round(point.bitrate + bits)),
        quality_interval=(_rounded(point.quality - margin), _rounded(best)),
    )
