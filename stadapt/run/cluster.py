"""Run jobs on a Dask cluster. Sources must be on storage that every worker can read."""

import os
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import distributed

from stadapt import __version__
from stadapt.basics.errors import InputError, StadaptError
from stadapt.basics.threads import single_threaded
from stadapt.run.cache import default_folder
from stadapt.run.jobs import Finished, Job, OnShare, run_jobs
from stadapt.run.strands import ticks_until_done
from stadapt.run.worker_log import call_capturing_log_and_error, process_name
from stadapt.run.workspace import open_workspace

CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 30
_POLL_SECONDS = 1


def software() -> str:
    """Return the versions that every worker must share with this machine to give the same bytes."""
    return f"stadapt {__version__}, PyAV {version('av')}"


class _WorkspacePlugin(distributed.WorkerPlugin):
    """Gives each worker, including any that joins later, a workspace for the length of the run."""

    def __init__(self, cache_dir: Path | None, no_cache: bool) -> None:
        self._cache_dir, self._no_cache = cache_dir, no_cache

    def setup(self, worker: Any) -> None:
        self._stack = ExitStack()
        self._stack.enter_context(single_threaded())
        folder = None if self._no_cache else self._cache_dir or default_folder()
        self.workspace = self._stack.enter_context(open_workspace(folder))

    def teardown(self, worker: Any) -> None:
        self._stack.close()


class _ClearUpPlugin(distributed.SchedulerPlugin):
    """Takes a run's plugins off the cluster when its client is gone, even if it was killed."""

    def __init__(self, run_id: str, client_id: str) -> None:
        self._run_id, self._client_id = run_id, client_id

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client_id:
            scheduler.loop.add_callback(self._clear_up, scheduler)

    async def _clear_up(self, scheduler: Any) -> None:
        scheduler.remove_plugin(self._run_id)
        if self._run_id in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(comm=None, name=self._run_id)


def _run_on_worker(
    jobs: Sequence[Job[object]], run_id: str, expected_software: str, job_name: str
) -> list[Finished]:
    """Check that this worker can run the jobs, and run them."""
    worker: Any = distributed.get_worker()
    try:
        if software() != expected_software:
            raise StadaptError(
                f"It runs {software()}, but this machine runs {expected_software}. "
                "Install the same versions on both."
            )
        for path in {path for job in jobs for path in job.inputs}:
            if not os.access(path, os.R_OK):
                raise StadaptError(
                    f"It cannot see {path}. "
                    "Put the source on storage that every worker has at that path."
                )
        workspace = worker.plugins[run_id].workspace
        return run_jobs(
            jobs, workspace, 1, lambda share: worker.log_event(run_id, [job_name, share])
        )
    except StadaptError as error:
        raise StadaptError(f"Worker {worker.address}: {error}") from None


def _remove_scratch(prefix: str, run_id: str, dask_worker: Any) -> None:
    dask_worker.plugins[run_id].workspace.remove_scratch(prefix)


class Cluster:
    """The `Runner` for the Dask scheduler at `address`. Each worker uses its own cache."""

    def __init__(self, address: str, cache_dir: Path | None, *, no_cache: bool) -> None:
        self._address, self._run_id = address, f"stadapt-{uuid.uuid4().hex}"
        self._progress_by_job: dict[str, float] = {}  # the share that is done, by job name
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
            self._count_cores()
            self._executor = self._client.get_executor(pure=False)  # type: ignore[no-untyped-call]
            self._client.subscribe_topic(self._run_id, self._on_progress_event)  # type: ignore[no-untyped-call]
            clear_up = _ClearUpPlugin(self._run_id, self._client.id)
            self._client.register_plugin(clear_up, name=self._run_id)
            self._client.register_plugin(
                _WorkspacePlugin(cache_dir and cache_dir.absolute(), no_cache), name=self._run_id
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

    def _on_progress_event(self, event: tuple[float, tuple[str, float]]) -> None:
        _, (name, share) = event
        self._progress_by_job[name] = share

    def _count_cores(self) -> None:
        """Ask the scheduler, as workers come and go. If it has none, wait for some."""
        deadline = time.monotonic() + WAIT_FOR_WORKERS_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise StadaptError(
                    f"The cluster has no workers. Start some with `dask worker {self._address}`; "
                    "finished work is kept."
                )
            time.sleep(0.5)
        self.cores, self._counted = int(threads), time.monotonic()

    def room_for(self, job: Job[object]) -> int:
        """Return a few more than the cores, so that a cluster that can grow sees a demand."""
        return self.cores + self.cores // 8 + 1

    async def run(
        self, jobs: Sequence[Job[object]], threads: int, on_share: OnShare
    ) -> list[Finished]:
        """Run the jobs on a worker, with one thread. Dask reruns those of a lost worker."""
        name = uuid.uuid4().hex
        try:
            # An expected error travels as a result, so that Dask neither logs nor retries it.
            future = self._executor.submit(
                call_capturing_log_and_error,
                process_name(),
                _run_on_worker,
                jobs,
                self._run_id,
                software(),
                name,
            )
            async for _ in ticks_until_done(future, _POLL_SECONDS):
                on_share(self._progress_by_job.pop(name, 0))
                if time.monotonic() > self._counted + _POLL_SECONDS:
                    self._count_cores()
            finished: list[Finished] = future.result().unwrap()
            return finished
        except distributed.KilledWorker:
            raise StadaptError(
                "One job killed several workers, most likely for lack of memory. Give them more; "
                "finished work is kept."
            ) from None
        except (OSError, CancelledError, distributed.client.ClosedClientError):
            raise StadaptError(
                f"The scheduler at {self._address} was lost. Restart it and run again; "
                "finished work is kept."
            ) from None

    def remove_scratch(self, prefix: str) -> None:
        """Delete every worker's scratch files whose names start with `prefix`."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_remove_scratch, prefix, self._run_id, on_error="ignore")

    def close(self) -> None:
        """Clear up on the workers, and disconnect. The cluster keeps running."""
        if self._client.status == "running":
            # The plugin may never have been registered, or the scheduler may be gone.
            with suppress(OSError, ValueError, KeyError):
                self._client.unregister_worker_plugin(self._run_id)
        self._client.close()
