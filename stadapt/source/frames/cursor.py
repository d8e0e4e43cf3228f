"""Read one window of a source after another, without starting the decoder again for each."""

import weakref
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from stadapt.basics.limits import MAX_FRAMES
from stadapt.source.description import Source
from stadapt.source.filters import needs_no_decoding
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames

_NEAR_SECONDS = 4  # about what a seek costs, as it lands on the keyframe before


class Cursor:
    """Keeps its place in a file, which spares a stream that cannot seek many passes."""

    def __init__(self) -> None:
        self._file: Source | None = None
        self._frames: Iterator[Frame] | None = None
        self._position = 0
        # A reader that is left to the end of the process would find its modules gone.
        weakref.finalize(self, vars(self).clear)

    def read(self, window: Source) -> Iterator[Frame]:
        """Yield what `read_frames` gives for `window`."""
        if window.storage.raw or needs_no_decoding(window):
            yield from read_frames(window)
            return
        source = replace(window, first_frame=0, frames=MAX_FRAMES)
        if source != self._file:
            self._file, self._frames = source, None
        start, count = window.first_frame, window.frames
        gap = start - self._position
        far = source.storage.seekable and gap > _NEAR_SECONDS * source.fps
        frames, self._frames = self._frames, None  # kept only if the window is read to its end
        if frames is None or gap < 0 or far:
            frames, gap = read_frames(source.window(start, MAX_FRAMES)), 0
        for index, frame in enumerate(islice(frames, gap, gap + count), 1):
            if index == count:
                source.check_unchanged()
                self._file, self._frames, self._position = source, frames, start + count
            yield frame
