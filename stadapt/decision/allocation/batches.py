"""How many of a rendition's chunks each batch of its loop takes, and how many its ladder needs."""

import math
from typing import NamedTuple

_MIN_FORECAST_CHUNKS = 32  # with fewer, a forecast of the score can be off by three points
_MIN_ESTIMATE_CHUNKS = 10
_FORECAST_SHARES = (1 / 24, 1 / 6, 1 / 2)
FIRST_BATCH = 1e-9  # a share of the chunks that any first batch passes


class Schedule(NamedTuple):
    """The share of the chunks that has an encode by the end of each batch, but for the last.

    More batches redo fewer chunks, but each must wait for the one before. So none has fewer than
    `min_chunks`, or than `min_share` of a short title's, apart from the first.
    """

    shares: tuple[float, ...]
    min_chunks: int = 1
    min_share: float = 0

    def next_end(self, encoded: int, count: int) -> int:
        """Return how many of `count` chunks should have an encode after the next batch."""
        least = max(1, min(self.min_chunks, int(self.min_share * count)))
        least = least if encoded else math.ceil(least / 2)  # it may all be at a wrong CRF
        ends = (max(least, math.ceil(count * each)) for each in self.shares)
        return next((each for each in ends if encoded + least <= each <= count - least), count)


MANY_BATCHES = Schedule((1 / 24, 1 / 6, 1 / 2, 3 / 4, 7 / 8))
GOAL_BATCHES = Schedule((1 / 24, 1 / 6, 1 / 2, 3 / 4), 5, 0.3)
FEW_BATCHES = Schedule((1 / 24, 1 / 6, 1 / 2), 5, 0.4)


def forecast_share(chunk_count: int) -> float:
    """Return the share of a rendition's chunks that its ladder encodes.

    Where that would be over a half, it encodes them all, and its promises are exact.
    """
    return next((e for e in _FORECAST_SHARES if e * chunk_count >= _MIN_FORECAST_CHUNKS), 1)


def estimate_share(chunk_count: int) -> float:
    """Return the share of a top rung's chunks that `stadapt estimate` encodes.

    A short title gets two batches. The first alone, at a guessed CRF, can be 50% out in bitrate.
    """
    shares = (each for each in _FORECAST_SHARES[:2] if each * chunk_count >= _MIN_ESTIMATE_CHUNKS)
    second = GOAL_BATCHES.next_end(GOAL_BATCHES.next_end(0, chunk_count), chunk_count)
    return next(shares, second / chunk_count - FIRST_BATCH)
