"""The search's basic types: candidate encodes, and the rate-quality points measured for them."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from stadapt.basics.units import Size, format_fps

NO_QP = -1  # the QP of a point that has none, such as one from a table without QPs


class Shape(NamedTuple):
    """A size and a frame rate. Each shape has one rate-quality curve."""

    size: Size
    fps: Fraction

    @property
    def pixel_rate(self) -> Fraction:
        """The number of pixels per second."""
        return self.size.pixels * self.fps

    def covers(self, other: "Shape") -> bool:
        """Return whether this shape has at least the pixel count and frame rate of `other`."""
        return self.size.pixels >= other.size.pixels and self.fps >= other.fps

    def __str__(self) -> str:
        return f"{self.size} at {format_fps(self.fps)} fps"


class Candidate(NamedTuple):
    """An encode that could be tried: a size and frame rate, at a QP."""

    shape: Shape
    qp: int

    @property
    def cost(self) -> float:
        """The rough relative encoding time, which grows with pixel rate and at lower QPs."""
        return float(self.shape.pixel_rate) * (1 + math.exp((26 - self.qp) / 8))

    def __str__(self) -> str:
        return f"{self.shape}, QP {self.qp}"


@dataclass(frozen=True)
class Point:
    """An encode's result. Bitrate is in bit/s, and higher quality is better.

    A point estimated from samples of a title has 95% confidence intervals for bitrate and quality.
    One that `is_forecast` was not encoded, but read from the search's model of the title.
    """

    width: int
    height: int
    fps: Fraction
    qp: int
    bitrate: int
    quality: float
    bitrate_interval: tuple[int, int] | None = field(default=None, kw_only=True)
    quality_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    is_forecast: bool | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, candidate: Candidate, bitrate: int, quality: float) -> "Point":
        """Return the point of a candidate with this bitrate and quality."""
        (size, fps), qp = candidate
        return Point(size.width, size.height, fps, qp, bitrate, quality)

    @property
    def shape(self) -> Shape:
        """The point's size and frame rate."""
        return Shape(Size(self.width, self.height), self.fps)

    @property
    def candidate(self) -> Candidate:
        """The point's size, frame rate and QP."""
        return Candidate(self.shape, self.qp)


@dataclass(frozen=True)
class Scout(Point):
    """A point measured with a fast preset, with the search's forecast for the real preset."""

    expected_bitrate: int
    expected_quality: float

    @property
    def expected(self) -> Point:
        """The point that this scout's candidate is forecast to give at the real preset."""
        return Point.of(self.candidate, self.expected_bitrate, self.expected_quality)
