"""Rate-quality convex hulls, and where they change size or frame rate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from stadapt.decision.points import Point, Shape


def pareto_front(points: Iterable[Point]) -> list[Point]:
    """Return the points that score higher than every cheaper point, by rising bitrate."""
    front: list[Point] = []
    for point in sorted(points, key=lambda p: (p.bitrate, -p.quality, p.shape.pixel_rate, p.qp)):
        if not front or point.quality > front[-1].quality:
            front.append(point)
    return front


def upper_hull(points: Iterable[Point]) -> list[Point]:
    """Return the rising part of the upper convex hull of quality over bitrate."""
    hull: list[Point] = []
    for point in pareto_front(points):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(lower: Point, upper: Point) -> float:
    return (upper.quality - lower.quality) / (upper.bitrate - lower.bitrate)


class Hulls(NamedTuple):
    """A title's convex hulls, each with more freedom than the one before."""

    native: list[Point]  # the largest size at the top rate
    spatial: list[Point]  # every size at the top rate
    space_time: list[Point]  # every size at every rate


def three_hulls(points: Sequence[Point]) -> Hulls:
    """Return the native, spatial and space-time hulls of the points."""
    top_rate = max(point.fps for point in points)
    full_rate = [point for point in points if point.fps == top_rate]
    largest = max(point.shape.size.pixels for point in full_rate)
    native = [point for point in full_rate if point.shape.size.pixels == largest]
    return Hulls(upper_hull(native), upper_hull(full_rate), upper_hull(points))


@dataclass(frozen=True)
class Crossover:
    """A change of size or frame rate along a hull, somewhere between the two bitrates."""

    below: Shape
    above: Shape
    low_bitrate: int
    high_bitrate: int


def crossovers(hull: Sequence[Point]) -> list[Crossover]:
    """Return where the size or frame rate changes along a hull, by rising bitrate.

    Where two curves overtake each other several times, that is one crossover with a wider range.
    """
    switches: list[Crossover] = []
    for lower, upper in pairwise(hull):
        pair = lower.shape, upper.shape
        if [(each.below, each.above) for each in switches[-2:]] == [pair, pair[::-1]]:
            switches[-2:] = [Crossover(*pair, switches[-2].low_bitrate, upper.bitrate)]
        elif lower.shape != upper.shape:
            switches.append(Crossover(*pair, lower.bitrate, upper.bitrate))
    return switches
