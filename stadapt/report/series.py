"""What both pictures of a ladder draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from stadapt.decision.points import Point
from stadapt.decision.rungs.hull import three_hulls
from stadapt.ladder.record import Ladder
from stadapt.report.web.html import COLOURS

_WIDEST_STEP = 4


@dataclass(frozen=True)
class Line:
    """One curve of a plot, with its style. A further piece of a curve has no label."""

    label: str
    points: Sequence[Point]
    colour: str
    width: float
    dashed: bool = False
    marked: bool = False


def lines_of(ladder: Ladder) -> list[Line]:
    """The hulls, then each size and rate's curve: a colour a size, and dashes for a lower rate."""
    promised = [rung.promised for rung in ladder.rungs]
    tried = [*ladder.candidates, *ladder.scouted]
    hulls, top = three_hulls([*tried, *promised]), max(point.fps for point in tried)
    lines = [
        Line("Space-time hull", hulls.space_time, "#c8c8c8", 7),
        Line("Spatial hull", hulls.spatial, "#555555", 1.2),
        Line("Native hull", hulls.native, "#555555", 1.2, dashed=True),
    ]
    shapes = sorted({point.shape for point in tried}, key=lambda s: (-s.size.pixels, -s.fps))
    sizes = list(dict.fromkeys(shape.size for shape in shapes))
    for shape in shapes:
        points = sorted((p for p in tried if p.shape == shape), key=lambda p: -p.qp)
        colour = COLOURS[sizes.index(shape.size) % len(COLOURS)]
        for number, run in enumerate(_runs(points)):
            label = "" if number else str(shape)
            lines.append(Line(label, run, colour, 1.6, dashed=shape.fps < top, marked=True))
    if ladder.comparison:
        lines.append(
            Line(
                f"Fixed: {ladder.comparison.name}",
                ladder.comparison.rungs,
                "#882255",
                2.4,
                marked=True,
            )
        )
    return lines


def _runs(points: Sequence[Point]) -> list[list[Point]]:
    """Points that lie far apart stay unjoined, as a straight line would stray from their curve."""
    runs = [[points[0]]]
    for before, point in pairwise(points):
        if point.bitrate > _WIDEST_STEP * before.bitrate:
            runs.append([])
        runs[-1].append(point)
    return runs
