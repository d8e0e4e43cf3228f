"""Find the QPs at which given sizes and rates meet given bitrates."""

from collections.abc import Sequence

import numpy as np

from stadapt.decision.points import Candidate, Point, Shape
from stadapt.decision.search.guided import Measure
from stadapt.decision.search.qp_scale import QpScale
from stadapt.decision.search.surrogate import Surrogate

_BITRATE_TOLERANCE = 0.07  # in log bitrate: about half of one QP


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
        [index for index, each in enumerate(grid) if each.shape == shape] for shape, _ in wanted
    ]
    while True:
        log_bitrates, chosen = surrogate.forecast(points).log_bitrate, []
        for curve, (_, bitrate) in zip(curves, wanted, strict=True):
            errors = np.abs(log_bitrates - np.log(bitrate))
            close_enough = [
                index for index in curve if index in points and errors[index] < _BITRATE_TOLERANCE
            ]
            chosen.append(min(close_enough or curve, key=errors.__getitem__))
        if not (batch := [index for index in dict.fromkeys(chosen) if index not in points]):
            return [points[index] for index in chosen]
        points.update(zip(batch, measure([grid[index] for index in batch], ()), strict=True))
