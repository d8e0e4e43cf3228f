"""Have `selfcheck` compare each file with the source, in the job that writes it.

Each check raises `SelfCheckError`, which says what differs.
"""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from stadapt.basics.notes import warnings_among
from stadapt.packaging.segments import INIT_SEGMENT, MEDIA_PLAYLIST
from stadapt.selfcheck.loudness import SoundOrigin
from stadapt.selfcheck.output import Due, DuePicture, DueSound, check_file, check_segments
from stadapt.selfcheck.packets import SelfCheckError
from stadapt.selfcheck.source import SourcePackets, read_source_packets
from stadapt.selfcheck.sync import check_sync
from stadapt.source.description import Source
from stadapt.title.plan import StreamPlan
from stadapt.title.video.renditions import Rendition
from stadapt.tracks.audio import can_retime_audio
from stadapt.tracks.audio_files import AudioFile
from stadapt.tracks.choice import TrackChoice


def check_source(source: Source, tracks: TrackChoice) -> SourcePackets | None:
    """Check the title's length and tracks against its packets. Returns those, if it has any."""
    if source.storage.holds_only_pictures:
        return None
    packets, overrides = read_source_packets(source.path, source.storage.stream), source.overrides
    if packets is None:
        return None
    asked = source.seconds if overrides.frames else overrides.duration or math.inf
    least, most = (
        min(asked, each / float(source.speed_factor) - (overrides.start or 0))
        for each in packets.length_bounds()
    )
    rounding = 3 / float(source.fps)
    if not least - rounding <= source.seconds <= most + rounding:
        held = f"at least {least:.2f}" if source.seconds < least else f"at most {most:.2f}"
        raise SelfCheckError(f"it lasts {source.seconds:.2f} s, where the source has {held} s")
    carried = [index for each in tracks.audio_files for index in each.track.streams]
    carried += [e.track.origin for e in tracks.subtitle_files if isinstance(e.track.origin, int)]
    packets.check_tracks(
        carried,
        audio=not tracks.is_audio_chosen and can_retime_audio(source),
        subtitles=not tracks.are_subtitles_chosen,
    )
    return packets


def check_audio(path: Path, file: AudioFile, source: Source, packets: SourcePackets | None) -> None:
    """Check that an audio file spans the title, and is in step with the source."""
    check_file(path, file.file, [DueSound(file.is_copy)], source.seconds)
    is_sync_known = all(each.code != "sync" for each in warnings_among(source.notes))
    if packets and is_sync_known and source.speed_factor == 1:
        stream = file.track.streams[0]
        origin = SoundOrigin(stream, [e.number for e in file.track.picked if e.stream == stream])
        window = source.overrides.start or 0, source.seconds
        check_sync(packets, origin, path, file.file, window, float(1 / source.timeline.rate))


def check_rendition(
    path: Path, rendition: Rendition, audio: AudioFile | None, source: Source
) -> None:
    """Check that a rendition has every frame, and the default audio."""
    due: list[Due] = [DuePicture(rendition.rung.fps), *([DueSound(audio.is_copy)] if audio else [])]
    check_file(path, rendition.file, due, source.seconds)


def check_single_file(path: Path, name: str, plan: StreamPlan) -> None:
    """Check that one file has every frame and every track."""
    ((rendition,),) = (video.encodes for video in plan.videos)
    due: list[Due] = [DuePicture(rendition.rung.fps)]
    due += [DueSound(each.is_copy) for each in plan.tracks.audio_files]
    due += [None for each in plan.tracks.subtitle_files if each.track.cues]
    check_file(path, name, due, plan.clip.source.seconds)


def check_playlist(folder: Path, due: Due, start: float, seconds: float) -> None:
    """Check that the segments in a track's playlist span the title."""
    lines = (folder / MEDIA_PLAYLIST).read_text().splitlines()
    files = [INIT_SEGMENT, *(each for each in lines if not each.startswith("#"))]
    check_segments([folder / each for each in files], f"{folder.name}/", due, start, seconds)


def check_manifests(texts: Mapping[str, str], track_files: Iterable[str]) -> None:
    """Check that each manifest, given by its name, offers the segments of each of these files."""
    for name in (Path(each).stem for each in track_files):
        for manifest in (each for each, text in texts.items() if f"{name}/" not in text):
            raise SelfCheckError(f"{manifest} does not offer {name}")
