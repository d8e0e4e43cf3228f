"""Run jobs on this machine's cores."""

import asyncio
import atexit
import gc
import logging
import os
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import loky
import psutil

from stadapt.basics.allocator import keep_freed_memory
from stadapt.basics.errors import StadaptError
from stadapt.basics.threads import single_threaded
from stadapt.run.cpu_meter import METER
from stadapt.run.jobs import REPORT_SECONDS, Finished, Job, OnShare, run_jobs
from stadapt.run.strands import ticks_until_done
from stadapt.run.worker_log import LoggedResult, call_capturing_log_and_error, process_name
from stadapt.run.workspace import Workspace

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


class LocalPool:
    """The `Runner` for this machine. Its workers start when they are first needed."""

    def __init__(self, workspace: Workspace, cores: int | None = None) -> None:
        self._workspace = workspace
        self.cores = cores or usable_cores()
        self._memory = usable_memory()
        self._executor: Any = None
        self._closed = False
        self._deaths = 0
        self._running: set[Future[Any]] = set()

    def room_for(self, job: Job[object]) -> int:
        """Return how many such jobs fit. Each death of a worker halves that."""
        return max(1, max_parallel_jobs(job.peak_bytes, self.cores, self._memory) >> self._deaths)

    async def run(
        self, jobs: Sequence[Job[object]], threads: int, on_share: OnShare
    ) -> list[Finished]:
        """Run the jobs in a worker, and again if it dies. With one core, they run right here."""
        if self.cores == 1 and not self._closed:
            with single_threaded():
                return run_jobs(jobs, self._workspace, 1, on_share)
        path = self._workspace.scratch / f"{uuid.uuid4().hex}.share"
        while True:
            while len(self._running) >= self.room_for(jobs[0]):  # only after a worker has died
                await asyncio.sleep(0.05)
            future, executor = self._submit(jobs, threads, path)
            self._running.add(future)
            try:
                async for _ in ticks_until_done(future, REPORT_SECONDS):
                    with suppress(OSError, ValueError):  # not written yet, or being written
                        on_share(float(path.read_text()))
                return future.result().unwrap()
            except BrokenExecutor:
                self._handle_worker_death(executor)
            finally:
                if future.done():
                    self._running.discard(future)
                path.unlink(missing_ok=True)

    def _submit(
        self, jobs: Sequence[Job[object]], threads: int, progress_path: Path
    ) -> tuple[Future[LoggedResult[list[Finished]]], Any]:
        """Return the jobs' future and its executor. They write their progress to the path."""
        if self._closed:
            raise StadaptError("The run was stopped.")
        with _sigint_blocked():
            if self._executor is None:
                logger.info("Starting %d workers.", self.cores)
                self._executor = loky.ProcessPoolExecutor(
                    self.cores,
                    initializer=_prepare_worker,
                    initargs=(os.getpid(), self._workspace.scratch),
                    env=_WORKER_ENVIRONMENT,
                )
            arguments = jobs, self._workspace, threads, partial(_write_progress, progress_path)
            try:
                future = self._executor.submit(
                    call_capturing_log_and_error, process_name(), run_jobs, *arguments
                )
            except BrokenExecutor as error:  # an idle worker died
                future = Future()
                future.set_exception(error)
        return future, self._executor

    def _handle_worker_death(self, executor: Any) -> None:
        """Drop the broken executor and halve the workers, as the usual cause is lack of memory."""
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
        self._closed, executor, self._executor = True, self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=bool(self._running))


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
    METER.is_whole_process = True
    gc.set_threshold(20_000)  # or garbage collection adds tenths of a second to the imports
    atexit.register(gc.freeze)

    def end_with_parent() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
