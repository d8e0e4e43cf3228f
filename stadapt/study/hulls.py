"""Compute the convex hulls, crossovers, rungs and BD-rates of measured rate-quality points."""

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
from stadapt.decision.rungs.rung import Rung, Targets
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.ladder.record import CrossoverRecord
from stadapt.study.point_tables import Observation, ci95_half_width

_SAVING_KINDS = ("spatial", "temporal", "total")


@dataclass(frozen=True)
class HullStudy:
    """The hulls, BD-rate savings and rungs of one content, or of the average over contents."""

    name: str
    observations: dict[Point, Observation]
    hulls: Hulls
    savings: Savings
    rungs: list[Rung]
    notes: list[str]

    def document(self) -> dict[str, Any]:
        """Return the hulls, crossovers, rungs and BD-rates as a dict that can be saved as JSON."""

        def to_row(point: Point) -> dict[str, Any]:
            observation = self.observations[Point.of(point.candidate, point.bitrate, point.quality)]
            row = {key: value for key, value in asdict(point).items() if value is not None}
            row |= {
                "fps": serialise_fps(point.fps),
                "ci95": observation.interval,
                "contents": observation.count,
            }
            return row | {"qp": None if point.qp == NO_QP else point.qp}

        return {
            "candidates": list(map(to_row, self.observations)),
            "hull": list(map(to_row, self.hulls.space_time)),
            "spatial_hull": list(map(to_row, self.hulls.spatial)),
            "native_hull": list(map(to_row, self.hulls.native)),
            "crossovers": [
                CrossoverRecord.of(c).model_dump() for c in crossovers(self.hulls.space_time)
            ],
            "rungs": list(map(to_row, self.rungs)),
            "bd_rate": {kind: getattr(self.savings, kind) for kind in _SAVING_KINDS},
            "notes": self.notes,
        }


def study_hulls(
    name: str, observations: Sequence[Observation], targets: Sequence[int] | None
) -> HullStudy:
    """Compute the points' hulls, and their rungs for `targets` (bit/s) or for automatic targets."""
    points = [each.point for each in observations]
    try:
        rungs, notes = choose_rungs(
            points,
            Targets(tuple(targets or place_targets(points, Placement())[0])),
            extendable=False,
        )
    except InputError as error:  # if one content has no rungs, the others are still worth showing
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
    """Return each BD-rate's mean over the contents that have it, with a 95% confidence interval."""
    summary: dict[str, dict[str, float | None]] = {}
    for kind in _SAVING_KINDS:
        values = [value for each in studies if (value := getattr(each.savings, kind)) is not None]
        summary[kind] = {
            "mean": float(np.mean(values)) if values else None,
            "ci95": ci95_half_width(values),
            "contents": len(values),
        }
    return summary
