"""The hulls of a table of points, for the terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console

from stadapt.basics.printable import printable
from stadapt.basics.units import format_bitrate, format_fps
from stadapt.decision.points import NO_QP
from stadapt.decision.rungs.hull import crossovers
from stadapt.report.terminal.console import heading, plain_table, print_bullets
from stadapt.report.terminal.ladder import print_chart, print_hull_facts, print_title, rung_table
from stadapt.report.wording import format_quality
from stadapt.study.hulls import HullStudy


def print_hull_study(console: Console, study: HullStudy, quality: str) -> None:
    """Print one content's chart, hulls, rungs and savings. `quality` names the score."""
    points = list(study.observations)
    print_title(console, study.name)
    print_chart(console, points, study.rungs, quality)
    for title, hull in (
        ("Space-time hull", study.hulls.space_time),
        ("Spatial hull", study.hulls.spatial),
    ):
        if title == "Spatial hull" and hull == study.hulls.space_time:
            continue
        table = plain_table("Bitrate", "Size", "fps", quality, "95%")
        for point in hull:
            interval = study.observations[point].interval
            table.add_row(
                format_bitrate(point.bitrate),
                str(point.shape.size),
                format_fps(point.fps),
                format_quality(point.quality, points),
                "" if interval is None else f"+/-{format_quality(interval, points)}",
            )
        heading(console, title)
        console.print(table)
    if study.rungs:
        heading(console, "Rungs")
        console.print(
            rung_table(study.rungs, quality, with_qp=all(r.qp != NO_QP for r in study.rungs))
        )
    print_hull_facts(console, points, crossovers(study.hulls.space_time), study.savings)
    print_bullets(console, study.notes)


def print_savings_by_content(
    console: Console, studies: Sequence[HullStudy], means: Mapping[str, Mapping[str, float | None]]
) -> None:
    """Print each content's BD-rates, and under them their `means`."""

    def percent(value: float | None, template: str = "{:+.1f}%") -> str:
        return "" if value is None else template.format(value)

    table = plain_table("Content", "Spatial", "Temporal", "Both", left=1)
    for each in studies:
        table.add_row(
            printable(each.name), *(percent(getattr(each.savings, kind)) for kind in means)
        )
    table.add_row("Mean", *(percent(row["mean"]) for row in means.values()), style="bold")
    table.add_row("95%", *(percent(row["ci95"], "+/-{:.1f}%") for row in means.values()))
    heading(console, "BD-rate by content (negative is a saving)")
    console.print(table)
