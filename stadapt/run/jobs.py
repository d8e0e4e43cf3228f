"""What the workers need to know of a piece of work, and of whatever runs it."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import current_stage, job_progress
from stadapt.run.workspace import Workspace

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)

REPORT_SECONDS = 0.5  # how often a job says how far it is


class Job(Protocol[Result_co]):
    """A piece of work that can be pickled and sent to a worker."""

    @property
    def cost(self) -> float:
        """Roughly proportional to its time."""

    @property
    def peak_bytes(self) -> float:
        """The most memory that its worker is expected to need."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files and folders that its worker must be able to read."""

    def __call__(self, workspace: Workspace, threads: int) -> Result_co:
        """Do the work with the worker's cache and scratch folder, on up to `threads` cores.

        It may tell `basics.progress` how far it is, where the whole job counts as 1.
        """


class Runner(Protocol):
    """Runs jobs: on this machine's cores, or on a cluster."""

    @property
    def cores(self) -> int:
        """How many jobs can run at once."""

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
    """The indices of the jobs, as a `Runner` starts them."""
    return sorted(range(len(jobs)), key=lambda place: 0 if in_order else -jobs[place].cost)


class BatchProgress:
    """Advances the caller's stage as the jobs of a batch get on."""

    def __init__(self, jobs: Sequence[Job[Result]]) -> None:
        self._costs, self._shares = [job.cost for job in jobs], [0.0] * len(jobs)
        self._stage = current_stage()
        self._stage.set_remaining(max(self._stage.left, sum(self._costs)))

    def reach(self, place: int, share: float) -> None:
        """Note that the job of this index has done `share` of its work."""
        if (gain := min(share, 1) - self._shares[place]) > 0:
            self._shares[place] += gain
            self._stage.advance(gain * self._costs[place])


def run_job(
    job: Job[Result], workspace: Workspace, threads: int, on_share: Callable[[float], None]
) -> Result:
    """Run a job in this process, and turn a lack of disk or memory into a `StadaptError`.

    Now and then, `on_share` is told how much of the job is done.
    """
    told = time.monotonic()

    def now_and_then(share: float) -> None:
        nonlocal told
        if time.monotonic() - told > REPORT_SECONDS:
            told = time.monotonic()
            on_share(share)

    try:
        with job_progress(now_and_then):
            return job(workspace, threads)
    except OSError as error:
        raise StadaptError(
            f"{error.filename or 'A scratch file'}: {error.strerror}. "
            "Free some space or set TMPDIR, and run again; finished work is kept."
        ) from None
    except MemoryError:
        raise StadaptError(
            "Out of memory. Lower --jobs and run again; finished work is kept."
        ) from None
