"""A smaller or slower video, brought back to the reference's size and rate."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from stadapt.basics.units import Box, Size
from stadapt.metrics.numeric.views import Blend, Picture
from stadapt.source.frames.planes import Frame, Resizer, cropped


class Restored:
    """One frame as the viewer sees it. Its samples are made only if a metric asks for them.

    `coded` is the frame that it was restored from, or the nearer one before it if it was dropped.
    """

    def __init__(
        self,
        picture: Picture,
        coded: Frame,
        depth: int,
        make_frame: Callable[[int], Frame],
        make_part: Callable[[Box], Picture],
    ) -> None:
        self.picture, self.coded, self.depth = picture, coded, depth
        self._make_frame = make_frame
        self._frames: dict[int, Frame] = {}
        self._make_part = make_part
        self._parts: dict[Box, Picture] = {}

    def within(self, box: Box | None) -> Picture:
        """A part of the picture, or all of it."""
        if box is None:
            return self.picture
        if box not in self._parts:
            self._parts[box] = self._make_part(box)
        return self._parts[box]

    @property
    def frame(self) -> Frame:
        """The samples, at the reference's size and the pair's bit depth."""
        return self.frame_at(self.depth)

    def frame_at(self, depth: int) -> Frame:
        """The samples, at the reference's size and `depth` bits."""
        if depth not in self._frames:
            self._frames[depth] = self._make_frame(depth)
        return self._frames[depth]


def restore(
    frames: Iterable[Frame], size: Size, depth: int, step: int = 1, limit: int | None = None
) -> Iterator[Restored]:
    """Bring `frames` to `size` and `depth` bits, and to `step` times their rate.

    Scaling is by Lanczos. The missing frames are blends of their neighbours, and the last frame
    repeats. At most `limit` frames come out.
    """
    return islice(_restored(frames, size, depth, step), limit)


def _restored(frames: Iterable[Frame], size: Size, depth: int, step: int) -> Iterator[Restored]:
    resizers = {bits: Resizer(size, bits) for bits in (8, 10)}

    def single(frame: Frame) -> Restored:
        def part(box: Box) -> Picture:
            whole = frame if frame[0].shape == size[::-1] else resizers[10](frame)
            luma, *chroma = map(np.ascontiguousarray, cropped(whole, box))
            return Picture(box.size, luma, chroma, step)

        picture = Picture(size, frame[0], frame[1:], step)
        return Restored(picture, frame, depth, lambda bits: resizers[bits](frame), part)

    earlier = None
    for later in map(single, frames):
        if earlier is not None:
            yield from (_between(earlier, later, k / step) for k in range(1, step))
        yield later
        earlier = later
    if earlier is not None:
        yield from (_between(earlier, earlier, 0) for _ in range(1, step))


def _between(earlier: Restored, later: Restored, share: float) -> Restored:
    def blended(bits: int) -> Frame:
        return tuple(
            (a * np.float32(1 - share) + b * np.float32(share) + np.float32(0.5)).astype(a.dtype)
            for a, b in zip(earlier.frame_at(bits), later.frame_at(bits), strict=True)
        )

    def part(box: Box | None) -> Picture:
        return Blend(earlier.within(box), later.within(box), share)

    return Restored(part(None), earlier.coded, earlier.depth, blended, part)
