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
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, TypeVar

import loky
import psutil

from stadapt.basics.allocator import keep_freed_memory
from stadapt.basics.errors import StadaptError
from stadapt.basics.threads import single_threaded
from stadapt.run.jobs import REPORT_SECONDS, BatchProgress, Job, run_job, starting_order
from stadapt.run.worker_log import LoggedResult, call_capturing_log_and_error, process_name
from stadapt.run.workspace import Workspace

Result = TypeVar("Result")

logger = logging.getLogger(__name__)

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WORKER_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # or loky takes large frame buffers for a leak
}
_MAX_WORKER_DEATHS = 3


def usable_cores() -> int:
    """Return the number of cores available, given CPU affinity and a container's quota."""
    return int(loky.cpu_count())


def usable_memory() -> float:
    """Return the bytes of memory that are free, within a container's limit."""
    limits = [float(psutil.virtual_memory().available)]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(float(Path(path).read_text()))
    return min(limits)


def max_parallel_jobs(peak_bytes: float, cores: int, memory: float) -> int:
    """Return how many jobs of `peak_bytes` each can run at once on `cores` and `memory` bytes."""
    return max(1, min(cores, int(0.9 * memory / peak_bytes)))


def share_threads(costs: Sequence[float], cores: int) -> list[int]:
    """Give each job threads in proportion to its cost, so that the jobs of a batch end together."""
    total = sum(costs)
    return [max(1, math.ceil(cores * cost / total - 0.2)) for cost in costs]


class LocalPool:
    """The `Runner` for this machine. Workers start when first needed, and threads may share it."""

    def __init__(self, workspace: Workspace, cores: int | None = None) -> None:
        self._workspace = workspace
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
        """Yield each job's index and result as it ends. With one core, jobs run in this process."""
        progress = BatchProgress(jobs)
        if self.cores == 1:
            for index, job in enumerate(jobs):
                with single_threaded():
                    result = run_job(job, self._workspace, 1, partial(progress.reach, index))
                progress.reach(index, 1)
                yield index, result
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
        waiting, batch_id = order[::-1], uuid.uuid4().hex
        submitted: dict[Future[LoggedResult[Result]], tuple[int, Any]] = {}

        def progress_path(index: int) -> Path:
            return self._workspace.scratch / f"{batch_id}-{index}.share"

        while waiting or submitted:
            while waiting and (
                started := self._try_start(
                    jobs[waiting[-1]], threads[waiting[-1]], progress_path(waiting[-1])
                )
            ):
                submitted[started[0]] = waiting.pop(), started[1]
            if not submitted:
                time.sleep(0.05)  # other titles hold every worker
            for future in wait(submitted, REPORT_SECONDS, FIRST_COMPLETED).done:
                index, executor = submitted.pop(future)
                progress_path(index).unlink(missing_ok=True)
                try:
                    result = future.result().unwrap()
                except BrokenExecutor:
                    self._handle_worker_death(executor)
                    waiting.append(index)
                else:
                    progress.reach(index, 1)
                    yield index, result
            for index, _ in submitted.values():
                with suppress(OSError, ValueError):  # not written yet, or being written
                    progress.reach(index, float(progress_path(index).read_text()))

    def _try_start(
        self, job: Job[Result], threads: int, progress_path: Path
    ) -> tuple[Future[LoggedResult[Result]], Any] | None:
        """Submit a job and return its future and executor, or None if there is no room yet.

        The job writes the share of its work that is done to `progress_path`.
        """
        with self._lock, _sigint_blocked():
            if self._closed:
                raise StadaptError("The run was stopped.")
            self._running = {future for future in self._running if not future.done()}
            # Each death of a worker halves the number that run at once.
            max_running = max(
                1, max_parallel_jobs(job.peak_bytes, self.cores, self._memory) >> self._deaths
            )
            if len(self._running) >= max_running:
                return None
            if self._executor is None:
                logger.info(
                    "Starting %d workers, of which %d run at once.", self.cores, max_running
                )
                self._executor = loky.ProcessPoolExecutor(
                    self.cores,
                    initializer=_prepare_worker,
                    initargs=(os.getpid(), self._workspace.scratch),
                    env=_WORKER_ENVIRONMENT,
                )
            executor = self._executor
            try:
                future = executor.submit(
                    call_capturing_log_and_error,
                    process_name(),
                    run_job,
                    job,
                    self._workspace,
                    threads,
                    partial(_write_progress, progress_path),
                )
            except BrokenExecutor as error:  # an idle worker died
                future = Future()
                future.set_exception(error)
            self._running.add(future)
            return future, executor

    def _handle_worker_death(self, executor: Any) -> None:
        """Drop the broken executor and halve the workers, as the usual cause is lack of memory."""
        with self._lock:
            if executor is self._executor:
                executor.shutdown(kill_workers=True)
                self._executor = None
                self._deaths += 1
                logger.info("A worker died, so its job runs again with half as many workers.")
            if self._deaths > _MAX_WORKER_DEATHS:
                self._deaths = _MAX_WORKER_DEATHS
                raise StadaptError(
                    "Workers keep being killed, most likely for lack of memory. Free some, or "
                    "leave out the largest of --heights, and run again; finished work is kept."
                )

    def remove_scratch(self, prefix: str) -> None:
        """Delete the scratch files whose names start with `prefix`."""
        self._workspace.remove_scratch(prefix)

    def close(self) -> None:
        """End the workers, and any job that they are still running."""
        with self._lock:
            self._closed = True
            if self._executor is not None:
                self._executor.shutdown(kill_workers=any(not f.done() for f in self._running))


def _write_progress(path: Path, share: float) -> None:
    with suppress(OSError):
        path.write_text(f"{share:f}")


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Block SIGINT. New workers inherit the mask, so Ctrl-C at start-up reaches only the parent."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # loky would start it later, and that unblocks SIGINT
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def _prepare_worker(parent: int, scratch: Path) -> None:
    tempfile.tempdir = str(scratch)  # so that a killed worker's files are deleted with the run's
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()
    gc.set_threshold(20_000)  # or garbage collection adds tenths of a second to the imports
    atexit.register(gc.freeze)

    def end_with_parent() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
