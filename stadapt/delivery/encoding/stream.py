"""Encode every file that a delivery's plan calls for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.progress import expect
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.delivery.checks import Checks
from stadapt.delivery.encoding.files import RenditionWriter, TrackWriter
from stadapt.delivery.encoding.summary import (
    describe_rendition,
    keyframe_notes,
    missed_target_notes,
)
from stadapt.delivery.folder import StreamFolder
from stadapt.delivery.planning.stream import DeliveryPlan
from stadapt.delivery.result import DeliveredRendition
from stadapt.rendition.goal import assess_goal
from stadapt.rendition.plan import VideoTask
from stadapt.run.cache import cache_key
from stadapt.run.workers import Workers


class EncodedRendition(NamedTuple):
    """A finished MP4 file, with the size and the score of each of its chunks."""

    task: VideoTask
    delivered: DeliveredRendition
    trials: Sequence[ChunkTrial]


class WorkCounts(NamedTuple):
    """How much of a delivery was new work."""

    files_made: int
    files_reused: int
    chunks_encoded: int
    chunks_reused: int


@dataclass(frozen=True)
class EncodedStream:
    """A stream's files, before they are packaged."""

    renditions: tuple[EncodedRendition, ...]
    track_names: tuple[str, ...]  # of the audio and subtitle files
    all_names: tuple[str, ...]  # of every file, with the hidden ones
    recipe: str  # changes with any of the files
    counts: WorkCounts
    notes: tuple[str, ...]


def encode_stream(
    plan: DeliveryPlan, folder: StreamFolder, checks: Checks, workers: Workers
) -> EncodedStream:
    """Write the audio, the subtitles and the renditions, and keep those that are up to date."""
    tracks = TrackWriter(plan.stream, folder, checks)
    videos = [RenditionWriter(task, tracks, folder, workers) for task in plan.tasks]
    track_names = plan.stream.tracks.files
    names = [*track_names, *(name for video in videos for name in video.recipes)]
    folder.check_free(names_taken(names, plan.manifests))
    missing_count = len(tracks.missing) + sum(len(video.missing) for video in videos)

    steps = [expect(video.task.plan.seconds_to_encode(video.missing)) for video in videos]
    renditions, notes = list[EncodedRendition](), tracks.make()
    for video, step in zip(videos, steps, strict=True):
        with step:
            video.make()
        task, delivered = video.task, []
        for rendition in task.plan.encodes:
            trials = video.trials[rendition]
            goal, by_goal = task.plan.goal_of(rendition), video.chunk_encoder.goal_metric(rendition)
            result = assess_goal(task.plan, goal, by_goal, trials) if goal and by_goal else None
            delivered.append(
                describe_rendition(task.plan, rendition, trials, task.metric, folder.path, result)
            )
            renditions.append(EncodedRendition(task, delivered[-1], trials))
        notes += missed_target_notes(task.plan, delivered)
    if (first := videos[0]).task.plan.rate_control == "shots":
        top = max(first.trials, key=lambda each: each.rung.promised.bitrate)
        notes += keyframe_notes(first.task.plan, first.trials[top])
    counts = WorkCounts(
        missing_count,
        len(tracks.recipes) + len(renditions) - missing_count,
        sum(video.chunk_encoder.chunks_encoded for video in videos),
        sum(video.chunk_encoder.chunks_reused for video in videos),
    )
    all_names = (*tracks.all_names, *(name for video in videos for name in video.all_names))
    subtitles = plan.stream.tracks.subtitle_files
    recipe = cache_key(tracks.recipes, subtitles, [video.recipes for video in videos])
    return EncodedStream(
        tuple(renditions), tuple(track_names), all_names, recipe, counts, tuple(notes)
    )


def names_taken(files: Sequence[str], manifests: Sequence[str]) -> list[str]:
    """Return the names that these files take in the folder, with their segments and manifests."""
    return [*files, *manifests, *(Path(each).stem for each in files if manifests)]
