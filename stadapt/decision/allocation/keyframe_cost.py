"""Estimate what a longer GOP would save, from the sizes of a rendition's keyframes."""

from collections.abc import Sequence

from stadapt.decision.allocation.chunking import Chunk
from stadapt.decision.allocation.forecaster import ChunkTrial


def longer_gop_saving(chunks: Sequence[Chunk], trials: Sequence[ChunkTrial], gop: int) -> float:
    """Return the share of the bits that a GOP of `gop` frames would save at equal quality.

    A keyframe that is dropped is saved whole only in a still picture. Where much changes, later
    frames must bring its detail instead. Its share of its chunk's bits stands for that stillness.
    """
    saved, last_keyframe = 0.0, chunks[0]
    for chunk, trial in zip(chunks[1:], trials[1:], strict=True):
        end = chunk.start + chunk.frames
        if chunk.shot != last_keyframe.shot or end - last_keyframe.start > gop + 1:
            last_keyframe = chunk
        else:
            saved += trial.keyframe_bits * min(1, trial.keyframe_bits / trial.bits)
    return saved / sum(each.bits for each in trials)
