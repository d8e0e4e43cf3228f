"""Decision regret: the quality lost by choosing with a metric instead of with the truth."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_BITRATES_PER_CLIP = 7


def _indices_by_key(keys: Sequence[Hashable]) -> dict[Hashable, NDArray[np.int64]]:
    indices: dict[Hashable, list[int]] = {}
    for index, key in enumerate(keys):
        indices.setdefault(key, []).append(index)
    return {key: np.array(each) for key, each in indices.items()}


def regret_in_groups(groups: Sequence[Hashable], truth: Array, predicted: Array) -> float | None:
    """Return the mean regret over groups of videos that share a content and a bitrate.

    Videos that tie for the best prediction are averaged. Return None if no group has two videos.
    """
    losses = [
        truth[rows].max() - truth[rows][predicted[rows] == predicted[rows].max()].mean()
        for rows in _indices_by_key(groups).values()
        if len(rows) > 1
    ]
    return float(np.mean(losses)) if losses else None


@dataclass(frozen=True)
class Choice:
    """The true and predicted scores of one clip's shapes at one bitrate."""

    clip: Hashable
    is_top: bool  # whether this is the highest of the clip's bitrates
    shapes: list[Hashable]
    truth: Array
    predicted: Array

    @property
    def regret(self) -> float:
        """The best shape's true score, minus that of the shape with the best prediction."""
        return float(self.truth.max() - self.truth[self.predicted.argmax()])


def choices_on_curves(
    clips: Sequence[Hashable],
    shapes: Sequence[Hashable],
    bitrate: Array,
    truth: Array,
    predicted: Array,
) -> Iterator[Choice]:
    """Yield a choice at each of seven bitrates per clip, evenly spaced in log bitrate.

    The bitrates run from the median start to the median end of the clip's rate-quality curves,
    which are interpolated in log bitrate. A curve that ends below a bitrate contributes its last
    point.
    """
    for clip, rows in _indices_by_key(clips).items():
        rows = rows[np.argsort(bitrate[rows])]
        curves = {
            shape: rows[indices]
            for shape, indices in _indices_by_key([shapes[r] for r in rows]).items()
        }
        low, high = (
            sorted(bitrate[curve[end]] for curve in curves.values())[len(curves) // 2]
            for end in (0, -1)
        )
        for step, log_bitrate in enumerate(
            np.linspace(np.log(low), np.log(high), _BITRATES_PER_CLIP)
        ):
            available = {
                s: c for s, c in curves.items() if np.log(bitrate[c[0]]) <= log_bitrate + 1e-9
            }
            interpolated = (
                np.array(
                    [
                        np.interp(log_bitrate, np.log(bitrate[c]), values[c])
                        for c in available.values()
                    ]
                )
                for values in (truth, predicted)
            )
            yield Choice(clip, step == _BITRATES_PER_CLIP - 1, list(available), *interpolated)
