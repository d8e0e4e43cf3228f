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

# A shorter gap is decoded through. A seek costs about as much, as it lands on an earlier keyframe.
_MIN_SEEK_SECONDS = 4


class SequentialReader:
    """A reader that keeps its decoder open between windows.

    Without it, a stream that cannot seek would be decoded from its start for every window.
    """

    def __init__(self) -> None:
        self._source: Source | None = None
        self._frames: Iterator[Frame] | None = None
        self._position = 0
        # Close the reader before the interpreter shuts down and unloads the modules that it needs.
        weakref.finalize(self, vars(self).clear)

    def read(self, window: Source) -> Iterator[Frame]:
        """Yield what `read_frames` gives for `window`."""
        # How damaged pictures look depends on where decoding began, so that must not vary.
        must_start_afresh = window.is_damaged and window.storage.seekable
        if window.storage.raw or needs_no_decoding(window) or must_start_afresh:
            yield from read_frames(window)
            return
        source = replace(window, first_frame=0, frames=MAX_FRAMES)
        if source != self._source:
            self._source, self._frames = source, None
        start, count = window.first_frame, window.frames
        gap = start - self._position
        should_seek = source.storage.seekable and gap > _MIN_SEEK_SECONDS * source.fps
        frames, self._frames = self._frames, None  # kept only if the window is read to its end
        if frames is None or gap < 0 or should_seek:
            frames, gap = read_frames(source.window(start, MAX_FRAMES)), 0
        for index, frame in enumerate(islice(frames, gap, gap + count), 1):
            if index == count:
                source.check_unchanged()
                self._source, self._frames, self._position = source, frames, start + count
            yield frame
