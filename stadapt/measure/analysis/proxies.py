"""Encode and score a small copy of a title, a segment at a time, as its frames go by."""

from dataclasses import replace
from typing import NamedTuple

from stadapt.basics.limits import MIN_FRAMES
from stadapt.basics.units import Size
from stadapt.decision.allocation.proxies import PROXY_CRFS, PROXY_QP
from stadapt.decision.search.sampling import segment_frames
from stadapt.encode.codecs import X264
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import ConstantQp, Crf, EncodeSpec, RateControl
from stadapt.measure.scorer import Scorer
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame, Resizer

_ROWS = 360  # the least that every metric takes
_HALVED_FROM_FPS = 46


class SegmentProxies(NamedTuple):
    """What `Proxies` holds for one segment, with features in place of scores."""

    frame_bytes: list[list[int]]
    stretches: list[list[Stretch]]  # none, for a last segment that is too short to score


class ProxyMaker:
    """Takes a source's frames in order, from the start of a segment."""

    def __init__(self, source: Source, extractor: Extractor) -> None:
        scale = min(1, _ROWS / min(source.size))
        self._size = Size(*(2 * min(round(side * scale / 2), side // 2) for side in source.size))
        self._source, self._extractor = source, extractor
        self._length, self._resize = segment_frames(source.fps), Resizer(self._size, 8)
        self._small: list[Frame] = []
        self._whole: list[Frame] = []  # only a few, as they are large
        self._segments: list[SegmentProxies] = []

    def push(self, frame: Frame) -> None:
        """Take the next frame."""
        if len(self._small) % self._stride == 0 and len(self._whole) < MIN_FRAMES:
            self._whole.append(frame)
        self._small.append(self._resize(frame))
        if len(self._small) == self._length:
            self._end_segment()

    def finish(self) -> list[SegmentProxies]:
        """The segments of all the frames."""
        if self._small:
            self._end_segment()
        return self._segments

    @property
    def _stride(self) -> int:
        return self._length // MIN_FRAMES

    def _end_segment(self) -> None:
        small, whole, source = self._small, self._whole, self._source
        self._small, self._whole = [], []
        controls: list[RateControl] = [*map(Crf, PROXY_CRFS), ConstantQp(PROXY_QP)]
        specs = [
            EncodeSpec(X264, "veryfast", self._size, source.fps, each, self._length, is_chunk=True)
            for each in controls
        ]
        encodes = [list(PYAV.encode(lambda: small, spec)) for spec in specs]
        sizes = [[len(p.data) for p in sorted(each, key=lambda p: p.frame)] for each in encodes]
        stretches = []
        if len(small) >= MIN_FRAMES:
            copy = replace(source, size=self._size, depth=8, frames=len(small))
            against_copy = Scorer(copy, lambda: small, self._extractor)
            for packets in encodes[: len(PROXY_CRFS)]:
                decoded = decode_packets((each.data for each in packets), specs[0].codec)
                stretches.append(against_copy(decoded, 8))
            picks = [min(index, len(whole) - 1) for index in range(MIN_FRAMES)]
            few = [whole[index] for index in picks]
            against_source = Scorer(source.window(0, MIN_FRAMES), lambda: few, self._extractor)
            stretches.append(against_source((small[index * self._stride] for index in picks), 8))
            if source.fps >= _HALVED_FROM_FPS:
                stretches.append(against_copy(small[::2], 8, step=2))
        self._segments.append(SegmentProxies(sizes, stretches))
