"""Find the seconds in which a rendition freezes, or is far worse than it otherwise is."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_FROZEN_SHARE = 0.15  # of the source's change
_MIN_CHANGE = 1.0  # in 8-bit levels, of a thumbnail; an encoder may rightly skip less
_MIN_FROZEN_SECONDS = 0.2  # beyond the time over which the change is measured
_MIN_DIP, _DIP_OVER_LOSS, _DIP_SHARE = 25, 12, 0.5
_MAX_DIPS = 20


def second_means(scores: Any, fps: float) -> Any:
    """Return the mean of the second that starts at each frame."""
    length = max(1, min(len(scores), round(fps)))
    return np.convolve(scores, np.ones(length) / length, "valid")


def frozen_runs(source_change: Any, stream_change: Any, lag: int, fps: float) -> Iterator[range]:
    """Yield the frames in which the stream stands still while the source moves."""
    is_frozen = (source_change > _MIN_CHANGE) & (stream_change < _FROZEN_SHARE * source_change)
    edges = np.flatnonzero(np.diff(is_frozen, prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges.tolist():
        if stop - first >= _MIN_FROZEN_SECONDS * fps:
            yield range(max(0, first - lag), stop)


def dips(scores: Any, fps: float) -> Iterator[tuple[range, float, float]]:
    """Yield each second that is far under the rest: its frames, its VMAF, and theirs.

    Shots differ, and the more so the lower the rung. So the rest is stood for by its lower
    quartile, and the fall must be in proportion to what that has already lost.
    """
    means, is_rest = second_means(scores, fps), np.ones(len(scores), bool)
    length = len(scores) - len(means) + 1
    for _ in range(_MAX_DIPS):
        first = int(means.argmin())
        is_rest[first : first + length] = False
        if is_rest.sum() < length:
            return
        rest = float(np.quantile(scores[is_rest], 0.25))
        allowed = min(100 - rest + _DIP_OVER_LOSS, max(_MIN_DIP, _DIP_SHARE * rest))
        if means[first] >= rest - allowed:
            return
        yield range(first, first + length), float(means[first]), rest
        means[max(0, first - length) : first + length] = np.inf
