"""Which subtitles a stream gets: the source's own, and those that --subtitles names."""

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
from stadapt.tracks.streams import StreamInfo
from stadapt.tracks.subtitles import (
    TEXT_SUBTITLE_CODECS,
    Cue,
    cues_in_window,
    read_subtitle_file,
    read_subtitle_stream,
)

_FORCED, _HARD_OF_HEARING = ("forced",), ("sdh", "cc", "hard-of-hearing")


@dataclass(frozen=True)
class SubtitleTrack:
    """A track of text, from a stream by its index, a caption channel by its name, or a file."""

    origin: int | str | Path
    cues: Sequence[Cue]
    language: str | None = None
    is_forced: bool = False
    is_for_hard_of_hearing: bool = False
    title: str | None = None


def select_subtitle_tracks(
    source: Source, streams: Sequence[StreamInfo], asked: Sequence[str]
) -> tuple[list[SubtitleTrack], list[str]]:
    """The tracks, with their cues timed in the source's window, and notes.

    Files in `asked` add to the source's own tracks; any other item picks among those.
    """
    items = [_parsed(each) for value in asked for each in _items_in(value)]
    picks = [(what.lower(), labels) for what, labels in items if not os.path.isfile(what)]
    own = [] if {what for what, _ in picks} == {"none"} else _own(source, streams)
    chosen, notes = list[SubtitleTrack](), list[str]()
    for what, labels in picks or [("all", [])]:
        found = [each for each in own if _is_named(each, what)]
        if not found and what not in ("all", "none"):
            names = ", ".join(f"{e.origin} ({e.language or 'no language'})" for e in own) or "none"
            raise InputError(
                f"--subtitles: '{what}' is not a file, nor one of the source's text tracks "
                f"({names}). Check the path."
            )
        for each in found:
            labelled = _labelled(each, labels)
            if what == "all" and each.language:  # then a language is for those that lack one
                labelled = replace(labelled, language=each.language)
            chosen = [*(other for other in chosen if other.origin != each.origin), labelled]
    for what, labels in items:
        if os.path.isfile(what):
            chosen.append(_of_file(source, Path(what), labels, notes))
    return chosen, notes


def _items_in(value: str) -> list[str]:
    """A file's name may hold commas."""
    return [value] if os.path.isfile(_parsed(value)[0]) else list(filter(None, value.split(",")))


def _parsed(item: str) -> tuple[str, list[str]]:
    """What it names and its labels. A file's name may hold colons."""
    what, labels = os.path.expanduser(item.strip()), list[str]()
    while ":" in os.path.splitdrive(what)[1] and not os.path.isfile(what):
        what, _, label = what.rpartition(":")
        labels.insert(0, label.strip().lower())
    return what, labels


def _own(source: Source, streams: Sequence[StreamInfo]) -> list[SubtitleTrack]:
    found = [
        SubtitleTrack(
            each.index,
            read_subtitle_stream(source, each.index),
            each.language,
            each.is_forced,
            each.role == "hard-of-hearing",
            each.title,
        )
        for each in streams
        if each.kind == "subtitle" and each.codec in TEXT_SUBTITLE_CODECS and each.in_programme
    ]
    for name, cues in read_captions(source).items():
        found.append(SubtitleTrack(name, cues, is_for_hard_of_hearing=True))
    return found


def _is_named(track: SubtitleTrack, what: str) -> bool:
    return what in ("all", str(track.origin).lower()) or is_in_language(track.language, what)


def _labelled(track: SubtitleTrack, labels: Sequence[str]) -> SubtitleTrack:
    for label in labels:
        if label in _FORCED:
            track = replace(track, is_forced=True)
        elif label in _HARD_OF_HEARING:
            track = replace(track, is_for_hard_of_hearing=True)
        elif language := language_tag(label):
            track = replace(track, language=language)
        elif not (isinstance(track.origin, Path) and _encoding_in([label])):
            raise InputError(
                f"--subtitles: '{label}' is not a language, forced, sdh or a file's encoding. "
                "Write it like film.srt:fr:forced."
            )
    return track


def _encoding_in(labels: Sequence[str]) -> str | None:
    for label in labels:
        with suppress(LookupError, UnicodeError):
            if not language_tag(label) and b"ab".decode(label, errors="replace"):
                return codecs.lookup(label).name
    return None


def _of_file(source: Source, path: Path, labels: Sequence[str], notes: list[str]) -> SubtitleTrack:
    named = _labelled(SubtitleTrack(path, ()), _labels_in_name(path))
    track = _labelled(named, labels)
    if named.language and not any(map(language_tag, labels)):
        notes.append(f"{path.name} is taken for {language_name(named.language)}, by its name.")
    cues, said = read_subtitle_file(path, track.language, _encoding_in(labels))
    origin = float(source.start_seconds - source.storage.start_seconds)
    kept = cues_in_window(cues, source, origin)
    notes += said
    if late := sum(cue.start - origin >= source.seconds * source.speed_factor for cue in cues):
        notes.append(f"{late} of the {len(cues)} cues in {path.name} start after the video's end.")
    return replace(track, cues=kept)


def _labels_in_name(path: Path) -> list[str]:
    """From the end of a name such as `film.pt-BR.forced.srt` or `film_eng.srt`."""
    words, labels = re.split(r"[._ ()\[\]]+", path.stem.lower().rstrip(")]")), []
    while words and words[-1] in (*_FORCED, *_HARD_OF_HEARING):
        labels.append(words.pop())
    if words[-1:] == ["hi"] and words[-2:-1] and language_tag(words[-2], common_only=True):
        labels.append("sdh")  # and not Hindi
        words.pop()
    endings = ["-".join(words[-2:]), words[-1], words[-1].rpartition("-")[2]] if words else []
    if found := next((e for e in endings if language_tag(e, common_only=True)), None):
        labels.append(found)
    return labels
