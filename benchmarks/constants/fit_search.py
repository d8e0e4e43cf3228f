"""Fit the search's priors by maximum likelihood, and print them for decision/search/priors.py.

The curves are fitted to calibration/presets.csv, by vstr, and to as many clips of a full grid, by
VMAF. The gap between a scout and the real preset is fitted to the first alone.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.shared.grids import Grid, read_full_grids, read_presets
from stadapt.decision.search.priors import UNINFORMATIVE_SD, Axes, Prior
from stadapt.decision.search.surrogate import quality_residuals, score_range

POINTS_A_CLIP = 40  # of the full grid, so that both tables count alike
# The level's spread, the other terms', smooth, reach, slant, curve and point.
START = np.log([0.1, *[0.03] * 7, 0.1, 2, 3, 5, 0.3, 0.01, 0.01])
# A departure that fifteen clips do not show may yet be there in the next.
LEAST = np.log([0.01, *[0.01] * 3, *[0.003] * 4, 0.01, 1, 1, 1, 0.01, 0.005, 0.005])


def quantities(grid: Grid):
    """The log bitrates and the merits."""
    log_bitrates = np.log([point.bitrate for point in grid.values()])
    qualities = np.array([point.quality for point in grid.values()])
    return np.array(
        [log_bitrates, quality_residuals(log_bitrates, qualities, *score_range(qualities, 100))]
    )


def fit(clips: list[tuple[Axes, np.ndarray]], *, free_level: bool) -> Prior:
    def fitted(logs):
        """The prior with the best trend for these departures, and its negative log likelihood."""
        level, *rest = np.exp(logs).tolist()
        spread = (UNINFORMATIVE_SD if free_level else level, *rest[:7])
        prior = Prior((), spread, rest[7], tuple(rest[8:11]), *rest[11:])
        products, log_determinants = 0, 0
        for axes, values in clips:
            factor, both = cho_factor(prior.kernel(axes)), np.vstack([axes.terms, values])
            products += both @ cho_solve(factor, both.T)
            log_determinants += np.log(np.diag(factor[0])).sum()
        trend = np.linalg.solve(products[:-1, :-1], products[:-1, -1])
        misfit = products[-1, -1] - trend @ products[:-1, -1]
        return prior._replace(trend=tuple(trend.tolist())), misfit / 2 + log_determinants

    bounds = [(least, np.log(30)) for least in LEAST]
    found = minimize(lambda logs: fitted(logs)[1], START, bounds=bounds, options={"eps": 1e-4})
    return fitted(found.x)[0]


def fit_gaps(presets) -> list[Prior]:
    gaps = [
        (Axes.of(list(real)), quantities(scouts) - quantities(real)) for real, scouts in presets
    ]
    return [fit([(axes, gap[row]) for axes, gap in gaps], free_level=False) for row in (0, 1)]


def fit_curves(presets, full_grids) -> list[Prior]:
    grids, rng = [real for real, _ in presets], np.random.default_rng(0)
    for grid, _ in full_grids[:: max(1, len(full_grids) // len(presets))]:
        points = list(grid.values())
        grids.append(
            {points[i].candidate: points[i] for i in rng.permutation(len(grid))[:POINTS_A_CLIP]}
        )
    clips = [(Axes.of(list(grid)), quantities(grid)) for grid in grids]
    return [fit([(axes, values[row]) for axes, values in clips], free_level=True) for row in (0, 1)]


def as_source(name: str, prior: Prior) -> str:
    def rounded(value):
        return tuple(map(rounded, value)) if isinstance(value, tuple) else round(value, 3) + 0.0

    fields = "".join(f"    {key}={rounded(value)},\n" for key, value in prior._asdict().items())
    return f"{name} = Prior(\n{fields})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the full grid, as search_replay.py takes it")
    presets, full_grids = read_presets(), read_full_grids(parser.parse_args().table)
    with threadpool_limits(1):
        priors = [*fit_curves(presets, full_grids), *fit_gaps(presets)]
    print(
        *map(
            as_source,
            ("LOG_BITRATE", "QUALITY_RESIDUAL", "SCOUT_LOG_BITRATE", "SCOUT_QUALITY_RESIDUAL"),
            priors,
        ),
        sep="\n",
    )


if __name__ == "__main__":
    main()
