"""Convert the timestamps of a source's audio or captions to seconds from its window's start."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from stadapt.source.description import Source

_MIN_JUMP_SECONDS = 0.1  # a timestamp this far from the expected one is a jump
_MAX_OUTLIER_SECONDS = 1  # a jump that lasts longer than this is real


class TimedPiece(NamedTuple):
    """A piece of a stream, with its timestamp and duration in seconds and its file offset."""

    timestamp: float | None
    duration: float
    byte_offset: int | None
    content: Any


def without_outlier_timestamps(pieces: Iterable[TimedPiece]) -> Iterator[TimedPiece]:
    """Yield the pieces, with any outlier timestamp replaced by None.

    A jump in the timestamps that is undone within `_MAX_OUTLIER_SECONDS` is treated as damage.
    """
    pending: list[TimedPiece] = []
    expected: float | None = None  # extrapolated from the timestamps before the jump
    for piece in pieces:
        is_on_time = (
            None in (expected, piece.timestamp)
            or abs((piece.timestamp or 0) - (expected or 0)) < _MIN_JUMP_SECONDS
        )
        if is_on_time and (piece.timestamp is not None or not pending):
            yield from (each._replace(timestamp=None) for each in pending)
            yield piece
            pending, expected = [], expected if piece.timestamp is None else piece.timestamp
        else:
            pending.append(piece)
            if sum(each.duration for each in pending) > _MAX_OUTLIER_SECONDS:
                yield from pending
                pending, expected = [], piece.timestamp
        expected = None if expected is None else expected + piece.duration
    yield from pending


class StreamClock:
    """Converts one stream's timestamps, given in file order, to seconds from the window's start.

    The times are those before --fps changes the speed. In joined recordings, each part has its own
    time offset, which is taken from its video.
    """

    def __init__(self, source: Source, *, min_jump_seconds: float = _MIN_JUMP_SECONDS) -> None:
        self._joins, self._min_jump_seconds = source.storage.joins, min_jump_seconds
        self._part_byte_offsets = [each.byte for each in self._joins]
        self._start = float(source.start_seconds)
        if self._joins:
            self._start -= float(source.storage.start_seconds)
        self._part, self._byte_offset = 0, 0
        self._expected: float | None = None

    def seconds(self, timestamp: float | None, duration: float, byte_offset: int | None) -> float:
        """Return a packet's time in seconds. A packet with no timestamp follows the last one."""
        self._byte_offset = self._byte_offset if byte_offset is None else byte_offset
        if timestamp is None:
            timestamp = self._expected or 0.0
        if self._joins:
            self._part = self._find_part(timestamp)
        self._expected = timestamp + duration
        return timestamp - self._start + (self._joins[self._part].offset if self._joins else 0)

    def _find_part(self, timestamp: float) -> int:
        """Return the index of the joined recording that the current packet belongs to."""
        part_by_offset = max(0, bisect_right(self._part_byte_offsets, self._byte_offset) - 1)
        if self._expected is None:
            return part_by_offset
        if abs(timestamp - self._expected) < self._min_jump_seconds:
            return self._part
        # Audio may be muxed a little before or after its video, so the byte offset is only a hint.
        expected_time = self._expected + self._joins[self._part].offset
        parts = range(self._part, min(max(part_by_offset, self._part) + 2, len(self._joins)))
        return min(
            parts, key=lambda part: abs(timestamp + self._joins[part].offset - expected_time)
        )
