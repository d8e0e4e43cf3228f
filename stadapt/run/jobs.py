"""The `Job` and `Runner` protocols, and the code that all runners share."""

import errno
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import current_stage, job_progress
from stadapt.run.workspace import Workspace

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)

REPORT_SECONDS = 0.5  # the interval between a job's progress reports


class Job(Protocol[Result_co]):
    """A piece of work that can be pickled and sent to a worker."""

    @property
    def cost(self) -> float:
        """A number that is roughly proportional to the job's running time."""

    @property
    def peak_bytes(self) -> float:
        """The worker's expected peak memory, in bytes."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files and folders that the worker must be able to read."""

    def __call__(self, workspace: Workspace, threads: int) -> Result_co:
        """Do the work with the worker's cache and scratch folder, on up to `threads` cores.

        The job may report its progress to `basics.progress`, where the whole job counts as 1.
        """


class Runner(Protocol):
    """Runs jobs: on this machine's cores, or on a cluster."""

    @property
    def cores(self) -> int:
        """The number of jobs that can run at once."""

    def run(
        self, jobs: Sequence[Job[Result]], *, in_order: bool = False
    ) -> Iterator[tuple[int, Result]]:
        """Yield each job's index in `jobs` and its result, in the order that they finish.

        The costliest start first, unless `in_order`. Their costs advance the caller's stage.
        """

    def remove_scratch(self, prefix: str) -> None:
        """Delete every worker's scratch files whose names start with `prefix`."""

    def close(self) -> None:
        """Stop whatever is still running."""


def starting_order(jobs: Sequence[Job[Result]], *, in_order: bool) -> list[int]:
    """Return the jobs' indices in starting order: the costliest first, unless `in_order`."""
    return sorted(range(len(jobs)), key=lambda index: 0 if in_order else -jobs[index].cost)


class BatchProgress:
    """Advances the caller's progress stage as the jobs of a batch report their progress."""

    def __init__(self, jobs: Sequence[Job[Result]]) -> None:
        self._costs, self._shares = [job.cost for job in jobs], [0.0] * len(jobs)
        self._stage = current_stage()
        self._stage.set_remaining(max(self._stage.left, sum(self._costs)))

    def reach(self, index: int, share: float) -> None:
        """Record that the job at `index` has done `share` of its work."""
        if (gain := min(share, 1) - self._shares[index]) > 0:
            self._shares[index] += gain
            self._stage.advance(gain * self._costs[index])


def run_job(
    job: Job[Result], workspace: Workspace, threads: int, on_share: Callable[[float], None]
) -> Result:
    """Run a job in this process, and turn a lack of disk or memory into a `StadaptError`.

    `on_share` is called with the share of the job that is done, at most every `REPORT_SECONDS`.
    """
    last_report = time.monotonic()

    def report_throttled(share: float) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > REPORT_SECONDS:
            last_report = time.monotonic()
            on_share(share)

    try:
        with job_progress(report_throttled):
            return job(workspace, threads)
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
