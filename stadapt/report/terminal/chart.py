"""Draw the hull and the rungs as a text chart."""

import math
import re
import string
from collections.abc import Sequence

import plotext

from stadapt.decision.points import Point
from stadapt.decision.rungs.hull import three_hulls
from stadapt.report.wording import bitrate_ticks, format_quality

RUNG_MARKS = (
    "123456789" + string.ascii_uppercase.replace("O", "") + string.ascii_lowercase.replace("o", "")
)
LEGEND = "line: hull   o: native size and rate   1, 2, ...: rungs"
SCOUTED_LEGEND = "line: hull   o: native size and rate   ~: scouted estimate   1, 2, ...: rungs"
_ROWS = 16


def draw_hull(
    points: Sequence[Point],
    rungs: Sequence[Point],
    scouted: Sequence[Point],
    width: int,
    *,
    ascii_only: bool,
) -> str:
    """Draw quality over a log bitrate axis, as lines of text `width` characters wide."""
    hulls = three_hulls(points)
    largest = max(point.shape.pixel_rate for point in (*points, *scouted))
    native = [point for point in hulls.native if point.shape.pixel_rate == largest]
    shown = [*hulls.space_time, *native, *scouted, *rungs]
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.plot_size(width, _ROWS)

    def signal(series: Sequence[Point], marker: str | list[str]) -> "plotext.signal":
        return figure.signal(
            [math.log10(p.bitrate) for p in series], [p.quality for p in series], marker=marker
        )

    figure.draw(signal(hulls.space_time, "." if ascii_only else "braille").lines())
    for series, marker in ((scouted, "~"), (native, "o"), (rungs, list(RUNG_MARKS[: len(rungs)]))):
        if series:
            figure.draw(signal(series, marker))
    ticks = bitrate_ticks(min(p.bitrate for p in shown), max(p.bitrate for p in shown), width // 9)
    figure.ruler("x").ticks(
        [math.log10(bitrate) for bitrate, _ in ticks], [label for _, label in ticks]
    )
    low, high = min(p.quality for p in shown), max(p.quality for p in shown)
    levels = sorted({low + (high - low) * k / 3 for k in range(4)})
    figure.ruler("y").ticks(levels, [format_quality(level, shown) for level in levels])
    drawing = "\n".join(
        line.rstrip() for line in figure.build().string(colorless=True).splitlines()
    )
    if ascii_only:
        drawing = re.sub(
            r"[^\x00-\x7f]", "+", drawing.replace("\u2500", "-").replace("\u2502", "|")
        )
    return drawing.rstrip()
