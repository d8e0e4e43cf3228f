"""Where measurements are made: a workspace and the workers that use it."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TypeVar

from stadapt.basics.errors import InputError, StadaptError
from stadapt.config.settings import Settings
from stadapt.decision.search import BATCH
from stadapt.measure.jobs import MeasureJob, Measurement
from stadapt.run.cache import default_folder
from stadapt.run.pool import LocalPool, Runner
from stadapt.run.workspace import Workspace, open_workspace

Title = TypeVar("Title")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Bench:
    space: Workspace
    runner: Runner

    def measure(
        self,
        jobs: Sequence[MeasureJob],
        on_result: Callable[[MeasureJob, Measurement], None] = lambda job, result: None,
    ) -> list[Measurement]:
        """From the cache where it can. Each new result is stored as it arrives."""
        results = {}
        for place, job in enumerate(jobs):
            if known := job.recall(self.space.cache):
                results[place] = known
                on_result(job, known)
        missing = [place for place in range(len(jobs)) if place not in results]
        for index, result in self.runner.run([jobs[place] for place in missing]):
            job = jobs[missing[index]]
            job.remember(self.space.cache, result)
            results[missing[index]] = result
            on_result(job, result)
        return [results[place] for place in range(len(jobs))]

    def for_each(
        self, titles: Sequence[Title], work: Callable[[Title], Result]
    ) -> Iterator[tuple[Title, Result | StadaptError]]:
        """Work on as many titles at once as it takes to keep the cores busy."""

        def attempt(title: Title) -> tuple[Title, Result | StadaptError]:
            try:
                return title, work(title)
            except StadaptError as error:
                return title, error

        at_once = min(len(titles), self.runner.cores // BATCH)
        if at_once < 2:
            yield from map(attempt, titles)
            return
        threads = ThreadPoolExecutor(at_once)
        try:
            yield from threads.map(attempt, titles)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # closing the runner ends the rest


@contextmanager
def bench_for(settings: Settings) -> Iterator[Bench]:
    """The one way in and out: however the block ends, workers and scratch files end with it."""
    folder = None if settings.no_cache else settings.cache_dir or default_folder()
    with open_workspace(folder) as space, closing(_runner(settings, space)) as runner:
        yield Bench(space, runner)


def _runner(settings: Settings, space: Workspace) -> Runner:
    if settings.scheduler is None:
        return LocalPool(space, settings.jobs)
    if find_spec("distributed") is None:
        raise InputError(
            "--scheduler needs Dask. Install stadapt with its extra: stadapt[cluster]."
        )
    from stadapt.run.cluster import Cluster

    return Cluster(settings.scheduler, settings.cache_dir, no_cache=settings.no_cache)
