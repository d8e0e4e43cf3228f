"""Lay a chart out in shares of its size, so that its labels keep theirs at any width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stadapt.report.wording import round_ticks

MAX_TICKS = 7  # across a phone


class Curve(NamedTuple):
    """A line through (x, y) points. One with no `label` is left out of the legend."""

    label: str
    points: Sequence[tuple[float, float]]
    colour: str
    width: float = 1.6
    dashed: bool = False


class Mark(NamedTuple):
    """A point that tells its `details` to the pointer and to the keyboard."""

    x: float
    y: float
    details: str
    kind: str  # dot, hollow, scout or rung
    colour: str = "#000"
    number: int | None = None


@dataclass(frozen=True)
class Chart:
    """Curves and marks over `x_range`, whose ticks are given with their labels."""

    name: str
    curves: Sequence[Curve]
    marks: Sequence[Mark]
    x_range: tuple[float, float]
    x_ticks: Sequence[tuple[float, str]]
    is_logarithmic: bool = False

    @property
    def _y_range(self) -> tuple[float, float]:
        values = [*(y for each in self.curves for _, y in each.points), *(e.y for e in self.marks)]
        return min(values), max(values)

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        """Round values, with their labels."""
        return [(each, f"{each:.4g}") for each in round_ticks(*self._y_range)]

    def across(self, x: float) -> float:
        """Return how far from the left a value lies, in percent."""
        low, high, x = (
            map(math.log, (*self.x_range, x)) if self.is_logarithmic else (*self.x_range, x)
        )
        return round(100 * (x - low) / (high - low), 2)

    def down(self, y: float) -> float:
        """Return how far from the top a value lies, in percent."""
        low, high = self._bounds
        return round(100 * (high - y) / (high - low), 2)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        low, high = self._y_range
        margin = 0.06 * (high - low) or 1
        return low - margin, high + margin
