"""Find the frames of a full-rate file that only repeat or blend their neighbours.

Such a file is a low-rate video that was restored before it was stored, as the study's videos were.
Only a steady cadence counts. A freeze, or any other wrong frame, is scored as distortion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.resample import Floats

Array = NDArray[np.float64]

# A filler frame has under this share of the novelty of the source's frame, and of the real frames.
_MAX_FILLER_NOVELTY = 0.2
# A real frame has over this share of the novelty of the source's frame.
_MIN_REAL_NOVELTY = 0.5


class Novelty(NamedTuple):
    """How much each frame differs from what its neighbours predict. It is NaN at the ends."""

    over_repeat: Array  # the difference from the frame before
    over_blend: Array  # the difference from the mean of the frames before and after


class Cadence(NamedTuple):
    """Every `step`-th frame is a real one, starting at `first`."""

    step: int = 1
    first: int = 0


def next_frame_novelty(planes: Sequence[Floats], count: int) -> tuple[Array, Array]:
    """Return the `Novelty` of the frame that follows each of the first `count` planes."""
    over_repeat, over_blend = np.full((2, count), np.nan)
    # Every second pixel is plenty. A standard deviation ignores a blend's rounding bias.
    differences = np.diff(np.array([plane[::2, ::2] for plane in planes[: count + 2]]), axis=0)
    over_repeat[: len(differences)] = differences[:count].std(axis=(1, 2))
    second_differences = np.diff(differences, axis=0)
    over_blend[: len(second_differences)] = second_differences.std(axis=(1, 2)) / 2
    return over_repeat, over_blend


def find_cadence(reference: Novelty, distorted: Novelty, errors: Array) -> Cadence:
    """Return the cadence of the real frames in a stretch, with the longest step that fits.

    `errors` are the frames' spatial differences from the reference. In a run of repeats, the real
    frame is the one that matches the reference best.
    """
    if cadence := _detect_cadence(reference.over_repeat, distorted.over_repeat):
        phase_errors = [errors[first :: cadence.step].mean() for first in range(cadence.step)]
        return Cadence(cadence.step, int(np.argmin(phase_errors)))
    return _detect_cadence(reference.over_blend, distorted.over_blend) or Cadence()


def _detect_cadence(reference: Array, distorted: Array) -> Cadence | None:
    """Return the cadence that one kind of novelty shows, or None if it shows none."""
    known = ~np.isnan(distorted)
    indices, reference, distorted = np.flatnonzero(known), reference[known], distorted[known]
    if (distorted < _MAX_FILLER_NOVELTY * reference).sum() < len(distorted) / 4:
        return None
    for step in range((len(distorted) + 2) // 2, 1, -1):
        phases = indices % step
        counts = np.bincount(phases, minlength=step)
        if not counts.all():
            continue
        reference_means, distorted_means = (
            np.bincount(phases, each, step) / counts for each in (reference, distorted)
        )
        first = int(distorted_means.argmax())
        is_filler = np.arange(step) != first
        real_frames_move = distorted_means[first] > _MIN_REAL_NOVELTY * reference_means[first]
        if real_frames_move and all(
            distorted_means[is_filler]
            < _MAX_FILLER_NOVELTY * np.minimum(reference_means, distorted_means[first])[is_filler]
        ):
            return Cadence(step, first)
    return None
