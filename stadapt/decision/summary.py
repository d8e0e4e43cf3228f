"""Crossovers and savings, also from the few points of a guided search.

Those cluster at the targets, so a hull through them zigzags between sizes, and two such hulls
cannot be compared. The curves are filled in first, and what follows from that is an estimate.
"""

from collections.abc import Sequence
from dataclasses import replace

from stadapt.decision.bdrate import Savings, savings
from stadapt.decision.hull import Crossover, Hulls, crossovers, three_hulls
from stadapt.decision.points import Candidate, Point
from stadapt.decision.surrogate import Surrogate


def summarise(
    points: Sequence[Point], qps: Sequence[int], ceiling: float | None
) -> tuple[list[Crossover], Savings]:
    """Return the crossovers and savings of `points`, over the bitrates that were measured.

    Curves are filled in at `qps`. `ceiling` is the metric's best score, if it has one.
    """
    grid = sorted({Candidate(p.shape, qp) for p in points for qp in (*qps, p.qp)})
    if len(grid) == len(points):
        hulls = three_hulls(points)
        return crossovers(hulls.space_time), savings(hulls)
    known = {grid.index(point.candidate): point for point in points}
    hulls = three_hulls(Surrogate(grid, ceiling).filled_in(known))
    low, high = min(p.bitrate for p in points), max(p.bitrate for p in points)
    found = [
        each
        for each in crossovers(hulls.space_time)
        if each.high_bitrate > low and each.low_bitrate < high
    ]
    hulls = Hulls(*([p for p in hull if low <= p.bitrate <= high] for hull in hulls))
    return found, replace(savings(hulls), estimated=True)
