"""Find whether a file is shorter than its own header says, as an upload that stopped is."""

from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av
import numpy as np

from stadapt.basics.notes import WarningNote
from stadapt.basics.units import format_time
from stadapt.source.container import as_fraction, open_file_object
from stadapt.source.headers.matroska import stated_file_size
from stadapt.source.headers.packet_tables import PacketTable
from stadapt.source.timeline.stamps import FAR, MIN_JUMP, Track, picture_step

_MAX_HEADER_BYTES = 64 * 2**20
_PEEK_BYTES = 4096
_MAX_UNREAD_SHARE = 0.1  # of a file, which may be padding after its packets
_MAX_INDEX_SHARE = 0.02  # of a file, whose loss may cost no picture
_MAX_STATED_SECONDS = 7 * 24 * 3600  # a recorder that cannot know its length may write a huge one


class StatedLength(NamedTuple):
    """What a file's header says of its length."""

    seconds: float  # or 0
    by_track: dict[int, tuple[float, int]]  # the seconds and packets of each indexed track
    missing_share: float  # of the bytes that it tells of


class Shortfall(NamedTuple):
    """How many seconds a file lacks, and the stamp up to which it has every track."""

    seconds: float
    whole_until: float


class _Head:
    """A file's start, as a pipe. FFmpeg then has no size or end to estimate a length from."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, count: int) -> bytes:
        return self._file.read(count) if self._file.tell() < _MAX_HEADER_BYTES else b""


def read_stated_length(path: Path, demuxer: str) -> StatedLength | None:
    """Return what the file's start says, or None if its index is at its end: that cannot be cut."""
    try:
        with path.open("rb") as file, open_file_object(_Head(file), demuxer) as head:
            # Only MP4 counts sound in packets. AVI counts samples or bytes, gaps included.
            counted = (*head.streams.video, *(head.streams.audio if "mp4" in demuxer else ()))
            by_track = {
                each.index: (float(each.duration * (as_fraction(each.time_base) or 0)), each.frames)
                for each in counted
                if each.frames and each.duration
            }
            total = (head.duration or 0) / av.time_base
            last_entries = (e.index_entries[-1] for e in counted if len(e.index_entries))
            size = max((each.pos + each.size for each in last_entries), default=0)
            if "matroska" in demuxer:
                file.seek(0)
                size = stated_file_size(file.read(_PEEK_BYTES))
    except av.FFmpegError:
        return None
    if total >= _MAX_STATED_SECONDS:
        return StatedLength(0, {}, 0)
    return StatedLength(total, by_track, max(0, 1 - path.stat().st_size / size) if size else 0)


def find_shortfall(
    stated: StatedLength, tables: Mapping[int, PacketTable], picture: Track, seconds: float
) -> Shortfall | None:
    """Return what the file lacks, or None if it is whole or never stated a length.

    `seconds` is the length of the title that its packets make.
    """
    short = _shortfall_in_time(stated, tables, picture, seconds)
    if short is None and stated.missing_share > _MAX_INDEX_SHARE:
        # The last picture to be shown may be stored before others that are missing.
        last = float(picture.stamps[-1])
        return Shortfall(max(0, stated.seconds - (last - picture.stamps.min())), last)
    return short


def _shortfall_in_time(
    stated: StatedLength, tables: Mapping[int, PacketTable], picture: Track, seconds: float
) -> Shortfall | None:
    # A muxer may leave out how long the last picture lasts.
    longest_step = np.diff(np.sort(picture.stamps)).max(initial=0)
    last_picture = max(2 * picture_step(picture.stamps), min(longest_step, seconds))
    tolerance = MIN_JUMP + (0 if stated.missing_share else last_picture)
    tracks = {index: each.track for index, each in tables.items()} | {picture.stream: picture}
    if picture.stream not in stated.by_track:
        missing = _missing_seconds(stated.seconds, *tracks.values())
        if min(missing, stated.seconds - seconds) <= tolerance:
            return None
        return Shortfall(missing, _end(picture))
    shortfalls = [
        Shortfall(_missing_seconds(length, tracks[index]), _end(tracks[index]))
        if index in tracks
        else Shortfall(length, float(picture.stamps.min()))
        for index, (length, packet_count) in stated.by_track.items()
        if index not in tables or tables[index].packet_count < packet_count
    ]
    return max((each for each in shortfalls if each.seconds > tolerance), default=None)


def unread_tail_notes(
    path: Path, stated: StatedLength, tables: Mapping[int, PacketTable], seconds: float
) -> list[str]:
    """Warn if damage stopped the demuxer long before the end of a file that states no length."""
    end, size = max(each.end_byte for each in tables.values()), path.stat().st_size
    if stated.seconds > seconds - FAR or not 0 < end < (1 - _MAX_UNREAD_SHARE) * size:
        return []
    with path.open("rb") as file:
        file.seek((end + size) // 2)
        if len(set(file.read(_PEEK_BYTES))) == 1:  # room that a recorder set aside
            return []
    message = (
        f"The last {1 - end / size:.0%} of the file cannot be read, so the title may end early, "
        f"at {format_time(seconds)}."
    )
    return [WarningNote("length", message)]


def _missing_seconds(stated: float, *tracks: Track) -> float:
    start = min(float(np.nanmin(each.stamps, initial=np.inf)) for each in tracks)
    end = max(map(_end, tracks))
    # Some muxers state the last stamp, and others the time from the first.
    return stated - (max(end, end - start) if stated > start else end - start)


def _end(track: Track) -> float:
    return float(np.nanmax(track.stamps + track.durations, initial=-np.inf))
