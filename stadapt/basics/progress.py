"""Report progress from anywhere in the call stack.

As with logging, no argument is passed down, and nothing happens until a command sets a listener.
A run is its *stages*, both those under way and those that are only planned. Each is weighed in CPU
seconds: by a guess at first, and then by what its own jobs took.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self, TypeVar

from stadapt.basics.notes import OnNotes, ignore_notes, labelled

Item = TypeVar("Item")
OnProgress = Callable[[dict[str, Any]], object]

SECONDS_BETWEEN_JSON_LINES = 1
_MAX_UNFINISHED_FRACTION = 0.999
_MIN_SECONDS_BETWEEN_REPORTS = 0.1
# Start-up dominates the first work, so the time left is not estimated until both of these are past.
_MIN_FRACTION_FOR_ETA = 0.002
_MIN_SECONDS_FOR_ETA = 5
_GUESS_SHARE = 0.1  # a stage's guess counts as much as the times of this share of its work


class Progress(NamedTuple):
    """How far a whole run has come. `seconds_left` is None until it can be estimated."""

    stage: str
    fraction: float
    seconds_left: float | None

    def to_dict(self, message: str | None = None) -> dict[str, Any]:
        """Return the line that `--progress json` prints. It may carry a `message` for people."""
        seconds_left = None if self.seconds_left is None else round(self.seconds_left)
        line = {
            "stage": self.stage,
            "fraction": round(self.fraction, 5),
            "seconds_left": seconds_left,
        }
        return line | ({"message": message} if message else {})


STARTING, DONE = Progress("starting", 0, None), Progress("done", 1, 0)


class _Run:
    """Turns the work of all stages into one fraction that never falls."""

    def __init__(self, listener: Callable[[Progress], None] | None = None) -> None:
        self.stages: list[Stage] = []
        self.guessed = self.taken = 1e-9  # the CPU seconds of the jobs that have ended
        self._listener, self._fraction = listener, 0.0
        self._done = self._unreported = 0.0
        self._started, self._reported, self._labels = time.monotonic(), -1.0, set[str]()

    def report(self, label: str, seconds_done: float) -> None:
        self._unreported += seconds_done
        elapsed = time.monotonic() - self._started
        is_due = elapsed > self._reported + _MIN_SECONDS_BETWEEN_REPORTS
        if not (self._listener and (is_due or label not in self._labels)):
            return
        gain, left = self._unreported, sum(each.seconds_left for each in self.stages)
        self._done += gain
        self._unreported, self._reported = 0.0, elapsed
        self._labels.add(label)
        # The work left fills the rest of the bar. So a new estimate changes the bar's pace, and
        # never its position.
        if gain:
            self._fraction += (_MAX_UNFINISHED_FRACTION - self._fraction) * gain / (gain + left)
        is_known = elapsed > _MIN_SECONDS_FOR_ETA and self._fraction > _MIN_FRACTION_FOR_ETA
        seconds_left = elapsed * left / self._done if is_known else None
        self._listener(Progress(label, self._fraction, seconds_left))


class Stage:
    """A part of the run, such as the analysis pass. One unit of its work takes `unit_seconds`.

    It counts from its creation until `close`. Work that is done inside `with stage:` advances it,
    and the end of that block closes it. Without `unit_seconds`, only its label shows.
    """

    def __init__(self, label: str, work: float = 0, unit_seconds: float = 0) -> None:
        self.label, self.done, self.left = label, 0.0, work
        self.queued = 0.0  # the work of its unfinished jobs, which may be more than was planned
        self._unit_seconds, self._guessed, self._taken = unit_seconds, 0.0, 0.0
        self._run = _run.get() or _Run()
        self._run.stages.append(self)

    @property
    def seconds_left(self) -> float:
        """The CPU time that the stage is still expected to take, on the scale of the guesses."""
        weight = _GUESS_SHARE * (self.done + self.left) * self._unit_seconds + 1e-9
        taken = self._taken * self._run.guessed / self._run.taken
        correction = (taken + weight) / (self._guessed + weight)
        return max(self.left, self.queued) * self._unit_seconds * correction

    def advance(self, work: float) -> None:
        """Count `work` as done."""
        self.done += work
        self.left = max(0.0, self.left - work)
        self._run.report(self.label, work * self._unit_seconds)

    def took(self, work: float, cpu_seconds: float) -> None:
        """Learn from a job's measured time how long the rest of the stage will take."""
        self._guessed += work * self._unit_seconds
        self._taken += cpu_seconds
        self._run.guessed += work * self._unit_seconds
        self._run.taken += cpu_seconds

    def close(self) -> None:
        """Take what is left of the stage out of the run."""
        if self in self._run.stages:
            self._run.stages.remove(self)

    @contextmanager
    def current(self) -> Iterator[None]:
        """Advance the stage by the block's work, and leave it open."""
        with _set_temporarily(_stage, self):
            yield

    def __enter__(self) -> Self:
        self._token = _stage.set(self)
        self.advance(0)
        return self

    def __exit__(self, *error: object) -> None:
        _stage.reset(self._token)
        self.close()


_run: ContextVar[_Run | None] = ContextVar("run", default=None)
_stage: ContextVar[Stage | None] = ContextVar("stage", default=None)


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
    with _set_temporarily(_run, _Run(listener)):
        yield


@contextmanager
def reporting_to(on_progress: OnProgress | None) -> Iterator[OnNotes]:
    """Give a library's caller the lines of `--progress json`. Yields what adds notes to them."""
    if on_progress is None:
        yield ignore_notes
        return
    latest, told = STARTING, -float("inf")

    def tell(progress: Progress) -> None:
        nonlocal latest, told
        latest = progress
        if time.monotonic() - told > SECONDS_BETWEEN_JSON_LINES:
            told = time.monotonic()
            on_progress(progress.to_dict())

    def tell_notes(notes: Sequence[str]) -> None:
        for note in notes:
            on_progress(latest.to_dict(labelled(note)))

    with report_progress_to(tell):
        yield tell_notes
    on_progress(DONE.to_dict())


@contextmanager
def counted_stage(stage: Stage) -> Iterator[Callable[[float, float, str], None]]:
    """Run the block as `stage`, for code that reports its work done and left, and a detail."""
    label = stage.label

    def update(done: float, left: float, detail: str) -> None:
        stage.label, stage.left = f"{label}: {detail}", done - stage.done + left
        stage.advance(done - stage.done)

    with stage:
        yield update


@contextmanager
def job_progress(on_share: Callable[[float], None]) -> Iterator[None]:
    """Treat the block as one unit of work, and call `on_share` with the fraction that is done."""
    with report_progress_to(lambda _: on_share(job.done)), (job := Stage("")).current():
        yield


def current_stage() -> Stage:
    """Return the stage that is under way here, or one that reports nothing."""
    if stage := _stage.get():
        return stage
    with _set_temporarily(_run, None):
        return Stage("")


def with_progress(items: Iterable[Item], work_each: float) -> Iterator[Item]:
    """Yield the items, and advance the current stage by `work_each` for each one."""
    for item in items:
        current_stage().advance(work_each)
        yield item
