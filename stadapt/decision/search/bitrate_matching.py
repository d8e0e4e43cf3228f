"""Find the QPs at which given sizes and rates meet given bitrates."""

from collections.abc import Sequence

import numpy as np

from stadapt.decision.points import Candidate, Point, Shape
from stadapt.decision.search.guided import Measure
from stadapt.decision.search.qp_scale import QpScale
from stadapt.decision.search.surrogate import Surrogate

_CLOSE_ENOUGH = 0.07  # in log bitrate: about half of one QP


def match_bitrates(
    wanted: Sequence[tuple[Shape, int]],
    qps: Sequence[int],
    measure: Measure,
    known: Sequence[Point],
    scale: QpScale = QpScale(),
) -> list[Point]:
    """For each `wanted` shape and bitrate, return the measured point that comes nearest.

    More of `qps` are measured as needed. The `known` points guide the first guesses.
    """
    grid = list(
        {Candidate(shape, qp) for shape, _ in wanted for qp in qps} | {p.candidate for p in known}
    )
    grid.sort()
    surrogate = Surrogate(grid, None, scale)
    points = {grid.index(point.candidate): point for point in known}
    curves = [
        [place for place, each in enumerate(grid) if each.shape == shape] for shape, _ in wanted
    ]
    while True:
        bitrates, chosen = surrogate.forecast(points).log_bitrate, []
        for curve, (_, bitrate) in zip(curves, wanted, strict=True):
            miss = np.abs(bitrates - np.log(bitrate))
            good = [place for place in curve if place in points and miss[place] < _CLOSE_ENOUGH]
            chosen.append(min(good or curve, key=miss.__getitem__))
        if not (batch := [place for place in dict.fromkeys(chosen) if place not in points]):
            return [points[place] for place in chosen]
        points.update(zip(batch, measure([grid[place] for place in batch], ()), strict=True))
