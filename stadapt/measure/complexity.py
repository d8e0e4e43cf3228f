"""A quick pass over a long title: what each stretch costs to encode, and where it cuts."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from stadapt.basics.units import Size
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import probe_spec
from stadapt.source.frames import Frame, Resizer

# Rows and QP: one encode like a high rung, and one like a low rung.
_PROXIES = ((360, 24), (180, 34))
_THUMBNAIL = Size(48, 28)


def _fitted(size: Size, rows: int) -> Size:
    scale = min(1, rows / min(size))
    return Size(*(2 * int(side * scale / 2) for side in size))


def profile(
    frames: Iterable[Frame], size: Size, fps: Fraction, length: int
) -> tuple[list[list[int]], list[float]]:
    """The proxies' bytes for each `length` frames, and each frame's difference from the last."""
    sizes = [_fitted(size, rows) for rows, _ in _PROXIES]
    larger, smaller, tiny = (Resizer(each, 8) for each in (*sizes, _THUMBNAIL))
    costs, changes, earlier = [], [], None
    for segment in _batches(map(larger, frames), length):
        small = list(map(smaller, segment))
        proxies = zip((segment, small), sizes, _PROXIES, strict=True)
        costs.append([_encoded_bytes(part, each, fps, qp) for part, each, (_, qp) in proxies])
        for frame in map(tiny, small):
            planes = np.concatenate([plane.ravel() for plane in frame]).astype(np.float32)
            changes.append(
                0.0 if earlier is None else round(float(np.abs(planes - earlier).mean()), 2)
            )
            earlier = planes
    return costs, changes


def _encoded_bytes(frames: list[Frame], size: Size, fps: Fraction, qp: int) -> int:
    spec = probe_spec("x264", "veryfast", size, fps, qp)
    return sum(len(packet.data) for packet in PYAV.encode(lambda: frames, spec))


def _batches(frames: Iterator[Frame], length: int) -> Iterator[list[Frame]]:
    while batch := [frame for _, frame in zip(range(length), frames, strict=False)]:
        yield batch
