"""Print a ladder's report in the terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from stadapt.basics.printable import printable
from stadapt.basics.units import format_bitrate
from stadapt.decision.points import Point
from stadapt.decision.rungs.bdrate import Savings
from stadapt.decision.rungs.hull import Crossover
from stadapt.decision.rungs.rung import Rung
from stadapt.ladder.record import Ladder
from stadapt.report import wording
from stadapt.report.audience import audience_report
from stadapt.report.terminal.chart import LEGEND, RUNG_MARKS, SCOUTED_LEGEND, draw_hull
from stadapt.report.terminal.console import (
    heading,
    plain_table,
    print_bullets,
    print_facts,
    table_of,
)


def print_title(console: Console, title: str) -> None:
    """Print a title on a rule across the console."""
    line = "-" if console.options.ascii_only else "\u2500"
    console.rule(Text(printable(title), "bold"), align="left", characters=line)


def print_ladder(console: Console, ladder: Ladder) -> None:
    """Print a ladder's whole report."""
    print_title(console, ladder.title)
    print_facts(console, wording.source_facts(ladder))
    promised = [rung.promised for rung in ladder.rungs]
    print_chart(
        console, [*ladder.candidates, *promised], promised, ladder.metric.name, ladder.scouted
    )
    heading(
        console,
        "Rungs (estimated from samples of the title)" if ladder.has_estimated_promises else "Rungs",
    )
    console.print(rung_table(ladder.rungs, ladder.metric.name, ladder.metric.grades))
    if intervals := wording.interval_facts(ladder.rungs):
        heading(console, wording.INTERVALS_TITLE)
        print_facts(console, intervals)
    print_hull_facts(
        console,
        [*ladder.candidates, *ladder.scouted],
        wording.crossovers_of(ladder),
        ladder.bd_rate,
    )
    if ladder.comparison:
        heading(console, wording.comparison_title(ladder.comparison))
        console.print(table_of(wording.comparison_columns(ladder)))
        print_facts(console, wording.comparison_facts(ladder.comparison, ladder.metric.name))
    if audience := audience_report(ladder):
        heading(console, audience.title)
        print_facts(console, audience.facts)
        for title, columns in audience.tables.items():
            heading(console, title)
            console.print(table_of(columns))
    if ladder.notes:
        heading(console, "Notes")
        print_bullets(console, list(ladder.notes))


def print_chart(
    console: Console,
    points: Sequence[Point],
    rungs: Sequence[Point],
    metric: str,
    scouted: Sequence[Point] = (),
) -> None:
    """Print the hull of `points`, with the `rungs` and the `scouted` estimates marked."""
    heading(console, f"{metric} by bitrate")
    width = max(40, min(console.width, 100))
    chart = Text(
        draw_hull(points, rungs, scouted, width, ascii_only=console.options.ascii_only),
        no_wrap=True,
    )
    chart.highlight_regex("[\u2801-\u28ff]+", "cyan")
    console.print(chart)
    console.print(Text(SCOUTED_LEGEND if scouted else LEGEND, "dim"))


def print_hull_facts(
    console: Console,
    points: Sequence[Point],
    crossovers: Sequence[Crossover],
    savings: Savings | None,
) -> None:
    """Print the crossovers, and the savings if there are any."""
    titles = wording.hull_titles(savings)
    heading(console, titles[0])
    print_facts(console, wording.crossover_facts(crossovers))
    if savings:
        heading(console, titles[1])
        print_facts(console, wording.saving_facts(savings, points))


def rung_table(
    rungs: Sequence[Rung],
    metric: str,
    grades: Mapping[str, float] | None = None,
    *,
    with_qp: bool = True,
) -> Table:
    """Return a table with a row for each rung. `metric` and `grades` go to `rung_columns`."""
    columns = wording.rung_columns(rungs, metric, grades, with_qp=with_qp)
    table = plain_table("Rung", *columns)
    for row in zip(RUNG_MARKS, *columns.values(), strict=False):
        table.add_row(*map(printable, row))
    return table


def catalogue_table(results: Sequence[tuple[str, Ladder | None]]) -> Table:
    """Return a table with a row for each title. A ladder of None marks a title that failed."""
    table = plain_table("Title", "Rungs", "Lowest", "Highest", "Top score", "BD-rate", left=1)
    top_rungs = [ladder.rungs[-1] for _, ladder in results if ladder]
    for name, ladder in results:
        if ladder is None:
            table.add_row(printable(name), Text("failed", "red"))
            continue
        has_several_shapes = (
            len({point.shape for point in (*ladder.candidates, *ladder.scouted)}) > 1
        )
        bd_rate = ladder.bd_rate.total if ladder.bd_rate and has_several_shapes else None
        table.add_row(
            printable(name),
            str(len(ladder.rungs)),
            format_bitrate(ladder.rungs[0].promised.bitrate),
            format_bitrate(ladder.rungs[-1].promised.bitrate),
            wording.format_quality(ladder.rungs[-1].promised.quality, top_rungs),
            "" if bd_rate is None else f"{bd_rate:+.1f}%",
        )
    return table
