"""What the workers need to know of a piece of work, and of whatever runs it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from stadapt.basics.errors import StadaptError
from stadapt.run.workspace import Workspace

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Job(Protocol[Result_co]):
    """A piece of work that can be pickled and sent to a worker."""

    @property
    def cost(self) -> float:
        """Roughly proportional to its time. The costliest jobs start first."""

    @property
    def peak_bytes(self) -> float:
        """The most memory that its worker is expected to need."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files and folders that its worker must be able to read."""

    def __call__(self, space: Workspace, threads: int) -> Result_co:
        """Do the work with the worker's cache and scratch folder, on up to `threads` cores."""


class Runner(Protocol):
    """Runs jobs: on this machine's cores, or on a cluster."""

    @property
    def cores(self) -> int:
        """How many jobs can run at once."""

    def run(self, jobs: Sequence[Job[Result]]) -> Iterator[tuple[int, Result]]:
        """Yield each job's index in `jobs` and its result, in the order that they finish."""

    def remove_scratch(self, prefix: str) -> None:
        """Delete every worker's scratch files whose names start with `prefix`."""

    def close(self) -> None:
        """Stop whatever is still running."""


def perform(job: Job[Result], space: Workspace, threads: int) -> Result:
    """Run a job in this process, and turn a lack of disk or memory into a `StadaptError`."""
    try:
        return job(space, threads)
    except OSError as error:
        raise StadaptError(
            f"{error.filename or 'A scratch file'}: {error.strerror}. "
            "Free some space or set TMPDIR, and run again; finished work is kept."
        ) from None
    except MemoryError:
        raise StadaptError(
            "Out of memory. Lower --jobs and run again; finished work is kept."
        ) from None
