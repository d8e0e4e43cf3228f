"""Content-wise splits: no content is on both sides."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def each_left_out(content: NDArray[np.str_]) -> Iterator[Mask]:
    """For each content, the mask of its rows: the test side of a split."""
    return (content == each for each in np.unique(content))


def folds(content: NDArray[np.str_], count: int) -> list[Mask]:
    """The masks of up to `count` test sides, which together hold every row once."""
    names = np.unique(content)
    count = min(count, len(names))
    return [np.isin(content, names[fold::count]) for fold in range(count)]


def random_splits(content: NDArray[np.str_], count: int, seed: int = 0) -> Iterator[Mask]:
    """A fifth of the contents to test on: 3 of the study's 15."""
    names, rng = np.unique(content), np.random.default_rng(seed)
    for _ in range(count):
        yield np.isin(content, rng.choice(names, max(1, round(len(names) / 5)), replace=False))
