"""The workers of one command, together with the cache and scratch folder that it uses."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from importlib.util import find_spec
from typing import TypeVar

from stadapt.basics.errors import InputError
from stadapt.basics.threads import single_threaded
from stadapt.config.options import RunOptions
from stadapt.run.cache import default_folder
from stadapt.run.jobs import Job, Runner
from stadapt.run.pool import LocalPool
from stadapt.run.queue import JobQueue, Urgency, title_rank
from stadapt.run.strands import Work, together
from stadapt.run.workspace import Workspace, open_workspace

Item = TypeVar("Item")
Result = TypeVar("Result")

_CORES_PER_TITLE = 4  # even a short title keeps about this many busy


class Workers:
    """`runner` runs the jobs, but `local` those that need this machine. The two may be the same.

    `workspace` is this machine's cache and scratch folder.
    """

    def __init__(self, workspace: Workspace, runner: Runner, local: Runner) -> None:
        self.workspace, self._queue = workspace, JobQueue(runner)
        self._local_queue = self._queue if local is runner else JobQueue(local)

    async def run(
        self, job: Job[Result], urgency: Urgency = Urgency.DECIDING, *, in_order: bool = False
    ) -> Result:
        """Return the job's result, once a worker has made it."""
        queue = self._local_queue if job.is_local else self._queue
        return await queue.run(job, urgency, in_order=in_order)

    async def run_all(self, jobs: Sequence[Job[Result]]) -> list[Result]:
        """Return the jobs' results, in order."""
        return await together(map(self.run, jobs))

    async def for_each(self, titles: Sequence[Item], work: Callable[[Item], Work[None]]) -> None:
        """Do the work of several titles at once. A later one takes the cores that are left."""
        cores = self._queue.runner.cores
        room = asyncio.Semaphore(min(cores, 1 + max(1, cores // _CORES_PER_TITLE)))

        async def in_turn(rank: int) -> None:
            title_rank.set(rank)
            async with room:
                await work(titles[rank])

        await together(map(in_turn, range(len(titles))))

    def wait(self, work: Work[Result]) -> Result:
        """Carry out a coroutine that uses these workers, and return its result."""
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:  # as in a notebook, whose loop cannot be entered a second time
            with ThreadPoolExecutor(1) as thread, self._stopping_on_interrupt():
                return thread.submit(copy_context().run, lambda: self.wait(work)).result()
        with single_threaded(), asyncio.Runner() as runner, self._stopping_on_interrupt():
            return runner.get_loop().run_until_complete(work)

    def remove_scratch(self, prefix: str) -> None:
        """Delete every worker's scratch files whose names start with `prefix`."""
        for queue in {self._queue, self._local_queue}:
            queue.runner.remove_scratch(prefix)

    @contextmanager
    def _stopping_on_interrupt(self) -> Iterator[None]:
        """End the jobs at once, as the coroutines wait for some of them before they clear up."""
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            for queue in {self._queue, self._local_queue}:
                queue.runner.close()
            raise


@contextmanager
def open_workers(options: RunOptions, scheduler: str | None = None) -> Iterator[Workers]:
    """Yield workers on this machine's cores, or on the Dask cluster at the address `scheduler`.

    However the block ends, the workers are stopped and the scratch files are deleted.
    """
    folder = None if options.no_cache else options.cache_dir or default_folder()
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(folder))
        local = stack.enter_context(closing(LocalPool(workspace, options.jobs)))
        cluster = scheduler and stack.enter_context(closing(_connect(options, scheduler)))
        yield Workers(workspace, cluster or local, local)


def _connect(options: RunOptions, scheduler: str) -> Runner:
    if find_spec("distributed") is None:
        raise InputError(
            "--scheduler needs Dask. Install stadapt with its extra: stadapt[cluster]."
        )
    from stadapt.run.cluster import Cluster

    return Cluster(scheduler, options.cache_dir, no_cache=options.no_cache)
