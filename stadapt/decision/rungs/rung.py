"""A rung of a ladder, the score that it may aim at, and the targets that the rungs serve."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from stadapt.basics.units import Size
from stadapt.decision.points import Point, Shape
from stadapt.decision.rungs.curves import Array, read_curve


@dataclass(frozen=True)
class QualityGoal:
    """The score that a rung's rendition is encoded to reach, whatever bitrate that takes."""

    metric: str
    score: float
    floor: float  # the lowest score that any second may have
    frame_step: int = 1  # the metric scores about one frame in this many
    max_bitrate: int | None = None  # the user's limit, in bit/s
    source_bitrate: int | None = None  # of the source's video, if that is a limit too
    expected_score: float | None = None  # what the ladder's chunks showed to be within reach
    at_own_shape: bool = False  # scored against the source at the rung's size and frame rate
    fills_screen: bool = False  # VMAF is scored on the screen, and not at the source's size
    noise_bitrate: int | None = None  # the limit of a noisy title, which also stops at its noise

    @property
    def bitrate_cap(self) -> int | None:
        """The highest bitrate that the rendition may have, if there is one."""
        limits = self.max_bitrate, self.source_bitrate, self.noise_bitrate
        return min(filter(None, limits), default=None)


@dataclass(frozen=True)
class CrfForecast:
    """The CRF at which a rung's chunks start, and the bitrate that it was expected to take.

    An automatic rung has a `leeway`: the share by which it may miss that bitrate, and still keep
    its chunks. `outcome` is what it came to, so that a later edit of its bitrate shows.
    """

    crf: float
    bitrate: int
    leeway: float | None = None
    outcome: int | None = None


@dataclass(frozen=True)
class Rung(Point):
    """A point at or under a target, and the bitrate at which to deliver its shape.

    `delivery_bitrate` is the target, unless more bits would not raise the quality.
    `delivery_quality` is the score at that bitrate: a ladder measures it on real chunks, and until
    then it is read from the curve. A rung without these two is delivered as it was measured.
    A rung with a `goal` is delivered at that score, and `delivery_bitrate` is what it should take.
    Every rung of its ladder then has a `goal_score`, by the metric of that goal.
    """

    target: int
    delivery_bitrate: int | None = None
    delivery_quality: float | None = None
    goal: QualityGoal | None = None
    forecast: CrfForecast | None = None
    goal_score: float | None = None
    speed: str | None = None  # the preset of its rendition, if not the ladder's

    @classmethod
    def at(cls, point: Point, target: int, curves: Sequence[Point] = ()) -> "Rung":
        """Return the rung that serves `target` bit/s with this point.

        If `curves` are given, the delivery bitrate and quality are read from the point's curve.
        """
        rung = cls(**{**asdict(point), "target": target})
        if not curves:
            return rung
        bitrate, quality = read_curve(curves, point.shape, target)
        bitrate = max(bitrate, point.bitrate)
        return replace(rung, delivery_bitrate=bitrate, delivery_quality=float(f"{quality:.6g}"))

    def with_point(self, point: Point) -> "Rung":
        """Return the rung with another point of its curve in place of the one that it records."""
        return replace(self, **asdict(point))

    @property
    def point(self) -> Point:
        """The probe or the forecast that the rung records."""
        return Point(**{each.name: getattr(self, each.name) for each in fields(Point)})

    @property
    def promised(self) -> Point:
        """The bitrate and quality that the rung's rendition should have."""
        quality = self.quality if self.delivery_quality is None else self.delivery_quality
        return Point.of(self.candidate, self.delivery_bitrate or self.bitrate, quality)


@dataclass(frozen=True)
class Targets:
    """What a ladder must have: a rung for each of `bitrates`, and for each required size."""

    bitrates: tuple[int, ...]  # rising
    required: tuple[Size, ...] = ()
    margin: float = 0.0  # the lead in quality that a lower frame rate needs to be chosen
    # This size needs that lead too: so far down the scale is flat, and a near tie hides much blur.
    last_resort: Size | None = None

    def handicaps(self, shapes: Sequence[Shape]) -> Array:
        """Return the quality to subtract from each shape before comparing it with the others."""
        top_rate = max(shape.fps for shape in shapes)
        counts = [(each.fps < top_rate) + (each.size == self.last_resort) for each in shapes]
        return np.array([self.margin * count for count in counts])
