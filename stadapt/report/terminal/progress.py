"""Show a run's progress on standard error: as a bar, as lines for a log, or as JSON."""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich_progress

from stadapt.basics.printable import printable
from stadapt.basics.progress import DONE, SECONDS_BETWEEN_JSON_LINES, STARTING, Progress
from stadapt.report.terminal.console import make_console, say

_SECONDS_BETWEEN_LINES = {"plain": 15, "json": SECONDS_BETWEEN_JSON_LINES}


class ProgressDisplay:
    """Shows progress as `mode` says, which is a value of --progress."""

    def __init__(self, mode: str) -> None:
        self._console = make_console(stderr=True)
        self.mode = "plain" if mode == "auto" and not self._console.is_terminal else mode
        self._latest, self._printed = STARTING, time.monotonic()
        self._name = ""
        self._bar: rich_progress.Progress | None = None
        self._is_explicit = mode == self.mode

    def show(self, progress: Progress) -> None:
        """Update the bar, or print a line if one is due."""
        is_new_stage = progress.stage != self._latest.stage
        self._latest, now = progress, time.monotonic()
        if self._bar:
            self._bar.update(
                self._bar.task_ids[0], completed=progress.fraction, detail=_describe(progress)
            )
        elif self.mode in _SECONDS_BETWEEN_LINES:
            is_first = is_new_stage and self._is_explicit and not progress.fraction
            if is_first or now - self._printed > _SECONDS_BETWEEN_LINES[self.mode]:
                self._printed = now
                self.print_line()

    def print_line(self, message: str | None = None) -> None:
        """Print the latest progress. In JSON, the line may carry a `message` for people."""
        if self.mode == "json":
            print(json.dumps(self._latest.to_dict(message)), file=sys.stderr, flush=True)
        else:
            say(self._console, f"{self._name}: {_describe(self._latest)}".removeprefix(": "))

    def finish(self) -> None:
        """Say that the run has ended, if the user asked for lines."""
        self._latest = DONE
        if self._is_explicit and self.mode in _SECONDS_BETWEEN_LINES:
            self.print_line()

    @contextmanager
    def bar(self, name: str) -> Iterator[None]:
        """Show the bar during the block, on a terminal. `name` heads it, or each plain line."""
        self._name = printable(name)
        if self.mode != "auto":
            yield
            return
        bar = rich_progress.Progress(
            rich_progress.TextColumn("{task.description}", markup=False),
            rich_progress.BarColumn(bar_width=16),
            rich_progress.TimeElapsedColumn(),
            rich_progress.TextColumn("{task.fields[detail]}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
        )
        bar.add_task(self._name[:24], total=1, detail="reading")
        self._bar = bar
        try:
            with bar:
                yield
        finally:
            self._bar = None


def _describe(progress: Progress) -> str:
    stage, fraction, seconds_left = progress
    # Use enough decimals for the last digit to change a few times a second, however long the run.
    decimals = min(max(1, math.ceil(math.log10(1 + (seconds_left or 0) / 30))), 4)
    text = f"{fraction:.{decimals}%}"
    if seconds_left:
        text += ", about {}:{:02} left".format(*divmod(round(seconds_left), 60))
    return f"{text}, {printable(stage)}"
