"""Plan the audio and subtitle files that are delivered beside the video."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stadapt.basics.units import counted
from stadapt.source.description import Source
from stadapt.tracks.audio import can_retime_audio
from stadapt.tracks.audio_files import AudioFile, plan_audio_files
from stadapt.tracks.audio_selection import select_audio_tracks
from stadapt.tracks.chapters import Chapter, chapters_in_window
from stadapt.tracks.menu_labels import make_unique, menu_label, track_stem
from stadapt.tracks.streams import StreamInfo, list_streams
from stadapt.tracks.subtitle_selection import (
    SubtitleTrack,
    select_subtitle_tracks,
    selects_subtitles,
    with_forced_cues,
)
from stadapt.tracks.title_tags import read_title_tags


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
class TrackChoice:
    """A source's streams, and the audio and subtitle files to make.

    The first of `audio_files` also goes into each rendition's MP4 file.
    """

    streams: tuple[StreamInfo, ...]
    audio_files: tuple[AudioFile, ...]
    subtitle_files: tuple[SubtitleFile, ...]
    chapters: tuple[Chapter, ...]
    tags: Mapping[str, str]  # of the whole title
    notes: tuple[str, ...]
    is_audio_chosen: bool  # the user named the tracks, so that any others are meant to go
    are_subtitles_chosen: bool

    @property
    def files(self) -> list[str]:
        """The names of the audio and subtitle files."""
        return [*(e.file for e in self.audio_files), *(e.file for e in self.subtitle_files)]

    @property
    def input_files(self) -> list[Path]:
        """The user's subtitle files."""
        return [e.track.origin for e in self.subtitle_files if isinstance(e.track.origin, Path)]


def plan_tracks(
    source: Source,
    audio: Sequence[str] = (),
    subtitles: Sequence[str] = (),
    audio_codec: str = "aac",
    audio_bitrate: int | None = None,
    *,
    single_file: bool = False,
    keep_location: bool = False,
) -> TrackChoice:
    """Return the files to make for the items of --audio and --subtitles.

    A `single_file` keeps the chapters and tags, and needs no stereo AAC beside each track, as its
    player can mix down. Raises `InputError` for an invalid item.
    """
    streams = list_streams(source)
    audio_tracks, notes = select_audio_tracks(streams, audio)
    if not can_retime_audio(source):
        audio_tracks, notes = [], []
    audio_files, coding_notes = plan_audio_files(
        source, streams, audio_tracks, audio_codec, audio_bitrate
    )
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
    tags, tag_notes = (
        read_title_tags(source, keep_location=keep_location) if single_file else ({}, [])
    )
    return TrackChoice(
        tuple(streams),
        tuple(each for each in audio_files if not (single_file and each.is_fallback)),
        _plan_subtitle_files(subtitle_tracks),
        tuple(chapters_in_window(source) if single_file else ()),
        tags,
        (*notes, *coding_notes, *subtitle_notes, *tag_notes),
        is_audio_chosen=bool(audio) and not any(map(_is_all, audio)),
        are_subtitles_chosen=selects_subtitles(subtitles),
    )


def _is_all(item: str) -> bool:
    return item.partition(":")[0].strip().lower() == "all"


def _plan_subtitle_files(tracks: Sequence[SubtitleTrack]) -> tuple[SubtitleFile, ...]:
    def label(track: SubtitleTrack) -> str:
        kind = "forced" if track.is_forced else "SDH" if track.is_for_hard_of_hearing else None
        kind = "descriptions" if track.is_description else kind
        fallback = track.origin if isinstance(track.origin, str) else "Subtitles"
        return menu_label(track.language, track.title, kind, fallback)

    labelled = zip(tracks, make_unique(list(map(label, tracks))), strict=True)
    return tuple(
        SubtitleFile(track, track_stem("subtitles", number, track.language), label)
        for number, (track, label) in enumerate(labelled, 1)
    )


def describe_subtitle_file(file: SubtitleFile) -> str:
    """Return a description such as "subtitles_1_fr.vtt (12 cues)"."""
    return f"{file.file} ({counted(len(file.track.cues), 'cue')})"
