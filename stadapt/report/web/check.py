"""Render what a check found as one self-contained web page."""

import numpy as np

from stadapt.basics.units import format_time
from stadapt.check.result import StreamCheck
from stadapt.files.html import distinct_colours, render
from stadapt.report import check as wording
from stadapt.report.web.chart import Chart, Curve, Mark
from stadapt.report.wording import short_bitrate

_MAX_POINTS = 600  # of a curve. Each has the worst of the seconds that it stands for
_TIME_STEPS, _MAX_TIME_TICKS = (
    (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600),
    5,
)


def render_check(check: StreamCheck) -> str:
    """Return the HTML of a check's report."""
    curves, marks, end = [], [], check.start + check.seconds
    for each, colour in zip(check.renditions, distinct_colours(len(check.renditions)), strict=True):
        label = f"{wording.rendition_label(each)}, {short_bitrate(each.bitrate)}"
        seconds = np.unique(
            np.linspace(0, len(each.vmaf_by_second), _MAX_POINTS, False).astype(int)
        )
        times = np.minimum(check.start + seconds + 0.5, end)
        points = list(zip(times, np.minimum.reduceat(each.vmaf_by_second, seconds), strict=True))
        curves.append(Curve(label, points, colour, dashed=each.codec != check.renditions[0].codec))
        worst, start = each.vmaf.worst_second, each.vmaf.worst_second_start
        details = f"{label}: vmaf {worst:.1f} in the second at {format_time(start)}"
        marks.append(Mark(min(start + 0.5, end), worst, details, "dot", colour))
    step = next((e for e in _TIME_STEPS if check.seconds / e <= _MAX_TIME_TICKS), check.seconds / 2)
    ticks = np.arange(np.ceil(check.start / step) * step, end + 1e-6, step)
    labelled = [(each, format_time(each).removesuffix(".0")) for each in ticks]
    return render(
        "report/web/check.html",
        {},
        title=f"Check of {check.stream.name}",
        check=check,
        wording=wording,
        over_time=Chart("vmaf over time", curves, marks, (check.start, end), labelled),
    )
