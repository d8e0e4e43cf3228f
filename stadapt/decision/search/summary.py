"""Work out a search's crossovers and BD-rate savings, even from a guided search's few points.

Those points cluster at the targets, so a hull through them zigzags between sizes, and two such
hulls cannot be compared. The search's forecasts fill in the curves, so the results are estimates.
"""

from dataclasses import replace

from stadapt.decision.rungs.bdrate import Savings, savings
from stadapt.decision.rungs.curves import leaders
from stadapt.decision.rungs.hull import Crossover, Hulls, crossovers, three_hulls
from stadapt.decision.search.strategies import SearchResult


def summarise(search_result: SearchResult) -> tuple[list[Crossover], Savings]:
    """Return a search's crossovers and savings, over the bitrates that it measured or aimed at.

    Crossovers mark where the choice of shape changes. They are therefore read from the curves in
    the same way as rungs are, with the same penalty on lower frame rates.
    """
    curves, hulls = search_result.curves, three_hulls(search_result.curves)
    handicaps = search_result.targets.handicaps([point.shape for point in curves])
    switches = crossovers(leaders(curves, handicaps))
    if not any(each.is_forecast for each in curves):
        return switches, savings(hulls)
    bitrates = [point.bitrate for point in search_result.points]
    bitrates += [scout.expected_bitrate for scout in search_result.scouts]
    low, high = min(bitrates), max(bitrates)
    top = max(high, search_result.targets.bitrates[-1])
    switches = [each for each in switches if each.high_bitrate > low and each.low_bitrate < top]
    hulls = Hulls(*([p for p in hull if low <= p.bitrate <= high] for hull in hulls))
    return switches, replace(savings(hulls), estimated=True)
