"""The base class of all jobs that read video."""

from abc import abstractmethod
from pathlib import Path

from stadapt.run.jobs import BASE_BYTES, Job, Result_co
from stadapt.source.description import Source
from stadapt.source.paths import is_sequence

# A worker's peak memory, as measured with x265 at `medium`: 0.93 GB at 1080p and 2.3 GB at 2160p.
_BYTES_PER_PIXEL = 220


def peak_bytes(pixels: int) -> float:
    """Return the bytes of memory that a worker needs to encode and score frames of `pixels`."""
    return BASE_BYTES + _BYTES_PER_PIXEL * pixels


class VideoJob(Job[Result_co]):
    """Derives a job's peak memory and input files from the sources that it reads."""

    @property
    @abstractmethod
    def sources(self) -> tuple[Source, ...]:
        """The sources that the job reads, the largest first."""

    @property
    def peak_bytes(self) -> float:
        """The worker's expected peak memory, in bytes."""
        return peak_bytes(self.sources[0].size.pixels)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The sources' files, or their folders for image sequences."""
        paths = (source.path for source in self.sources)
        return tuple(path.parent if is_sequence(path) else path for path in paths)
