"""Replay the product's guided search on a table of a full grid.

Its columns are clip, size, qp, megabytes, encode_seconds and vmaf (and fps, if that varies).
"""

import argparse
import json
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from stadapt import InputError, Point
from stadapt.basics.units import parse_size
from stadapt.decision.bdrate import bd_rate
from stadapt.decision.points import Candidate, Shape
from stadapt.decision.rungs import Goal, Rung, served
from stadapt.decision.search import guided_search
from stadapt.files.table import read_table
from stadapt.study.columns import rates_of

TARGETS = 7
Grid = dict[Candidate, tuple[Point, float]]  # with each encode's seconds


def read_grids(path: Path) -> dict[str, Grid]:
    table, grids = read_table(path), defaultdict(dict)
    rows = zip(
        table.texts(table.need("clip")),
        table.parsed(table.need("size"), parse_size),
        rates_of(table) or [Fraction(60)] * len(table.rows),
        *(
            table.numbers(table.need(name))
            for name in ("qp", "megabytes", "encode_seconds", "vmaf")
        ),
        strict=True,
    )
    for clip, size, fps, qp, megabytes, seconds, vmaf in rows:
        candidate = Candidate(Shape(size, fps), int(qp))
        grids[clip][candidate] = (
            Point.of(candidate, max(1, round(8e6 * megabytes)), float(vmaf)),
            seconds,
        )
    return grids


def goal_for(points: list[Point]) -> Goal:
    best = max(point.quality for point in points)
    ends = (
        min(p.bitrate for p in points if p.quality >= level)
        for level in (min(40, best - 10), min(95, best - 1))
    )
    return Goal(tuple(sorted({round(target) for target in np.geomspace(*ends, TARGETS)})))


def at_targets(chosen, goal: Goal, everything: list[Point]) -> list[Point | None]:
    """What the chosen sizes really give at the targets, by the full grid's curves."""
    return [
        point and Rung.at(point, target, everything).promised
        for point, target in zip(chosen, goal.targets, strict=True)
    ]


def replay(grid: Grid) -> dict[str, float]:
    everything = [point for point, _ in grid.values()]
    goal = goal_for(everything)
    outcome = guided_search(
        list(grid), lambda batch, later: [grid[c][0] for c in batch], goal, ceiling=100
    )
    found = outcome.points
    ideal = at_targets(served(everything, goal, everything), goal, everything)
    ours = at_targets(served(found, goal, outcome.curves), goal, everything)
    return {
        "encodes": len(found),
        "time_share": sum(grid[p.candidate][1] for p in found) / sum(s for _, s in grid.values()),
        # A target left without a rung loses all of its score.
        "vmaf_shortfall": np.mean(
            [a.quality - (b.quality if b else 0) for a, b in zip(ideal, ours, strict=True)]
        ),
        "bd_rate": bd_rate(ideal, [point for point in ours if point]) or 0.0,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    try:
        grids = list(read_grids(arguments.table).values())
    except InputError as error:
        parser.error(str(error))
    with threadpool_limits(1):
        results = list(map(replay, grids))
    means = {key: round(float(np.mean([each[key] for each in results])), 4) for key in results[0]}
    means["clips"] = len(results)
    print(json.dumps(means) if arguments.json else "\n".join(f"{k}: {v}" for k, v in means.items()))


if __name__ == "__main__":
    main()
