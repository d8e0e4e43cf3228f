"""What the parts of one title's run share: its workers, its notes, its counts and its progress."""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Mapping
from contextlib import ExitStack, asynccontextmanager, closing
from typing import Any, TypeVar

from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.basics.progress import Stage
from stadapt.ladder.sweep import WorkCount
from stadapt.run.cpu_meter import METER
from stadapt.run.strands import Strands, Work, side_by_side
from stadapt.run.workers import Workers

Result = TypeVar("Result")


class ExpectedWork:
    """CPU seconds that the progress sets aside for parts of a title, until their jobs are known."""

    def __init__(self, parts: Mapping[str, float]) -> None:
        self._parts, self.stage = dict(parts), Stage("waiting", sum(parts.values()), 1)

    def release(self, part: str) -> float:
        """Return the seconds that were set aside for a part. Its own stages count from now on."""
        self.stage.left -= (seconds := self._parts.pop(part, 0))
        return seconds


class TitleRun:
    """The state of one title. Unless it `delivers`, the run stops once its ladders are decided."""

    strands: Strands  # for work that goes on in the background until the title ends

    def __init__(
        self,
        workers: Workers,
        expected: ExpectedWork | None = None,
        on_notes: OnNotes = ignore_notes,
        *,
        delivers: bool = True,
        only_estimates: bool = False,
    ) -> None:
        self.workers, self.expected = workers, expected or ExpectedWork({})
        self.on_notes, self.delivers, self.notes = on_notes, delivers, list[str]()
        self.only_estimates = only_estimates  # it then stops at the top rungs' first chunks
        self.probes, self.chunks, self.files = WorkCount(), WorkCount(), WorkCount()
        self.clean_up = ExitStack()  # closed when all of the title's work has ended
        self._started: dict[Hashable, asyncio.Task[Any]] = {}

    @asynccontextmanager
    async def under_way(self) -> AsyncIterator[None]:
        """Run the title in the block. When that ends, so does all of its work."""
        with self.clean_up, closing(self.expected.stage), METER.charging() as self._account:
            async with side_by_side() as self.strands:
                yield
            self._started.clear()

    def note(self, notes: Iterable[str]) -> None:
        """Keep the notes that are new, and hand them over at once."""
        new = [note for note in dict.fromkeys(notes) if note not in self.notes]
        self.notes += new
        self.on_notes(new)

    def stage(self, label: str, seconds: float) -> Stage:
        """Plan a stage of the progress, which ends with the title at the latest."""
        self.clean_up.callback((stage := Stage(label, seconds, 1)).close)
        return stage

    def once(self, key: Hashable, work: Callable[[], Work[Result]]) -> "asyncio.Task[Result]":
        """Start `work`, unless another part of the run has started the same under this `key`."""
        if key not in self._started:
            self._started[key] = self.strands.start(work())
        return self._started[key]

    @property
    def cpu_seconds(self) -> float:
        """The CPU time of the title's jobs so far, and its share of this process's."""
        METER.settle()
        return self._account.seconds
