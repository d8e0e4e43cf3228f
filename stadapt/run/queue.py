"""The one place that waits: every search, loop and title puts its next jobs in this queue.

No caller waits for another's jobs, so the workers are busy while anyone has work for them. The
queue decides only when a job runs, and where. Its result is the same whatever that is.
"""

import asyncio
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, TypeVar

from stadapt.basics.progress import Stage, current_stage
from stadapt.run.cpu_meter import Account, current_account
from stadapt.run.jobs import Job, Runner

Result = TypeVar("Result")

# Jobs are joined only while every worker has this many times their work ahead of it.
_BACKLOG_TO_JOIN = 2

title_rank: ContextVar[int] = ContextVar("title_rank", default=0)  # an earlier title goes first


class Urgency(IntEnum):
    """How much other work waits for a job."""

    DECIDING = 0  # all of it, and the job is short
    STEERING = 1  # the next batches of a loop
    BULK = 2  # only its own file


@dataclass(order=True)
class _Entry:
    priority: tuple[int, Urgency, float, int]
    job: Job[Any] = field(compare=False)
    result: "asyncio.Future[Any] | None" = field(compare=False)  # None once it has left the queue
    stage: Stage = field(compare=False, default_factory=current_stage)
    account: Account | None = field(compare=False, default_factory=current_account.get)
    task: "asyncio.Task[None] | None" = field(compare=False, default=None)
    share: float = field(compare=False, default=0)

    @property
    def group(self) -> Hashable:
        return self.job.shares or self.priority, self.priority[:2]

    def reach(self, share: float) -> None:
        """Advance the caller's stage to this share of the job."""
        if (gain := min(share, 1) - self.share) > 0:
            self.share += gain
            self.stage.queued -= gain * self.job.cost
            self.stage.advance(gain * self.job.cost)


class JobQueue:
    """Hands jobs to `runner` as it has room: the most urgent first, and then the longest."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self._count = runner, itertools.count()
        self._heap: list[_Entry] = []
        self._groups: dict[Hashable, list[_Entry]] = defaultdict(list)
        self._running: dict[asyncio.Task[None], float] = {}  # with the cost of each
        self._backlog = 0.0  # the cost of the jobs that wait

    async def run(self, job: Job[Result], urgency: Urgency, *, in_order: bool = False) -> Result:
        """Return the job's result. With `in_order`, its length does not bring it forward."""
        loop = asyncio.get_running_loop()
        priority = title_rank.get(), urgency, 0 if in_order else -job.cost, next(self._count)
        result: asyncio.Future[Result] = loop.create_future()
        heapq.heappush(self._heap, entry := _Entry(priority, job, result))
        self._groups[entry.group].append(entry)
        self._backlog += job.cost
        entry.stage.queued += job.cost
        loop.call_soon(self._start_jobs)  # by then, the rest of the caller's batch is here
        try:
            return await result
        except asyncio.CancelledError:
            self._withdraw(entry)
            if entry.task and job.is_local:  # it must not write to an output that is unlocked
                await asyncio.wait([entry.task])
            raise

    def _withdraw(self, entry: _Entry) -> None:
        if entry.result:
            entry.result, self._backlog = None, self._backlog - entry.job.cost
            self._groups[entry.group].remove(entry)
            if not self._groups[entry.group]:
                del self._groups[entry.group]

    def _start_jobs(self) -> None:
        while self._heap:
            first, cores = self._heap[0], self.runner.cores
            if not first.result:
                heapq.heappop(self._heap)
                continue
            if len(self._running) >= self.runner.room_for(first.job):
                return
            entries = sorted(self._groups[first.group])
            if _BACKLOG_TO_JOIN * cores * sum(e.job.cost for e in entries) > self._backlog:
                entries = [first]
            # Spare cores go to the jobs in proportion to their cost, so that they end together.
            cost, total = sum(e.job.cost for e in entries), sum(self._running.values())
            threads = max(1, math.ceil(cores * cost / (total + self._backlog + 1e-9) - 0.2))
            results = [each.result for each in entries if each.result]
            task = asyncio.create_task(self._carry_out(entries, results, threads))
            self._running[task] = cost
            task.add_done_callback(self._on_done)
            for entry in entries:
                self._withdraw(entry)
                entry.task = task

    def _on_done(self, task: "asyncio.Task[None]") -> None:
        del self._running[task]
        if not (task.cancelled() or task.exception()):  # or else the whole run is ending
            self._start_jobs()

    async def _carry_out(
        self, entries: Sequence[_Entry], results: "Sequence[asyncio.Future[Any]]", threads: int
    ) -> None:
        def on_share(done: float) -> None:
            for index, entry in enumerate(entries):
                entry.reach(done - index)

        try:
            finished = await self.runner.run([each.job for each in entries], threads, on_share)
        except Exception as error:
            for result in (each for each in results if not each.done()):
                result.set_exception(error)
            return
        for entry, result, (value, cpu_seconds) in zip(entries, results, finished, strict=True):
            entry.stage.took(entry.job.cost, cpu_seconds)
            entry.reach(1)
            if entry.account:
                entry.account.seconds += cpu_seconds
            if not result.done():
                result.set_result(value)
