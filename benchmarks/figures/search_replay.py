"""Replay the product's guided search on a table of a full grid.

Its columns are clip, size, qp, megabytes, encode_seconds and vmaf (and fps, if that varies).
With no table, it replays the search with scouts on calibration/presets.csv.
"""

import argparse
import asyncio
import json
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from benchmarks.shared.grids import Grid, read_full_grids, read_presets
from stadapt import InputError, Point
from stadapt.decision.points import Candidate
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.decision.rungs.placement import Placement
from stadapt.decision.rungs.rung import Rung, Targets
from stadapt.decision.rungs.selection import points_for_targets
from stadapt.decision.search.guided import GuidedSearch, Scouting
from stadapt.decision.search.strategies import SearchResult, guided_search
from stadapt.ladder.sweep import SCOUT_COST

TARGETS = 7
SCOUTED_GOALS = [
    Targets(tuple(round(share * target) for target in (500e3, 2e6, 8e6)), margin=2.5)
    for share in (0.6, 1, 1.6)
]


def goal_for(points: list[Point]) -> Targets:
    best = max(point.quality for point in points)
    ends = (
        min(p.bitrate for p in points if p.quality >= level)
        for level in (min(40, best - 10), min(95, best - 1))
    )
    return Targets(tuple(sorted({round(target) for target in np.geomspace(*ends, TARGETS)})))


def at_targets(chosen, targets: Targets, everything: list[Point]) -> list[Point | None]:
    """What the chosen sizes really give at the targets, by the full grid's curves."""
    return [
        point and Rung.at(point, target, everything).promised
        for point, target in zip(chosen, targets.bitrates, strict=True)
    ]


def looking_up(grid: Grid):
    async def measure(batch):
        return [grid[each] for each in batch]

    return measure


def searched(grid: Grid, targets: Targets, scouting=None) -> SearchResult:
    search = GuidedSearch(list(grid), looking_up(grid), scouting, ceiling=100)
    asyncio.run(guided_search(search, targets))
    return SearchResult.of(search, targets, Placement())


def losses(search_result, grid: Grid) -> tuple[float, float]:
    """The mean quality lost at a target against the full grid, and the BD-rate."""
    everything, targets = list(grid.values()), search_result.targets
    ideal = at_targets(points_for_targets(everything, targets), targets, everything)
    ours = at_targets(points_for_targets(search_result.curves, targets), targets, everything)
    # A target left without a rung loses all of its score.
    lost = [a.quality - (b.quality if b else 0) for a, b in zip(ideal, ours, strict=True) if a]
    return np.mean(lost), bd_rate(*(list(filter(None, each)) for each in (ideal, ours))) or 0.0


def replay(grid: Grid, seconds: dict[Candidate, float]) -> dict[str, float]:
    targets = goal_for(list(grid.values()))
    search_result = searched(grid, targets)
    shortfall, extra_bitrate = losses(search_result, grid)
    return {
        "encodes": len(search_result.points),
        "time_share": sum(seconds[p.candidate] for p in search_result.points)
        / sum(seconds.values()),
        "vmaf_shortfall": shortfall,
        "bd_rate": extra_bitrate,
    }


def at_every_qp(grid: Grid) -> Grid:
    """The table has every sixth QP, so splines give the rest."""
    filled = {}
    for shape in {each.shape for each in grid}:
        points = [point for point in grid.values() if point.shape == shape]
        values = [(np.log(point.bitrate), point.quality) for point in points]
        spline = CubicSpline([point.qp for point in points], values, bc_type="natural")
        for qp in range(points[0].qp, points[-1].qp + 1):
            candidate, (log_bitrate, quality) = Candidate(shape, qp), spline(qp)
            filled[candidate] = Point.of(candidate, round(np.exp(log_bitrate)), float(quality))
    return filled


def replay_scouted(grid: Grid, scouts: Grid, targets: Targets) -> dict[str, float]:
    scouting = Scouting(looking_up(scouts), SCOUT_COST)
    search_result = searched(grid, targets, scouting)
    probes, scouted, rungs = (
        sum(point.candidate.cost for point in set(points) if point)
        for points in (
            search_result.points,
            search_result.scouts,
            points_for_targets(search_result.curves, targets),
        )
    )
    shortfall, extra_bitrate = losses(search_result, grid)
    return {
        "encodes": len(search_result.points),
        "scouts": len(search_result.scouts),
        "cost_over_rungs": (probes + SCOUT_COST * scouted) / rungs,
        "vstr_shortfall": shortfall,
        "bd_rate": extra_bitrate,
    }


def replay_presets() -> list[dict[str, float]]:
    clips = [tuple(map(at_every_qp, clip)) for clip in read_presets()]
    return [replay_scouted(*clip, targets) for clip in clips for targets in SCOUTED_GOALS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, nargs="?")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    try:
        with threadpool_limits(1):
            if arguments.table:
                results = [replay(*clip) for clip in read_full_grids(arguments.table)]
            else:
                results = replay_presets()
    except InputError as error:
        parser.error(str(error))
    means = {key: round(float(np.mean([each[key] for each in results])), 4) for key in results[0]}
    means["clips"] = len(results)
    print(json.dumps(means) if arguments.json else "\n".join(f"{k}: {v}" for k, v in means.items()))


if __name__ == "__main__":
    main()
