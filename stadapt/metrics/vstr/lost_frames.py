"""Find the frames of a full-rate file that only repeat or blend their neighbours.

Such a file is a low-rate video that was restored before it was stored, as the study's videos were.
Only a steady cadence counts. A freeze, or a frame that is wrong in any other way, is damage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.resample import Floats

Array = NDArray[np.float64]

_NOTHING_NEW = 0.2  # of what the source's frame, and the file's own kept frames, bring
_SOMETHING_NEW = 0.5  # of what the source's frame brings


class Novelty(NamedTuple):
    """For each frame, how much it differs from what its neighbours predict. NaN at the ends."""

    over_repeat: Array  # from the frame before
    over_blend: Array  # from the mean of the frames before and after


class Cadence(NamedTuple):
    """Every `step`-th frame is a real one, starting at `first`."""

    step: int = 1
    first: int = 0


def changes_ahead(planes: Sequence[Floats], count: int) -> tuple[Array, Array]:
    """The `Novelty` of the frame after each of the first `count` planes."""
    over_repeat, over_blend = np.full((2, count), np.nan)
    # Every second pixel is plenty. A deviation ignores the level that rounding a blend adds.
    steps = np.diff(np.array([plane[::2, ::2] for plane in planes[: count + 2]]), axis=0)
    over_repeat[: len(steps)] = steps[:count].std(axis=(1, 2))
    bends = np.diff(steps, axis=0)
    over_blend[: len(bends)] = bends.std(axis=(1, 2)) / 2
    return over_repeat, over_blend


def find_cadence(reference: Novelty, distorted: Novelty, errors: Array) -> Cadence:
    """The longest steady step between the real frames of a stretch of the distorted video.

    `errors` are the frames' spatial differences from the reference. Of a run of repeats, the real
    frame is the one that matches the reference best.
    """
    if found := _cadence(reference.over_repeat, distorted.over_repeat):
        matches = [errors[first :: found.step].mean() for first in range(found.step)]
        return Cadence(found.step, int(np.argmin(matches)))
    return _cadence(reference.over_blend, distorted.over_blend) or Cadence()


def _cadence(source: Array, file: Array) -> Cadence | None:
    known = ~np.isnan(file)
    indices, source, file = np.flatnonzero(known), source[known], file[known]
    if (file < _NOTHING_NEW * source).sum() < len(file) / 4:
        return None
    for step in range((len(file) + 2) // 2, 1, -1):
        phases = indices % step
        counts = np.bincount(phases, minlength=step)
        if not counts.all():
            continue
        ours, theirs = (np.bincount(phases, each, step) / counts for each in (source, file))
        first = int(theirs.argmax())
        lost = np.arange(step) != first
        kept_frames_move = theirs[first] > _SOMETHING_NEW * ours[first]
        if kept_frames_move and all(
            theirs[lost] < _NOTHING_NEW * np.minimum(ours, theirs[first])[lost]
        ):
            return Cadence(step, first)
    return None
