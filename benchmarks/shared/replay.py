"""Record the jobs of a real run, and play the same run again on any number of pretended workers.

A replay is the product's own driver and queue. So each job waits for just what it waited for, and
then takes its recorded CPU time on a clock that skips ahead. The parent's own work is really done,
on that clock too. Jobs that write files are run for real, and take the time that they then use.
"""

import asyncio
import selectors
import time
from dataclasses import dataclass, field

from stadapt.run.jobs import run_jobs
from stadapt.run.workers import Workers

START_UP_SECONDS = 2  # a worker's first job waits this long for its imports, which count as idle


@dataclass
class Recording:
    """Each finished job, with its result and its CPU seconds."""

    jobs: list = field(default_factory=list)

    def watch(self, runner) -> None:
        run = runner.run

        async def run_and_record(jobs, threads, on_share):
            finished = await run(jobs, threads, on_share)
            self.jobs += [(job, *each) for job, each in zip(jobs, finished, strict=True)]
            return finished

        runner.run = run_and_record


def _name(job) -> object:
    if hasattr(job, "encode"):
        return job.encode.key, tuple(each.identity for each in job.extractors)
    return job.title_key, job.spans


class _SkippingLoop(asyncio.SelectorEventLoop):
    """Its clock is this thread's CPU time, and it skips ahead in place of sleeping."""

    def __init__(self) -> None:
        self.skipped, selector = -time.thread_time(), selectors.DefaultSelector()
        select = selector.select

        def skip(timeout):
            self.skipped += timeout
            return select(0)

        selector.select = skip
        super().__init__(selector)

    def time(self) -> float:
        return time.thread_time() + self.skipped


class _Replayer:
    def __init__(self, recording: Recording, workspace, cores: int) -> None:
        self.cores, self._workspace, self.timeline = cores, workspace, []
        self._results = {_name(job): rest for job, *rest in recording.jobs if not job.is_local}

    def room_for(self, job) -> int:
        return self.cores

    async def run(self, jobs, threads, on_share):
        loop = asyncio.get_running_loop()
        if jobs[0].is_local:
            before = time.thread_time()
            finished = run_jobs(jobs, self._workspace, 1, on_share)
            loop.skipped -= (seconds := time.thread_time() - before)
        else:
            finished = [self._results[_name(job)] for job in jobs]
            seconds = sum(cpu for _, cpu in finished)
        await asyncio.sleep(max(0, START_UP_SECONDS - loop.time()))
        self.timeline.append((loop.time(), seconds, jobs))
        await asyncio.sleep(seconds)
        return finished

    def remove_scratch(self, prefix) -> None: ...


def replay(recording: Recording, workspace, cores: int, work) -> tuple[float, list]:
    """Return the seconds that `work(workers)` takes, and each start, time and jobs of a worker."""
    replayer = _Replayer(recording, workspace, cores)
    with asyncio.Runner(loop_factory=_SkippingLoop) as runner:
        runner.run(work(Workers(workspace, replayer, replayer)))
        return runner.get_loop().time(), replayer.timeline
