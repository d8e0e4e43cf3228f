"""Bjontegaard delta rate (BD-rate)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stadapt.decision.points import Point
from stadapt.decision.rungs.hull import Hulls, pareto_front


def bd_rate(anchor: Sequence[Point], test: Sequence[Point]) -> float | None:
    """Return the mean extra bitrate of `test` at equal quality, in percent. Negative is a saving.

    Log bitrate is interpolated over quality piecewise-cubically (PCHIP), as in JVET's practice. The
    result is None when the curves share no range of quality.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import, and workers never need it

    curves = [pareto_front(anchor), pareto_front(test)]
    if min(map(len, curves)) < 2:
        return None
    low = max(curve[0].quality for curve in curves)
    high = min(curve[-1].quality for curve in curves)
    if high <= low:
        return None
    anchor_area, test_area = (
        PchipInterpolator([p.quality for p in curve], np.log([p.bitrate for p in curve])).integrate(
            low, high
        )
        for curve in curves
    )
    return float(100 * np.expm1((test_area - anchor_area) / (high - low)))


def saving(anchor: Sequence[Point], test: Sequence[Point]) -> float | None:
    """Return the `bd_rate`; or if one side is one point, the extra bitrate at its quality."""
    single, curve = sorted((pareto_front(anchor), pareto_front(test)), key=len)
    if len(single) > 1:
        return bd_rate(anchor, test)
    (point,), qualities = single, [each.quality for each in curve]
    if not qualities[0] <= point.quality <= qualities[-1]:
        return None
    on_curve = np.interp(point.quality, qualities, np.log([each.bitrate for each in curve]))
    gap = on_curve - np.log(point.bitrate)
    return float(100 * np.expm1(gap if point in anchor else -gap))


@dataclass(frozen=True)
class Savings:
    """BD-rates between the three hulls, in percent."""

    spatial: float | None = None  # adapting the size, against the native size
    temporal: float | None = None  # adapting the frame rate too, against the size alone
    total: float | None = None  # adapting both, against the native size
    estimated: bool = False  # whether forecasts filled in the curves between measured points


def savings(hulls: Hulls) -> Savings:
    """Return the BD-rates between a title's three hulls."""
    native, spatial, space_time = hulls
    rates = bd_rate(native, spatial), bd_rate(spatial, space_time), bd_rate(native, space_time)
    spatial_rate, temporal_rate, total = (
        None if each is None else round(each, 2) for each in rates
    )
    return Savings(spatial_rate, temporal_rate, total)
