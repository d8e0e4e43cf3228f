"""Score several versions of a short stretch of video, whose reference is prepared once."""

from collections.abc import Callable, Iterable

from stadapt.basics.errors import StadaptError
from stadapt.metrics.interface import Extractor, ReducedReference
from stadapt.metrics.numeric.analysis import Geometry, Stretch
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame

Read = Callable[[], Iterable[Frame]]


class Scorer:
    """`read` gives the frames that `source` describes, however often it is called."""

    def __init__(self, source: Source, read: Read, extractor: Extractor) -> None:
        self.source, self._read, self._extractor = source, read, extractor
        self._geometry = Geometry(source.size, source.fps)
        self._signature = None
        if isinstance(extractor, ReducedReference):
            reference = restore(read(), source.size, source.depth)
            self._signature = list(extractor.signature(reference, self._geometry))

    def __call__(self, frames: Iterable[Frame], depth: int, step: int = 1) -> list[Stretch]:
        """The features of `frames`, which have `depth` bits and stand for `step` frames each."""
        source, signature = self.source, self._signature
        depth = max(source.depth, depth)
        extraction = self._extractor.start(self._geometry, iter(signature) if signature else None)
        count = feed_frames(
            [extraction],
            None if signature else restore(self._read(), source.size, depth),
            restore(frames, source.size, depth, step, source.frames),
        )
        if count != source.frames:
            raise StadaptError(
                f"An encode decoded to {count} frames of {source.frames}. "
                "Check that the source is whole, or try another FFmpeg program, by --ffmpeg."
            )
        return self._extractor.stretches(extraction.finish(), self._geometry)
