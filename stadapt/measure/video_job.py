"""What all jobs that read video have in common."""

from abc import ABC, abstractmethod
from pathlib import Path

from stadapt.source.description import Source
from stadapt.source.paths import is_sequence

# A worker's peak, as measured with x265 at `medium`: 0.93 GB at 1080p and 2.3 GB at 2160p.
_BASE_BYTES, _BYTES_A_PIXEL = 480e6, 220


def peak_bytes(pixels: int) -> float:
    """The memory that a worker needs to encode and score pictures of this many pixels."""
    return _BASE_BYTES + _BYTES_A_PIXEL * pixels


class VideoJob(ABC):
    """Works out a `Job`'s memory and inputs from the sources that it reads."""

    @property
    @abstractmethod
    def sources(self) -> tuple[Source, ...]:
        """What the job reads, the largest first."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly proportional to the job's time."""

    @property
    def peak_bytes(self) -> float:
        """See `Job`."""
        return peak_bytes(self.sources[0].size.pixels)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """See `Job`."""
        paths = (source.path for source in self.sources)
        return tuple(path.parent if is_sequence(path) else path for path in paths)
