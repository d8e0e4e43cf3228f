"""Write a stream's audio, subtitle and video files, apart from those that an earlier run finished.

A file's recipe is a digest of everything that decides its content. The stream's folder remembers
it, so that a later run can tell whether the file is still right.
"""

import json
import logging
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from stadapt.basics.progress import stage, with_progress
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.delivery.encoding.whole_title import whole_title_packets
from stadapt.delivery.folder import StreamFolder
from stadapt.delivery.planning.stream import StreamPlan
from stadapt.encode.backend import Packet
from stadapt.packaging.mp4 import write_audio
from stadapt.packaging.rendition_file import write_rendition
from stadapt.packaging.segment_times import timescale
from stadapt.packaging.webvtt import webvtt
from stadapt.rendition.chunked import ChunkEncoder, joined_packets
from stadapt.rendition.plan import VideoTask
from stadapt.rendition.renditions import Rendition
from stadapt.run.cache import cache_key
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.tracks.audio import window_filters

logger = logging.getLogger(__name__)

_AUDIO_VERSION = "audio/2"  # increase it when the same recipe would give different audio


class TrackWriter:
    """Writes a stream's audio and subtitle files. `missing` are the audio files still to make."""

    def __init__(self, stream: StreamPlan, folder: StreamFolder) -> None:
        self._tracks, self._source, self._folder = stream.tracks, stream.clip.source, folder
        audio_files = stream.tracks.audio_files
        timing = stream.clip.digest, self._source.start_seconds, window_filters(self._source)
        self.recipes = {each.file: cache_key(_AUDIO_VERSION, timing, each) for each in audio_files}
        self.missing = [
            e for e in audio_files if not folder.is_up_to_date(e.file, self.recipes[e.file])
        ]

    @property
    def names(self) -> list[str]:
        """The names of all the audio and subtitle files."""
        return [*self.recipes, *(each.file for each in self._tracks.subtitle_files)]

    @property
    def embedded_audio(self) -> tuple[str, str] | None:
        """The name and the recipe of the audio file that is copied into every rendition."""
        return next(iter(self.recipes.items()), None)

    def make(self) -> None:
        """Encode the missing audio, and write all the subtitles."""
        for audio in self.missing:
            with (
                stage(audio.file, 1),
                self._folder.making(audio.file, self.recipes[audio.file]) as path,
            ):
                write_audio(path, self._source, audio)
        for subtitles in self._tracks.subtitle_files:
            self._folder.write_text(subtitles.file, webvtt(subtitles.track.cues))


class RenditionWriter:
    """The MP4 files of one task's renditions.

    `trials` holds the chunk sizes and scores of each finished rendition. `missing` are the
    renditions still to make.
    """

    def __init__(
        self, task: VideoTask, tracks: TrackWriter, folder: StreamFolder, workers: Workers
    ) -> None:
        self.task, self._folder, self._workers = task, folder, workers
        self._embedded_audio = tracks.embedded_audio
        self.chunk_encoder = ChunkEncoder(task, workers)
        self.recipes = self._recipes()
        self.trials = {
            each: trials for each in task.plan.encodes if (trials := self._load_trials(each))
        }
        self.missing = [each for each in task.plan.encodes if each not in self.trials]

    @property
    def all_names(self) -> list[str]:
        """The names of the renditions' files, and of the hidden files that describe them."""
        return [*self.recipes, *map(_trials_name, self.task.plan.encodes)]

    def make(self) -> None:
        """Encode and write the missing renditions."""
        plan = self.task.plan
        if plan.in_chunks:
            self._make_in_chunks()
        else:
            with stage("encoding", sum(map(plan.cost_of, self.missing)), 1):
                self._make_whole_title()

    def _recipes(self) -> dict[str, str]:
        plan, backend, metric = self.task
        inputs = plan.clip.key, self._embedded_audio, backend.identity
        scoring = metric.extractor.identity, metric.model.model_dump() if metric.model else None
        shared = cache_key(inputs, plan.rate_control, plan.chunks, scoring)
        return {
            each.file: cache_key(shared, spec.identity, plan.goal_of(each))
            for each, spec in plan.encodes.items()
        }

    def _load_trials(self, rendition: Rendition) -> list[ChunkTrial] | None:
        """Return the trials that an earlier run stored, or None if the rendition must be made."""
        recipe, name = self.recipes[rendition.file], _trials_name(rendition)
        if self._folder.is_up_to_date(rendition.file, recipe) and self._folder.is_up_to_date(
            name, recipe
        ):
            with suppress(OSError, ValueError, TypeError):
                stored = json.loads((self._folder.path / name).read_text())
                logger.info("%s is kept from an earlier run.", rendition.file)
                return [ChunkTrial(*each) for each in stored]
        return None

    def _make_in_chunks(self) -> None:
        for rendition, chunks in self.chunk_encoder.encode(self.missing).items():
            packets = with_progress(joined_packets(chunks, self._workers.workspace.cache), 1)
            with stage(rendition.file, rendition.frames):
                self._write(rendition, packets, [each.trial for each in chunks])

    def _make_whole_title(self) -> None:
        threads = min(self._workers.runner.cores, usable_cores())
        for rendition in self.missing:
            trials: list[ChunkTrial] = []
            with closing(whole_title_packets(self.task, rendition, threads, trials)) as packets:
                self._write(rendition, packets, trials)

    def _write(
        self, rendition: Rendition, packets: Iterable[Packet], trials: Sequence[ChunkTrial]
    ) -> None:
        """Write a rendition, then its `trials`, which may grow while `packets` is being read."""
        plan, folder, recipe = self.task.plan, self._folder, self.recipes[rendition.file]
        audio_file = folder.path / self._embedded_audio[0] if self._embedded_audio else None
        with folder.making(rendition.file, recipe) as path:
            spec, ticks_per_second = plan.encodes[rendition], timescale(plan.source.fps)
            write_rendition(path, packets, spec, ticks_per_second, audio_file, plan.segment_starts)
        with folder.making(_trials_name(rendition), recipe) as path:
            path.write_text(json.dumps(trials))
        self.trials[rendition] = list(trials)


def _trials_name(rendition: Rendition) -> str:
    """Return the name of the file that lets a later run report on a rendition without the cache."""
    return f".{rendition.name}.json"
