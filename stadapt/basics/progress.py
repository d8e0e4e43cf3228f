"""Say how far the work has come, from any depth, to whoever listens.

Like logging, it needs no argument passed down, and it does nothing until a command listens.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Takes the work done and left, in any unit that is proportional to time, and the stage's label.
OnProgress = Callable[[float, float, str], None]


def _ignore(done: float, left: float, label: str) -> None: ...


class Stage:
    """One step of a command, such as the analysis pass."""

    def __init__(self, label: str, work: float, show: OnProgress) -> None:
        self.label, self.done, self.left, self._show = label, 0.0, work, show

    def set_remaining(self, left: float) -> None:
        """Correct the guess at the work that is left."""
        self.left = left
        self._show(self.done, left, self.label)

    def advance(self, work: float) -> None:
        """Count `work` as done."""
        self.done += work
        self.set_remaining(max(0.0, self.left - work))


_listener: ContextVar[OnProgress] = ContextVar("listener", default=_ignore)
_stage: ContextVar[Stage | None] = ContextVar("stage", default=None)


@contextmanager
def _holding(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def report_progress_to(show: OnProgress) -> Iterator[None]:
    """Tell `show` of the stages that this thread goes through in the block."""
    with _holding(_listener, show):
        yield


@contextmanager
def stage(label: str, work: float = 0) -> Iterator[Stage]:
    """Make the block a stage, which is expected to take `work`."""
    begun = Stage(label, work, _listener.get())
    begun.set_remaining(work)
    with _holding(_stage, begun):
        yield begun


@contextmanager
def job_progress(on_share: Callable[[float], None]) -> Iterator[None]:
    """Make the block one unit of work, and tell `on_share` how much of it is done."""
    job = Stage("", 1, lambda done, left, label: on_share(done))
    with _holding(_listener, _ignore), _holding(_stage, job):
        yield


def current_stage() -> Stage:
    """The stage that this thread is in, or one that nobody hears of."""
    return _stage.get() or Stage("", 0, _ignore)


def with_progress(items: Iterable[Item], work_each: float) -> Iterator[Item]:
    """Pass the items on, and count `work_each` as done for every one."""
    for item in items:
        current_stage().advance(work_each)
        yield item
