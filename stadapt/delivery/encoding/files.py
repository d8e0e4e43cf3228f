"""Write a stream's files, apart from those that an earlier run finished."""

import json
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

from stadapt.basics.progress import stage, with_progress
from stadapt.decision.allocation.bitrate_loop import ChunkTrial
from stadapt.delivery.encoding.chunked import ChunkEncoder, joined_packets
from stadapt.delivery.encoding.whole_title import whole_title_packets
from stadapt.delivery.folder import StreamFolder
from stadapt.delivery.planning.renditions import Rendition, timescale
from stadapt.delivery.planning.video import DeliveryPlan
from stadapt.encode.backend import Backend, Packet
from stadapt.measure.clip import Clip
from stadapt.metrics.interface import Metric
from stadapt.packaging.mp4 import write_audio, write_rendition
from stadapt.packaging.webvtt import webvtt
from stadapt.run.cache import cache_key
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.tracks.audio import window_filters
from stadapt.tracks.plan import TrackPlan

_SOUND = "sound/2"  # changes when the same recipe would give other sound
_TRACK_LIST = ".audio-and-text.json"


@dataclass
class Tally:
    """How much of a delivery was new work."""

    files_made: int = 0
    files_reused: int = 0
    chunks_made: int = 0
    chunks_reused: int = 0


class TrackFiles:
    """The sound and the text of a stream, in a folder."""

    def __init__(self, tracks: TrackPlan, clip: Clip, folder: StreamFolder, tally: Tally) -> None:
        self._tracks, self._source, self._folder = tracks, clip.source, folder
        timing = clip.digest, clip.source.start_seconds, window_filters(clip.source)
        self.recipes = {each.file: cache_key(_SOUND, timing, each) for each in tracks.audio_files}
        self._due = [e for e in tracks.audio_files if not folder.has(e.file, self.recipes[e.file])]
        tally.files_made += len(self._due)
        tally.files_reused += len(tracks.audio_files) - len(self._due)
        self._recipe = cache_key(self.recipes, tracks.subtitle_files)
        has_any = bool(self.names) or (folder.path / _TRACK_LIST).exists()
        self.have_changed = has_any and not folder.has(_TRACK_LIST, self._recipe)

    @property
    def names(self) -> list[str]:
        """Those of all its files."""
        return [*self.recipes, *(each.file for each in self._tracks.subtitle_files)]

    @property
    def embedded(self) -> tuple[str, str] | None:
        """The name and the recipe of the sound that each rendition holds."""
        return next(iter(self.recipes.items()), None)

    def make(self) -> None:
        """Make whatever sound is missing, and all the text."""
        for each in self._due:
            with (
                stage(each.file, 1),
                self._folder.making(each.file, self.recipes[each.file]) as path,
            ):
                write_audio(path, self._source, each)
        for text in self._tracks.subtitle_files:
            self._folder.write_text(text.file, webvtt(text.track.cues))
        if self.names:
            with self._folder.making(_TRACK_LIST, self._recipe) as path:
                path.write_text(json.dumps(self.names))
        else:
            self._folder.discard([_TRACK_LIST])


class RenditionFiles:
    """The renditions of a plan, in a folder. `trials` are each one's chunks.

    `sound` is as `TrackFiles.embedded`.
    """

    def __init__(
        self,
        plan: DeliveryPlan,
        folder: StreamFolder,
        backend: Backend,
        metric: Metric,
        workers: Workers,
        sound: tuple[str, str] | None,
        tally: Tally,
    ) -> None:
        self.plan, self._folder, self._backend = plan, folder, backend
        self._metric, self._workers, self._sound, self._tally = metric, workers, sound, tally
        self.recipes = self._recipes()
        self.trials = {
            each: found for each in plan.encodes if (found := self._finished_trials(each))
        }
        self._due = [each for each in plan.encodes if each not in self.trials]
        tally.files_made += len(self._due)
        tally.files_reused += len(self.trials)

    def _recipes(self) -> dict[str, str]:
        """For each file, a digest of everything that decides its content."""
        plan, model = self.plan, self._metric.model
        inputs = plan.clip.key, self._sound, self._backend.identity
        scoring = self._metric.extractor.identity, model.model_dump() if model else None
        shared = cache_key(inputs, plan.rate_control, plan.chunks, scoring)
        return {r.file: cache_key(shared, spec.identity) for r, spec in plan.encodes.items()}

    def _finished_trials(self, rendition: Rendition) -> list[ChunkTrial] | None:
        recipe, log = self.recipes[rendition.file], _log_name(rendition)
        if self._folder.has(rendition.file, recipe) and self._folder.has(log, recipe):
            with suppress(OSError, ValueError, TypeError):
                return [
                    ChunkTrial(*each) for each in json.loads((self._folder.path / log).read_text())
                ]
        return None

    def make(self) -> None:
        """Make whatever is missing."""
        if self.plan.in_chunks:
            self._make_in_chunks()
        else:
            with stage("encoding", sum(map(self.plan.cost_of, self._due))):
                self._make_whole()

    def _make_in_chunks(self) -> None:
        delivery = ChunkEncoder(self.plan, self._backend, self._metric, self._workers)
        for rendition, parts in delivery.encode(self._due).items():
            packets = with_progress(joined_packets(parts, self._workers.workspace.cache), 1)
            with stage(rendition.file, rendition.frames):
                self._write(rendition, packets, [each.trial for each in parts])
        self._tally.chunks_made += delivery.chunks_encoded
        self._tally.chunks_reused += delivery.chunks_reused

    def _make_whole(self) -> None:
        plan, threads = self.plan, min(self._workers.runner.cores, usable_cores())
        for rendition in self._due:
            trials: list[ChunkTrial] = []
            with closing(
                whole_title_packets(plan, rendition, self._backend, threads, self._metric, trials)
            ) as packets:
                self._write(rendition, packets, trials)

    def _write(
        self, rendition: Rendition, packets: Iterable[Packet], trials: Sequence[ChunkTrial]
    ) -> None:
        """`trials` need be whole only once the packets have ended."""
        plan, folder, recipe = self.plan, self._folder, self.recipes[rendition.file]
        audio_file = folder.path / self._sound[0] if self._sound else None
        with folder.making(rendition.file, recipe) as path:
            ticks = timescale(plan.source.fps)
            write_rendition(path, packets, plan.encodes[rendition], ticks, audio_file)
        with folder.making(_log_name(rendition), recipe) as path:
            path.write_text(json.dumps(trials))
        self.trials[rendition] = list(trials)


def _log_name(rendition: Rendition) -> str:
    """Holds the rendition's trials, so that a later run can report on it without the cache."""
    return f".{rendition.name}.json"
