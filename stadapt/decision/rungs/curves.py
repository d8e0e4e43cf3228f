"""Interpolate rate-quality curves between their points, linearly in log bitrate."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.points import NO_QP, Candidate, Point, Shape
from stadapt.decision.rungs.hull import pareto_front

Array = NDArray[np.float64]


def read_curve(points: Iterable[Point], shape: Shape, bitrate: int) -> tuple[int, float]:
    """Return the bitrate worth spending on `shape`, up to `bitrate`, and the quality there.

    The result is under `bitrate` where the curve has ended or stopped rising.
    """
    bitrates, qualities = _rising_curve(points, shape)
    quality = np.interp(np.log(bitrate), np.log(bitrates), qualities)
    return min(bitrate, bitrates[-1]), float(quality)


def best_qualities(points: Sequence[Point], bitrates: Array) -> Array:
    """Return the quality of the highest curve at each bitrate.

    A bitrate that is under every curve gets the quality of the cheapest point.
    """
    best = np.full(len(bitrates), float(pareto_front(points)[0].quality))
    for shape in {point.shape for point in points}:
        curve_bitrates, qualities = _rising_curve(points, shape)
        best = np.maximum(
            best, np.interp(np.log(bitrates), np.log(curve_bitrates), qualities, left=-np.inf)
        )
    return best


def _rising_curve(points: Iterable[Point], shape: Shape) -> tuple[list[int], list[float]]:
    """Return the bitrates and qualities of the Pareto front of one shape's points."""
    curve = pareto_front(point for point in points if point.shape == shape)
    return [point.bitrate for point in curve], [point.quality for point in curve]


def leaders(points: Sequence[Point], handicaps: Array) -> list[Point]:
    """Return a point on the highest curve at each bitrate that occurs among `points`.

    `handicaps` are subtracted from the points' qualities first. Unlike a convex hull,
    the result includes every curve that is the highest at any of those bitrates.
    """
    bitrates = np.unique([point.bitrate for point in points])
    penalty_of = {point.shape: handicap for point, handicap in zip(points, handicaps, strict=True)}
    shapes = sorted(penalty_of, key=lambda shape: shape.pixel_rate)  # ties go to the cheaper shape
    rows = []
    for shape in shapes:
        curve_bitrates, qualities = _rising_curve(points, shape)
        row = np.interp(np.log(bitrates), np.log(curve_bitrates), qualities, left=-np.inf)
        rows.append(row - penalty_of[shape])
    return [
        Point.of(Candidate(shapes[column.argmax()], NO_QP), int(bitrate), float(column.max()))
        for bitrate, column in zip(bitrates, np.transpose(rows), strict=True)
    ]


def qualities_at(
    log_targets: Array, shapes: Sequence[Shape], log_bitrates: Array, qualities: Array
) -> Array:
    """Return the quality of each point's curve (a column) at each target (a row).

    Each point's quality is interpolated towards the next point on its curve, and never beyond it.
    """
    curve_ids: dict[Shape, int] = {}
    curve = np.array([curve_ids.setdefault(shape, len(curve_ids)) for shape in shapes])
    order = np.lexsort((log_bitrates, curve))
    has_next = curve[order[:-1]] == curve[order[1:]]
    next_index = np.arange(len(shapes))
    next_index[order[:-1][has_next]] = order[1:][has_next]

    gaps = np.maximum(log_bitrates[next_index] - log_bitrates, 1e-9)
    gains = np.maximum(qualities[next_index] - qualities, 0)
    shares = ((log_targets[:, None] - log_bitrates) / gaps).clip(0, 1)
    return np.asarray(qualities + shares * gains)
