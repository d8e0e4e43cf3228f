"""Find whether a file is shorter than its own header says, as an upload that stopped is."""

from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av
import numpy as np

from stadapt.source.container import as_fraction, open_file_object
from stadapt.source.headers.packet_tables import PacketTable
from stadapt.source.timeline.stamps import MIN_JUMP, Track, picture_step

_MAX_HEADER_BYTES = 64 * 2**20
_MAX_STATED_SECONDS = 7 * 24 * 3600  # a recorder that cannot know its length may write a huge one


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


def find_shortfall(
    path: Path, demuxer: str, tables: Mapping[int, PacketTable], picture: Track, seconds: float
) -> Shortfall | None:
    """Return what the file lacks, or None if it is whole or never stated a length.

    `seconds` is the length of the title that its packets make.
    """
    total, by_track = _stated_lengths(path, demuxer)
    # A muxer may leave out how long the last picture lasts.
    longest_step = np.diff(np.sort(picture.stamps)).max(initial=0)
    tolerance = MIN_JUMP + max(2 * picture_step(picture.stamps), min(longest_step, seconds))
    tracks = {index: each.track for index, each in tables.items()} | {picture.stream: picture}
    if picture.stream not in by_track:
        missing = _missing_seconds(total, *tracks.values())
        if min(missing, total - seconds) <= tolerance:
            return None
        return Shortfall(missing, _end(picture))
    shortfalls = [
        Shortfall(_missing_seconds(length, tracks[index]), _end(tracks[index]))
        if index in tracks
        else Shortfall(length, float(picture.stamps.min()))
        for index, (length, packet_count) in by_track.items()
        if index not in tables or tables[index].packet_count < packet_count
    ]
    return max((each for each in shortfalls if each.seconds > tolerance), default=None)


def _stated_lengths(path: Path, demuxer: str) -> tuple[float, dict[int, tuple[float, int]]]:
    """Return the file's stated seconds or 0, and the seconds and packets of each indexed track."""
    try:
        with path.open("rb") as file, open_file_object(_Head(file), demuxer) as head:
            by_track = {
                each.index: (float(each.duration * (as_fraction(each.time_base) or 0)), each.frames)
                for each in (*head.streams.video, *head.streams.audio)
                if each.frames and each.duration
            }
            total = (head.duration or 0) / av.time_base
    except av.FFmpegError:  # its index is at its end, which a file that was cut would lack
        return 0, {}
    return (total, by_track) if total < _MAX_STATED_SECONDS else (0, {})


def _missing_seconds(stated: float, *tracks: Track) -> float:
    start = min(float(np.nanmin(each.stamps, initial=np.inf)) for each in tracks)
    end = max(map(_end, tracks))
    # Some muxers state the last stamp, and others the time from the first.
    return stated - (max(end, end - start) if stated > start else end - start)


def _end(track: Track) -> float:
    return float(np.nanmax(track.stamps + track.durations, initial=-np.inf))
