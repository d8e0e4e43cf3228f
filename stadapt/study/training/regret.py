"""Decision regret: the quality lost by choosing with a metric instead of with the truth."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_BITRATES_A_CLIP = 7


def _groups(keys: Sequence[Hashable]) -> dict[Hashable, NDArray[np.int64]]:
    places: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return {key: np.array(each) for key, each in places.items()}


def regret_in_groups(groups: Sequence[Hashable], truth: Array, predicted: Array) -> float | None:
    """The mean loss over groups of videos that share a content and a bitrate. Ties share it."""
    losses = [
        truth[rows].max() - truth[rows][predicted[rows] == predicted[rows].max()].mean()
        for rows in _groups(groups).values()
        if len(rows) > 1
    ]
    return float(np.mean(losses)) if losses else None


@dataclass(frozen=True)
class Choice:
    """The curves of one clip, read off at one bitrate."""

    clip: Hashable
    is_top: bool
    shapes: list[Hashable]
    truth: Array
    predicted: Array

    @property
    def regret(self) -> float:
        """What the predicted favourite truly loses against the best."""
        return float(self.truth.max() - self.truth[self.predicted.argmax()])


def choices_on_curves(
    clips: Sequence[Hashable],
    shapes: Sequence[Hashable],
    bitrate: Array,
    truth: Array,
    predicted: Array,
) -> Iterator[Choice]:
    """At seven bitrates a clip, between the median curve's ends.

    Curves are interpolated in log bitrate. One that ends under a bitrate offers its last point.
    """
    for clip, rows in _groups(clips).items():
        rows = rows[np.argsort(bitrate[rows])]
        curves = {
            shape: rows[places] for shape, places in _groups([shapes[r] for r in rows]).items()
        }
        low, high = (
            sorted(bitrate[curve[end]] for curve in curves.values())[len(curves) // 2]
            for end in (0, -1)
        )
        for step, level in enumerate(np.linspace(np.log(low), np.log(high), _BITRATES_A_CLIP)):
            offered = {s: c for s, c in curves.items() if np.log(bitrate[c[0]]) <= level + 1e-9}
            at_level = (
                np.array(
                    [np.interp(level, np.log(bitrate[c]), values[c]) for c in offered.values()]
                )
                for values in (truth, predicted)
            )
            yield Choice(clip, step == _BITRATES_A_CLIP - 1, list(offered), *at_level)
