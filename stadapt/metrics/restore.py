"""A smaller or slower video, brought back to the reference's size and rate."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from stadapt.basics.units import Size
from stadapt.metrics.numeric.views import Blend, Picture
from stadapt.source.frames import Frame, Resizer


class Restored:
    """One frame as the viewer sees it. Its samples are made only if a metric asks for them."""

    def __init__(self, picture: Picture, make_frame: Callable[[], Frame]) -> None:
        self.picture = picture
        self._make_frame = make_frame

    @cached_property
    def frame(self) -> Frame:
        """The samples, at the reference's size."""
        return self._make_frame()


def restore(
    frames: Iterable[Frame], size: Size, depth: int, step: int = 1, limit: int | None = None
) -> Iterator[Restored]:
    """Bring `frames` to `size` and `depth` bits, and to `step` times their rate.

    Scaling is by Lanczos. The missing frames are blends of their neighbours, and the last frame
    repeats. At most `limit` frames come out.
    """
    return islice(_restored(frames, size, Resizer(size, depth), step), limit)


def _restored(
    frames: Iterable[Frame], size: Size, resizer: Resizer, step: int
) -> Iterator[Restored]:
    def single(frame: Frame) -> Restored:
        return Restored(Picture(size, frame[0]), lambda: resizer(frame))

    earlier = None
    for later in map(single, frames):
        if earlier is not None:
            yield from (_between(earlier, later, k / step) for k in range(1, step))
        yield later
        earlier = later
    if earlier is not None:
        yield from [earlier] * (step - 1)


def _between(earlier: Restored, later: Restored, share: float) -> Restored:
    def blended() -> Frame:
        return tuple(
            (a * np.float32(1 - share) + b * np.float32(share) + np.float32(0.5)).astype(a.dtype)
            for a, b in zip(earlier.frame, later.frame, strict=True)
        )

    return Restored(Blend(earlier.picture, later.picture, share), blended)
