"""Render a ladder's report as one self-contained web page."""

import math
from collections.abc import Callable
from typing import Any

from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point
from stadapt.files.html import data_url, render
from stadapt.ladder.record import Ladder
from stadapt.report import wording
from stadapt.report.audience import audience_report
from stadapt.report.series import lines_of
from stadapt.report.web.crops import Crops

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 880, 16, 420  # the edges of the plot area, in SVG units


def render_page(ladder: Ladder, crops: Crops | None, why_no_crops: str = "") -> str:
    """Return the HTML of a ladder's report. Without `crops`, `why_no_crops` is shown instead."""
    lines = lines_of(ladder)
    points = [
        *(rung.promised for rung in ladder.rungs),
        *(point for line in lines for point in line.points),
    ]
    min_bitrate = min(p.bitrate for p in points) / 1.15
    max_bitrate = max(p.bitrate for p in points) * 1.15
    min_quality, max_quality = min(p.quality for p in points), max(p.quality for p in points)
    margin = 0.06 * (max_quality - min_quality) or 1

    def x(bitrate: float) -> float:
        return round(
            _LEFT
            + (_RIGHT - _LEFT)
            * math.log(bitrate / min_bitrate)
            / math.log(max_bitrate / min_bitrate),
            1,
        )

    def y(quality: float) -> float:
        return round(
            _BOTTOM
            - (_BOTTOM - _TOP)
            * (quality - min_quality + margin)
            / (max_quality - min_quality + 2 * margin),
            1,
        )

    def score(quality: float) -> str:
        return wording.format_quality(quality, points)

    def details(point: Point) -> str:
        return (
            f"{point.shape}, QP {point.qp}: "
            f"{format_bitrate(point.bitrate)}, {ladder.metric.name} {score(point.quality)}"
        )

    filters: dict[str, Callable[..., Any]] = {
        "bitrate": format_bitrate,
        "score": score,
        "details": details,
        "x": x,
        "y": y,
        "data_url": data_url,
    }
    return render(
        "stadapt.report.web",
        "ladder.html",
        filters,
        ladder=ladder,
        wording=wording,
        audience=audience_report(ladder),
        lines=lines,
        scouted=ladder.scouted,
        frame={"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
        bitrate_ticks=wording.bitrate_ticks(min_bitrate, max_bitrate, 10),
        quality_ticks=wording.round_ticks(min_quality, max_quality),
        crops=crops,
        why_no_crops=why_no_crops,
    )
