"""Read rate-quality curves between their points, along straight lines in log bitrate."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.points import NO_QP, Candidate, Point, Shape
from stadapt.decision.rungs.hull import pareto_front

Array = NDArray[np.float64]


def read_curve(points: Iterable[Point], shape: Shape, bitrate: int) -> tuple[int, float]:
    """The bitrate that is worth spending on `shape`, up to `bitrate`, and the quality there.

    It is less than `bitrate` where the curve has ended or stopped rising.
    """
    bitrates, qualities = _rising_curve(points, shape)
    quality = np.interp(np.log(bitrate), np.log(bitrates), qualities)
    return min(bitrate, bitrates[-1]), float(quality)


def bitrate_reaching(points: Sequence[Point], quality: float) -> float | None:
    """The lowest bitrate at which any one curve has `quality`, or None if none rises to it."""
    found = []
    for shape in {point.shape for point in points}:
        bitrates, qualities = _rising_curve(points, shape)
        if qualities[-1] >= quality:
            found.append(float(np.exp(np.interp(quality, qualities, np.log(bitrates)))))
    return min(found, default=None)


def best_qualities(points: Sequence[Point], bitrates: Array) -> Array:
    """The quality of the highest curve at each bitrate, or of the cheapest point under them all."""
    best = np.full(len(bitrates), float(pareto_front(points)[0].quality))
    for shape in {point.shape for point in points}:
        own, qualities = _rising_curve(points, shape)
        best = np.maximum(best, np.interp(np.log(bitrates), np.log(own), qualities, left=-np.inf))
    return best


def _rising_curve(points: Iterable[Point], shape: Shape) -> tuple[list[int], list[float]]:
    """The bitrates and qualities of a shape's points, less any that a cheaper one matches."""
    curve = pareto_front(point for point in points if point.shape == shape)
    return [point.bitrate for point in curve], [point.quality for point in curve]


def leaders(points: Sequence[Point], frame_rate_penalties: Array) -> list[Point]:
    """At each bitrate that any point has, the curve that is highest there, as a point on it.

    `frame_rate_penalties` are taken from the points' qualities first. Unlike a convex hull, this passes over
    no curve that leads anywhere.
    """
    bitrates = np.unique([point.bitrate for point in points])
    handicap_of = {
        point.shape: each for point, each in zip(points, frame_rate_penalties, strict=True)
    }
    shapes = sorted(handicap_of, key=lambda shape: shape.pixel_rate)  # of equals, the cheaper
    rows = []
    for shape in shapes:
        own_bitrates, qualities = _rising_curve(points, shape)
        row = np.interp(np.log(bitrates), np.log(own_bitrates), qualities, left=-np.inf)
        rows.append(row - handicap_of[shape])
    return [
        Point.of(Candidate(shapes[column.argmax()], NO_QP), int(bitrate), float(column.max()))
        for bitrate, column in zip(bitrates, np.transpose(rows), strict=True)
    ]


def qualities_at(
    log_targets: Array, shapes: Sequence[Shape], log_bitrates: Array, qualities: Array
) -> Array:
    """What each point's curve gives at each target, in a row for each target.

    A point vouches for its curve from its own bitrate up to the next point's, and no further.
    """
    numbers: dict[Shape, int] = {}
    curve = np.array([numbers.setdefault(shape, len(numbers)) for shape in shapes])
    order = np.lexsort((log_bitrates, curve))
    has_next = curve[order[:-1]] == curve[order[1:]]
    following = np.arange(len(shapes))
    following[order[:-1][has_next]] = order[1:][has_next]

    gaps = np.maximum(log_bitrates[following] - log_bitrates, 1e-9)
    gains = np.maximum(qualities[following] - qualities, 0)
    shares = ((log_targets[:, None] - log_bitrates) / gaps).clip(0, 1)
    return np.asarray(qualities + shares * gains)
