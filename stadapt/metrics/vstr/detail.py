"""VSTR's spatial entropic difference at four scales, on a few strips of every frame.

The strips move from frame to frame. So every frame counts, a still scene is covered after a few
frames, and the sample is even whichever frames a lower rate keeps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.units import Size
from stadapt.metrics.numeric.gsm import BlockModel, blocks_of
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import LocalMean, Picture, Strips, View, apply, box_rows
from stadapt.metrics.vstr.paper import BLOCK, SCALE1, weighted_entropies

Mask = NDArray[np.bool_]

SCALE_ROWS = (2160, 1080, 540, 135)
BLACK_LEVEL = 20  # luma under this is black: 16, and room for noise and ringing
NOISE = 0.5  # the variance that goes unseen, a little over that of 8-bit rounding

_PHASES = 7  # shares no factor with the usual steps between kept frames
_STRIPS, _BLOCKS_ACROSS = 6, 96
_LOCAL_MEAN = LocalMean(3, 7 / 6)
_FEWEST_BLOCKS = 50  # to estimate a covariance from
_UNSEEN_ENTROPY = 0.1  # in a blank block


def scales_of(size: Size) -> list[int]:
    """The rows at which each of `SCALE_ROWS` is taken. A source's own stand for any above it."""
    return [min(rows, math.ceil(box_rows(size))) for rows in SCALE_ROWS]


def sample_blocks(picture: Picture, rows: int, index: int) -> tuple[Floats, Floats]:
    """Band-pass the strips of frame number `index`, at the scale of `rows` rows.

    Returns the blocks, one to a column, and the mean luma of each.
    """

    def look(view: View) -> Floats:
        if rows == SCALE1.rows:  # that plane is at hand already
            return apply(view, picture.through(SCALE1))
        return picture.glance(view)

    samples, means = (
        look(Strips(rows, BLOCK, _STRIPS, _BLOCKS_ACROSS, index % _PHASES, _PHASES, mean))
        for mean in (None, _LOCAL_MEAN)
    )
    levels = means[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK].ravel()
    return blocks_of(samples - means, BLOCK).reshape(BLOCK**2, -1), levels


def blank_blocks(blocks: Floats, levels: Floats) -> Mask:
    """A mask of the blocks that show no picture, because they are black and flat."""
    blank = levels < BLACK_LEVEL
    if blank.any():
        blank &= np.einsum("ij,ij->j", blocks, blocks) < NOISE * len(blocks)
    return blank


def block_entropies(blocks: Floats, blank: Mask) -> Floats:
    """Equation 14's weighted entropy of each block. `blank` ones take no part in the covariance."""
    shown = blocks[:, ~blank] if _FEWEST_BLOCKS <= (~blank).sum() < len(blank) else None
    return weighted_entropies(BlockModel.of_sample(blocks, shown).mixture(NOISE), NOISE)


def entropic_differences(reference: Floats, distorted: Floats) -> Floats:
    """For each frame, which is a row, how far the blocks' entropies lie from the reference's.

    Blocks count by their own detail, which predicts viewers better than a plain mean. A blank
    block, NaN in `reference`, counts only if something appears in it, so black bars change nothing.
    """
    blank = np.isnan(reference)
    reference = np.where(blank, 0, reference)
    distorted = np.where(blank & (distorted < _UNSEEN_ENTROPY), 0, distorted)
    weights = reference + 1
    total = np.maximum(np.where(blank, 0, weights).sum(axis=1), 0.05 * weights.shape[1])
    return np.asarray((weights * np.abs(reference - distorted)).sum(axis=1) / total)
