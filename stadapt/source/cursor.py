"""Read one window of a source after another, without starting the decoder again for each."""

from collections.abc import Iterator
from itertools import islice

from stadapt.source.description import Source
from stadapt.source.frames import Frame
from stadapt.source.read import read_frames

_NEAR_SECONDS = 4  # about what a seek costs, as it lands on the keyframe before


class Cursor:
    """Keeps its place in `source`, which spares a stream that cannot seek many passes."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._frames: Iterator[Frame] | None = None
        self._position = 0

    def read(self, start: int, count: int) -> Iterator[Frame]:
        """Yield what `read_frames` gives for the window of `count` frames from `start`."""
        source, gap = self.source, start - self._position
        if source.storage.raw:
            yield from read_frames(source.window(start, count))
            return
        far = source.storage.seekable and gap > _NEAR_SECONDS * source.fps
        frames, self._frames = self._frames, None  # kept only if the window is read to its end
        if frames is None or gap < 0 or far:
            frames, gap = read_frames(source.window(start, source.frames - start)), 0
        for index, frame in enumerate(islice(frames, gap, gap + count), 1):
            if index == count:
                source.check_unchanged()
                self._frames, self._position = frames, start + count
            yield frame
