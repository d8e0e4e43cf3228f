"""Hulls, crossovers, rungs and BD-rates of a set of observed points."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.fields import serialise_fps
from stadapt.decision.points import NO_QP, Point
from stadapt.decision.rungs.bdrate import Savings, savings
from stadapt.decision.rungs.hull import Hulls, crossovers, three_hulls
from stadapt.decision.rungs.placement import Placement, place_targets
from stadapt.decision.rungs.rung import LadderGoal, Rung
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.ladder.record import CrossoverRecord
from stadapt.study.point_tables import Observation, half_interval

_SAVINGS = ("spatial", "temporal", "total")


@dataclass(frozen=True)
class HullStudy:
    """The hulls, savings and rungs of one content, or of the average."""

    name: str
    observations: dict[Point, Observation]
    hulls: Hulls
    savings: Savings
    rungs: list[Rung]
    notes: list[str]

    def document(self) -> dict[str, Any]:
        """Everything in it, for JSON."""

        def plain(point: Point) -> dict[str, Any]:
            seen = self.observations[Point.of(point.candidate, point.bitrate, point.quality)]
            row = {key: value for key, value in asdict(point).items() if value is not None}
            row |= {
                "fps": serialise_fps(point.fps),
                "ci95": seen.interval,
                "contents": seen.count,
            }
            return row | {"qp": None if point.qp == NO_QP else point.qp}

        return {
            "candidates": list(map(plain, self.observations)),
            "hull": list(map(plain, self.hulls.space_time)),
            "spatial_hull": list(map(plain, self.hulls.spatial)),
            "native_hull": list(map(plain, self.hulls.native)),
            "crossovers": [
                CrossoverRecord.of(c).model_dump() for c in crossovers(self.hulls.space_time)
            ],
            "rungs": list(map(plain, self.rungs)),
            "bd_rate": {kind: getattr(self.savings, kind) for kind in _SAVINGS},
            "notes": self.notes,
        }


def study_hulls(
    name: str, observations: Sequence[Observation], targets: Sequence[int] | None
) -> HullStudy:
    """Work out the hulls of some points, and their rungs for `targets` or automatic ones."""
    points = [each.point for each in observations]
    try:
        rungs, notes = choose_rungs(
            points,
            LadderGoal(tuple(targets or place_targets(points, Placement())[0])),
            extendable=False,
        )
    except InputError as error:  # one content out of reach leaves the others worth showing
        rungs, notes = [], [str(error)]
    return HullStudy(
        name,
        dict(zip(points, observations, strict=True)),
        three_hulls(points),
        savings(three_hulls(points)),
        rungs,
        notes if targets else [],
    )


def mean_savings(studies: Sequence[HullStudy]) -> dict[str, dict[str, float | None]]:
    """Each BD-rate's mean over the contents that have one, with its 95% interval."""
    summary: dict[str, dict[str, float | None]] = {}
    for kind in _SAVINGS:
        values = [value for each in studies if (value := getattr(each.savings, kind)) is not None]
        summary[kind] = {
            "mean": float(np.mean(values)) if values else None,
            "ci95": half_interval(values),
            "contents": len(values),
        }
    return summary
