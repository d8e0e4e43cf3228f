"""Plan the audio and subtitle files that are delivered beside the video."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stadapt.basics.languages import language_name
from stadapt.basics.printable import printable
from stadapt.basics.units import counted
from stadapt.source.description import Source
from stadapt.tracks.audio import LAYOUTS, AudioTrack, can_retime_audio
from stadapt.tracks.audio_selection import select_audio_tracks
from stadapt.tracks.streams import StreamInfo, list_streams
from stadapt.tracks.subtitle_selection import (
    SubtitleTrack,
    select_subtitle_tracks,
    with_forced_cues,
)

_AAC_BITRATE_PER_CHANNEL = 64_000  # bit/s
_MIN_OVERRUN_SECONDS = 0.25  # audio that outlasts the video by less is cut without a note
_ROLE_NAMES = {
    "description": "audio description",
    "commentary": "commentary",
    "hard-of-hearing": "for the hard of hearing",
}


@dataclass(frozen=True)
class AudioFile:
    """One AAC rendition of an audio track: with all its channels, or mixed down to stereo."""

    track: AudioTrack
    channels: int
    name: str  # the file's stem; it holds no free-form metadata, so it is safe in any playlist
    label: str  # shown in players' menus, and unique to the track
    is_default: bool

    @property
    def file(self) -> str:
        """The audio file's name."""
        return f"{self.name}.m4a"

    @property
    def bitrate(self) -> int:
        """The AAC bitrate, in bit/s."""
        return _AAC_BITRATE_PER_CHANNEL * self.channels


@dataclass(frozen=True)
class SubtitleFile:
    """One WebVTT file. `name` is its stem, and `label` is shown in players' menus."""

    track: SubtitleTrack
    name: str
    label: str

    @property
    def file(self) -> str:
        """The subtitle file's name."""
        return f"{self.name}.vtt"


@dataclass(frozen=True)
class TrackPlan:
    """A source's streams, and the audio and subtitle files to make.

    The first of `audio_files` also goes into each rendition's MP4 file.
    """

    streams: tuple[StreamInfo, ...]
    audio_files: tuple[AudioFile, ...]
    subtitle_files: tuple[SubtitleFile, ...]
    notes: tuple[str, ...]


def plan_tracks(
    source: Source, audio: Sequence[str] = (), subtitles: Sequence[str] = ()
) -> TrackPlan:
    """Return the files to make for the items of --audio and --subtitles.

    Raises `InputError` for an invalid item.
    """
    streams = list_streams(source)
    audio_tracks, notes = select_audio_tracks(streams, audio)
    if not can_retime_audio(source):
        audio_tracks, notes = [], []
    notes += _overrun_notes(source, streams, audio_tracks)
    subtitle_tracks, subtitle_notes = select_subtitle_tracks(source, streams, subtitles)
    audio_language = audio_tracks[0].language if audio_tracks else None
    for index, track in enumerate(subtitle_tracks):
        if track.is_forced and audio_language and not track.language:
            # No player shows forced subtitles that have no language.
            subtitle_tracks[index] = replace(track, language=audio_language)
            subtitle_notes.append(
                f"The forced subtitles have no language, so they get the audio's: {audio_language}."
            )
    subtitle_tracks = with_forced_cues(subtitle_tracks)
    return TrackPlan(
        tuple(streams),
        _plan_audio_files(audio_tracks),
        _plan_subtitle_files(subtitle_tracks),
        (*notes, *subtitle_notes),
    )


def _plan_audio_files(tracks: Sequence[AudioTrack]) -> tuple[AudioFile, ...]:
    labels = _make_unique(
        [_menu_label(e.language, e.title, _ROLE_NAMES.get(e.role or ""), "Main") for e in tracks]
    )
    files = []
    for number, (track, label) in enumerate(zip(tracks, labels, strict=True), 1):
        name = "audio" if number == 1 else _file_stem("audio", number, track.language)
        files.append(AudioFile(track, track.channels, name, label, number == 1))
        if track.channels > 2:
            files.append(AudioFile(track, 2, f"{name}_stereo", label, number == 1))
    return tuple(files)


def _plan_subtitle_files(tracks: Sequence[SubtitleTrack]) -> tuple[SubtitleFile, ...]:
    def label(track: SubtitleTrack) -> str:
        kind = "forced" if track.is_forced else "SDH" if track.is_for_hard_of_hearing else None
        fallback = track.origin if isinstance(track.origin, str) else "Subtitles"
        return _menu_label(track.language, track.title, kind, fallback)

    labelled = zip(tracks, _make_unique(list(map(label, tracks))), strict=True)
    return tuple(
        SubtitleFile(track, _file_stem("subtitles", number, track.language), label)
        for number, (track, label) in enumerate(labelled, 1)
    )


def _file_stem(kind: str, number: int, language: str | None) -> str:
    return f"{kind}_{number}_{language}" if language else f"{kind}_{number}"


def _menu_label(language: str | None, title: str | None, kind: str | None, fallback: str) -> str:
    """Return a label such as "French (Director's cut)".

    Double quotes become single ones, because a playlist cannot escape them.
    """
    name = language_name(language) if language else None
    title = printable(" ".join((title or "").split()))[:80].replace('"', "'")
    if title and (not name or name.lower() in title.lower()):
        return title
    detail = title or kind
    return f"{name or fallback} ({detail})" if detail else name or fallback


def _make_unique(labels: Sequence[str]) -> list[str]:
    unique_labels: list[str] = []
    counts = Counter[str]()
    for label in labels:
        unique = label
        while unique in unique_labels:
            counts[label] += 1
            unique = f"{label} {counts[label] + 1}"
        unique_labels.append(unique)
    return unique_labels


def _overrun_notes(
    source: Source, streams: Sequence[StreamInfo], audio_tracks: Sequence[AudioTrack]
) -> list[str]:
    overrides = source.overrides
    if overrides.frames or overrides.duration or source.storage.joins:
        return []
    video_end = float(source.start_seconds) + source.seconds * float(source.speed_factor)
    used = {index for track in audio_tracks for index in track.streams}
    audio_end = max(
        (each.end or video_end for each in streams if each.index in used), default=video_end
    )
    if audio_end - video_end < _MIN_OVERRUN_SECONDS:
        return []
    return [
        f"The audio runs {audio_end - video_end:.3g} s past the last picture, and is cut there."
    ]


def describe_audio_file(file: AudioFile) -> str:
    """Return a description such as "audio.m4a (5.1, default)"."""
    facts = [LAYOUTS[file.channels], *(["default"] if file.is_default else [])]
    return f"{file.file} ({', '.join(facts)})"


def describe_subtitle_file(file: SubtitleFile) -> str:
    """Return a description such as "subtitles_1_fr.vtt (12 cues)"."""
    return f"{file.file} ({counted(len(file.track.cues), 'cue')})"
