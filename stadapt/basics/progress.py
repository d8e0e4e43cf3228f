"""Report progress from anywhere in the call stack.

As with logging, no argument is passed down, and nothing happens until a command sets a listener.
A *stage* is work that is under way, and counts it in its own unit. A *step* is time that is set
aside for work to come, so that the run's fraction allows for it. Both are weighed in CPU seconds.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

_MAX_UNFINISHED_FRACTION = 0.999
_MIN_SECONDS_BETWEEN_REPORTS = 0.1
# Start-up dominates the first work, so the time left is not estimated until both of these are past.
_MIN_FRACTION_FOR_ETA = 0.002
_MIN_SECONDS_FOR_ETA = 5


class Progress(NamedTuple):
    """How far a whole run has come. `seconds_left` is None until it can be estimated."""

    stage: str
    fraction: float
    seconds_left: float | None


class _Run:
    """Turns the work of all stages, on any thread, into one fraction that never falls."""

    def __init__(self, listener: Callable[[Progress], None] | None) -> None:
        self.root, self.lock = Step(self, None, 0), threading.RLock()
        self._listener, self._fraction = listener, 0.0
        self._done = self._unreported = 0.0
        self._started, self._reported, self._label = time.monotonic(), -1.0, ""

    def report(self, label: str, seconds_done: float) -> None:
        with self.lock:
            self._unreported += seconds_done
            elapsed = time.monotonic() - self._started
            is_due = label != self._label or elapsed > self._reported + _MIN_SECONDS_BETWEEN_REPORTS
            if not (self._listener and is_due):
                return
            gain, left = self._unreported, self.root.seconds_left
            self._done += gain
            self._unreported, self._reported, self._label = 0.0, elapsed, label
            # The work left fills the rest of the bar. So a new estimate changes the bar's pace,
            # and never its position.
            if gain:
                self._fraction += (_MAX_UNFINISHED_FRACTION - self._fraction) * gain / (gain + left)
            is_known = elapsed > _MIN_SECONDS_FOR_ETA and self._fraction > _MIN_FRACTION_FOR_ETA
            seconds_left = elapsed * left / self._done if is_known else None
            self._listener(Progress(label, self._fraction, seconds_left))


class Step:
    """Time that is set aside for a part of the run. Do that part inside `with step:`.

    `seconds` may be changed when more is known. Steps that are expected inside it replace it.
    """

    def __init__(self, run: _Run, parent: "Step | None", seconds: float) -> None:
        self.run, self.seconds, self._parent = run, seconds, parent
        self.parts: list[Step | Stage] = []
        self.is_divided = False

    @property
    def seconds_left(self) -> float:
        """The CPU time that the step is still expected to take."""
        in_parts = sum(each.seconds_left for each in self.parts)
        return in_parts if self.is_divided else max(self.seconds, in_parts)

    def __enter__(self) -> None:
        self._token = _step.set(self)

    def __exit__(self, *error: object) -> None:
        _step.reset(self._token)
        if self._parent:
            with self.run.lock:
                self._parent.parts.remove(self)


class Stage:
    """Work that is under way, such as the analysis pass. One unit of it takes `unit_seconds`."""

    def __init__(self, label: str, work: float, unit_seconds: float, step: Step) -> None:
        self.label, self.done, self.left = label, 0.0, work
        self._unit_seconds, self._step = unit_seconds, step

    @property
    def seconds_left(self) -> float:
        """The CPU time that the stage is still expected to take."""
        return self.left * self._unit_seconds

    def set_remaining(self, left: float) -> None:
        """Update the estimate of the work that is left."""
        self.left = left

    def advance(self, work: float) -> None:
        """Count `work` as done."""
        self.done += work
        self.left = max(0.0, self.left - work)
        self._step.seconds -= work * self._unit_seconds
        self._step.run.report(self.label, work * self._unit_seconds)


class _JobStage(Stage):
    """A job's work, which counts as 1 and is reported to the process that sent the job."""

    def __init__(self, on_share: Callable[[float], None]) -> None:
        super().__init__("", 1, 0, _Run(None).root)
        self._on_share = on_share

    def advance(self, work: float) -> None:
        self.done += work
        self._on_share(self.done)


_step: ContextVar[Step | None] = ContextVar("step", default=None)
_stage: ContextVar[Stage | None] = ContextVar("stage", default=None)


def _current_step() -> Step:
    return _step.get() or _Run(None).root


@contextmanager
def _set_temporarily(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def report_progress_to(listener: Callable[[Progress], None]) -> Iterator[None]:
    """Treat the block as one run, and tell `listener` its progress. That stays under 1."""
    with _Run(listener).root:
        yield


def expect(seconds: float) -> Step:
    """Set CPU time aside for a step to come. It may be carried out on any thread."""
    parent = _current_step()
    step = Step(parent.run, parent, seconds)
    with parent.run.lock:
        parent.parts.append(step)
        parent.is_divided = True
    return step


@contextmanager
def stage(label: str, work: float = 0, unit_seconds: float = 0) -> Iterator[Stage]:
    """Run the block as a stage of `work` units. Without `unit_seconds`, only its label shows."""
    step = _current_step()
    new_stage = Stage(label, work, unit_seconds, step)
    with step.run.lock:
        step.parts.append(new_stage)
    try:
        new_stage.advance(0)
        with _set_temporarily(_stage, new_stage):
            yield new_stage
    finally:
        with step.run.lock:
            step.parts.remove(new_stage)


@contextmanager
def counted_stage(label: str) -> Iterator[Callable[[float, float, str], None]]:
    """Run the block as a stage, for code that reports its work done and left, and a detail."""
    with stage(label, 0, 1) as counted:

        def update(done: float, left: float, detail: str) -> None:
            counted.label = f"{label}: {detail}"
            counted.set_remaining(done - counted.done + left)
            counted.advance(done - counted.done)

        yield update


@contextmanager
def job_progress(on_share: Callable[[float], None]) -> Iterator[None]:
    """Treat the block as one unit of work, and call `on_share` with the fraction that is done."""
    with _set_temporarily(_step, None), _set_temporarily(_stage, _JobStage(on_share)):
        yield


def current_stage() -> Stage:
    """Return this thread's current stage, or a stage that reports nothing if there is none."""
    return _stage.get() or Stage("", 0, 0, _Run(None).root)


def with_progress(items: Iterable[Item], work_each: float) -> Iterator[Item]:
    """Yield the items, and advance the current stage by `work_each` for each one."""
    for item in items:
        current_stage().advance(work_each)
        yield item
