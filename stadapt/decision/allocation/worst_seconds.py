"""Find a rendition's worst seconds, wherever they start, from the scores within its chunks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stadapt.decision.allocation.shot_crfs import Array

# A chunk's scores over time: the share of its length that each part takes, and the part's score.
Parts = Sequence[Sequence[float]]


class WorstSeconds(NamedTuple):
    """A second that spans two chunks counts against each only as far as its own part is bad."""

    by_chunk: Array
    score: float  # of the title's worst second
    start: float  # in seconds


def worst_seconds(
    parts: Sequence[Parts], seconds: Array, utility: Callable[[Array], Array]
) -> WorstSeconds:
    """Return the worst seconds of chunks with these parts and lengths. `utility` is averaged."""
    shares, scores = np.array([part for chunk in parts for part in chunk], float).T
    lengths = shares * np.repeat(seconds, list(map(len, parts)))
    times, totals = (np.append(0, each.cumsum()) for each in (lengths, lengths * utility(scores)))
    edges, window = np.append(0, seconds.cumsum()), min(1, times[-1])
    scale = np.linspace(scores.min(), scores.max(), 1000)

    def mean(starts: Array, ends: Array) -> Array:
        sums = np.interp(ends, times, totals) - np.interp(starts, times, totals)
        return np.asarray(np.interp(sums / (ends - starts), utility(scale), scale))

    # The lowest mean starts or ends where a part does.
    starts = np.unique(np.append(times, times - window).clip(0, times[-1] - window).round(6))
    means, by_chunk = mean(starts, starts + window), np.full(len(seconds), scores.max())
    first, last = (np.searchsorted(edges[1:-1], e) for e in (starts + 1e-3, starts + window - 1e-3))
    for later in range((last - first).max() + 1):
        chunks = np.minimum(first + later, last)
        own = mean(
            np.maximum(starts, edges[chunks]), np.minimum(starts + window, edges[chunks + 1])
        )
        np.minimum.at(by_chunk, chunks, np.maximum(means, own))
    return WorstSeconds(by_chunk, float(means.min()), float(starts[means.round(6).argmin()]))
