"""Encode and score a small copy of a title, a piece at a time, as its frames go by.

The frames exist only during the analysis pass, so a proxy is measured within the job of its span,
and its measurement is cached as a part of that span's entry.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from stadapt.basics.limits import MIN_FRAMES
from stadapt.basics.units import Size
from stadapt.decision.allocation.proxies import PROXY_CRFS, PROXY_QP
from stadapt.decision.allocation.vmaf_prior import frame_motion
from stadapt.decision.search.sampling import piece_frames
from stadapt.encode.codecs import X264
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import ConstantQp, Crf, EncodeSpec, RateControl
from stadapt.encode.user_params import with_user_params
from stadapt.measure.measurement import Measurement, encode_frames, measure_packets, score_frames
from stadapt.measure.reference import HeldReference
from stadapt.metrics.interface import Extractor
from stadapt.metrics.numeric.analysis import Stretch
from stadapt.metrics.numeric.noise import noise_level
from stadapt.metrics.squared_error import SquaredError
from stadapt.source.description import Source
from stadapt.source.frames.planes import Frame, Plane, Resizer

_PROXY_HEIGHT = 360  # the smallest that every metric accepts
_MIN_FPS_FOR_HALF_RATE = 46
_NOISE_FRAMES = range(1, 4)  # of each piece. Its first may be a keyframe of the source
_ERROR = SquaredError()
# With x265's kind of adaptive quantisation, a proxy's bits foretell a chunk's far better.
_ENCODER = with_user_params(X264, "aq-mode=2:aq-strength=0.6:rc-lookahead=24")


class PieceProxies(NamedTuple):
    """One piece's proxy encodes, and the quality lost by downsampling alone."""

    encodes: list[Measurement]  # at each of PROXY_CRFS, and last at PROXY_QP, which is not scored
    # The features of the small copy against the source and, at high frame rates, of the copy at
    # half rate against the copy at full rate.
    downsampling: list[list[Stretch]]
    motion: list[float]  # of each frame
    noise: float  # its level in the source

    @property
    def stretches(self) -> list[list[Stretch]]:
        """The features of each scored version of the piece. A very short last one has none."""
        scored = (
            features
            for each in self.encodes
            for identity, features in each.stretches.items()
            if identity != _ERROR.identity
        )
        return [*scored, *self.downsampling]

    @property
    def frame_errors(self) -> list[list[float]]:
        """Each frame's mean squared error, at each of `PROXY_CRFS`."""
        by_crf = (each.stretches[_ERROR.identity] for each in self.encodes[: len(PROXY_CRFS)])
        return [[frame.features["error"] for frame in frames] for frames in by_crf]

    def to_json(self) -> list[Any]:
        """Return the form that the cache holds."""
        return [
            [each.to_json() for each in self.encodes],
            self.downsampling,
            self.motion,
            self.noise,
        ]

    @classmethod
    def from_json(cls, entry: Sequence[Any]) -> "PieceProxies":
        """Read what `to_json` returned."""
        encodes, downsampling, motion, noise = entry
        return cls(
            list(map(Measurement.from_json, encodes)),
            [[Stretch(*each) for each in features] for features in downsampling],
            motion,
            noise,
        )


class ProxyMaker:
    """Takes a source's frames in order, from the start of a piece, and makes their proxies."""

    def __init__(self, source: Source, extractor: Extractor) -> None:
        scale = min(1, _PROXY_HEIGHT / min(source.size))
        self._size = Size(*(2 * min(round(side * scale / 2), side // 2) for side in source.size))
        self._source, self._extractor = source, extractor
        self._piece_frames, self._resize = piece_frames(source.fps), Resizer(self._size, 8)
        self._small_frames: list[Frame] = []
        self._full_frames: list[Frame] = []  # only a few, as they are large
        self._successive_lumas: list[Plane] = []  # at full size, for the noise
        self._pieces: list[PieceProxies] = []

    def push(self, frame: Frame) -> None:
        """Take the next frame."""
        if len(self._small_frames) % self._stride == 0 and len(self._full_frames) < MIN_FRAMES:
            self._full_frames.append(frame)
        if len(self._small_frames) in _NOISE_FRAMES:
            self._successive_lumas.append(frame[0])
        self._small_frames.append(self._resize(frame))
        if len(self._small_frames) == self._piece_frames:
            self._end_piece()

    def finish(self) -> list[PieceProxies]:
        """Return the proxies of every piece."""
        if self._small_frames:
            self._end_piece()
        return self._pieces

    @property
    def _stride(self) -> int:
        """The distance between the frames that are kept at full size."""
        return self._piece_frames // MIN_FRAMES

    def _end_piece(self) -> None:
        small_frames, full_frames = self._small_frames, self._full_frames
        self._small_frames, self._full_frames = [], []
        window = self._source.window(len(self._pieces) * self._piece_frames, len(small_frames))
        small_copy = HeldReference(replace(window, size=self._size, depth=8), lambda: small_frames)
        can_be_scored = len(small_frames) >= MIN_FRAMES
        extractors = [_ERROR, *([self._extractor] if can_be_scored else [])]
        encodes = [self._measure(small_copy, Crf(crf), extractors) for crf in PROXY_CRFS]
        encodes.append(self._measure(small_copy, ConstantQp(PROXY_QP), []))
        downsampling = []
        if can_be_scored:
            picks = [min(index, len(full_frames) - 1) for index in range(MIN_FRAMES)]
            originals = [full_frames[index] for index in picks]
            full_size = HeldReference(window.window(0, MIN_FRAMES), lambda: originals)
            copies = [small_frames[index * self._stride] for index in picks]
            downsampling.append(self._score(full_size, copies, step=1))
            if window.fps >= _MIN_FPS_FOR_HALF_RATE:
                downsampling.append(self._score(small_copy, small_frames[::2], step=2))
        motion = frame_motion([frame[0] for frame in small_frames]).round(2).tolist()
        lumas, self._successive_lumas = self._successive_lumas, []
        noise = noise_level(lumas[1], lumas[::2]) if len(lumas) > 1 else 0.0
        self._pieces.append(PieceProxies(encodes, downsampling, motion, noise))

    def _measure(
        self, small_copy: HeldReference, rate_control: RateControl, extractors: list[Extractor]
    ) -> Measurement:
        fps, gop = self._source.fps, self._piece_frames
        spec = EncodeSpec(_ENCODER, "veryfast", self._size, fps, rate_control, gop, is_chunk=True)
        return measure_packets(small_copy, encode_frames(small_copy, spec, PYAV), spec, extractors)

    def _score(self, reference: HeldReference, frames: list[Frame], step: int) -> list[Stretch]:
        return score_frames(reference, frames, 8, step, [self._extractor])[self._extractor.identity]
