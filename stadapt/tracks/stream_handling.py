"""Every stream of a source, with what will become of it."""

from pathlib import Path
from typing import NamedTuple

from stadapt.basics.units import counted
from stadapt.source.description import Source
from stadapt.source.headers.tags import ATSC_CAPTIONS
from stadapt.tracks.audio import can_follow
from stadapt.tracks.plan import Tracks, describe_sound, describe_text, plan_tracks
from stadapt.tracks.streams import StreamFacts, count_chapters
from stadapt.tracks.subtitles import TEXT_CODECS

_CAPTIONS = "CEA-608 and 708 captions in the video"


class Fate(NamedTuple):
    """A stream, by its index if it has one, and either its files or why it is dropped."""

    stream: int | None
    what: str
    is_carried: bool
    outcome: str

    @property
    def name(self) -> str:
        """Such as "Stream 2 (subtitle, subrip, fr)"."""
        return self.what if self.stream is None else f"Stream {self.stream} ({self.what})"


def fates_of(source: Source, tracks: Tracks) -> list[Fate]:
    """The file's streams in order; then its captions and chapters, and any subtitle files."""
    fates = [Fate(e.index, _described(e), *_outcome(e, source, tracks)) for e in tracks.streams]
    for form in source.storage.captions:
        if form != ATSC_CAPTIONS:
            fates.append(Fate(None, f"{form} captions in the video", False, "only ATSC's are read"))
            continue
        files = [describe_text(e) for e in tracks.texts if isinstance(e.subtitles.origin, str)]
        outcome = f"{', '.join(files)}, from 608; any 708 service is dropped"
        dropped = "they are not asked for, or 608 holds no text"
        fates.append(Fate(None, _CAPTIONS, bool(files), outcome if files else dropped))
    if count := count_chapters(source):
        fates.append(Fate(None, counted(count, "chapter mark"), False, "a stream has no chapters"))
    for each in tracks.texts:
        if isinstance(each.subtitles.origin, Path):
            fates.append(Fate(None, each.subtitles.origin.name, True, describe_text(each)))
    return fates


def usual_fates(source: Source) -> tuple[list[Fate], tuple[str, ...]]:
    """What `encode` does unless it is told otherwise, with notes on its guesses."""
    tracks = plan_tracks(source)
    return fates_of(source, tracks), tracks.notes


def dropped_notes(fates: list[Fate]) -> list[str]:
    """A sentence for each that is not carried."""
    return [f"Dropped: {each.name}, as {each.outcome}." for each in fates if not each.is_carried]


def _described(stream: StreamFacts) -> str:
    facts = [stream.kind, stream.codec, stream.language, stream.role]
    if stream.channels:
        facts.insert(2, counted(len(stream.channels), "channel"))
    if stream.is_forced:
        facts.append("forced")
    return ", ".join(filter(None, facts))


def _outcome(stream: StreamFacts, source: Source, tracks: Tracks) -> tuple[bool, str]:
    if stream.index == source.storage.stream:
        return True, "every rung"
    sounds = [each for each in tracks.sounds if stream.index in each.sound.streams]
    files = [*map(describe_sound, sounds)]
    files += [describe_text(e) for e in tracks.texts if e.subtitles.origin == stream.index]
    if not files:
        return False, _reason(stream, source)
    picked = {c.number for e in sounds for c in e.sound.picked if c.stream == stream.index}
    unused = len(stream.channels) - len(picked)
    if unused and sounds and all(each.sound.picked for each in sounds):
        files.append(f"without {counted(unused, 'channel')}")
    return True, ", ".join(files)


def _reason(stream: StreamFacts, source: Source) -> str:
    if not stream.in_programme:
        return "it belongs to another programme"
    if stream.kind == "audio":
        if not stream.channels:
            return "none of it decodes"
        if not can_follow(source):
            return "--fps changes the video's pace too much for it to follow"
        return "it is not among the tracks that --audio picks"
    if stream.kind == "subtitle":
        if stream.codec in TEXT_CODECS:
            return "--subtitles picks others"
        return "only text subtitles are carried; give an SRT file to --subtitles"
    if stream.kind == "video":
        return "only the main picture is encoded"
    return "a stream has no place for it"
