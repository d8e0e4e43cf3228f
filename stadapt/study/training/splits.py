"""Split rows into training and test sets by content, so that no content is in both."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def leave_one_content_out(content: NDArray[np.str_]) -> Iterator[Mask]:
    """Yield one test mask per content, which selects that content's rows."""
    return (content == each for each in np.unique(content))


def folds(content: NDArray[np.str_], count: int) -> list[Mask]:
    """Return the test masks of up to `count` folds, which together select every row once."""
    names = np.unique(content)
    count = min(count, len(names))
    return [np.isin(content, names[fold::count]) for fold in range(count)]


def random_splits(content: NDArray[np.str_], count: int, seed: int = 0) -> Iterator[Mask]:
    """Yield `count` test masks, each of a random fifth of the contents (3 of the study's 15)."""
    names, rng = np.unique(content), np.random.default_rng(seed)
    for _ in range(count):
        yield np.isin(content, rng.choice(names, max(1, round(len(names) / 5)), replace=False))
