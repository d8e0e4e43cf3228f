"""What was delivered, beside what the ladder promised."""

from collections.abc import Sequence

from rich.table import Table

from stadapt.basics.units import format_bitrate
from stadapt.delivery.result import DeliveredRendition
from stadapt.report.console import plain_table
from stadapt.report.wording import format_quality


def delivery_table(renditions: Sequence[DeliveredRendition], metric: str) -> Table:
    """A row for each file. Scores by the named metric are shown if the stream was verified."""
    columns = ["File", "Promised", "Delivered"]
    if renditions[0].quality is not None:
        columns += [f"{metric} promised", "delivered"]
    table, rungs = plain_table(*columns, left=1), [each.rung for each in renditions]
    for each in renditions:
        row = [each.path.name, format_bitrate(each.rung.bitrate), format_bitrate(each.bitrate)]
        if each.quality is not None:
            row += [format_quality(score, rungs) for score in (each.rung.quality, each.quality)]
        table.add_row(*row)
    return table
