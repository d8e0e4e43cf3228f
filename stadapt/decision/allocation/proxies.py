"""The results of proxy encodes: quick encodes of a small copy of the whole title.

They are used to choose a long title's samples and, in a delivery, to predict how each chunk's bits
and quality change with CRF.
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
# A piece's score counts towards a shot by the shot's share of the piece, raised to this power.
_SHOT_SHARE_POWER = 4


class ChunkProxies(NamedTuple):
    """Proxy results with a row for each chunk, as if the chunk had been encoded by itself."""

    bits: Array  # at each of `PROXY_CRFS`
    errors: Array  # the mean squared error at each of them
    scores: Array  # with the same columns as `Proxies.scores`
    picture_shares: Array  # the share of each chunk that shows a picture
    motion: Array  # the mean of `Proxies.frame_motion`
    noise: Array | float = 0  # the level of the source's noise


@dataclass(frozen=True)
class Proxies:
    """Proxy results for a title that was cut into pieces of equal length.

    Each piece was encoded by itself, at `PROXY_CRFS` and at `PROXY_QP`. `scores` has a row for
    each piece. Its columns score the CRF encodes against the small copy; that copy against the
    source; and, if the frame rate can be halved, the copy at half rate against the copy at full
    rate.
    """

    frames_per_piece: int
    frame_bytes: Array  # a row for each encode, and a column for each frame
    frame_errors: Array  # the same for the mean squared errors, at `PROXY_CRFS`
    scores: Array
    picture_shares: Array  # the share of each piece that shows a picture
    frame_motion: Array  # how far each frame differs from its neighbours, about as VMAF has it
    noise: Array  # the level of the source's noise in each piece

    @property
    def lengths(self) -> Array:
        """The number of frames in each piece."""
        frames = self.frame_bytes.shape[1]
        return np.asarray(
            np.minimum(self.frames_per_piece, frames - np.arange(0, frames, self.frames_per_piece)),
            float,
        )

    @property
    def mean_frame_bytes(self) -> Array:
        """The mean bytes per frame, with a row for each piece and a column for each encode."""
        starts = np.arange(0, self.frame_bytes.shape[1], self.frames_per_piece)
        return np.asarray((np.add.reduceat(self.frame_bytes, starts, axis=1) / self.lengths).T)

    def by_chunk(self, chunks: Sequence[Chunk]) -> ChunkProxies:
        """Return the results regrouped by chunk instead of by piece."""
        lengths, rows = self.lengths, []
        shots = np.repeat([each.shot for each in chunks], [each.frames for each in chunks])
        for chunk in chunks:
            frames = np.arange(chunk.start, chunk.start + chunk.frames)
            pieces, overlaps = np.unique(frames // self.frames_per_piece, return_counts=True)
            frames_in_shot = [
                (shots[s * self.frames_per_piece :][: self.frames_per_piece] == chunk.shot).sum()
                for s in pieces
            ]
            weights = overlaps * (frames_in_shot / lengths[pieces]) ** _SHOT_SHARE_POWER
            scores = np.average(
                self.scores[pieces], 0, weights * (self.picture_shares[pieces] + 1e-6)
            )
            opens_shot = chunk.start == 0 or shots[chunk.start - 1] != chunk.shot
            bits = 8 * self._bytes_with_one_keyframe(frames, opens_shot=opens_shot)
            errors = self.frame_errors[:, frames].mean(axis=1)
            picture_share = np.average(self.picture_shares[pieces], 0, weights)
            motion, noise = (
                self.frame_motion[frames].mean(),
                np.average(self.noise[pieces], 0, weights),
            )
            rows.append((bits, errors, scores, picture_share, motion, noise))
        return ChunkProxies(*map(np.array, zip(*rows, strict=True)))

    def _bytes_with_one_keyframe(self, frames: NDArray[Any], *, opens_shot: bool) -> Array:
        """Estimate the bytes of these frames as a single GOP, at each of `PROXY_CRFS`."""
        sizes = self.frame_bytes[: len(PROXY_CRFS), frames]
        is_keyframe = frames % self.frames_per_piece == 0
        inter_bytes = sizes[:, ~is_keyframe].mean(axis=1)
        if opens_shot and not is_keyframe[0]:  # the frame after a cut already cost a keyframe
            return np.asarray(inter_bytes * len(frames))
        keyframes = (
            frames[is_keyframe]
            if is_keyframe.any()
            else frames[:1] // self.frames_per_piece * self.frames_per_piece
        )
        keyframe_bytes = self.frame_bytes[: len(PROXY_CRFS), keyframes].mean(axis=1)
        return np.asarray(inter_bytes * (len(frames) - 1) + keyframe_bytes)

    def crf_over_qp(self, chunks: ChunkProxies) -> float:
        """Return how far above a probe's QP a CRF must be for the chunks to take the same bits."""
        at_low, at_high = np.log(chunks.bits.sum(axis=0))
        low, high = PROXY_CRFS
        slope = max(
            (at_low - at_high) / (high - low), 0.3 * math.log(2) / CRF_STEP_TO_HALVE_BITRATE
        )
        at_qp = math.log(8 * self.frame_bytes[-1].sum())
        return float(low + (at_low - at_qp) / slope - PROXY_QP)
