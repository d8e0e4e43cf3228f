"""Every stream of a source, with what will become of it."""

from pathlib import Path
from typing import NamedTuple

from stadapt.basics.units import counted
from stadapt.source.description import Source
from stadapt.source.headers.tags import ATSC_CAPTIONS
from stadapt.tracks.audio import can_retime_audio
from stadapt.tracks.plan import TrackPlan, describe_audio_file, describe_subtitle_file, plan_tracks
from stadapt.tracks.streams import StreamInfo, count_chapters
from stadapt.tracks.subtitles import TEXT_SUBTITLE_CODECS

_CAPTIONS = "CEA-608 and 708 captions in the video"


class StreamHandling(NamedTuple):
    """A stream, by its index if it has one, and either its files or why it is dropped."""

    stream: int | None
    what: str
    is_carried: bool
    outcome: str

    @property
    def name(self) -> str:
        """Such as "Stream 2 (subtitle, subrip, fr)"."""
        return self.what if self.stream is None else f"Stream {self.stream} ({self.what})"


def describe_stream_handling(source: Source, tracks: TrackPlan) -> list[StreamHandling]:
    """The file's streams in order; then its captions and chapters, and any subtitle files."""
    handling = [
        StreamHandling(e.index, _described(e), *_outcome(e, source, tracks)) for e in tracks.streams
    ]
    for form in source.storage.captions:
        if form != ATSC_CAPTIONS:
            handling.append(
                StreamHandling(None, f"{form} captions in the video", False, "only ATSC's are read")
            )
            continue
        files = [
            describe_subtitle_file(e)
            for e in tracks.subtitle_files
            if isinstance(e.track.origin, str)
        ]
        outcome = f"{', '.join(files)}, from 608; any 708 service is dropped"
        dropped = "they are not asked for, or 608 holds no text"
        handling.append(StreamHandling(None, _CAPTIONS, bool(files), outcome if files else dropped))
    if count := count_chapters(source):
        handling.append(
            StreamHandling(None, counted(count, "chapter mark"), False, "a stream has no chapters")
        )
    for each in tracks.subtitle_files:
        if isinstance(each.track.origin, Path):
            handling.append(
                StreamHandling(None, each.track.origin.name, True, describe_subtitle_file(each))
            )
    return handling


def default_stream_handling(source: Source) -> tuple[list[StreamHandling], tuple[str, ...]]:
    """What `encode` does unless it is told otherwise, with notes on its guesses."""
    tracks = plan_tracks(source)
    return describe_stream_handling(source, tracks), tracks.notes


def dropped_notes(handling: list[StreamHandling]) -> list[str]:
    """A sentence for each that is not carried."""
    return [f"Dropped: {each.name}, as {each.outcome}." for each in handling if not each.is_carried]


def _described(stream: StreamInfo) -> str:
    facts = [stream.kind, stream.codec, stream.language, stream.role]
    if stream.channels:
        facts.insert(2, counted(len(stream.channels), "channel"))
    if stream.is_forced:
        facts.append("forced")
    return ", ".join(filter(None, facts))


def _outcome(stream: StreamInfo, source: Source, tracks: TrackPlan) -> tuple[bool, str]:
    if stream.index == source.storage.stream:
        return True, "every rung"
    sounds = [each for each in tracks.audio_files if stream.index in each.track.streams]
    files = [*map(describe_audio_file, sounds)]
    files += [
        describe_subtitle_file(e) for e in tracks.subtitle_files if e.track.origin == stream.index
    ]
    if not files:
        return False, _reason(stream, source)
    picked = {c.number for e in sounds for c in e.track.picked if c.stream == stream.index}
    unused = len(stream.channels) - len(picked)
    if unused and sounds and all(each.track.picked for each in sounds):
        files.append(f"without {counted(unused, 'channel')}")
    return True, ", ".join(files)


def _reason(stream: StreamInfo, source: Source) -> str:
    if not stream.in_programme:
        return "it belongs to another programme"
    if stream.kind == "audio":
        if not stream.channels:
            return "none of it decodes"
        if not can_retime_audio(source):
            return "--fps changes the video's pace too much for it to follow"
        return "it is not among the tracks that --audio picks"
    if stream.kind == "subtitle":
        if stream.codec in TEXT_SUBTITLE_CODECS:
            return "--subtitles picks others"
        return "only text subtitles are carried; give an SRT file to --subtitles"
    if stream.kind == "video":
        return "only the main picture is encoded"
    return "a stream has no place for it"
