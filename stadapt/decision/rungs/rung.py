"""A rung of a ladder, and the goal that the rungs must meet."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from stadapt.basics.units import Size
from stadapt.decision.points import Point, Shape
from stadapt.decision.rungs.curves import Array, read_curve


@dataclass(frozen=True)
class Rung(Point):
    """A measured point at or under a target, and the bitrate to deliver its size and rate at.

    That bitrate is the target, unless more bits buy nothing. `delivery_quality` is read from the
    curve there. A rung that lacks the two is delivered as it was measured.
    """

    target: int
    delivery_bitrate: int | None = None
    delivery_quality: float | None = None

    @classmethod
    def at(cls, point: Point, target: int, curves: Sequence[Point] = ()) -> "Rung":
        """The rung that serves `target` bit/s with this point, and on its curve among `curves`."""
        rung = cls(**{**asdict(point), "target": target})
        if not curves:
            return rung
        bitrate, quality = read_curve(curves, point.shape, target)
        bitrate = max(bitrate, point.bitrate)
        return replace(rung, delivery_bitrate=bitrate, delivery_quality=float(f"{quality:.6g}"))

    @property
    def promised(self) -> Point:
        """The bitrate and quality that its rendition should have."""
        quality = self.quality if self.delivery_quality is None else self.delivery_quality
        return Point.of(self.candidate, self.delivery_bitrate or self.bitrate, quality)


@dataclass(frozen=True)
class LadderGoal:
    """What a ladder must achieve: a rung for each target in bit/s, and for each required size."""

    targets: tuple[int, ...]  # rising
    required: tuple[Size, ...] = ()
    min_step: float = 1.0  # between the bitrates of neighbouring rungs
    rate_margin: float = 0.0  # the lead in quality that a lower frame rate needs to be chosen

    def frame_rate_penalties(self, shapes: Sequence[Shape]) -> Array:
        """What to take from the quality of each shape, before comparing it with the others."""
        top_rate = max(shape.fps for shape in shapes)
        return np.array([self.rate_margin if shape.fps < top_rate else 0.0 for shape in shapes])
