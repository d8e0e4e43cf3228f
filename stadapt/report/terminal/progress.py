"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from stadapt.basics.printable import printable
from stadapt.basics.progress import report_progress_to
from stadapt.report.terminal.console import make_console, say

_LOG_EVERY_SECONDS = 15
# Start-up dominates the first work, so the time left is not estimated until both of these are past.
_MIN_SHARE_FOR_ETA = 0.002
_MIN_SECONDS_FOR_ETA = 5


class ProgressBar:
    """One progress bar of the display. Work is in any unit that is proportional to time."""

    def __init__(self, display: Progress, name: str) -> None:
        self._display, self._name = display, printable(name)
        self._task = display.add_task(self._name[:24], total=None, detail="reading")
        self._started = self._logged = time.monotonic()
        self._done = 0.0

    def show(self, done: float, left: float, detail: str) -> None:
        """Show the work `done` and `left`, and `detail` beside it. A new stage starts from 0."""
        now = time.monotonic()
        if done < self._done or not done:
            self._started = now
        self._done = done
        if done:
            detail += _format_progress(done, left, now - self._started)
        self._display.update(self._task, completed=done, total=done + left or None, detail=detail)
        if self._display.disable and now - self._logged > _LOG_EVERY_SECONDS:
            self._logged = now
            say(self._display.console, f"{self._name}: {detail}")

    def close(self) -> None:
        """Take the line off the display."""
        self._display.remove_task(self._task)


def _format_progress(done: float, left: float, seconds_spent: float) -> str:
    seconds_left = seconds_spent * left / done
    # Use enough decimals for the last digit to change a few times a second, however long the stage.
    decimals = max(1, math.ceil(math.log10(1 + (seconds_spent + seconds_left) / 30)))
    text = f", {done / (done + left):.{min(decimals, 4)}%}"
    if left and seconds_spent > _MIN_SECONDS_FOR_ETA and done > _MIN_SHARE_FOR_ETA * (done + left):
        text += ", about {}:{:02} left".format(*divmod(round(seconds_left), 60))
    return text


@contextmanager
def progress_display(console: Console) -> Iterator[Progress]:
    """Yield a display for progress bars, which is live only if `console` is a terminal."""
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


@contextmanager
def progress_bar(display: Progress, name: str) -> Iterator[None]:
    """Show this thread's progress during the block, as one bar of `display`."""
    meter = ProgressBar(display, name)
    try:
        with report_progress_to(meter.show):
            yield
    finally:
        meter.close()


@contextmanager
def showing_progress(name: str) -> Iterator[None]:
    """Show this thread's progress during the block, on a new display on standard error."""
    with progress_display(make_console(stderr=True)) as display, progress_bar(display, name):
        yield
