"""Run jobs on this machine's cores."""

import atexit
import gc
import logging
import math
import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import loky
import psutil
from threadpoolctl import threadpool_limits

from stadapt.basics.allocator import keep_freed_memory
from stadapt.basics.errors import StadaptError
from stadapt.run.jobs import REPORT_SECONDS, BatchProgress, Job, run_job, starting_order
from stadapt.run.worker_log import LoggedResult, call_with_log, process_name
from stadapt.run.workspace import Workspace

Result = TypeVar("Result")

logger = logging.getLogger(__name__)

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WORKER_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # or it takes a large picture's buffers for a leak
}
_DEATHS_ALLOWED = 3


def usable_cores() -> int:
    """The cores that this process may use, given its CPU affinity and a container's quota."""
    return int(loky.cpu_count())


def usable_memory() -> float:
    """The bytes of memory that are free, within a container's limit."""
    limits = [float(psutil.virtual_memory().available)]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(float(Path(path).read_text()))
    return min(limits)


def workers_for(peak_bytes: float, cores: int, memory: float) -> int:
    """How many jobs of `peak_bytes` each can run at once on `cores` and `memory` bytes."""
    return max(1, min(cores, int(0.9 * memory / peak_bytes)))


def share_threads(costs: Sequence[float], cores: int) -> list[int]:
    """Give each job threads in proportion to its cost, so that the jobs of a batch end together."""
    total = sum(costs)
    return [max(1, math.ceil(cores * cost / total - 0.2)) for cost in costs]


class LocalPool:
    """The `Runner` for this machine. Workers start when first needed, and threads may share it."""

    def __init__(self, workspace: Workspace, cores: int | None = None) -> None:
        self._space = workspace
        self.cores = cores or usable_cores()
        self._memory = usable_memory()
        self._executor: Any = None
        self._closed = False
        self._deaths = 0
        self._callers = 0
        self._running: set[Future[Any]] = set()
        self._lock = threading.Lock()

    def run(
        self, jobs: Sequence[Job[Result]], *, in_order: bool = False
    ) -> Iterator[tuple[int, Result]]:
        """See `Runner`. With one core, the jobs run in this process."""
        progress = BatchProgress(jobs)
        if self.cores == 1:
            for place, job in enumerate(jobs):
                with threadpool_limits(1):
                    result = run_job(job, self._space, 1, partial(progress.reach, place))
                progress.reach(place, 1)
                yield place, result
            return
        with self._lock:
            self._callers += 1
        try:
            yield from self._run_in_workers(jobs, starting_order(jobs, in_order=in_order), progress)
        finally:
            with self._lock:
                self._callers -= 1

    def _run_in_workers(
        self, jobs: Sequence[Job[Result]], order: list[int], progress: BatchProgress
    ) -> Iterator[tuple[int, Result]]:
        threads = share_threads([job.cost for job in jobs], max(1, self.cores // self._callers))
        waiting, batch = order[::-1], uuid.uuid4().hex
        mine: dict[Future[LoggedResult[Result]], tuple[int, Any]] = {}

        def report_of(place: int) -> Path:
            return self._space.scratch / f"{batch}-{place}.share"

        while waiting or mine:
            while waiting and (
                started := self._start(
                    jobs[waiting[-1]], threads[waiting[-1]], report_of(waiting[-1])
                )
            ):
                mine[started[0]] = waiting.pop(), started[1]
            if not mine:
                time.sleep(0.05)  # other titles hold every worker
            for future in wait(mine, REPORT_SECONDS, FIRST_COMPLETED).done:
                place, executor = mine.pop(future)
                report_of(place).unlink(missing_ok=True)
                try:
                    result = future.result().unwrap()
                except BrokenExecutor:
                    self._after_death(executor)
                    waiting.append(place)
                else:
                    progress.reach(place, 1)
                    yield place, result
            for place, _ in mine.values():
                with suppress(OSError, ValueError):  # not written yet, or being written
                    progress.reach(place, float(report_of(place).read_text()))

    def _start(
        self, job: Job[Result], threads: int, report: Path
    ) -> tuple[Future[LoggedResult[Result]], Any] | None:
        """None while there is no room for it. The job says in `report` how far it is."""
        with self._lock, _interrupts_held():
            if self._closed:
                raise StadaptError("The run was stopped.")
            self._running = {future for future in self._running if not future.done()}
            # Each death of a worker halves the number that run at once.
            room = max(1, workers_for(job.peak_bytes, self.cores, self._memory) >> self._deaths)
            if len(self._running) >= room:
                return None
            if self._executor is None:
                logger.info("Starting %d workers, of which %d run at once.", self.cores, room)
                self._executor = loky.ProcessPoolExecutor(
                    self.cores,
                    initializer=_prepare_worker,
                    initargs=(os.getpid(), self._space.scratch),
                    env=_WORKER_ENVIRONMENT,
                )
            executor = self._executor
            try:
                future = executor.submit(
                    call_with_log,
                    process_name(),
                    run_job,
                    job,
                    self._space,
                    threads,
                    partial(_tell, report),
                )
            except BrokenExecutor as error:  # an idle worker died
                future = Future()
                future.set_exception(error)
            self._running.add(future)
            return future, executor

    def _after_death(self, executor: Any) -> None:
        """The usual cause is memory, so carry on with half as many workers."""
        with self._lock:
            if executor is self._executor:
                executor.shutdown(kill_workers=True)
                self._executor = None
                self._deaths += 1
                logger.info("A worker died, so its job runs again with half as many workers.")
            if self._deaths > _DEATHS_ALLOWED:
                self._deaths = _DEATHS_ALLOWED
                raise StadaptError(
                    "Workers keep being killed, most likely for memory. Free some, or leave out "
                    "the largest of --heights, and run again; finished work is kept."
                )

    def remove_scratch(self, prefix: str) -> None:
        """See `Runner`."""
        self._space.remove_scratch(prefix)

    def close(self) -> None:
        """End the workers, and any job that they are still running."""
        with self._lock:
            self._closed = True
            if self._executor is not None:
                self._executor.shutdown(kill_workers=any(not f.done() for f in self._running))


def _tell(report: Path, share: float) -> None:
    with suppress(OSError):
        report.write_text(f"{share:f}")


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit the mask, so a Ctrl-C during their start-up reaches the parent alone."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int, scratch: Path) -> None:
    tempfile.tempdir = str(scratch)  # so that what a killed worker leaves goes with the run
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    gc.set_threshold(20_000)  # as the libraries load, collecting takes tenths of a second
    atexit.register(gc.freeze)

    def end_with_parent() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
