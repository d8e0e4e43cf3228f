"""What is tried, and what was found."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from stadapt.basics.units import Size, format_fps

NO_QP = -1  # for points from a table that gives none


class Shape(NamedTuple):
    """A size and a frame rate: one rate-quality curve."""

    size: Size
    fps: Fraction

    @property
    def pixel_rate(self) -> Fraction:
        """Pixels a second."""
        return self.size.pixels * self.fps

    def covers(self, other: "Shape") -> bool:
        """Whether this shape is neither smaller nor slower than `other`."""
        return self.size.pixels >= other.size.pixels and self.fps >= other.fps

    def __str__(self) -> str:
        return f"{self.size} at {format_fps(self.fps)} fps"


class Candidate(NamedTuple):
    """An encode that could be tried: a size and frame rate, at a QP."""

    shape: Shape
    qp: int

    @property
    def cost(self) -> float:
        """Roughly proportional to encoding time, which grows as the QP leaves more to code."""
        return float(self.shape.pixel_rate) * (1 + math.exp((26 - self.qp) / 8))

    def __str__(self) -> str:
        return f"{self.shape}, QP {self.qp}"


@dataclass(frozen=True)
class Point:
    """A measured encode. Bitrate is in bit/s, and higher quality is better.

    One that was estimated from samples of a title has a 95% interval for each of the two.
    """

    width: int
    height: int
    fps: Fraction
    qp: int
    bitrate: int
    quality: float
    bitrate_interval: tuple[int, int] | None = field(default=None, kw_only=True)
    quality_interval: tuple[float, float] | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, candidate: Candidate, bitrate: int, quality: float) -> "Point":
        """The point of a candidate that was measured at this bitrate and quality."""
        (size, fps), qp = candidate
        return Point(size.width, size.height, fps, qp, bitrate, quality)

    @property
    def shape(self) -> Shape:
        """Its size and frame rate."""
        return Shape(Size(self.width, self.height), self.fps)

    @property
    def candidate(self) -> Candidate:
        """Its size, frame rate and QP."""
        return Candidate(self.shape, self.qp)


@dataclass(frozen=True)
class Scout(Point):
    """A point measured with a fast preset, and what the search expects of the real preset there."""

    expected_bitrate: int
    expected_quality: float

    @property
    def expected(self) -> Point:
        """Its candidate at the real preset, as forecast."""
        return Point.of(self.candidate, self.expected_bitrate, self.expected_quality)
