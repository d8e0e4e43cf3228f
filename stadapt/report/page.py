"""A ladder as one web page that needs nothing else."""

import base64
import io
import math
from importlib.resources import files

import jinja2
from PIL import Image as Pillow

from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point
from stadapt.ladder.record import Ladder
from stadapt.report import wording
from stadapt.report.console import printable
from stadapt.report.crops import Crops, Image
from stadapt.report.series import lines_of

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 880, 16, 420


def _data_url(image: Image) -> str:
    data = io.BytesIO()
    Pillow.fromarray(image).save(data, "PNG")
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"


def render_page(ladder: Ladder, crops: Crops | None, why_no_crops: str = "") -> str:
    """The HTML of a ladder's report. Without `crops`, `why_no_crops` stands in their place."""
    lines = lines_of(ladder)
    points = [
        *(rung.promised for rung in ladder.rungs),
        *(point for line in lines for point in line.points),
    ]
    least, most = min(p.bitrate for p in points) / 1.15, max(p.bitrate for p in points) * 1.15
    low, high = min(p.quality for p in points), max(p.quality for p in points)
    margin = 0.06 * (high - low) or 1

    def x(bitrate: float) -> float:
        return round(
            _LEFT + (_RIGHT - _LEFT) * math.log(bitrate / least) / math.log(most / least), 1
        )

    def y(quality: float) -> float:
        return round(
            _BOTTOM - (_BOTTOM - _TOP) * (quality - low + margin) / (high - low + 2 * margin), 1
        )

    def score(quality: float) -> str:
        return wording.format_quality(quality, points)

    def details(point: Point) -> str:
        return (
            f"{point.shape}, QP {point.qp}: "
            f"{format_bitrate(point.bitrate)}, {ladder.metric.name} {score(point.quality)}"
        )

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "bitrate": format_bitrate,
        "score": score,
        "details": details,
        "x": x,
        "y": y,
        "data_url": _data_url,
    }
    return environment.from_string(
        files("stadapt.report").joinpath("page.html").read_text("utf-8")
    ).render(
        ladder=ladder,
        wording=wording,
        lines=lines,
        frame={"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM},
        bitrate_ticks=wording.bitrate_ticks(least, most, 10),
        quality_ticks=sorted({low + (high - low) * k / 5 for k in range(6)}),
        crops=crops,
        why_no_crops=why_no_crops,
    )
