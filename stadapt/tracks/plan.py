"""What becomes of a source's streams beside the video: the files of sound and of text."""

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
from stadapt.tracks.subtitle_selection import SubtitleTrack, select_subtitle_tracks

_AAC_BITRATE_A_CHANNEL = 64_000
_NOTICEABLE_SECONDS = 0.25
_ROLE_NAMES = {
    "description": "audio description",
    "commentary": "commentary",
    "hard-of-hearing": "for the hard of hearing",
}


@dataclass(frozen=True)
class AudioFile:
    """One AAC rendition of a sound track: in its own channels, or mixed down to stereo."""

    track: AudioTrack
    channels: int
    name: str  # made of our own words and numbers, so it is safe in any playlist
    label: str  # for players' menus, where no two tracks share one
    is_default: bool

    @property
    def file(self) -> str:
        """The name of its file."""
        return f"{self.name}.m4a"

    @property
    def bitrate(self) -> int:
        """In bit/s."""
        return _AAC_BITRATE_A_CHANNEL * self.channels


@dataclass(frozen=True)
class SubtitleFile:
    """One WebVTT track. Its `name` and `label` are as a `AudioFile`'s."""

    track: SubtitleTrack
    name: str
    label: str

    @property
    def file(self) -> str:
        """The name of its file."""
        return f"{self.name}.vtt"


@dataclass(frozen=True)
class TrackPlan:
    """The first of the `audio_files` is the one that each rendition's MP4 file holds."""

    streams: tuple[StreamInfo, ...]
    audio_files: tuple[AudioFile, ...]
    subtitle_files: tuple[SubtitleFile, ...]
    notes: tuple[str, ...]


def plan_tracks(
    source: Source, audio: Sequence[str] = (), subtitles: Sequence[str] = ()
) -> TrackPlan:
    """The files to make, by --audio and --subtitles. Raises `InputError` for a wrong item."""
    streams = list_streams(source)
    sounds, notes = select_audio_tracks(streams, audio)
    if not can_retime_audio(source):
        sounds, notes = [], []
    notes += _overrun_notes(source, streams, sounds)
    texts, text_notes = select_subtitle_tracks(source, streams, subtitles)
    spoken = sounds[0].language if sounds else None
    for place, each in enumerate(texts):
        if each.is_forced and spoken and not each.language:  # or no player would show it
            texts[place] = replace(each, language=spoken)
            text_notes.append(
                f"The forced subtitles state no language, so they take the sound's, {spoken}."
            )
    return TrackPlan(
        tuple(streams), _sound_files(sounds), _text_files(texts), (*notes, *text_notes)
    )


def _sound_files(sounds: Sequence[AudioTrack]) -> tuple[AudioFile, ...]:
    labels = _distinct(
        [_label(e.language, e.title, _ROLE_NAMES.get(e.role or ""), "Main") for e in sounds]
    )
    files = []
    for number, (sound, label) in enumerate(zip(sounds, labels, strict=True), 1):
        name = "audio" if number == 1 else _name("audio", number, sound.language)
        files.append(AudioFile(sound, sound.channels, name, label, number == 1))
        if sound.channels > 2:
            files.append(AudioFile(sound, 2, f"{name}_stereo", label, number == 1))
    return tuple(files)


def _text_files(texts: Sequence[SubtitleTrack]) -> tuple[SubtitleFile, ...]:
    def label(text: SubtitleTrack) -> str:
        kind = "forced" if text.is_forced else "SDH" if text.is_for_hard_of_hearing else None
        unnamed = text.origin if isinstance(text.origin, str) else "Subtitles"
        return _label(text.language, text.title, kind, unnamed)

    labelled = zip(texts, _distinct(list(map(label, texts))), strict=True)
    return tuple(
        SubtitleFile(text, _name("subtitles", number, text.language), label)
        for number, (text, label) in enumerate(labelled, 1)
    )


def _name(kind: str, number: int, language: str | None) -> str:
    return f"{kind}_{number}_{language}" if language else f"{kind}_{number}"


def _label(language: str | None, title: str | None, kind: str | None, unnamed: str) -> str:
    """Such as "French (Director's cut)". A playlist has no way to hold a double quote."""
    name = language_name(language) if language else None
    title = printable(" ".join((title or "").split()))[:80].replace('"', "'")
    if title and (not name or name.lower() in title.lower()):
        return title
    detail = title or kind
    return f"{name or unnamed} ({detail})" if detail else name or unnamed


def _distinct(labels: Sequence[str]) -> list[str]:
    made: list[str] = []
    counts = Counter[str]()
    for label in labels:
        distinct = label
        while distinct in made:
            counts[label] += 1
            distinct = f"{label} {counts[label] + 1}"
        made.append(distinct)
    return made


def _overrun_notes(
    source: Source, streams: Sequence[StreamInfo], sounds: Sequence[AudioTrack]
) -> list[str]:
    overrides = source.overrides
    if overrides.frames or overrides.duration or source.storage.joins:
        return []
    end = float(source.start_seconds) + source.seconds * float(source.speed_factor)
    used = {index for sound in sounds for index in sound.streams}
    longest = max((each.end or end for each in streams if each.index in used), default=end)
    if longest - end < _NOTICEABLE_SECONDS:
        return []
    return [f"The sound runs {longest - end:.3g} s past the last picture, and is cut there."]


def describe_audio_file(file: AudioFile) -> str:
    """Such as "audio.m4a (5.1, default)"."""
    facts = [LAYOUTS[file.channels], *(["default"] if file.is_default else [])]
    return f"{file.file} ({', '.join(facts)})"


def describe_subtitle_file(file: SubtitleFile) -> str:
    """Such as "subtitles_1_fr.vtt (12 cues)"."""
    return f"{file.file} ({counted(len(file.track.cues), 'cue')})"
