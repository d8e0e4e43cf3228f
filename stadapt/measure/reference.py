"""The source frames that an encode is made from and scored against.

A probe's clip may be long, and many jobs share it, so its frames wait in scratch files. A chunk or
a proxy is short, so its frames are held in memory.
"""

import logging
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial

from filelock import Timeout
from typing_extensions import override

from stadapt.basics.progress import with_progress
from stadapt.basics.units import Size
from stadapt.files.arrays import pack, unpack
from stadapt.measure.clip import Clip
from stadapt.measure.staging import reference_frames, staged_frames
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Description, Geometry
from stadapt.metrics.restore import restore
from stadapt.run.cache import cache_key
from stadapt.run.workspace import Workspace
from stadapt.source.description import Source
from stadapt.source.filters import needs_no_decoding
from stadapt.source.frames.planes import Frame, read_raw, scale_frames, write_raw
from stadapt.source.headers.raw_layout import Layout

logger = logging.getLogger(__name__)

MAX_HELD_BYTES = 800e6  # the most frame data to keep in memory: a chunk of 1080p60 at ten bits
_SIGNATURE_SHARE = 0.02  # of a job's time, for its progress


class Reference(ABC):
    """Supplies the frames of `source`, any number of times."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.geometry = Geometry(source.size, source.fps)

    @abstractmethod
    def frames(self) -> Iterable[Frame]:
        """Return the frames at the source's own size."""

    @abstractmethod
    def scaled_frames(self, size: Size, depth: int, step: int) -> Iterable[Frame]:
        """Return every `step`-th frame, at the size and bit depth that an encoder takes."""

    @abstractmethod
    def signature(self, extractor: ReducedReference) -> Iterator[Description]:
        """Return the extractor's signature of the frames, which is computed only once."""


class HeldReference(Reference):
    """A short window of a source. Each call of `read` returns its frames from the start."""

    def __init__(self, source: Source, read: Callable[[], Iterable[Frame]]) -> None:
        super().__init__(source)
        self._read = read
        self._signatures: dict[str, list[Description]] = {}

    @override
    def frames(self) -> Iterable[Frame]:
        return self._read()

    @override
    def scaled_frames(self, size: Size, depth: int, step: int) -> Iterable[Frame]:
        return scale_frames(self._read(), size, depth, step)

    @override
    def signature(self, extractor: ReducedReference) -> Iterator[Description]:
        if extractor.identity not in self._signatures:
            frames = restore(self._read(), self.source.size, self.source.depth)
            self._signatures[extractor.identity] = list(extractor.signature(frames, self.geometry))
        return iter(self._signatures[extractor.identity])


def window_bytes(window: Source) -> int:
    """Return the bytes of memory that all of a window's frames would take."""
    return Layout(window.size, window.pix_fmt).frame_bytes * window.frames


@contextmanager
def held_reference(window: Source, read: Callable[[], Iterable[Frame]]) -> Iterator[HeldReference]:
    """Decode a window once: into memory, or into a temporary file if it is too large for that."""
    if window_bytes(window) <= MAX_HELD_BYTES:
        frames = list(read())
        window.check_frame_count(len(frames), 1)
        yield HeldReference(window, lambda: frames)
    elif window.storage.raw or needs_no_decoding(window):
        yield HeldReference(window, read)
    else:
        layout, indices = Layout(window.size, window.pix_fmt), range(window.frames)
        with tempfile.TemporaryFile() as file:
            write_raw(file, read())
            yield HeldReference(window, lambda: read_raw(file, layout, indices))


class StagedReference(Reference):
    """A clip whose signatures are in the cache. Its frames are `held`, or else in scratch files."""

    def __init__(self, clip: Clip, workspace: Workspace, held: Reference | None = None) -> None:
        super().__init__(clip.source)
        self._clip, self._workspace, self._held = clip, workspace, held

    @override
    def frames(self, *, luma_only: bool = False) -> Iterable[Frame]:
        if self._held:
            return self._held.frames()
        return reference_frames(self._clip, self._workspace, luma_only=luma_only)

    @override
    def scaled_frames(self, size: Size, depth: int, step: int) -> Iterable[Frame]:
        if self._held:
            return self._held.scaled_frames(size, depth, step)
        return staged_frames(self._clip, size, depth, step, self._workspace)

    @override
    def signature(self, extractor: ReducedReference, timeout: float = -1) -> Iterator[Description]:
        key, source, cache = (
            cache_key(self._clip.key, extractor.identity),
            self.source,
            self._workspace.cache,
        )
        with self._workspace.lock(key).acquire(timeout):
            if (records := cache.get("signatures", key)) is None:
                logger.debug("Computing the signature of %s.", source.window_name)
                frames = self.frames(luma_only=not extractor.needs_colour)
                restored = restore(
                    with_progress(frames, _SIGNATURE_SHARE / source.frames),
                    source.size,
                    source.depth,
                )
                descriptions = extractor.signature(restored, self.geometry)
                records = cache.put_and_get("signatures", key, map(pack, descriptions))
        return map(unpack, records)

    def prepare_signatures(self, extractors: Iterable[Extractor]) -> None:
        """Compute the signatures now, unless another worker is already doing so."""
        for extractor in (each for each in extractors if isinstance(each, ReducedReference)):
            with suppress(Timeout):
                self.signature(extractor, timeout=0)


def held_chunk(clip: Clip, workspace: Workspace) -> AbstractContextManager[HeldReference]:
    """Hold a chunk's frames, for all the encodes of it that a worker makes in a row."""
    return held_reference(clip.source, partial(reference_frames, clip, workspace, is_chunk=True))
