"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from stadapt.basics.printable import printable
from stadapt.report.console import say

_LOG_EVERY_SECONDS = 15
_LONGEST_REACH = 12  # the first work carries the start-up, so its pace says little of far more


class Meter:
    """One line of the display. Work is in any unit that is proportional to time."""

    def __init__(self, display: Progress, name: str) -> None:
        self._display, self._name = display, printable(name)
        self._task = display.add_task(self._name[:24], total=None, detail="reading")
        self._started = self._logged = time.monotonic()
        self._done = 0.0
        self._pace: float | None = None

    def show(self, done: float, left: float, detail: str) -> None:
        """Show the work `done` and `left`, and `detail` beside it."""
        now = time.monotonic()
        if done > self._done:
            self._done, self._pace = done, (now - self._started) / done
        if self._pace and 0 < left < _LONGEST_REACH * done:
            minutes, seconds = divmod(round(self._pace * left), 60)
            detail += f", about {minutes}:{seconds:02} left"
        self._display.update(self._task, completed=done, total=done + left or None, detail=detail)
        if self._display.disable and now - self._logged > _LOG_EVERY_SECONDS:
            self._logged = now
            say(self._display.console, f"{self._name}: {detail}")

    def close(self) -> None:
        """Take the line off the display."""
        self._display.remove_task(self._task)


@contextmanager
def progress_display(console: Console) -> Iterator[Progress]:
    """Give a display for meters, which is live only if `console` is a terminal."""
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=16),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=4,
    )
    if display.disable:
        yield display
    else:
        with display:
            yield display
