"""Print a delivery's report: each file beside its promise, and the stream beside its source."""

from rich.console import Console
from rich.table import Table

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bytes, format_score, format_time
from stadapt.ladder.record import Ladder
from stadapt.report.terminal.console import heading, print_facts, table_of
from stadapt.report.wording import (
    comparison_facts,
    comparison_title,
    format_change,
    format_quality,
    second_scale,
    short_bitrate,
)
from stadapt.source.paths import source_files
from stadapt.title.result import DeliveredRendition, Delivery, goal_heading, metric_heading


def print_delivery(console: Console, delivery: Delivery, ladder: Ladder) -> None:
    """Print the table of files, and then their sizes beside that of the `ladder`'s source."""
    console.print(delivery_table(delivery))
    console.print()
    print_facts(console, [*_gain_facts(delivery, ladder), *filter(None, [_second_scale(delivery)])])
    for coding, comparison in delivery.comparisons.items():
        heading(console, f"{comparison_title(comparison)}: our {coding}")
        print_facts(console, comparison_facts(comparison, delivery.metric))
    if len(delivery.comparisons) > 1 and (old := comparison.stream):
        change = 100 * (sum(each.bitrate for each in delivery.renditions) / old.total_bitrate - 1)
        heading(console, "All codecs together")
        print_facts(console, [("Storage", format_change(change))])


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
    if scores := rendition.scores:
        is_sampled = rendition.goal and rendition.goal.frame_step > 1
        return (
            f"It scores {scores.metric} {format_score(scores.mean)} at {scores.size}"
            f"{', from a sample of frames' if is_sampled else ''}, and "
            f"{format_score(scores.worst_second)} in its worst second, at "
            f"{format_time(scores.worst_second_start)}."
        )
    text, worst = (
        f"It scores {rendition.metric} {format_score(rendition.quality)}",
        rendition.worst_shot,
    )
    if len(rendition.shots) > 1:
        text += (
            f", and {format_score(worst.quality)} in its worst shot, at {format_time(worst.start)}"
        )
    return f"{text}."


def _second_scale(delivery: Delivery) -> tuple[str, str] | None:
    goal = next((each.rung.goal for each in delivery.renditions if each.rung.goal), None)
    if not (goal and goal_heading(delivery.renditions)):
        return None
    return second_scale(goal.metric, metric_heading(delivery.renditions), goal.fills_screen)


def delivery_table(delivery: Delivery) -> Table:
    """Return a table of each file's bitrate, peak segment bitrate and scores, the goal's first."""
    files, rungs = delivery.renditions, [each.rung for each in delivery.renditions]
    own = [format_quality(each.quality, rungs) for each in files]
    columns = {
        "File": [each.path.name for each in files],
        "Delivered": [short_bitrate(each.bitrate) for each in files],
        "Peak": [short_bitrate(each.peak_bitrate) for each in files],
    }
    if goal := goal_heading(files):
        scores = [each.scores for each in files if each.scores]
        columns[goal] = [format_score(each.mean) for each in scores]
        columns["Worst second"] = [
            f"{format_score(e.worst_second)} at {format_time(e.worst_second_start)}" for e in scores
        ]
        if second := _second_scale(delivery):
            columns[second[0]] = own
    else:
        columns[metric_heading(files)] = own
        columns["Promised"] = [
            format_quality(each.promised.quality, rungs) * each.is_as_measured for each in files
        ]
        columns["Worst shot"] = [
            f"{format_quality(e.worst_shot.quality, rungs)} at {format_time(e.worst_shot.start)}"
            for e in files
        ]
    return table_of(columns)
