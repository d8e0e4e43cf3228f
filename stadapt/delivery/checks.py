"""Have `selfcheck` compare each file of a delivery with the source, before it takes its name."""

import math
from pathlib import Path

from stadapt.basics.notes import warnings_among
from stadapt.delivery.planning.stream import StreamPlan
from stadapt.packaging.segments import INIT_SEGMENT, MEDIA_PLAYLIST
from stadapt.rendition.renditions import Rendition
from stadapt.selfcheck.output import Due, DuePicture, DueSound, check_file, check_segments
from stadapt.selfcheck.packets import SelfCheckError
from stadapt.selfcheck.source import read_source_packets
from stadapt.selfcheck.sync import SoundOrigin, check_sync
from stadapt.tracks.audio import can_retime_audio
from stadapt.tracks.audio_files import AudioFile


class Checks:
    """The checks of one stream. Each raises `SelfCheckError`, which says what differs."""

    def __init__(self, stream: StreamPlan) -> None:
        self._stream, self._source, self._tracks = stream, stream.clip.source, stream.tracks
        storage = self._source.storage
        self._packets = None
        if not storage.holds_only_pictures:
            self._packets = read_source_packets(self._source.path, storage.stream)

    def plan(self) -> None:
        """Check the title's length and its tracks, which every file is then held to."""
        if self._packets is None:
            return
        source, tracks, overrides = self._source, self._tracks, self._source.overrides
        asked = source.seconds if overrides.frames else overrides.duration or math.inf
        least, most = (
            min(asked, each / float(source.speed_factor) - (overrides.start or 0))
            for each in self._packets.length_bounds()
        )
        rounding = 3 / float(source.fps)
        if not least - rounding <= source.seconds <= most + rounding:
            held = f"at least {least:.2f}" if source.seconds < least else f"at most {most:.2f}"
            raise SelfCheckError(f"it lasts {source.seconds:.2f} s, where the source has {held} s")
        carried = [index for each in tracks.audio_files for index in each.track.streams]
        carried += [
            e.track.origin for e in tracks.subtitle_files if isinstance(e.track.origin, int)
        ]
        self._packets.check_tracks(
            carried,
            audio=not tracks.is_audio_chosen and can_retime_audio(source),
            subtitles=not tracks.are_subtitles_chosen,
        )

    def audio(self, path: Path, file: AudioFile) -> None:
        """Check that an audio file spans the title, and is in step with the source."""
        source, track = self._source, file.track
        check_file(path, file.file, [DueSound(file.is_copy)], source.seconds)
        is_sync_known = all(each.code != "sync" for each in warnings_among(source.notes))
        if self._packets and is_sync_known and source.speed_factor == 1:
            stream = track.streams[0]
            origin = SoundOrigin(stream, [e.number for e in track.picked if e.stream == stream])
            window = source.overrides.start or 0, source.seconds
            frame_seconds = float(1 / source.timeline.rate)
            check_sync(self._packets, origin, path, file.file, window, frame_seconds)

    def rendition(self, path: Path, rendition: Rendition) -> None:
        """Check that a rendition has every frame, and the default audio."""
        sounds = [DueSound(each.is_copy) for each in self._tracks.audio_files[:1]]
        due: list[Due] = [DuePicture(rendition.rung.fps), *sounds]
        check_file(path, rendition.file, due, self._source.seconds)

    def single_file(self, path: Path, name: str) -> None:
        """Check that one file has every frame and every track."""
        ((rendition,),) = (video.encodes for video in self._stream.videos)
        due: list[Due] = [DuePicture(rendition.rung.fps)]
        due += [DueSound(each.is_copy) for each in self._tracks.audio_files]
        due += [None for each in self._tracks.subtitle_files if each.track.cues]
        check_file(path, name, due, self._source.seconds)

    def package(self, folder: Path, manifests: tuple[str, ...]) -> None:
        """Check that the manifests offer every track, and that its playlist spans the title."""
        tracks: dict[str, Due] = {e.name: None for e in self._tracks.subtitle_files}
        tracks |= {each.name: DueSound(each.is_copy) for each in self._tracks.audio_files}
        tracks |= {e.name: DuePicture(e.rung.fps) for v in self._stream.videos for e in v.encodes}
        texts = {name: (folder / name).read_text("utf-8") for name in manifests}
        for name, due in tracks.items():
            for manifest in (each for each, text in texts.items() if f"{name}/" not in text):
                raise SelfCheckError(f"{manifest} does not offer {name}")
            if due:
                lines = (folder / name / MEDIA_PLAYLIST).read_text().splitlines()
                files = [INIT_SEGMENT, *(each for each in lines if not each.startswith("#"))]
                start, seconds = float(self._stream.times.start), self._source.seconds
                check_segments([folder / name / e for e in files], f"{name}/", due, start, seconds)
