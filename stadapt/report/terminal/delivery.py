"""The table that compares the delivered files with what the ladder promised."""

from rich.table import Table

from stadapt.basics.units import format_time
from stadapt.delivery.result import Delivery, metric_heading
from stadapt.report.terminal.console import plain_table
from stadapt.report.wording import format_quality, short_bitrate


def delivery_table(delivery: Delivery) -> Table:
    """Return a table of each file's bitrate, peak segment bitrate, score and worst shot."""
    columns = (
        "File",
        "Delivered",
        "Peak",
        metric_heading(delivery.renditions),
        "Promised",
        "Worst shot",
    )
    table, rungs = plain_table(*columns, left=1), [each.rung for each in delivery.renditions]
    for each in delivery.renditions:
        worst = each.worst_shot
        table.add_row(
            each.path.name,
            short_bitrate(each.bitrate),
            short_bitrate(each.peak_bitrate),
            format_quality(each.quality, rungs),
            format_quality(each.promised.quality, rungs) if each.is_as_measured else "",
            f"{format_quality(worst.quality, rungs)} at {format_time(worst.start)}",
        )
    return table
