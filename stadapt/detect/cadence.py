"""Which fields or frames of a video are pictures of their own, and which only repeat one.

Places count fields from 0. A picture at place `p` is woven from the fields `p` and `p + 1`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, cycle, islice
from typing import NamedTuple

PULLDOWN = (2, 3)
# For how many fields each picture of a cycle is shown, with what the user is told of it.
PATTERNS = {
    PULLDOWN: "3:2 pulldown",
    (4,): "doubled frames",
    (4, 6): "frames shown twice and three times in turn",
    (2, 2, 2, 4): "every fourth frame shown twice",
    (2, 2, 2, 2, 4): "every fifth frame shown twice",
}


class Run(NamedTuple):
    """Pictures that keep to the pattern. The first is at `place`, and at `phase` in its cycle."""

    place: int
    phase: int
    pictures: int


@dataclass(frozen=True)
class Cadence:
    """The pictures that `stored_frames` frames hold."""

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
        cls, pattern: tuple[int, ...], field_order: str, stored_frames: int, places: Sequence[int]
    ) -> "Cadence":
        """The cadence whose pictures lie at the rising `places`."""
        runs, done = [], 0
        while done < len(places):
            matches = [_matching(pattern, phase, places, done) for phase in range(len(pattern))]
            runs.append(Run(places[done], matches.index(max(matches)), max(matches)))
            done += max(matches)
        return cls(pattern, field_order, stored_frames, tuple(runs))

    @property
    def name(self) -> str:
        """What was done to the video, in words."""
        return PATTERNS[self.pattern]

    @property
    def is_pulldown(self) -> bool:
        """Whether some pictures have their fields in two frames."""
        return self.pattern == PULLDOWN

    @property
    def kept_ratio(self) -> Fraction:
        """Pictures to each stored frame."""
        return kept_ratio(self.pattern)

    @property
    def pictures(self) -> int:
        """How many frames are left."""
        return sum(run.pictures for run in self.runs)

    def places(self, first: int = 0) -> Iterator[int]:
        """Those of the pictures, from the one numbered `first` on."""
        for run in self.runs:
            if first < run.pictures:
                yield from islice(self.places_of(run), first, None)
            first = max(0, first - run.pictures)

    def places_of(self, run: Run) -> Iterator[int]:
        """Those of one run's pictures."""
        return islice(_following(self.pattern, run.phase, run.place), run.pictures)


def kept_ratio(pattern: Sequence[int]) -> Fraction:
    """Pictures to each stored frame."""
    return Fraction(2 * len(pattern), sum(pattern))


def _following(pattern: Sequence[int], phase: int, place: int) -> Iterator[int]:
    return accumulate(islice(cycle(pattern), phase, None), initial=place)


def _matching(pattern: Sequence[int], phase: int, places: Sequence[int], start: int) -> int:
    count, expected = 0, _following(pattern, phase, places[start])
    while start + count < len(places) and places[start + count] == next(expected):
        count += 1
    return count
