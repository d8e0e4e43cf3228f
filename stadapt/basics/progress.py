"""Report progress from anywhere in the call stack.

As with logging, no argument is passed down, and nothing happens until a command sets a listener.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Called with the work done, the work left and the stage's label. Work is in any unit that is
# proportional to time.
OnProgress = Callable[[float, float, str], None]


def _ignore(done: float, left: float, label: str) -> None: ...


class Stage:
    """One step of a command, such as the analysis pass."""

    def __init__(self, label: str, work: float, show: OnProgress) -> None:
        self.label, self.done, self.left, self._show = label, 0.0, work, show

    def set_remaining(self, left: float) -> None:
        """Update the estimate of the work that is left."""
        self.left = left
        self._show(self.done, left, self.label)

    def advance(self, work: float) -> None:
        """Count `work` as done."""
        self.done += work
        self.set_remaining(max(0.0, self.left - work))


_listener: ContextVar[OnProgress] = ContextVar("listener", default=_ignore)
_stage: ContextVar[Stage | None] = ContextVar("stage", default=None)


@contextmanager
def _set_temporarily(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def report_progress_to(show: OnProgress) -> Iterator[None]:
    """Send `show` the progress of every stage that this thread runs inside the block."""
    with _set_temporarily(_listener, show):
        yield


@contextmanager
def stage(label: str, work: float = 0) -> Iterator[Stage]:
    """Run the block as a stage that is expected to take `work` units of work."""
    new_stage = Stage(label, work, _listener.get())
    new_stage.set_remaining(work)
    with _set_temporarily(_stage, new_stage):
        yield new_stage


@contextmanager
def job_progress(on_share: Callable[[float], None]) -> Iterator[None]:
    """Treat the block as one unit of work, and call `on_share` with the fraction that is done."""
    job = Stage("", 1, lambda done, left, label: on_share(done))
    with _set_temporarily(_listener, _ignore), _set_temporarily(_stage, job):
        yield


def current_stage() -> Stage:
    """Return this thread's current stage, or a stage that reports nothing if there is none."""
    return _stage.get() or Stage("", 0, _ignore)


def with_progress(items: Iterable[Item], work_each: float) -> Iterator[Item]:
    """Yield the items, and advance the current stage by `work_each` for each one."""
    for item in items:
        current_stage().advance(work_each)
        yield item
