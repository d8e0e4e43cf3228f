"""What a job is, what runs it, and the code that every worker runs."""

import errno
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from typing_extensions import override

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import job_progress
from stadapt.run.cpu_meter import METER
from stadapt.run.workspace import Workspace

Result_co = TypeVar("Result_co", covariant=True)
Finished = tuple[Any, float]  # a job's result, and the CPU seconds that it took
OnShare = Callable[[float], None]

REPORT_SECONDS = 0.5  # the interval between a job's progress reports
BASE_BYTES = 480e6  # the memory of a worker that holds no pictures


class Job(ABC, Generic[Result_co]):
    """A piece of work that can be pickled and sent to a worker."""

    is_local = False  # it uses this machine's cache or output, so no cluster gets it

    @property
    @abstractmethod
    def cost(self) -> float:
        """A guess at the job's CPU time, in the units of its progress stage."""

    @property
    def peak_bytes(self) -> float:
        """The worker's expected peak memory, in bytes."""
        return BASE_BYTES

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files and folders that the worker must be able to read."""
        return ()

    @property
    def shares(self) -> Hashable:
        """What it loads with `Workspace.shared`. Jobs that load the same may run back to back."""
        return None

    @abstractmethod
    def __call__(self, workspace: Workspace, threads: int) -> Result_co:
        """Do the work with the worker's cache and scratch folder, on up to `threads` cores.

        The job may report its progress to `basics.progress`, where the whole job counts as 1.
        """


@dataclass(frozen=True)
class LocalCall(Job[Result_co]):
    """A call on one of this machine's workers."""

    call: Callable[[], Result_co]
    cost: float = 0.1
    is_local = True

    @override
    def __call__(self, workspace: Workspace, threads: int) -> Result_co:
        return self.call()


class Runner(Protocol):
    """Some workers: this machine's cores, or a cluster."""

    @property
    def cores(self) -> int:
        """The number of cores that the workers have."""

    def room_for(self, job: Job[object]) -> int:
        """Return how many such jobs may be under way at once."""

    async def run(
        self, jobs: Sequence[Job[object]], threads: int, on_share: OnShare
    ) -> list[Finished]:
        """Have one worker call `run_jobs`."""

    def remove_scratch(self, prefix: str) -> None:
        """Delete every worker's scratch files whose names start with `prefix`."""

    def close(self) -> None:
        """Stop whatever is still running."""


def run_jobs(
    jobs: Sequence[Job[object]], workspace: Workspace, threads: int, on_share: OnShare
) -> list[Finished]:
    """Run the jobs in this process, and turn a lack of disk or memory into a `StadaptError`.

    `on_share` is called with the number that are done, such as 1.5, at most every `REPORT_SECONDS`.
    """
    last_report = time.monotonic()
    finished: list[Finished] = []

    def report_throttled(index: int, share: float) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > REPORT_SECONDS:
            last_report = time.monotonic()
            on_share(index + min(share, 1))

    try:
        with ExitStack() as loaded:
            workspace = replace(workspace, loaded=(loaded, {}))
            for index, job in enumerate(jobs):
                with METER.charging() as account, job_progress(partial(report_throttled, index)):
                    result = job(workspace, threads)
                finished.append((result, account.seconds))
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space or set TMPDIR" if is_full else "Check the file and its disk"
        raise StadaptError(
            f"{error.filename or 'A scratch file'}: {error.strerror}. "
            f"{remedy}, and run again; finished work is kept."
        ) from None
    except MemoryError:
        raise StadaptError(
            "Out of memory. Lower --jobs and run again; finished work is kept."
        ) from None
    return finished
