"""Lay pieces of decoded sound end to end. Every position is in samples of the title."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from statistics import median_low
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.source.timeline.stamps import FAR, MIN_JUMP

SAMPLE_RATE = 48_000
MIN_GAP_SECONDS = 0.01  # a stamp that is nearer than this to its samples' place is only rounded
_TOLERANCE = MIN_GAP_SECONDS * SAMPLE_RATE
_WANDER_SECONDS = 3  # stamps that wander come back within this
_OVERLAP_SECONDS = 0.35  # more than any codec's padding
_MEDIAN_PIECES = 9
_SILENCE_SAMPLES = 8192  # at a time, so that a long gap takes no memory

Samples = NDArray[np.float32]  # a row for each sample, and a column for each channel


class Piece(NamedTuple):
    """Samples, and where they start."""

    start: int
    samples: Samples


def steadied(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Yield each piece where the one before ends, unless its stamps move away and stay away."""
    laid, shift = 0, None
    excursion = wander = 0  # how far the stamps are away now, and have ever come back from
    for (drift, samples), ahead in _looking_ahead(_with_drift(pieces), _WANDER_SECONDS):
        if shift is None or _has_moved(shift, ahead, wander):
            shift = _without_jitter(drift, [each for each, _ in islice(ahead, _MEDIAN_PIECES)])
            excursion = 0
        excursion = max(excursion, abs(drift - shift))
        if abs(drift - shift) <= _TOLERANCE < excursion:
            excursion, wander = 0, max(wander, excursion)
        yield Piece(laid + shift, samples)
        laid += len(samples)


def _with_drift(pieces: Iterable[Piece]) -> Iterator[tuple[int, Samples]]:
    """Yield each piece with how far its stamp is ahead of the count of samples before it."""
    count = 0
    for start, samples in pieces:
        yield start - count, samples
        count += len(samples)


def _has_moved(shift: int, ahead: Sequence[tuple[int, Samples]], wander: int) -> bool:
    """Return whether the stamps of the pieces `ahead` have left their samples' place for good."""
    error = ahead[0][0] - shift
    if abs(error) > FAR * SAMPLE_RATE:
        return True
    if not all((drift - shift) * (1 if error > 0 else -1) > _TOLERANCE for drift, _ in ahead):
        return False
    # Near the end they have no time to come back, so it goes by how far they have wandered before.
    is_near_end = sum(len(samples) for _, samples in ahead) < _WANDER_SECONDS * SAMPLE_RATE
    return not is_near_end or abs(error) > _TOLERANCE + wander


def _without_jitter(drift: int, following: Sequence[int]) -> int:
    usual = median_low(following)
    is_jitter = MIN_GAP_SECONDS / 5 < abs(usual - drift) / SAMPLE_RATE < MIN_JUMP / 2
    is_uneven = len(set(following)) > len(following) / 2
    return usual if is_jitter and is_uneven else drift


def gapless(pieces: Iterable[Piece], start: int, length: int, channels: int) -> Iterator[Samples]:
    """Yield exactly `length` samples from `start` on, with silence wherever no piece lies.

    Where two pieces overlap, the earlier gives way: at a join, its end is the codec's padding.
    """
    position, end = start, start + length
    for (first, samples), ahead in _looking_ahead(pieces, _OVERLAP_SECONDS):
        yield from _silence(min(first, end) - position, channels)
        position = max(position, min(first, end))
        last = min(first + len(samples), end, *(each for each, _ in islice(ahead, 1, None)))
        if last > position:
            yield samples[position - first : last - first]
            position = last
        if position == end:
            return
    yield from _silence(end - position, channels)


def _silence(length: int, channels: int) -> Iterator[Samples]:
    for done in range(0, length, _SILENCE_SAMPLES):
        yield np.zeros((min(_SILENCE_SAMPLES, length - done), channels), np.float32)


def _looking_ahead(
    pieces: Iterable[tuple[int, Samples]], seconds: float
) -> Iterator[tuple[tuple[int, Samples], Sequence[tuple[int, Samples]]]]:
    """Yield each piece with the next `seconds` of pieces, of which it is the first."""
    ahead, count = deque[tuple[int, Samples]](), 0
    for piece in pieces:
        ahead.append(piece)
        count += len(piece[1])
        while count - len(ahead[0][1]) >= seconds * SAMPLE_RATE:
            yield ahead[0], ahead
            count -= len(ahead.popleft()[1])
    while ahead:
        yield ahead[0], ahead
        ahead.popleft()
