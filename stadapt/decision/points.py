"""What is tried, and what was found."""

import math
from dataclasses import dataclass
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
        return self.size.pixels * self.fps

    def covers(self, other: "Shape") -> bool:
        """Neither smaller nor slower."""
        return self.size.pixels >= other.size.pixels and self.fps >= other.fps

    def __str__(self) -> str:
        return f"{self.size} at {format_fps(self.fps)} fps"


class Candidate(NamedTuple):
    shape: Shape
    qp: int

    @property
    def cost(self) -> float:
        """Roughly proportional to encoding time, which grows as the QP leaves more to code."""
        return float(self.shape.pixel_rate) * (1 + math.exp((26 - self.qp) / 8))


@dataclass(frozen=True)
class Point:
    """A measured encode. Bitrate is in bit/s, and higher quality is better."""

    width: int
    height: int
    fps: Fraction
    qp: int
    bitrate: int
    quality: float

    @classmethod
    def of(cls, candidate: Candidate, bitrate: int, quality: float) -> "Point":
        (size, fps), qp = candidate
        return Point(size.width, size.height, fps, qp, bitrate, quality)

    @property
    def shape(self) -> Shape:
        return Shape(Size(self.width, self.height), self.fps)

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.shape, self.qp)
