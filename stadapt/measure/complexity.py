"""A quick pass over a long title: what each stretch costs to encode."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain

from stadapt.basics.units import Size
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import probe_spec
from stadapt.source.frames import Frame, Resizer

# Rows and QP: one encode like a high rung, and one like a low rung.
_PROXIES = ((360, 24), (180, 34))


def _fitted(size: Size, rows: int) -> Size:
    scale = min(1, rows / min(size))
    return Size(*(2 * int(side * scale / 2) for side in size))


def noting_costs(
    frames: Iterable[Frame], size: Size, fps: Fraction, length: int, costs: list[list[int]]
) -> Iterator[Frame]:
    """Pass the frames on, and append the proxies' bytes for each `length` of them to `costs`."""
    sizes = [_fitted(size, rows) for rows, _ in _PROXIES]
    larger, smaller = (Resizer(each, 8) for each in sizes)
    segment: list[Frame] = []
    for frame in chain(frames, [None]):
        if frame is not None:
            segment.append(larger(frame))
            yield frame
        if len(segment) == length or (segment and frame is None):
            proxies = zip((segment, list(map(smaller, segment))), sizes, _PROXIES, strict=True)
            costs.append([_encoded_bytes(part, each, fps, qp) for part, each, (_, qp) in proxies])
            segment = []


def _encoded_bytes(frames: list[Frame], size: Size, fps: Fraction, qp: int) -> int:
    spec = probe_spec("x264", "veryfast", size, fps, qp)
    return sum(len(packet.data) for packet in PYAV.encode(lambda: frames, spec))
