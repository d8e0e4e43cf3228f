"""Write a stream's audio, subtitle and video files, apart from those that an earlier run finished.

A file's recipe is a digest of everything that decides its content. The stream's folder remembers
it, so that a later run can tell whether the file is still right.
"""

import json
import logging
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from stadapt.basics.notes import WarningNote
from stadapt.basics.progress import stage, with_progress
from stadapt.basics.units import counted
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.delivery.checks import Checks
from stadapt.delivery.encoding.whole_title import whole_title_packets
from stadapt.delivery.folder import StreamFolder
from stadapt.delivery.planning.stream import StreamPlan
from stadapt.encode.backend import Packet
from stadapt.packaging.mp4 import write_audio
from stadapt.packaging.rendition_file import write_rendition
from stadapt.packaging.segment_times import timescale
from stadapt.packaging.webvtt import webvtt
from stadapt.rendition.chunked import ChunkEncoder
from stadapt.rendition.plan import VideoTask
from stadapt.rendition.renditions import Rendition
from stadapt.run.cache import cache_key
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.tracks.audio import pace_filters
from stadapt.tracks.audio_files import AudioFile

logger = logging.getLogger(__name__)

_AUDIO_VERSION = "audio/3"  # increase it when the same recipe would give different audio


class TrackWriter:
    """Writes a stream's audio and subtitle files. `missing` are the audio files still to make."""

    def __init__(self, stream: StreamPlan, folder: StreamFolder, checks: Checks) -> None:
        self._tracks, self._source, self._folder = stream.tracks, stream.clip.source, folder
        audio_files, source, self.checks = stream.tracks.audio_files, self._source, checks
        window = source.skipped_seconds, pace_filters(source)
        timing = stream.clip.digest, source.timeline.identity, window
        self.recipes = {each.file: cache_key(_AUDIO_VERSION, timing, each) for each in audio_files}
        self.missing = [
            each
            for each in audio_files
            if not all(
                folder.is_up_to_date(name, self.recipes[each.file])
                for name in (each.file, _damage_name(each))
            )
        ]

    @property
    def all_names(self) -> list[str]:
        """The names of the audio and subtitle files, and of the hidden files that describe them."""
        return [*self._tracks.files, *map(_damage_name, self._tracks.audio_files)]

    @property
    def embedded_audio(self) -> tuple[str, str] | None:
        """The name and the recipe of the audio file that is copied into every rendition."""
        return next(iter(self.recipes.items()), None)

    def make(self) -> list[str]:
        """Encode the missing audio, and write all the subtitles. Returns warnings of damage."""
        folder = self._folder
        for audio in self.missing:
            recipe = self.recipes[audio.file]
            with stage(audio.file, 1), folder.making(audio.file, recipe) as path:
                damaged_packets = write_audio(path, self._source, audio)
                self.checks.audio(path, audio)
            with folder.making(_damage_name(audio), recipe) as path:
                path.write_text(str(damaged_packets))
        for subtitles in self._tracks.subtitle_files:
            with folder.making(subtitles.file, None) as path:
                path.write_bytes(webvtt(subtitles.track.cues).encode(errors="surrogateescape"))
        return [
            WarningNote(
                "damaged-audio",
                f"{each.file} is silent for {counted(count, 'packet')} that did not decode.",
            )
            for each in self._tracks.audio_files
            if (count := int((folder.path / _damage_name(each)).read_text()))
        ]


class RenditionWriter:
    """The MP4 files of one task's renditions.

    `trials` holds the chunk sizes and scores of each finished rendition. `missing` are the
    renditions still to make.
    """

    def __init__(
        self, task: VideoTask, tracks: TrackWriter, folder: StreamFolder, workers: Workers
    ) -> None:
        self.task, self._folder, self._workers = task, folder, workers
        self._embedded_audio, self._checks = tracks.embedded_audio, tracks.checks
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
            packets = with_progress(self.chunk_encoder.joined_packets(chunks), 1)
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
            self._checks.rendition(path, rendition)
        with folder.making(_trials_name(rendition), recipe) as path:
            path.write_text(json.dumps(trials))
        self.trials[rendition] = list(trials)


def _damage_name(audio: AudioFile) -> str:
    """Return the name of the file that tells a later run how many packets were damaged."""
    return f".{audio.name}.json"


def _trials_name(rendition: Rendition) -> str:
    """Return the name of the file that lets a later run report on a rendition without the cache."""
    return f".{rendition.name}.json"
