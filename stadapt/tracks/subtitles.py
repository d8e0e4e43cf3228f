"""Read text subtitles, from a source's own streams or from files, by FFmpeg's demuxers."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.text import read_text
from stadapt.source.container import as_fraction, open_tracks, packets
from stadapt.source.description import Source
from stadapt.tracks import cue_text

TEXT_SUBTITLE_CODECS = ("subrip", "srt", "ass", "ssa", "webvtt", "mov_text", "text")
_TIME = r"(?:([0-9]+)\s*:\s*)?([0-9]{1,2})\s*:\s*([0-9]{1,2})(?:\s*[,.:]\s*([0-9]{1,3}))?"
_TIMES = re.compile(rf"\s*{_TIME}\s*-+>\s*{_TIME}(\s.*)?")
_VTT_COMMENT = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_LOOKS_LIKE_TIMES = re.compile(r"\s*-?[0-9]+:\s*[0-9]+[:.,]\S*\s*[-\u2013\u2014]+\s*>")


class Cue(NamedTuple):
    """Text to show, with times in seconds."""

    start: float
    end: float
    text: cue_text.CueText


def cues_in_window(cues: Iterable[Cue], source: Source, origin: float) -> list[Cue]:
    """The cues that fall in the source's window, which begins at their time `origin`."""
    found = []
    for cue in cues:
        start, end = ((time - origin) / float(source.speed_factor) for time in cue[:2])
        start, end = round(max(start, 0), 3), round(min(end, source.seconds), 3)
        if start < end and cue.text.lines:
            found.append(Cue(start, end, cue.text))
    return sorted(dict.fromkeys(found), key=lambda cue: cue.start)


def read_subtitle_stream(source: Source, index: int) -> list[Cue]:
    """The cues of one of the source's streams, timed in its window."""
    with open_tracks(source.path, only=[index]) as container:
        cues = list(_cues(container, index))
    return cues_in_window(cues, source, float(source.start_seconds))


def read_subtitle_file(
    path: Path, language: str | None = None, encoding: str | None = None
) -> tuple[list[Cue], tuple[str, ...]]:
    """The cues of an SRT, ASS or WebVTT file, whatever its name, and notes on its encoding.

    Raises `InputError` if it is none of those, or if the times of a cue cannot be read.
    """
    text = read_text(
        path, limits.MAX_SUBTITLE_BYTES, prose=True, language=language, encoding=encoding
    )
    content = text.content.replace("\ufeff", "")  # joined files keep their marks
    if re.search(r"(?im)^\s*\[events\]", content):
        kind, content = "ass", _plain_ass(content)
        expected = len(re.findall("(?m)^Dialogue:", content))
    else:
        kind = "webvtt" if content.lstrip().startswith("WEBVTT") else "srt"
        content, expected = _with_plain_times(path, content, kind)
    if not expected:
        raise InputError(f"{path.name} holds no SRT, ASS or WebVTT cue. Save it as one of those.")
    with av.open(io.BytesIO(content.encode()), "r", kind) as container:
        cues = list(_cues(container, 0))
    if kind == "ass" and len(cues) < expected:
        raise InputError(
            f"{expected - len(cues)} Dialogue lines of {path.name} cannot be read. "
            "Write their times like 0:01:02.50."
        )
    return cues, text.notes


def _plain_ass(content: str) -> str:
    """Without the events that last no time, which its demuxer passes over."""
    lines = (line.strip() for line in content.split("\n"))
    return "\n".join(e for e in lines if not re.match(r"Dialogue:[^,]*,([^,]*),\1,", e)) + "\n"


def _with_plain_times(path: Path, content: str, kind: str) -> tuple[str, int]:
    """The cues written out anew, and their number. The demuxers stop at much that people type."""
    lines, cues = content.split("\n"), list[list[str]]()
    is_comment = False
    for number, line in enumerate(lines):
        opens_block = number == 0 or not lines[number - 1].strip()
        if timing := _timing(path, number + 1, line):
            cues.append([timing if kind == "webvtt" else " ".join(timing.split()[:3])])
            is_comment = False
        elif _is_cue_name(lines, number, kind):
            is_comment = True
        elif kind == "webvtt" and opens_block and line.strip():
            is_comment = bool(_VTT_COMMENT.match(line))
        if cues and not timing and not is_comment and line.strip():
            cues[-1].append(line)
    if kind == "webvtt":
        return "\n\n".join(["WEBVTT", *map("\n".join, cues)]) + "\n", len(cues)
    return "\n\n".join(f"{n}\n" + "\n".join(cue) for n, cue in enumerate(cues, 1)), len(cues)


def _is_cue_name(lines: Sequence[str], number: int, kind: str) -> bool:
    """Whether the line is the number or the name of the cue that follows."""
    if number + 1 == len(lines) or not _TIMES.fullmatch(lines[number + 1]):
        return False
    opens_block = number == 0 or not lines[number - 1].strip()
    if kind == "webvtt":
        return opens_block
    return lines[number].strip().isdigit() and not _TIMES.fullmatch(lines[number - 1])


def _timing(path: Path, number: int, line: str) -> str | None:
    """A line of times, as WebVTT writes it; or None for any other line."""
    match = _TIMES.fullmatch(line)
    if match and (match[1] or match[4]):  # "10:30 -> 11:00" is something that is said
        start, end = (_milliseconds(*match.groups()[at : at + 4]) / 1000 for at in (0, 4))
        if end < start:
            raise InputError(
                f"{path.name}, line {number}: the cue ends before it starts. Mend that."
            )
        return f"{format_cue_time(start)} --> {format_cue_time(end)}{match[9] or ''}"
    if _LOOKS_LIKE_TIMES.match(line):
        raise InputError(
            f"{path.name}, line {number}: '{line.strip():.60}' cannot be read as times. "
            "Write them like 00:01:02,500 --> 00:01:04,000."
        )
    return None


def _milliseconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> int:
    whole = 3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)
    return 1000 * whole + int((fraction or "").ljust(3, "0"))


def format_cue_time(seconds: float) -> str:
    """As WebVTT writes it, such as 00:01:02.500."""
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _cues(container: InputContainer, index: int) -> Iterator[Cue]:
    stream = container.streams[index]
    assert stream.codec_context is not None
    tick, codec = as_fraction(stream.time_base) or 0, stream.codec_context.codec.canonical_name
    for packet in packets(container, stream):
        start, duration = float((packet.pts or 0) * tick), float((packet.duration or 0) * tick)
        yield Cue(start, start + duration, _text_of(packet, codec))


def _text_of(packet: "av.Packet[Any]", codec: str) -> cue_text.CueText:
    data = bytes(packet)
    if codec == "mov_text":
        data = data[2 : 2 + int.from_bytes(data[:2])]
    try:
        text = data.decode("utf-16" if data.startswith(b"\xfe\xff") else "utf-8")
    except UnicodeDecodeError:  # against the container's rules, but old muxers did it
        text = data.decode("cp1252", errors="replace")
    if codec == "webvtt":
        sides = {each.data_type: bytes(each) for each in packet.iter_sidedata()}
        return cue_text.from_webvtt(text, sides.get("webvtt_settings", b"").decode(errors="ignore"))
    if codec in ("ass", "ssa"):
        return cue_text.from_ass(text)
    return cue_text.from_srt(text) if codec in ("subrip", "srt") else cue_text.from_plain(text)
