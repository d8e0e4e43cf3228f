"""Describe what happens to each stream of a source: where it goes, or why it is dropped."""

from pathlib import Path
from typing import NamedTuple

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import counted
from stadapt.source.description import Source
from stadapt.source.headers.tags import ATSC_CAPTIONS
from stadapt.tracks.audio import can_retime_audio
from stadapt.tracks.audio_files import describe_audio_file
from stadapt.tracks.chapters import read_chapters
from stadapt.tracks.choice import TrackChoice, describe_subtitle_file, plan_tracks
from stadapt.tracks.streams import StreamInfo
from stadapt.tracks.subtitles import TEXT_SUBTITLE_CODECS

_CAPTIONS = "CEA-608 and 708 captions in the video"
_PICTURE_SUBTITLES = ("hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle", "xsub")
_WHY_NO_CHAPTERS = "only one file keeps them; --keyframes-at chapters opens a segment at each"


class StreamHandling(NamedTuple):
    """What happens to one stream, or to captions, chapters or a subtitle file."""

    stream: int | None  # the stream's index, if it has one
    what: str  # a description, such as "subtitle, subrip, fr"
    is_carried: bool
    outcome: str  # the files that it goes into, or why it is dropped
    is_loss: bool = False  # a viewer would miss it, and no option asked for it to be dropped

    @property
    def name(self) -> str:
        """The stream's name in messages, such as "Stream 2 (subtitle, subrip, fr)"."""
        return self.what if self.stream is None else f"Stream {self.stream} ({self.what})"


def describe_stream_handling(source: Source, tracks: TrackChoice) -> list[StreamHandling]:
    """Return the handling of each stream, then of captions, chapters and subtitle files."""
    handling = [
        StreamHandling(e.index, _describe_stream(e), *_outcome(e, source, tracks))
        for e in tracks.streams
    ]
    for caption_format in source.storage.captions:
        if caption_format != ATSC_CAPTIONS:
            handling.append(
                StreamHandling(
                    None,
                    f"{caption_format} captions in the video",
                    False,
                    "only ATSC captions are read",
                    is_loss=ATSC_CAPTIONS not in source.storage.captions,
                )
            )
            continue
        files = [
            describe_subtitle_file(e)
            for e in tracks.subtitle_files
            if isinstance(e.track.origin, str)
        ]
        outcome = f"{', '.join(files)}, from 608; any 708 service is dropped"
        reason = "they are not selected, or the 608 captions are empty"
        handling.append(StreamHandling(None, _CAPTIONS, bool(files), outcome if files else reason))
    if count := len(read_chapters(source)):
        is_kept = bool(tracks.chapters)
        outcome = "the file" if is_kept else _WHY_NO_CHAPTERS
        handling.append(StreamHandling(None, counted(count, "chapter mark"), is_kept, outcome))
    for file in tracks.subtitle_files:
        if isinstance(file.track.origin, Path):
            handling.append(
                StreamHandling(None, file.track.origin.name, True, describe_subtitle_file(file))
            )
    return handling


def default_stream_handling(source: Source) -> tuple[list[StreamHandling], tuple[str, ...]]:
    """Return what `encode` does with each stream by default, and notes on any guess."""
    tracks = plan_tracks(source)
    return describe_stream_handling(source, tracks), tracks.notes


def dropped_notes(handling: list[StreamHandling]) -> list[str]:
    """Return a note for each stream that is dropped, which is a warning if that is a loss."""
    notes = {e: f"Dropped: {e.name}, as {e.outcome}." for e in handling if not e.is_carried}
    return [WarningNote("dropped-track", n) if e.is_loss else n for e, n in notes.items()]


def _describe_stream(stream: StreamInfo) -> str:
    facts = [stream.kind, stream.codec, stream.language, stream.role]
    if stream.channels:
        facts.insert(2, counted(len(stream.channels), "channel"))
    if stream.is_forced:
        facts.append("forced")
    return ", ".join(filter(None, facts))


def _outcome(stream: StreamInfo, source: Source, tracks: TrackChoice) -> tuple[bool, str, bool]:
    """Return whether the stream is carried, its files or why not, and whether that is a loss."""
    if stream.index == source.storage.stream:
        return True, "every rung", False
    audio_files = [each for each in tracks.audio_files if stream.index in each.track.streams]
    files = [*map(describe_audio_file, audio_files)]
    files += [
        describe_subtitle_file(e) for e in tracks.subtitle_files if e.track.origin == stream.index
    ]
    if not files:
        return False, *_reason_dropped(stream, source, tracks)
    picked = {c.number for e in audio_files for c in e.track.picked if c.stream == stream.index}
    unused = len(stream.channels) - len(picked)
    if unused and audio_files and all(each.track.picked for each in audio_files):
        files.append(f"without {counted(unused, 'channel')}")
    return True, ", ".join(files), False


def _reason_dropped(stream: StreamInfo, source: Source, tracks: TrackChoice) -> tuple[str, bool]:
    if not stream.in_programme:
        return "it belongs to another programme", True
    if stream.kind == "audio":
        is_loss = not tracks.is_audio_chosen
        if not stream.channels:
            return "it cannot be decoded", is_loss
        if not can_retime_audio(source):
            return "--fps changes the speed too much for the audio to follow", is_loss
        return "--audio does not select it", is_loss
    if stream.kind == "subtitle":
        if stream.codec in TEXT_SUBTITLE_CODECS:
            return "--subtitles does not select it", False
        cause = "it holds pictures" if stream.codec in _PICTURE_SUBTITLES else "it cannot be read"
        return f"{cause}; give its text to --subtitles as SRT", not tracks.are_subtitles_chosen
    if stream.kind in ("video", "cover"):
        is_moving = stream.index in source.storage.other_moving_streams
        return "only the main video stream is encoded", is_moving
    return "only video, audio and subtitles are carried", False
