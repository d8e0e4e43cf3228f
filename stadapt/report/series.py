"""The curves of a ladder's chart, which the image file and the web page share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from stadapt.decision.points import Point
from stadapt.decision.rungs.hull import three_hulls
from stadapt.files.html import distinct_colours
from stadapt.ladder.record import Ladder
from stadapt.report.wording import comparison_label

OTHER_COLOUR = "#882255"  # of what a ladder is compared with
_MAX_JOINED_BITRATE_RATIO = 4


@dataclass(frozen=True)
class Line:
    """One curve of a plot, with its style. Only the first piece of a split curve has a label."""

    label: str
    points: Sequence[Point]
    colour: str
    width: float
    dashed: bool = False
    marked: bool = False


def lines_of(ladder: Ladder) -> list[Line]:
    """Return the hulls and each shape's curve. Colour marks the size, and dashes a lower rate."""
    promised = [rung.promised for rung in ladder.rungs]
    tried = [*ladder.candidates, *ladder.scouted]
    hulls, max_fps = three_hulls([*tried, *promised]), max(point.fps for point in tried)
    lines = [
        Line("Space-time hull", hulls.space_time, "#c8c8c8", 7),
        Line("Spatial hull", hulls.spatial, "#555555", 1.2),
        Line("Native hull", hulls.native, "#555555", 1.2, dashed=True),
    ]
    shapes = sorted({point.shape for point in tried}, key=lambda s: (-s.size.pixels, -s.fps))
    sizes = list(dict.fromkeys(shape.size for shape in shapes))
    for shape in shapes:
        points = sorted((p for p in tried if p.shape == shape), key=lambda p: -p.qp)
        colour = distinct_colours(len(sizes))[sizes.index(shape.size)]
        for number, piece in enumerate(_split_at_gaps(points)):
            label = "" if number else str(shape)
            lines.append(Line(label, piece, colour, 1.6, dashed=shape.fps < max_fps, marked=True))
    if ladder.comparison:
        label, rungs = comparison_label(ladder.comparison), ladder.comparison.rungs
        lines.append(Line(label, rungs, OTHER_COLOUR, 2.4, marked=True))
    return lines


def _split_at_gaps(points: Sequence[Point]) -> list[list[Point]]:
    """Split a curve where points lie far apart, as a straight line there would stray from it."""
    pieces = [[points[0]]]
    for previous, point in pairwise(points):
        if point.bitrate > _MAX_JOINED_BITRATE_RATIO * previous.bitrate:
            pieces.append([])
        pieces[-1].append(point)
    return pieces
