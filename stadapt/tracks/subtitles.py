"""Read text-based subtitles from a source's streams or from files, with FFmpeg's demuxers."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.text import read_text
from stadapt.source.container import as_fraction, open_tracks, packets
from stadapt.source.description import Source
from stadapt.source.timeline.model import Clock
from stadapt.tracks import cue_text, timed_text
from stadapt.tracks.code_pages import code_pages_of

TEXT_SUBTITLE_CODECS = ("subrip", "srt", "ass", "ssa", "webvtt", "mov_text", "text")
_TIME = r"(?:([0-9]{1,3})\s*:\s*)?([0-9]{1,2})\s*:\s*([0-9]{1,2})(?:\s*[,.:]\s*([0-9]{1,3}))?"
_TIMING_LINE = re.compile(rf"\s*{_TIME}\s*-+>\s*{_TIME}(\s.*)?")
_STL_HEADER = re.compile(rb"[0-9 ]{3}STL[0-9]{2}\.[0-9]{2}")
_VTT_COMMENT = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_VTT_HEADER = re.compile(r"WEBVTT(\s*|\s+-.*| FILE\s*)")  # joined files have several
_LOOKS_LIKE_TIMING = re.compile(r"\s*-?[0-9]+:\s*[0-9]+[:.,]\S*\s*[-\u2013\u2014]+\s*>")


class Cue(NamedTuple):
    """One subtitle, with its start and end in seconds."""

    start: float
    end: float
    text: cue_text.CueText


def cues_in_window(cues: Iterable[Cue], source: Source) -> list[Cue]:
    """Return the title's cues that overlap the window, clipped to it and timed from its start."""
    clipped = []
    for cue in cues:
        start, end = map(source.window_seconds, cue[:2])
        start, end = round(max(start, 0), 3), round(min(end, source.seconds), 3)
        if start < end and cue.text.lines:
            clipped.append(Cue(start, end, cue.text))
    return sorted(dict.fromkeys(clipped), key=lambda cue: cue.start)


def read_subtitle_stream(source: Source, index: int, codec: str) -> list[Cue]:
    """Return the cues of the source's stream `index`, timed in the source's window."""
    with open_tracks(source.path, only=[index]) as container:
        cues = list(_demux_cues(container, index, codec, source.timeline.picture))
    return cues_in_window(cues, source)


def read_subtitle_file(
    path: Path, language: str | None = None, encoding: str | None = None
) -> tuple[list[Cue], tuple[str, ...]]:
    """Return the cues of an SRT, ASS or WebVTT file, and notes on its character encoding.

    The format is detected from the content, not the name. Raises `InputError` for any other format,
    or if a cue's times cannot be read.
    """
    _check_not_stl(path)
    pages = [encoding] if encoding else code_pages_of(language)
    decoded = read_text(path, limits.MAX_SUBTITLE_BYTES, pages)
    content = decoded.content.replace("\ufeff", "")  # concatenated files have several BOMs
    if re.search(r"(?im)^\s*\[events\]", content):
        demuxer, content = "ass", _normalise_ass(content)
        expected_count = len(re.findall("(?m)^Dialogue:", content))
    else:
        demuxer = "webvtt" if content.lstrip().startswith("WEBVTT") else "srt"
        content, expected_count = _normalise_cues(path, content, demuxer)
    if not expected_count:
        raise InputError(f"{path.name} holds no SRT, ASS or WebVTT cue. Save it as one of those.")
    try:
        with av.open(io.BytesIO(content.encode()), "r", demuxer) as container:
            cues = list(_demux_cues(container, 0, demuxer, Clock()))
    except av.FFmpegError as error:
        raise InputError(
            f"{path.name} cannot be read as subtitles ({error.strerror}). Save it again as SRT."
        ) from None
    if demuxer == "ass" and len(cues) < expected_count:
        raise InputError(
            f"{expected_count - len(cues)} Dialogue lines of {path.name} cannot be read. "
            "Write their times like 0:01:02.50."
        )
    return cues, decoded.notes


def _check_not_stl(path: Path) -> None:
    with suppress(OSError), path.open("rb") as file:
        if _STL_HEADER.match(file.read(11)):
            raise InputError(
                f"{path.name} is an EBU STL file, a binary format that stadapt does not read. "
                "Export it from a subtitle editor as SRT or WebVTT."
            )


def _normalise_ass(content: str) -> str:
    """Return ASS `content` without its zero-length events, which FFmpeg's demuxer skips."""
    lines = (line.strip() for line in content.split("\n"))
    return "\n".join(e for e in lines if not re.match(r"Dialogue:[^,]*,([^,]*),\1,", e)) + "\n"


def _normalise_cues(path: Path, content: str, demuxer: str) -> tuple[str, int]:
    """Return SRT or WebVTT `content` rewritten in strict form, and the number of its cues.

    FFmpeg's demuxers stop at many of the irregularities in hand-typed files.
    """
    lines, cues = content.split("\n"), list[list[str]]()
    is_comment = False
    for index, line in enumerate(lines):
        opens_block = index == 0 or not lines[index - 1].strip()
        if timing := _normalise_timing(path, index + 1, line):
            cues.append([timing if demuxer == "webvtt" else " ".join(timing.split()[:3])])
            is_comment = False
        elif _is_cue_identifier(lines, index, demuxer) or _VTT_HEADER.fullmatch(line):
            is_comment = True
        elif demuxer == "webvtt" and opens_block and line.strip():
            is_comment = bool(_VTT_COMMENT.match(line))
        if cues and not timing and not is_comment and line.strip():
            cues[-1].append(line)
    if demuxer == "webvtt":
        return "\n\n".join(["WEBVTT", *map("\n".join, cues)]) + "\n", len(cues)
    return "\n\n".join(f"{n}\n" + "\n".join(cue) for n, cue in enumerate(cues, 1)), len(cues)


def _is_cue_identifier(lines: Sequence[str], index: int, demuxer: str) -> bool:
    """Return whether the line at `index` is the number or the name of the cue that follows."""
    if index + 1 == len(lines) or not _TIMING_LINE.fullmatch(lines[index + 1]):
        return False
    opens_block = index == 0 or not lines[index - 1].strip()
    if demuxer == "webvtt":
        return opens_block
    return lines[index].strip().isdigit() and not _TIMING_LINE.fullmatch(lines[index - 1])


def _normalise_timing(path: Path, line_number: int, line: str) -> str | None:
    """Return a cue's timing line in WebVTT's form, or None for any other line."""
    match = _TIMING_LINE.fullmatch(line)
    if match and (match[1] or match[4]):  # "10:30 -> 11:00" is dialogue, not a timing line
        start, end = (_milliseconds(*match.groups()[at : at + 4]) / 1000 for at in (0, 4))
        if end < start:
            raise InputError(
                f"{path.name}, line {line_number}: the cue ends before it starts. Fix its times."
            )
        return f"{format_cue_time(start)} --> {format_cue_time(end)}{match[9] or ''}"
    if _LOOKS_LIKE_TIMING.match(line):
        raise InputError(
            f"{path.name}, line {line_number}: '{line.strip():.60}' cannot be read as times. "
            "Write them like 00:01:02,500 --> 00:01:04,000."
        )
    return None


def _milliseconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> int:
    whole = 3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)
    return 1000 * whole + int((fraction or "").ljust(3, "0"))


def format_cue_time(seconds: float) -> str:
    """Return a time as WebVTT writes it, such as 00:01:02.500."""
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _demux_cues(container: InputContainer, index: int, codec: str, clock: Clock) -> Iterator[Cue]:
    stream = container.streams[index]
    time_base = as_fraction(stream.time_base) or 0
    header = (stream.codec_context and stream.codec_context.extradata) or b""
    styles = cue_text.ass_styles(timed_text.decode_text(header))
    for packet in packets(container, stream):
        stamp, seconds = (float((each or 0) * time_base) for each in (packet.pts, packet.duration))
        start, end = (clock.time_at(each, packet.pos or 0) for each in (stamp, stamp + seconds))
        end = end if end > start else start + seconds  # it ends within a leap of the clock
        if codec == "mov_text":
            yield Cue(start, end, timed_text.read_sample(bytes(packet), header))
        else:
            yield Cue(start, end, _decode_cue_text(packet, codec, styles))


def _decode_cue_text(
    packet: "av.Packet[Any]", codec: str, styles: Mapping[str, cue_text.AssStyle]
) -> cue_text.CueText:
    text = timed_text.decode_text(bytes(packet))
    if codec == "webvtt":
        side_data = {each.data_type: bytes(each) for each in packet.iter_sidedata()}
        return cue_text.from_webvtt(
            text, side_data.get("webvtt_settings", b"").decode(errors="ignore")
        )
    if codec in ("ass", "ssa"):
        return cue_text.from_ass(text, styles)
    return cue_text.from_srt(text) if codec in ("subrip", "srt") else cue_text.from_plain(text)
