"""Run the same jobs on a Dask cluster. Sources lie on storage that every worker sees."""

import os
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import distributed
from threadpoolctl import threadpool_limits

from stadapt import __version__
from stadapt.basics.errors import InputError, StadaptError
from stadapt.run.cache import default_folder
from stadapt.run.jobs import BatchProgress, Job, run_job, starting_order
from stadapt.run.worker_log import call_with_log, process_name
from stadapt.run.workspace import open_workspace

Result = TypeVar("Result")

CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 30
_POLL_SECONDS = 1


def software() -> str:
    """The versions that every worker must share with this machine, to give the same bytes."""
    return f"stadapt {__version__}, PyAV {version('av')}"


class _WorkerSpace(distributed.WorkerPlugin):
    """Gives each worker, also one that joins later, a workspace for the length of the run."""

    def __init__(self, cache_dir: Path | None, no_cache: bool) -> None:
        self._cache_dir, self._no_cache = cache_dir, no_cache

    def setup(self, worker: Any) -> None:
        self._stack = ExitStack()
        self._stack.enter_context(threadpool_limits(1))
        folder = None if self._no_cache else self._cache_dir or default_folder()
        self.workspace = self._stack.enter_context(open_workspace(folder))

    def teardown(self, worker: Any) -> None:
        self._stack.close()


def _on_worker(job: Job[Result], run: str, expected: str, name: str) -> Result:
    """Check that this worker can run the job, and run it."""
    worker: Any = distributed.get_worker()
    try:
        if software() != expected:
            raise StadaptError(
                f"It runs {software()}, but this machine runs {expected}. "
                "Install the same versions on both."
            )
        for path in job.inputs:
            if not os.access(path, os.R_OK):
                raise StadaptError(
                    f"It cannot see {path}. "
                    "Put the source on storage that every worker has at that path."
                )
        workspace = worker.plugins[run].workspace
        return run_job(job, workspace, 1, lambda share: worker.log_event(run, [name, share]))
    except StadaptError as error:
        raise StadaptError(f"Worker {worker.address}: {error}") from None


def _remove_scratch(prefix: str, run: str, dask_worker: Any) -> None:
    dask_worker.plugins[run].workspace.remove_scratch(prefix)


class Cluster:
    """The `Runner` for the Dask scheduler at `address`. Each worker uses its own cache."""

    def __init__(self, address: str, cache_dir: Path | None, *, no_cache: bool) -> None:
        self._address, self._run = address, f"stadapt-{uuid.uuid4().hex}"
        self._shares: dict[str, float] = {}  # how far each running job is, by its name
        try:
            self._client: Any = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )  # type: ignore[no-untyped-call]
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. "
                "Start `dask scheduler`, or correct --scheduler."
            ) from None
        try:
            self.cores = self._await_workers()
            self._client.subscribe_topic(self._run, self._hear)  # type: ignore[no-untyped-call]
            self._client.register_plugin(
                _WorkerSpace(cache_dir and cache_dir.absolute(), no_cache), name=self._run
            )
        except ImportError as error:
            self.close()
            raise StadaptError(
                f"The cluster lacks {error.name or error}. "
                "Install stadapt[cluster] on the scheduler and every worker."
            ) from None
        except BaseException:
            self.close()
            raise

    def _hear(self, event: tuple[float, tuple[str, float]]) -> None:
        _, (name, share) = event
        self._shares[name] = share

    def _await_workers(self) -> int:
        deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise StadaptError(
                    f"The cluster has no workers. Start some with `dask worker {self._address}`; "
                    "finished work is kept."
                )
            time.sleep(0.5)
        return int(threads)

    def run(
        self, jobs: Sequence[Job[Result]], *, in_order: bool = False
    ) -> Iterator[tuple[int, Result]]:
        """See `Runner`. Dask runs a lost worker's jobs again elsewhere."""
        executor, progress = self._client.get_executor(pure=False), BatchProgress(jobs)
        names, running = [uuid.uuid4().hex for _ in jobs], {}
        try:
            # An expected error travels as a result, so that Dask neither logs nor retries it.
            running = {
                executor.submit(
                    call_with_log,
                    process_name(),
                    _on_worker,
                    jobs[p],
                    self._run,
                    software(),
                    names[p],
                ): p
                for p in starting_order(jobs, in_order=in_order)
            }
            while running:
                done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
                if not done:
                    self._await_workers()
                for future in done:
                    place, result = running.pop(future), future.result().unwrap()
                    progress.reach(place, 1)
                    yield place, result
                for place in running.values():
                    progress.reach(place, self._shares.pop(names[place], 0))
        except distributed.KilledWorker:
            raise StadaptError(
                "One job killed several workers, most likely for memory. Give them more; "
                "finished work is kept."
            ) from None
        except (OSError, CancelledError, distributed.client.ClosedClientError):
            raise StadaptError(
                f"The scheduler at {self._address} was lost. Restart it and run again; "
                "finished work is kept."
            ) from None
        finally:
            executor.shutdown(wait=False)

    def remove_scratch(self, prefix: str) -> None:
        """See `Runner`."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_remove_scratch, prefix, self._run, on_error="ignore")

    def close(self) -> None:
        """Clear up on the workers, and disconnect. The cluster keeps running."""
        if self._client.status == "running":
            # The plugin may never have been registered, or the scheduler may be gone.
            with suppress(OSError, ValueError, KeyError):
                self._client.unregister_worker_plugin(self._run)
        self._client.close()
