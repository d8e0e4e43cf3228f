"""Replay a player over throughput traces that were kept out of the placement.

Each set's traces take turns: one helps to place the rungs, and the next is played. The titles are
every eighth clip of the public rate-quality grid, scored by VMAF. The audience is what the player
would report to an analytics tool, or with --raw the traces' own samples.
"""

import argparse
import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from benchmarks.shared.common import data_folder, print_table
from benchmarks.shared.grids import read_full_grids
from stadapt.basics.units import TrafficLimit
from stadapt.config.fixed_ladders import load_fixed_ladder
from stadapt.config.settings import Settings, validate
from stadapt.decision.rungs.audience import Audience
from stadapt.decision.rungs.audience_placement import AudiencePlacement
from stadapt.decision.rungs.curves import best_qualities
from stadapt.decision.rungs.placement import Placement, place_targets
from stadapt.files.table import read_table
from stadapt.ladder.steps import placement_rules
from stadapt.metrics.registry import get_metric

SETS = ("norway-3g", "oboe", "fcc-sd", "fcc-hd", "belgium-4g")
RUNGS, MOST_PLAYED = 5, 100
LIMITS = (None, *(TrafficLimit(share, is_share=True) for share in (1, 0.88, 0.6)))
GRID_SECONDS = 64 / 60  # assumed, as the table gives sizes and not bitrates
# As hls.js: two moving averages, of which the lower counts, and a share to move up and to stay.
SEGMENT, MOST_BUFFER, HALF_LIVES, UP, STAY = 6, 30, np.array([3, 9]), 0.7, 0.95


class Trace(NamedTuple):
    seconds: np.ndarray
    bandwidths: np.ndarray


def read_traces(name: str) -> list[Trace]:
    table, rows = read_table(data_folder() / "traces" / f"{name}.csv.gz"), defaultdict(list)
    for trace, *row in zip(
        table.texts("trace"), *map(table.numbers, ("seconds", "kbps")), strict=True
    ):
        rows[trace].append(row)
    return [Trace(*(np.array(each) * (1, 1000)).T) for each in rows.values()]


class Session(NamedTuple):
    rungs: list[int]  # of each segment
    estimates: list[float]  # of the bandwidth, after each
    stalled: float  # in seconds


def sampled_audience(traces: list[Trace]) -> Audience:
    seconds, bandwidths = map(np.concatenate, zip(*traces, strict=True))
    return Audience(bandwidths, seconds, np.zeros(len(seconds), int))


def reported_audience(traces: list[Trace]) -> Audience:
    """The player's estimates, while it plays Apple's fixed ladder."""
    bitrates = [rung.bitrate for rung in load_fixed_ladder("apple-hevc").rungs]
    estimates = np.concatenate([play(trace, bitrates).estimates for trace in traces])
    return Audience(estimates, np.ones(len(estimates)), np.zeros(len(estimates), int))


def play(trace: Trace, bitrates: list[int]) -> Session:
    """A title as long as the trace."""
    times = np.append(0, np.tile(trace.seconds, 4).cumsum())  # a late player sees it again
    bits = np.append(0, np.tile(trace.seconds * trace.bandwidths + 1e-6, 4).cumsum())
    clock = buffer = stalled = 0.0
    averages, filled, rungs, estimates = np.zeros(2), np.zeros(2), [0], []
    for number in range(int(trace.seconds.sum() / SEGMENT)):
        size = SEGMENT * bitrates[rungs[-1]]
        took = max(np.interp(np.interp(clock, times, bits) + size, bits, times) - clock, 1e-3)
        stalled += max(0, took - buffer) if number else 0
        buffer = max(0, buffer - took) + SEGMENT
        clock += took + max(0, buffer - MOST_BUFFER)
        buffer = min(buffer, MOST_BUFFER)
        kept = 0.5 ** (took / HALF_LIVES)
        averages, filled = kept * averages + (1 - kept) * size / took, kept * filled + 1 - kept
        estimates.append(estimate := (averages / filled).min())
        fitting = (
            rung
            for rung, bitrate in enumerate(bitrates)
            if bitrate <= estimate * (UP if rung > rungs[-1] else STAY)
            and SEGMENT * bitrate / estimate <= buffer
        )
        rungs.append(max(fitting, default=0))
    return Session(rungs[:-1], estimates, stalled)


def search_result(traces: list[Trace], points, bitrates: list[int]) -> tuple[float, float, float]:
    """The mean quality, the mean bitrate, and the seconds stalled for each second played."""
    rungs, _, stalls = zip(*(play(trace, bitrates) for trace in traces), strict=True)
    played, rates = np.concatenate(rungs), np.array(bitrates, float)
    stalling = sum(stalls) / (SEGMENT * len(played))
    return best_qualities(points, rates)[played].mean(), rates[played].mean(), stalling


def stopping(rules: Placement, points) -> Placement:
    """The rules, with the top rung where the title's best curve is good enough."""
    bitrates = np.geomspace(*np.percentile([p.bitrate for p in points], (0, 100)), 4000)
    reaching = bitrates[best_qualities(points, bitrates) >= get_metric("vmaf").good_enough]
    return replace(rules, top_bitrate=min(reaching, default=None))


def rows_for(name: str, traces: list[Trace], titles, audience_of) -> list[list[object]]:
    audience, held_out = audience_of(traces[::2]), traces[1::2][:MOST_PLAYED]
    equal, for_audience = (
        placement_rules(validate(Settings, {"rungs": RUNGS, "audience": each}), None)
        for each in (None, name)
    )

    def means(place) -> np.ndarray:
        return np.mean(
            [search_result(held_out, points, place(points)[0]) for points in titles], axis=0
        )

    base = means(lambda points: place_targets(points, stopping(equal, points)))
    rows = [
        [name, "equal steps", f"{base[0]:.1f}", f"{base[1] / 1e6:.2f} Mbit/s", f"{base[2]:.3%}"]
    ]
    for limit in LIMITS:
        ours = means(
            lambda points, limit=limit: AudiencePlacement(
                audience, np.atleast_2d, stopping(for_audience, points), 0, limit
            )(points)
        )
        changes = f"{ours[0] - base[0]:+.1f}", f"{ours[1] / base[1] - 1:+.1%}"
        rows.append(["", f"audience, {limit or 'no limit'}", *changes, f"{ours[2]:.3%}"])
    return rows


def steps_row(name: str, traces: list[Trace], titles) -> list[object]:
    """What the default steps cost the viewers, beside those of a ladder with more rungs."""
    played = traces[1::2][:MOST_PLAYED]

    def means(rules: Placement) -> np.ndarray:
        ladders = [place_targets(points, stopping(rules, points))[0] for points in titles]
        results = [search_result(played, *each) for each in zip(titles, ladders, strict=True)]
        steps = [(each[-1] / each[0]) ** (1 / (len(each) - 1)) for each in ladders]
        return np.mean(np.column_stack([results, steps, list(map(len, ladders))]), axis=0)

    fine, ours = means(Placement(max_step=1.82)), means(Placement())
    pairs = (f"{fine[column]:.2f} to {ours[column]:.2f}" for column in (3, 4))
    return [name, *pairs, f"{ours[0] - fine[0]:+.2f}", f"{ours[1] / fine[1] - 1:+.1%}"]


def log_normal(traces: list[Trace]) -> tuple[float, float]:
    """The median, and the spread of the logarithm that gives the same quartiles."""
    low, median, high = map(reported_audience(traces).bandwidth_at, (0.25, 0.5, 0.75))
    return median, float(math.log(high / low) / (2 * ndtri(0.75)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--raw", action="store_true")
    parser.add_argument("--steps", action="store_true", help="compare two sizes of equal steps")
    asked = parser.parse_args()
    audience_of = sampled_audience if asked.raw else reported_audience
    grids = read_full_grids(data_folder() / "rate-quality-grid" / "x265-medium.csv")
    titles = [
        [p.of(p.candidate, round(p.bitrate / GRID_SECONDS), p.quality) for p in grid.values()]
        for grid, _ in grids[::8]
    ]
    traces = {name: read_traces(name) for name in SETS}
    if asked.steps:
        rows = [steps_row(name, traces[name], titles) for name in SETS]
        print_table(["Traces", "Step", "Rungs", "VMAF", "Traffic"], rows)
        return
    rows = [row for name in SETS for row in rows_for(name, traces[name], titles, audience_of)]
    print_table(["Traces", "Rungs", "VMAF", "Traffic", "Stalled"], rows)
    print_table(["Traces", "Median", "Spread"], [[n, *log_normal(t)] for n, t in traces.items()])


if __name__ == "__main__":
    main()
