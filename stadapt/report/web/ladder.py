"""Render the report of a title's ladders as one self-contained web page."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stadapt.basics.units import format_bitrate, format_score
from stadapt.decision.points import NO_QP, Point
from stadapt.files.html import distinct_colours, render
from stadapt.files.images import data_url
from stadapt.ladder.record import Ladder, codec_of
from stadapt.metrics.scales import explain_scale
from stadapt.report import wording
from stadapt.report.audience import audience_report
from stadapt.report.series import OTHER_COLOUR, lines_of
from stadapt.report.web.chart import MAX_TICKS, Chart, Curve, Mark
from stadapt.report.web.crops import Crops


class Shown(NamedTuple):
    """A ladder, with its crops if they could be made."""

    ladder: Ladder
    crops: Crops | None = None


def render_page(shown: Sequence[Shown], why_no_crops: str = "") -> str:
    """Return the HTML of the report. `why_no_crops` is shown for a ladder that has none."""
    ladders = [each.ladder for each in shown]
    sections = [
        {
            "ladder": ladder,
            "codec": codec_of(ladder).name,
            "crops": crops,
            "search": _search_chart(ladder),
            "scale": f"{ladder.metric.name}: {explain_scale(ladder.metric.name)}",
            "audience": audience_report(ladder),
        }
        for ladder, crops in shown
    ]
    metric, overview = _overview(ladders)
    return render(
        "report/web/ladder.html",
        {"bitrate": format_bitrate, "data_url": data_url},
        title=ladders[0].title,
        wording=wording,
        overview=overview,
        scale=f"{metric}: {explain_scale(metric)}",
        sections=sections,
        notes=list(dict.fromkeys(note for each in ladders for note in each.notes)),
        why_no_crops=why_no_crops,
    )


def _overview(ladders: Sequence[Ladder]) -> tuple[str, Chart]:
    """Return every codec's rungs, and any that they were compared with, on the goal's scale."""
    metric, curves, marks = wording.leading_metric(ladders[0]), [], []
    alike = [each for each in ladders if wording.leading_metric(each) == metric]
    for ladder, colour in zip(alike, distinct_colours(len(alike)), strict=True):
        name, (ours, theirs) = codec_of(ladder).name, wording.leading_points(ladder)
        curves.append(Curve(name, _places(ours), colour, 2.4))
        for number, each in enumerate(ours, 1):
            details = f"{name} rung {number}: {_details(each, metric, with_qp=False)}"
            marks.append(Mark(each.bitrate, each.quality, details, "dot", colour, number))
        other = ladder.comparison and Curve(
            wording.comparison_label(ladder.comparison),
            _places(theirs),
            OTHER_COLOUR,
            dashed=ladder is not alike[0],
        )
        if other and theirs and other.points not in [each.points for each in curves]:
            curves.append(other)
            marks += [
                Mark(
                    e.bitrate,
                    e.quality,
                    f"{other.label}: {_details(e, metric)}",
                    "hollow",
                    OTHER_COLOUR,
                )
                for e in theirs
            ]
    return metric, _by_bitrate(metric, curves, marks)


def _search_chart(ladder: Ladder) -> Chart:
    metric, lines, marks = ladder.metric.name, lines_of(ladder), []
    for number, rung in enumerate(ladder.rungs, 1):
        score, bitrate = format_score(rung.promised.quality), rung.promised.bitrate
        details = f"Rung {number}: {_details(rung, metric)}; {score} at {format_bitrate(bitrate)}"
        marks.append(
            Mark(rung.promised.bitrate, rung.promised.quality, details, "rung", number=number)
        )
    scouted = set(ladder.scouted)
    for line in (each for each in lines if each.marked):
        for point in line.points:
            kind = "scout" if point in scouted else "hollow" if line.dashed else "dot"
            details = _details(point, metric)
            if ladder.scouts and point in scouted:
                details += f", estimated from a scout at {ladder.scouts.speed}"
            marks.append(Mark(point.bitrate, point.quality, details, kind, line.colour))
    curves = [Curve(e.label, _places(e.points), e.colour, e.width, e.dashed) for e in lines]
    return _by_bitrate(metric, curves, marks)


def _by_bitrate(metric: str, curves: Sequence[Curve], marks: Sequence[Mark]) -> Chart:
    bitrates = [*(x for each in curves for x, _ in each.points), *(each.x for each in marks)]
    span = min(bitrates) / 1.3, max(bitrates) * 1.15
    ticks = wording.bitrate_ticks(*span, MAX_TICKS)
    return Chart(f"{metric} by bitrate", curves, marks, span, ticks, is_logarithmic=True)


def _places(points: Iterable[Point]) -> list[tuple[float, float]]:
    return [(each.bitrate, each.quality) for each in points]


def _details(point: Point, metric: str, *, with_qp: bool = True) -> str:
    qp = f", QP {point.qp}" if with_qp and point.qp != NO_QP else ""
    score = format_score(point.quality)
    return f"{point.shape}{qp}: {format_bitrate(point.bitrate)}, {metric} {score}"
