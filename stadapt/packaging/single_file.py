"""One MP4 file with the video, every audio track and the subtitles, for progressive download."""

import heapq
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition

from stadapt.basics.errors import InputError
from stadapt.basics.languages import iso_639_2_code
from stadapt.packaging.mp4 import (
    add_track_copy,
    assign_to_track,
    dts_seconds,
    open_mp4,
    timescale_of,
)
from stadapt.packaging.track_headers import TrackLabel, amend_tracks
from stadapt.source.container import open_container, packets
from stadapt.tracks.chapters import Chapter
from stadapt.tracks.choice import TrackChoice
from stadapt.tracks.cue_text import CueText
from stadapt.tracks.streams import ROLE_FLAGS
from stadapt.tracks.subtitle_selection import SubtitleTrack
from stadapt.tracks.subtitles import Cue
from stadapt.tracks.timed_text import write_sample

_MARK = re.compile(r"\s*Encoded by stadapt from \w+$")
_MILLISECOND = Fraction(1, 1000)
_MIN_ASS_HEADER = b"[Script Info]\nScriptType: v4.00+\n"  # FFmpeg's encoder needs one to open


def _mark(digest: str) -> str:
    return f"Encoded by stadapt from {digest}"


def was_made_from(path: Path, digest: str) -> bool:
    """Return whether `write_single_file` wrote this file, from the source with this hash."""
    with suppress(InputError), open_container(path) as container:
        return container.metadata.get("comment", "").endswith(_mark(digest))
    return False


def write_single_file(
    path: Path, video_file: Path, folder: Path, tracks: TrackChoice, digest: str
) -> None:
    """Mux the video with the audio files in `folder`, the chapters, and subtitles as mov_text.

    The file names its source's `digest`, so that a later run knows that it may be replaced.
    """
    labels = []
    with ExitStack() as files:
        container = files.enter_context(open_container(video_file))
        video = container.streams.video[0]
        options = {"movflags": "+faststart", "video_track_timescale": str(timescale_of(video))}
        output = files.enter_context(open_mp4(path, **options))
        comment = _MARK.sub("", tracks.tags.get("comment", ""))
        output.metadata.update(tracks.tags, comment=f"{comment}\n{_mark(digest)}".lstrip())
        _add_chapters(output, tracks.chapters)
        inputs = [assign_to_track(packets(container, video), add_track_copy(output, video))]
        for audio in tracks.audio_files:
            labels.append(TrackLabel(audio.label, audio.track.language, audio.is_default))
            container = files.enter_context(open_container(folder / audio.file))
            track = add_track_copy(output, container.streams.audio[0])
            track.metadata["handler_name"] = labels[-1].handler_name
            track.disposition = _disposition(audio.track.role, is_default=audio.is_default)
            inputs.append(assign_to_track(packets(container), track))
        for each in (each for each in tracks.subtitle_files if each.track.cues):
            labels.append(TrackLabel(each.label, each.track.language, each.track.is_default))
            inputs.append(_add_subtitles(output, each.track, labels[-1]))
        for packet in heapq.merge(*inputs, key=dts_seconds):
            output.mux(packet)
    amend_tracks(path, labels)


def _disposition(role: str | None, *, is_default: bool, is_forced: bool = False) -> Disposition:
    flags = {Disposition.default: is_default, Disposition.forced: is_forced}
    flags |= {each: name == role for each, name in ROLE_FLAGS.items()}
    return Disposition(sum(each for each, is_set in flags.items() if is_set))


def _add_chapters(output: OutputContainer, chapters: Sequence[Chapter]) -> None:
    output.set_chapters(
        [
            {
                "id": number,
                "start": round(1000 * start),
                "end": round(1000 * end),
                "time_base": _MILLISECOND,
                "metadata": {"title": title or f"Chapter {number}"},
            }
            for number, (start, end, title) in enumerate(chapters, 1)
        ]
    )


def _add_subtitles(
    output: OutputContainer, subtitles: SubtitleTrack, label: TrackLabel
) -> Iterator["av.Packet[Any]"]:
    track: Any = output.add_stream("mov_text")
    track.codec_context.subtitle_header = _MIN_ASS_HEADER
    track.time_base = _MILLISECOND
    track.metadata.update(language=iso_639_2_code(label.language), handler_name=label.handler_name)
    role = "hard-of-hearing" if subtitles.is_for_hard_of_hearing else None
    role = "description" if subtitles.is_description else role
    track.disposition = _disposition(
        role, is_default=label.is_enabled, is_forced=subtitles.is_forced
    )
    return assign_to_track(_text_samples(subtitles.cues), track)


def _text_samples(cues: Sequence[Cue]) -> Iterator["av.Packet[Any]"]:
    """Yield the cues' samples. They may not overlap, so each holds all that then shows."""
    timed = [(round(1000 * cue.start), round(1000 * cue.end), cue.text.lines) for cue in cues]
    waiting = sorted(timed, key=lambda cue: cue[0])[::-1]
    showing: list[tuple[int, int, str]] = []
    for start, end in pairwise(sorted({time for cue in timed for time in cue[:2]})):
        while waiting and waiting[-1][0] <= start:
            showing.append(waiting.pop())
        if showing := [cue for cue in showing if cue[1] > start]:
            text = CueText("\n".join(cue[2] for cue in showing))
            packet: av.Packet[Any] = av.Packet(write_sample(text))
            packet.time_base, packet.duration = _MILLISECOND, end - start
            packet.pts = packet.dts = start
            yield packet
