"""The workers of one command, together with the cache and scratch folder that it uses."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TypeVar

from stadapt.basics.errors import InputError, StadaptError
from stadapt.config.options import RunOptions
from stadapt.run.cache import default_folder
from stadapt.run.jobs import Runner
from stadapt.run.pool import LocalPool
from stadapt.run.workspace import Workspace, open_workspace

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """`runner` runs the jobs. `workspace` is this process's own cache and scratch folder."""

    workspace: Workspace
    runner: Runner

    def for_each(
        self, items: Sequence[Item], work: Callable[[Item], Result], jobs_each: int
    ) -> Iterator[tuple[Item, Result | StadaptError]]:
        """Call `work` on as many items at once as it takes to keep the cores busy.

        Each call is expected to run `jobs_each` jobs at a time. Yields every item in order, with
        its result or with the error that ended it.
        """

        def attempt(item: Item) -> tuple[Item, Result | StadaptError]:
            try:
                return item, work(item)
            except StadaptError as error:
                return item, error

        concurrency = min(len(items), self.runner.cores // jobs_each)
        if concurrency < 2:
            yield from map(attempt, items)
            return
        threads = ThreadPoolExecutor(concurrency)
        try:
            yield from threads.map(attempt, items)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # closing the runner ends the rest


@contextmanager
def open_workers(options: RunOptions, scheduler: str | None = None) -> Iterator[Workers]:
    """Yield workers on this machine's cores, or on the Dask cluster at the address `scheduler`.

    However the block ends, the workers are stopped and the scratch files are deleted.
    """
    folder = None if options.no_cache else options.cache_dir or default_folder()
    with (
        open_workspace(folder) as workspace,
        closing(_make_runner(options, scheduler, workspace)) as runner,
    ):
        yield Workers(workspace, runner)


def _make_runner(options: RunOptions, scheduler: str | None, workspace: Workspace) -> Runner:
    if scheduler is None:
        return LocalPool(workspace, options.jobs)
    if find_spec("distributed") is None:
        raise InputError(
            "--scheduler needs Dask. Install stadapt with its extra: stadapt[cluster]."
        )
    from stadapt.run.cluster import Cluster

    return Cluster(scheduler, options.cache_dir, no_cache=options.no_cache)
