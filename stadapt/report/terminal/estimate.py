"""Print what titles' streams are expected to come to."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console

from stadapt.basics.units import counted, format_bytes, format_fps
from stadapt.report.terminal.console import print_facts, table_of
from stadapt.report.terminal.ladder import print_title
from stadapt.report.wording import short_bitrate
from stadapt.title.estimate import Estimate, total_of


def print_estimates(console: Console, estimates: Sequence[Estimate]) -> None:
    """Print each title's rungs and costs, and the total of several."""
    for estimate in estimates:
        print_title(console, estimate.title)
        rungs = estimate.rungs
        columns = {
            "Codec": [f"{e.codec} {e.dynamic_range}".removesuffix(" SDR") for e in rungs],
            "Size": [f"{each.width}x{each.height}" for each in rungs],
            "fps": [format_fps(each.fps) for each in rungs],
            "About": [short_bitrate(each.bitrate) for each in rungs],
        }
        console.print(table_of(columns))
        console.print()
        print_facts(console, _costs(vars(estimate)))
    if len(estimates) > 1:
        print_title(console, f"All {counted(len(estimates), 'title')}")
        print_facts(console, _costs(total_of(estimates)))


def _costs(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    def about(name: str, form: Any) -> str:
        low, high = figures[f"{name}_range"]
        return f"about {form(figures[name])} ({form(low)} to {form(high)})"

    return [
        ("Stream", about("stream_bytes", format_bytes)),
        ("CPU time", f"{about('cpu_seconds', _duration)}, over all cores like this machine's"),
        (
            "Spent so far",
            f"{_duration(figures['spent_cpu_seconds'])}, of which the cache keeps the results",
        ),
    ]


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{int(seconds < 20 * length)}f} {unit}"
    return f"{seconds:.0f} s"
