"""Describe a cadence: which fields or frames of a video are new pictures, and which are repeats.

A field index counts the stored fields from 0, two to a frame. The picture at field index `i` is
woven from fields `i` and `i + 1`, so one at an odd index spans two stored frames.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, cycle, islice
from typing import NamedTuple

PULLDOWN = (2, 3)
# Each pattern gives the number of fields for which each picture of a cycle is shown, and its name.
PATTERNS = {
    PULLDOWN: "3:2 pulldown",
    (4,): "doubled frames",
    (4, 6): "frames shown twice and three times in turn",
    (2, 2, 2, 4): "every fourth frame shown twice",
    (2, 2, 2, 2, 4): "every fifth frame shown twice",
}


class Run(NamedTuple):
    """Consecutive pictures that follow the pattern without a break."""

    place: int  # the field index of the first picture
    phase: int  # the index of the first picture in the pattern
    pictures: int  # the number of pictures


@dataclass(frozen=True)
class Cadence:
    """Where the original pictures lie in a video of `stored_frames` frames."""

    pattern: tuple[int, ...]
    field_order: str  # tff or bff
    stored_frames: int
    runs: tuple[Run, ...]

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS or self.field_order not in ("tff", "bff"):
            raise ValueError("This cadence is unknown. Make the ladder again.")
        if not self.runs or any(min(run) < 0 for run in self.runs):
            raise ValueError("The cadence's runs are damaged. Make the ladder again.")

    @classmethod
    def of(
        cls,
        pattern: tuple[int, ...],
        field_order: str,
        stored_frames: int,
        field_indices: Sequence[int],
    ) -> "Cadence":
        """Return the cadence whose pictures lie at the rising `field_indices`."""
        runs, start = [], 0
        while start < len(field_indices):
            matches = [
                _count_matching(pattern, phase, field_indices, start)
                for phase in range(len(pattern))
            ]
            runs.append(Run(field_indices[start], matches.index(max(matches)), max(matches)))
            start += max(matches)
        return cls(pattern, field_order, stored_frames, tuple(runs))

    @property
    def name(self) -> str:
        """The pattern's name for messages, such as "3:2 pulldown"."""
        return PATTERNS[self.pattern]

    @property
    def is_pulldown(self) -> bool:
        """Whether some pictures have their fields in two frames."""
        return self.pattern == PULLDOWN

    @property
    def kept_ratio(self) -> Fraction:
        """The number of original pictures per stored frame, such as 4/5 for 3:2 pulldown."""
        return kept_ratio(self.pattern)

    @property
    def pictures(self) -> int:
        """The number of frames that are left once the repeats are removed."""
        return sum(run.pictures for run in self.runs)

    def field_indices(self, first: int = 0) -> Iterator[int]:
        """Yield the field index of each picture, starting with picture number `first`."""
        for run in self.runs:
            if first < run.pictures:
                yield from islice(self.field_indices_of(run), first, None)
            first = max(0, first - run.pictures)

    def field_indices_of(self, run: Run) -> Iterator[int]:
        """Return an iterator over the field indices of one run's pictures."""
        return islice(_follow_pattern(self.pattern, run.phase, run.place), run.pictures)


def kept_ratio(pattern: Sequence[int]) -> Fraction:
    """Return the number of original pictures per stored frame under this pattern."""
    return Fraction(2 * len(pattern), sum(pattern))


def _follow_pattern(pattern: Sequence[int], phase: int, field_index: int) -> Iterator[int]:
    """Return the endless field indices that the pattern gives, starting at `field_index`."""
    return accumulate(islice(cycle(pattern), phase, None), initial=field_index)


def _count_matching(
    pattern: Sequence[int], phase: int, field_indices: Sequence[int], start: int
) -> int:
    """Return how many of `field_indices`, from `start` on, follow the pattern at this phase."""
    count, expected = 0, _follow_pattern(pattern, phase, field_indices[start])
    while start + count < len(field_indices) and field_indices[start + count] == next(expected):
        count += 1
    return count
