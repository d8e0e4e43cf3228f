"""From the timestamps of a source's sound or text to time in its window."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from stadapt.source.description import Source

_LEAP_SECONDS, _DOUBT_SECONDS = 0.1, 1


class TimedPiece(NamedTuple):
    """A piece of a stream, with its timestamp and duration in seconds, and where it lies."""

    stamp: float | None
    duration: float
    byte: int | None
    content: Any


def without_outlier_timestamps(pieces: Iterable[TimedPiece]) -> Iterator[TimedPiece]:
    """A leap that the stream soon takes back is damage, so those pieces lose their timestamps."""
    held: list[TimedPiece] = []
    due: float | None = None  # by the stamps before the leap
    for piece in pieces:
        is_on_time = (
            None in (due, piece.stamp) or abs((piece.stamp or 0) - (due or 0)) < _LEAP_SECONDS
        )
        if is_on_time and (piece.stamp is not None or not held):
            yield from (each._replace(stamp=None) for each in held)
            yield piece
            held, due = [], due if piece.stamp is None else piece.stamp
        else:
            held.append(piece)
            if sum(each.duration for each in held) > _DOUBT_SECONDS:
                yield from held
                held, due = [], piece.stamp
        due = None if due is None else due + piece.duration
    yield from held


class StreamClock:
    """Takes one stream's packets in the file's order. Times are before any change of pace.

    In joined recordings each part has a clock of its own, which its pictures set.
    """

    def __init__(self, source: Source, *, leap: float = _LEAP_SECONDS) -> None:
        self._joins, self._leap = source.storage.joins, leap
        self._bytes = [each.byte for each in self._joins]
        self._start = float(source.start_seconds)
        if self._joins:
            self._start -= float(source.storage.start_seconds)
        self._part, self._byte = 0, 0
        self._expected: float | None = None

    def seconds(self, stamp: float | None, duration: float, byte: int | None) -> float:
        """The time of a packet. One with no `stamp` follows the one before."""
        self._byte = self._byte if byte is None else byte
        if stamp is None:
            stamp = self._expected or 0.0
        if self._joins:
            self._part = self._part_of(stamp)
        self._expected = stamp + duration
        return stamp - self._start + (self._joins[self._part].offset if self._joins else 0)

    def _part_of(self, stamp: float) -> int:
        by_place = max(0, bisect_right(self._bytes, self._byte) - 1)
        if self._expected is None:
            return by_place
        if abs(stamp - self._expected) < self._leap:
            return self._part
        # Sound may lie a little ahead of its pictures in the file, or behind them.
        due = self._expected + self._joins[self._part].offset
        parts = range(self._part, min(max(by_place, self._part) + 2, len(self._joins)))
        return min(parts, key=lambda part: abs(stamp + self._joins[part].offset - due))
