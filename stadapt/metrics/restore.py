"""Restore a video of lower resolution or frame rate to the reference's size and rate."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from stadapt.basics.units import Box, Size
from stadapt.metrics.numeric.views import Blend, Picture
from stadapt.source.frames.planes import Frame, Resizer, cropped


class Restored:
    """One frame as the viewer sees it. Its full-size pixels are computed only on demand.

    `coded` is the decoded frame that it was restored from. For a dropped frame, that is the last
    decoded frame before it.
    """

    def __init__(
        self,
        picture: Picture,
        coded: Frame,
        depth: int,
        make_frame: Callable[[int], Frame],
        make_crop: Callable[[Box], Picture],
    ) -> None:
        self.picture, self.coded, self.depth = picture, coded, depth
        self._make_frame = make_frame
        self._frames: dict[int, Frame] = {}
        self._make_crop = make_crop
        self._crops: dict[Box, Picture] = {}

    def within(self, box: Box | None) -> Picture:
        """Return the picture cropped to `box`, or the whole picture if `box` is None."""
        if box is None:
            return self.picture
        if box not in self._crops:
            self._crops[box] = self._make_crop(box)
        return self._crops[box]

    def with_frames_from(self, make_frame: Callable[[int], Frame]) -> "Restored":
        """Return this frame, with its planes made in another way for each bit depth."""
        return Restored(self.picture, self.coded, self.depth, make_frame, self._make_crop)

    @property
    def frame(self) -> Frame:
        """The frame's planes, at the reference's size and the pair's bit depth."""
        return self.frame_at(self.depth)

    def frame_at(self, depth: int) -> Frame:
        """Return the frame's planes, at the reference's size and `depth` bits."""
        if depth not in self._frames:
            self._frames[depth] = self._make_frame(depth)
        return self._frames[depth]


def restore(
    frames: Iterable[Frame], size: Size, depth: int, step: int = 1, limit: int | None = None
) -> Iterator[Restored]:
    """Yield `frames` restored to `size` and `depth` bits, and to `step` times their rate.

    Scaling is by Lanczos. Missing frames are blends of their neighbours, and the last frame
    repeats. At most `limit` frames are yielded.
    """
    return islice(_restore_all(frames, size, depth, step), limit)


def _restore_all(frames: Iterable[Frame], size: Size, depth: int, step: int) -> Iterator[Restored]:
    resizers = {bits: Resizer(size, bits) for bits in (8, 10)}

    def restore_coded(frame: Frame) -> Restored:
        def crop(box: Box) -> Picture:
            full_size = frame if frame[0].shape == size[::-1] else resizers[10](frame)
            luma, *chroma = map(np.ascontiguousarray, cropped(full_size, box))
            return Picture(box.size, luma, chroma, step)

        picture = Picture(size, frame[0], frame[1:], step)
        return Restored(picture, frame, depth, lambda bits: resizers[bits](frame), crop)

    earlier = None
    for later in map(restore_coded, frames):
        if earlier is not None:
            yield from (_blend(earlier, later, k / step) for k in range(1, step))
        yield later
        earlier = later
    if earlier is not None:
        yield from (_blend(earlier, earlier, 0) for _ in range(1, step))


def _blend(earlier: Restored, later: Restored, share: float) -> Restored:
    """Return a dropped frame, blended `share` of the way from `earlier` to `later`."""

    def blended(bits: int) -> Frame:
        return tuple(
            (a * np.float32(1 - share) + b * np.float32(share) + np.float32(0.5)).astype(a.dtype)
            for a, b in zip(earlier.frame_at(bits), later.frame_at(bits), strict=True)
        )

    def crop(box: Box | None) -> Picture:
        return Blend(earlier.within(box), later.within(box), share)

    return Restored(crop(None), earlier.coded, earlier.depth, blended, crop)
