"""Print a delivery's report: each file beside its promise, and the stream beside its source."""

from rich.console import Console
from rich.table import Table

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bytes, format_time
from stadapt.ladder.record import Ladder
from stadapt.report.terminal.console import plain_table, print_facts
from stadapt.report.wording import format_quality, format_score, short_bitrate
from stadapt.source.paths import source_files
from stadapt.title.result import DeliveredRendition, Delivery, metric_heading


def print_delivery(console: Console, delivery: Delivery, ladder: Ladder) -> None:
    """Print the table of files, and then their sizes beside that of the `ladder`'s source."""
    console.print(delivery_table(delivery))
    console.print()
    print_facts(console, _gain_facts(delivery, ladder))


def _gain_facts(delivery: Delivery, ladder: Ladder) -> list[tuple[str, str]]:
    renditions, source_bytes, facts = delivery.renditions, _source_bytes(ladder), []
    if source_bytes:
        facts.append(("Source", f"{format_bytes(source_bytes)}, {ladder.source_path.name}"))
    # Each ladder's renditions rise in bitrate, so the last of each kind is its top rung.
    for top in {(each.coding, each.dynamic_range): each for each in renditions}.values():
        size = top.path.stat().st_size
        share = (
            f", {size / source_bytes:.{0 if size > source_bytes / 20 else 1}%} of the source"
            if source_bytes
            else ""
        )
        name = f"Top {top.coding}" + (f" {top.dynamic_range}" if ladder.source.hdr else "")
        facts.append(
            (
                name if len(renditions) > 1 else "File",
                f"{format_bytes(size)}{share}. {_scores(top)}",
            )
        )
    if len(renditions) > 1:
        total = format_bytes(sum(each.path.stat().st_size for each in renditions))
        again = ", and about as much again in segments" if delivery.manifests else ""
        facts.append(("All rungs", f"{total} in {len(renditions)} MP4 files{again}"))
    return facts


def _source_bytes(ladder: Ladder) -> int | None:
    """Return the size of the source's files, unless it has moved or only a part of it is used."""
    if ladder.settings.keys() & {"start", "duration", "frames"}:
        return None
    try:
        return sum(path.stat().st_size for path in source_files(ladder.source_path))
    except (OSError, InputError):
        return None


def _scores(rendition: DeliveredRendition) -> str:
    metric, score, sampling = rendition.metric, rendition.quality, ""
    worst, start = rendition.worst_shot.quality, rendition.worst_shot.start
    if goal := rendition.goal:
        metric = goal.metric
        score = goal.score
        worst = goal.worst_shot_score
        start = goal.worst_shot_start
        sampling = f" on one frame in {goal.frame_step}" if goal.frame_step > 1 else ""
    text = f"It scores {metric} {format_score(score)}{sampling}"
    if len(rendition.shots) > 1:
        text += f", and {format_score(worst)} in its worst shot, at {format_time(start)}"
    return f"{text}."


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
