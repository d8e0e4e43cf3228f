"""What quick encodes of a small copy say of every part of a title.

They choose a long title's samples, and give the shape of each chunk's curves in a delivery.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.crf_scale import CRF_STEP_TO_HALVE_BITRATE
from stadapt.decision.rungs.curves import Array

PROXY_CRFS, PROXY_QP = (22, 32), 28
_PURITY_POWER = 4  # how much a segment's score counts for a shot that has only a share of it


class ChunkProxies(NamedTuple):
    """A row for each chunk, as if it had been encoded by itself."""

    bits: Array  # at each of `PROXY_CRFS`
    scores: Array  # as `Proxies` has them
    lit: Array


@dataclass(frozen=True)
class Proxies:
    """Each segment of `segment` frames was encoded by itself, at `PROXY_CRFS` and at `PROXY_QP`.

    `scores` has a row for each segment: the CRF encodes against the small copy; that copy against
    the source; and, if the frame rate can be halved, the copy at half rate against itself.
    """

    segment: int
    frame_bytes: Array  # a row for each encode
    scores: Array
    lit: Array  # the share of each segment that shows a picture

    @property
    def lengths(self) -> Array:
        """The frames in each segment."""
        frames = self.frame_bytes.shape[1]
        return np.asarray(
            np.minimum(self.segment, frames - np.arange(0, frames, self.segment)), float
        )

    @property
    def costs(self) -> Array:
        """A row for each segment: its bytes a frame, in each encode."""
        starts = np.arange(0, self.frame_bytes.shape[1], self.segment)
        return np.asarray((np.add.reduceat(self.frame_bytes, starts, axis=1) / self.lengths).T)

    def of_chunks(self, chunks: Sequence[Chunk]) -> ChunkProxies:
        """Regroup the segments' frames and scores."""
        lengths, rows = self.lengths, []
        shots = np.repeat([each.shot for each in chunks], [each.frames for each in chunks])
        for chunk in chunks:
            frames = np.arange(chunk.start, chunk.start + chunk.frames)
            segments, overlaps = np.unique(frames // self.segment, return_counts=True)
            own = [
                (shots[s * self.segment :][: self.segment] == chunk.shot).sum() for s in segments
            ]
            weights = overlaps * (own / lengths[segments]) ** _PURITY_POWER
            scores = np.average(self.scores[segments], 0, weights * (self.lit[segments] + 1e-6))
            opens_shot = chunk.start == 0 or shots[chunk.start - 1] != chunk.shot
            bits = 8 * self._bytes_with_one_keyframe(frames, opens_shot=opens_shot)
            rows.append((bits, scores, np.average(self.lit[segments], 0, weights)))
        return ChunkProxies(*map(np.array, zip(*rows, strict=True)))

    def _bytes_with_one_keyframe(self, frames: NDArray[Any], *, opens_shot: bool) -> Array:
        sizes = self.frame_bytes[: len(PROXY_CRFS), frames]
        is_keyframe = frames % self.segment == 0
        others = sizes[:, ~is_keyframe].mean(axis=1)
        if opens_shot and not is_keyframe[0]:  # the frame after a cut has cost as much as one
            return np.asarray(others * len(frames))
        near = (
            frames[is_keyframe] if is_keyframe.any() else frames[:1] // self.segment * self.segment
        )
        keyframe = self.frame_bytes[: len(PROXY_CRFS), near].mean(axis=1)
        return np.asarray(others * (len(frames) - 1) + keyframe)

    def crf_over_qp(self, chunks: ChunkProxies) -> float:
        """How far above a probe's QP the CRF lies at which these chunks take as many bits."""
        fine, coarse = np.log(chunks.bits.sum(axis=0))
        low, high = PROXY_CRFS
        slope = max((fine - coarse) / (high - low), 0.3 * math.log(2) / CRF_STEP_TO_HALVE_BITRATE)
        at_qp = math.log(8 * self.frame_bytes[-1].sum())
        return float(low + (fine - at_qp) / slope - PROXY_QP)
