"""Crossovers and savings, also from the few points of a guided search.

Those cluster at the targets, so a hull through them zigzags between sizes, and two such hulls
cannot be compared. The search's forecasts fill the curves in, and what follows is an estimate.
"""

from dataclasses import replace

from stadapt.decision.rungs.bdrate import Savings, savings
from stadapt.decision.rungs.curves import leaders
from stadapt.decision.rungs.hull import Crossover, Hulls, crossovers, three_hulls
from stadapt.decision.search.strategies import SearchResult


def summarise(search_result: SearchResult) -> tuple[list[Crossover], Savings]:
    """Return a search's crossovers and savings, over the bitrates that it measured or aimed at.

    Crossovers are where the choice changes, so they are read from the curves as the rungs are,
    and give a higher frame rate the same benefit of the doubt.
    """
    curves, hulls = search_result.curves, three_hulls(search_result.curves)
    frame_rate_penalties = search_result.goal.frame_rate_penalties(
        [point.shape for point in curves]
    )
    found = crossovers(leaders(curves, frame_rate_penalties))
    if len(curves) == len(search_result.points):
        return found, savings(hulls)
    bitrates = [point.bitrate for point in search_result.points]
    bitrates += [scout.expected_bitrate for scout in search_result.scouts]
    low, high = min(bitrates), max(bitrates)
    top = max(high, search_result.goal.targets[-1])
    found = [each for each in found if each.high_bitrate > low and each.low_bitrate < top]
    hulls = Hulls(*([p for p in hull if low <= p.bitrate <= high] for hull in hulls))
    return found, replace(savings(hulls), estimated=True)
