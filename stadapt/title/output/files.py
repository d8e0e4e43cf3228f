"""Write a stream's audio, subtitle and video files, apart from those that an earlier run finished.

A file's recipe is a digest of everything that decides its content. The stream's folder remembers
it, so that a later run can tell whether the file is still right.
"""

import json
import logging
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from typing_extensions import override

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import counted
from stadapt.decision.allocation.forecaster import ChunkTrial
from stadapt.measure.clip import Clip
from stadapt.measure.cpu_time import audio_seconds, packaging_seconds
from stadapt.measure.video_job import VideoJob
from stadapt.packaging.mp4 import write_audio
from stadapt.packaging.rendition_file import write_rendition
from stadapt.packaging.segment_times import timescale
from stadapt.packaging.webvtt import webvtt
from stadapt.run.cache import cache_key
from stadapt.run.jobs import LocalCall
from stadapt.run.queue import Urgency
from stadapt.run.workspace import Workspace
from stadapt.selfcheck.source import SourcePackets
from stadapt.source.description import Source
from stadapt.title.output import checks
from stadapt.title.output.folder import StreamFolder, naming_disk_errors
from stadapt.title.result import EncodedRendition
from stadapt.title.run import TitleRun
from stadapt.title.summary import describe_rendition
from stadapt.title.video.chunks import chunk_run, joined_packets
from stadapt.title.video.encodes import VideoTask
from stadapt.title.video.goal import rendition_goal_metric
from stadapt.title.video.renditions import Rendition
from stadapt.title.video.whole_title import whole_title_packets
from stadapt.tracks.audio import pace_filters
from stadapt.tracks.audio_files import AudioFile
from stadapt.tracks.choice import TrackChoice

logger = logging.getLogger(__name__)

_AUDIO_VERSION = "audio/3"  # increase it when the same recipe would give different audio


class TrackFiles:
    """A stream's audio and subtitle files. The first audio also goes into every rendition."""

    def __init__(
        self, choice: TrackChoice, clip: Clip, folder: StreamFolder, run: TitleRun
    ) -> None:
        self.choice, self.folder, self._source, self._run = choice, folder, clip.source, run
        window = clip.source.skipped_seconds, pace_filters(clip.source)
        timing = clip.digest, clip.source.timeline.identity, window
        self.recipes = {e.file: cache_key(_AUDIO_VERSION, timing, e) for e in choice.audio_files}
        self.all_names = [*choice.files, *map(_hidden_name, choice.audio_files)]
        self._missing = [
            e for e in choice.audio_files if not _is_done(e, self.recipes[e.file], folder)
        ]

    async def encode(self) -> list[int]:
        """Encode the missing audio under hidden names, and return each one's damaged packets.

        A run encodes each file once, though its choice may grow when the rungs are known.
        """
        await self._source_packets()
        started = [self._run.once(each, partial(self._encode, each)) for each in self._missing]
        return [await each for each in started]

    async def publish(self) -> None:
        """Give the audio files their names, and write the subtitles."""
        await self._run.once(self.publish, self._publish)

    async def _source_packets(self) -> SourcePackets | None:
        check = partial(checks.check_source, self._source, self.choice)
        job = LocalCall(check, packaging_seconds(self._source))
        with self._run.stage("making the audio", 0):
            return await self._run.once(checks.check_source, partial(self._run.workers.run, job))

    async def _encode(self, file: AudioFile) -> int:
        source, path = self._source, self.folder.partial(file.file)
        call = partial(_write_audio, path, source, file, await self._source_packets())
        with self._run.stage("making the audio", 0):
            return await self._run.workers.run(LocalCall(call, audio_seconds(source)))

    async def _publish(self) -> None:
        for audio, damaged_packets in zip(self._missing, await self.encode(), strict=True):
            self.folder.adopt(audio.file, self.recipes[audio.file])
            self.folder.write(_hidden_name(audio), str(damaged_packets), self.recipes[audio.file])
        for subtitles in self.choice.subtitle_files:
            self.folder.write(subtitles.file, webvtt(subtitles.track.cues), None)
        for audio in self.choice.audio_files:
            self._run.files.add(is_new=audio in self._missing)

    @property
    def notes(self) -> list[str]:
        """Warnings of the damage that the published audio has."""
        return [
            WarningNote(
                "damaged-audio",
                f"{each.file} is silent for {counted(count, 'packet')} that did not decode.",
            )
            for each in self.choice.audio_files
            if not each.is_lean
            and (count := int((self.folder.path / _hidden_name(each)).read_text()))
        ]


def _write_audio(path: Path, source: Source, file: AudioFile, packets: SourcePackets | None) -> int:
    with naming_disk_errors(path.parent):
        damaged_packets = write_audio(path, source, file)
    checks.check_audio(path, file, source, packets)
    return damaged_packets


class RenditionFile:
    """The MP4 file of one rendition."""

    def __init__(
        self, task: VideoTask, rendition: Rendition, tracks: TrackFiles, run: TitleRun
    ) -> None:
        self.task, self.rendition, self._tracks, self._run = task, rendition, tracks, run
        (plan, backend, metric), self._folder = task, tracks.folder
        inputs = plan.clip.key, next(iter(tracks.recipes.items()), None), backend.identity
        scoring = metric.extractor.identity, metric.model.model_dump() if metric.model else None
        by_goal = rendition_goal_metric(task, rendition)
        scale = by_goal and by_goal.extractor.identity
        shared = cache_key(inputs, plan.rate_control, plan.chunks, scoring, scale)
        self.recipe = cache_key(shared, plan.encodes[rendition].identity, plan.aim_of(rendition))
        self.all_names = rendition.file, _hidden_name(rendition)

    async def make(self) -> EncodedRendition:
        """Write the file, unless an earlier run has."""
        kept = self._stored_trials()
        trials = kept or await self._write()
        self._run.files.add(is_new=not kept)
        path = self._folder.path / self.rendition.file
        delivered = describe_rendition(self.task, self.rendition, trials, path)
        return EncodedRendition(self.task, delivered, trials)

    def _stored_trials(self) -> list[ChunkTrial] | None:
        if _is_done(self.rendition, self.recipe, self._folder):
            with suppress(OSError, ValueError, TypeError):
                stored = json.loads((self._folder.path / self.all_names[1]).read_text())
                logger.info("%s is kept from an earlier run.", self.rendition.file)
                return [ChunkTrial(*each) for each in stored]
        return None

    async def _write(self) -> list[ChunkTrial]:
        task, rendition, folder, run = self.task, self.rendition, self._folder, self._run
        trials: list[ChunkTrial] = []
        if task.plan.in_chunks:
            trials = await (await chunk_run(task, rendition, run)).finish()
        await self._tracks.publish()
        audio = next(iter(self._tracks.choice.audio_files), None)
        job = _RenditionJob(task, rendition, trials, folder.partial(rendition.file), audio)
        with run.stage("muxing" if trials else "encoding", job.cost):
            trials = await run.workers.run(job, Urgency.STEERING)
        folder.adopt(rendition.file, self.recipe)
        folder.write(_hidden_name(rendition), json.dumps(trials), self.recipe)
        return trials


@dataclass(frozen=True)
class _RenditionJob(VideoJob[list[ChunkTrial]]):
    """Mux the chunks that gave `trials`, or else encode the title whole. Returns the trials."""

    task: VideoTask
    rendition: Rendition
    trials: list[ChunkTrial]
    path: Path
    audio: AudioFile | None
    is_local = True

    @property
    @override
    def sources(self) -> tuple[Source, ...]:
        return (self.task.plan.source,)

    @property
    @override
    def cost(self) -> float:
        plan = self.task.plan
        return packaging_seconds(plan.source) if self.trials else 2 * plan.cost_of(self.rendition)

    @override
    def __call__(self, workspace: Workspace, threads: int) -> list[ChunkTrial]:
        (task, rendition) = (self.task, self.rendition)
        plan = self.task.plan
        trials = [*self.trials]
        audio_path = self.path.with_name(self.audio.file) if self.audio else None
        packets = (
            joined_packets(task, rendition, trials, workspace)
            if trials
            else whole_title_packets(task, rendition, threads, trials)
        )
        with closing(packets), naming_disk_errors(self.path.parent):
            spec, ticks = plan.encodes[rendition], timescale(plan.source.fps)
            write_rendition(self.path, packets, spec, ticks, audio_path, plan.segment_starts)
        checks.check_rendition(self.path, rendition, self.audio, plan.source)
        return trials


def _hidden_name(file: AudioFile | Rendition) -> str:
    """Return the name of the record that lets a later run report on a file without making it."""
    return f".{file.name}.json"


def _is_done(file: AudioFile | Rendition, recipe: str, folder: StreamFolder) -> bool:
    return all(folder.is_up_to_date(name, recipe) for name in (file.file, _hidden_name(file)))
