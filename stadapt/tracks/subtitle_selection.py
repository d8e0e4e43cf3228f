"""Select the subtitles to deliver: the source's own, and those that --subtitles names."""

import codecs
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.languages import is_in_language, language_name, language_tag
from stadapt.source.description import Source
from stadapt.tracks.captions import read_captions
from stadapt.tracks.cue_text import to_runs
from stadapt.tracks.streams import StreamInfo
from stadapt.tracks.subtitles import (
    TEXT_SUBTITLE_CODECS,
    Cue,
    cues_in_window,
    read_subtitle_file,
    read_subtitle_stream,
)

_FORCED_LABELS, _SDH_LABELS = ("forced",), ("sdh", "cc", "hard-of-hearing")


@dataclass(frozen=True)
class SubtitleTrack:
    """A subtitle track. Its `origin` is a stream's index, a caption channel's name or a file."""

    origin: int | str | Path
    cues: Sequence[Cue]
    language: str | None = None
    is_forced: bool = False
    is_for_hard_of_hearing: bool = False
    title: str | None = None
    is_description: bool = False  # of the picture, to be read aloud to those who cannot see it
    is_default: bool = False  # shown unless the viewer turns it off


def select_subtitle_tracks(
    source: Source, streams: Sequence[StreamInfo], requested: Sequence[str]
) -> tuple[list[SubtitleTrack], list[str]]:
    """Return the subtitle tracks, with their cues timed in the source's window, and notes.

    `requested` holds the values of --subtitles. A file is added to the source's embedded tracks;
    any other item selects among those tracks.
    """
    items = [_parse_item(each) for value in requested for each in _split_items(value)]
    selections = [
        (selector.lower(), labels) for selector, labels in items if not os.path.isfile(selector)
    ]
    embedded = (
        []
        if {selector for selector, _ in selections} == {"none"}
        else _read_embedded_tracks(source, streams)
    )
    chosen, notes = list[SubtitleTrack](), list[str]()
    for selector, labels in selections or [("all", [])]:
        matches = [each for each in embedded if _is_named(each, selector)]
        if not matches and selector not in ("all", "none"):
            names = (
                ", ".join(f"{e.origin} ({e.language or 'no language'})" for e in embedded) or "none"
            )
            raise InputError(
                f"--subtitles: '{selector}' is not a file, nor one of the source's subtitle "
                f"tracks ({names}). Check the path."
            )
        for each in matches:
            labelled = _apply_labels(each, labels)
            if selector == "all" and each.language:  # all:en labels only those with no language
                labelled = replace(labelled, language=each.language)
            chosen = [*(other for other in chosen if other.origin != each.origin), labelled]
    for selector, labels in items:
        if os.path.isfile(selector):
            chosen.append(_read_file_track(source, Path(selector), labels, notes))
    default = next((each for each in chosen if each.is_default), None)
    return [replace(each, is_default=each is default) for each in chosen], notes


def selects_subtitles(requested: Sequence[str]) -> bool:
    """Return whether --subtitles picks among the source's tracks, and does not only add files."""
    selectors = (_parse_item(each)[0] for value in requested for each in _split_items(value))
    return any(each.lower() != "all" and not os.path.isfile(each) for each in selectors)


def with_forced_cues(tracks: Sequence[SubtitleTrack]) -> list[SubtitleTrack]:
    """Return the tracks, each full one with the forced cues of its language that it lacks.

    A player shows one track at a time, so Apple's rule 5.8 asks for this.
    """

    def completed(track: SubtitleTrack) -> SubtitleTrack:
        forced = (e for e in tracks if e.is_forced and _is_same_language(e, track))
        missing = [cue for each in forced for cue in each.cues if not _has_cue(track.cues, cue)]
        cues = sorted(dict.fromkeys([*track.cues, *missing]), key=lambda cue: cue.start)
        return replace(track, cues=cues) if missing else track

    return [each if each.is_forced or each.is_description else completed(each) for each in tracks]


def _is_same_language(one: SubtitleTrack, other: SubtitleTrack) -> bool:
    if not (one.language and other.language):
        return one.language == other.language
    return is_in_language(one.language, other.language) or is_in_language(
        other.language, one.language
    )


def _has_cue(cues: Sequence[Cue], wanted: Cue) -> bool:
    """Return whether the cues that overlap `wanted` have its words, in whatever style."""

    def letters(cue: Cue) -> str:
        return re.sub(r"\W", "", "".join(text for text, _ in to_runs(cue.text)).casefold())

    overlapping = (cue for cue in cues if cue.start < wanted.end and cue.end > wanted.start)
    return letters(wanted) in "".join(map(letters, overlapping))


def _split_items(value: str) -> list[str]:
    """Split a value of --subtitles at its commas, unless it names a file that has commas."""
    return (
        [value] if os.path.isfile(_parse_item(value)[0]) else list(filter(None, value.split(",")))
    )


def _parse_item(item: str) -> tuple[str, list[str]]:
    """Split an item such as `film.srt:fr` into its selector and labels. A path may hold colons."""
    selector, labels = os.path.expanduser(item.strip()), list[str]()
    while ":" in os.path.splitdrive(selector)[1] and not os.path.isfile(selector):
        selector, _, label = selector.rpartition(":")
        labels.insert(0, label.strip().lower())
    return selector, labels


def _read_embedded_tracks(source: Source, streams: Sequence[StreamInfo]) -> list[SubtitleTrack]:
    tracks = [
        SubtitleTrack(
            each.index,
            read_subtitle_stream(source, each.index, each.codec or ""),
            each.language,
            each.is_forced,
            each.role == "hard-of-hearing",
            each.title,
            each.role == "description",
            each.is_default,
        )
        for each in streams
        if each.kind == "subtitle" and each.codec in TEXT_SUBTITLE_CODECS and each.in_programme
    ]
    for name, cues in read_captions(source).items():
        tracks.append(SubtitleTrack(name, cues, is_for_hard_of_hearing=True))
    return tracks


def _is_named(track: SubtitleTrack, name: str) -> bool:
    return name in ("all", str(track.origin).lower()) or is_in_language(track.language, name)


def _apply_labels(track: SubtitleTrack, labels: Sequence[str]) -> SubtitleTrack:
    for label in labels:
        if label in _FORCED_LABELS:
            track = replace(track, is_forced=True)
        elif label in _SDH_LABELS:
            track = replace(track, is_for_hard_of_hearing=True)
        elif language := language_tag(label):
            track = replace(track, language=language)
        elif not (isinstance(track.origin, Path) and _find_encoding([label])):
            raise InputError(
                f"--subtitles: '{label}' is not a language, forced, sdh or a file's encoding. "
                "Write it like film.srt:fr:forced."
            )
    return track


def _find_encoding(labels: Sequence[str]) -> str | None:
    for label in labels:
        with suppress(LookupError, UnicodeError):
            if not language_tag(label) and b"ab".decode(label, errors="replace"):
                return codecs.lookup(label).name
    return None


def _read_file_track(
    source: Source, path: Path, labels: Sequence[str], notes: list[str]
) -> SubtitleTrack:
    from_name = _apply_labels(SubtitleTrack(path, ()), _labels_from_file_name(path))
    track = _apply_labels(from_name, labels)
    if from_name.language and not any(map(language_tag, labels)):
        notes.append(
            f"{path.name} is treated as {language_name(from_name.language)}, from its name."
        )
    cues, encoding_notes = read_subtitle_file(path, track.language, _find_encoding(labels))
    window_cues = cues_in_window(cues, source)
    notes += encoding_notes
    if late_count := sum(source.window_seconds(cue.start) >= source.seconds for cue in cues):
        notes.append(
            f"{late_count} of the {len(cues)} cues in {path.name} start after the video's end."
        )
    return replace(track, cues=window_cues)


def _labels_from_file_name(path: Path) -> list[str]:
    """Return the labels that end a file name such as `film.pt-BR.forced.srt` or `film_eng.srt`."""
    words, labels = re.split(r"[._ ()\[\]]+", path.stem.lower().rstrip(")]")), []
    while words and words[-1] in (*_FORCED_LABELS, *_SDH_LABELS):
        labels.append(words.pop())
    if words[-1:] == ["hi"] and words[-2:-1] and language_tag(words[-2], common_only=True):
        labels.append("sdh")  # after a language, "hi" means hearing impaired, not Hindi
        words.pop()
    endings = ["-".join(words[-2:]), words[-1], words[-1].rpartition("-")[2]] if words else []
    if language := next((e for e in endings if language_tag(e, common_only=True)), None):
        labels.append(language)
    return labels
