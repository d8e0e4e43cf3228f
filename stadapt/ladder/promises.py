"""Measure what a ladder promises on real chunks, at the settings of its delivery.

A probe has constant QP and a keyframe every second, so its score is not the stream's. The chunks
stay in the cache, where the delivery finds them.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.limits import MIN_BITRATE
from stadapt.basics.units import format_bitrate
from stadapt.decision.allocation.batches import forecast_share
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.decision.points import NO_QP, Candidate, Point, Shape
from stadapt.decision.rungs.placement import round_to_three_figures
from stadapt.decision.rungs.rung import QualityGoal, Rung
from stadapt.ladder.plan import LadderRequest
from stadapt.ladder.sweep import EncodeCounts
from stadapt.measure.analysis.source_analysis import AnalysedTitle
from stadapt.rendition.chunked import ChunkEncoder, pooled_quality
from stadapt.rendition.cue_points import cue_point_times
from stadapt.rendition.goal import assess_goal
from stadapt.rendition.plan import VideoTask, plan_video
from stadapt.rendition.renditions import common_frame_step, plan_renditions
from stadapt.run.workers import Workers

logger = logging.getLogger(__name__)


class PromiseMeasurer:
    """Encodes the first chunks of a title's rungs."""

    def __init__(
        self, request: LadderRequest, title: AnalysedTitle, workers: Workers, counts: EncodeCounts
    ) -> None:
        self._request, self._title, self._workers, self._counts = request, title, workers, counts
        self.share = 0.0  # of the title's chunks that the latest measurement encoded
        self._goal_notes: dict[Shape, list[str]] = {}

    def rung_for_goal(self, shape: Shape, goal: QualityGoal, all_shapes: Sequence[Shape]) -> Rung:
        """Return a rung of this shape with the bitrate that `goal` takes. It has no probe yet.

        `all_shapes` are those that the ladder's rungs will have, which decide where chunks start.
        """
        unmeasured = Rung.at(Point.of(Candidate(shape, NO_QP), 1, 0), 1)
        (rung,), self._goal_notes[shape] = self._measure(
            [replace(unmeasured, goal=goal)], all_shapes
        )
        return rung

    def with_promises(self, rungs: Sequence[Rung]) -> tuple[list[Rung], list[str]]:
        """Return the rungs with the promises that their chunks bear out, and any notes."""
        codec = self._request.codec
        if codec.stitchable is None:
            note = (
                f"{codec.name} cannot be cut into chunks, so the rungs' scores are estimates. "
                "`stadapt encode --verify` checks them."
            )
            return list(rungs), [
                note,
                *(self._goal_notes[rungs[-1].shape] if rungs[-1].goal else ()),
            ]
        return self._measure(rungs, [each.shape for each in rungs])

    def _measure(
        self, rungs: Sequence[Rung], all_shapes: Sequence[Shape]
    ) -> tuple[list[Rung], list[str]]:
        request, clip, cuts = self._request, self._title.clip, self._title.analysis.cuts or ()
        common_step = common_frame_step(all_shapes, clip.source.fps)
        renditions = plan_renditions(
            rungs,
            clip.source.fps,
            clip.source.frames,
            "",
            common_step,
            request.settings.gop_seconds,
        )
        cue_times, _ = cue_point_times(request.settings.keyframes_at or (), lambda: clip.source)
        codec, speed = request.codec, request.settings.speed
        plan = plan_video(clip, renditions, cuts, common_step, codec, speed, cue_times=cue_times)
        # Even where chunks cannot be joined, they show the bitrate that a goal takes.
        plan = replace(plan, rate_control="shots")
        encoder = ChunkEncoder(VideoTask(plan, request.backend, request.metric), self._workers)
        measured, notes = [], list[str]()
        for rendition, trials in encoder.forecast(renditions).items():
            quality = pooled_quality(list(zip(plan.chunks, trials, strict=True)), request.metric)
            rung = replace(rendition.rung, delivery_quality=quality)
            if rung.goal and (metric := encoder.goal_metric(rendition)):
                result = assess_goal(plan, rung.goal, metric, trials)
                bitrate = self._promised_bitrate(trials, rung.goal)
                rung = replace(
                    rung,
                    target=bitrate,
                    delivery_bitrate=bitrate,
                    goal=replace(rung.goal, expected_score=result.score),
                )
                notes += result.notes
            _log_promise(rung, request.metric.name)
            measured.append(rung)
        self._counts.chunks += encoder.chunks_encoded
        self.share = round(forecast_share(len(plan.chunks)), 3)
        return measured, notes

    def _promised_bitrate(self, trials: Sequence[ChunkTrial], goal: QualityGoal) -> int:
        bitrate = sum(trial.bits for trial in trials) / self._title.clip.source.seconds
        rounded = round_to_three_figures(max(bitrate, MIN_BITRATE), math.ceil)
        cap = goal.bitrate_cap or rounded
        return min(rounded, cap) if bitrate <= cap else rounded


def _log_promise(rung: Rung, metric_name: str) -> None:
    scores = f"{metric_name} {rung.promised.quality:.4g}"
    if rung.goal and rung.goal.metric != metric_name:
        scores += f" and {rung.goal.metric} {rung.goal.expected_score:.4g}"
    bitrate = format_bitrate(rung.promised.bitrate)
    logger.info("By its chunks, %s reaches %s at %s.", rung.shape, scores, bitrate)
