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
BLACK_LEVEL = 20  # luma below this is black: 16, plus a margin for noise and ringing
NOISE = 0.5  # the variance of invisible noise, a little over that of 8-bit rounding

_PHASES = 7  # shares no factor with the usual steps between kept frames
_STRIPS, _BLOCKS_ACROSS = 6, 96  # strips per frame, and blocks per strip
_LOCAL_MEAN = LocalMean(3, 7 / 6)
_MIN_BLOCKS = 50  # needed to estimate a covariance
_MIN_VISIBLE_ENTROPY = 0.1  # less entropy than this in a blank block is ignored


def scales_of(size: Size) -> list[int]:
    """Return `SCALE_ROWS`, each capped at the source's own height."""
    return [min(rows, math.ceil(box_rows(size))) for rows in SCALE_ROWS]


def sample_blocks(picture: Picture, rows: int, index: int) -> tuple[Floats, Floats]:
    """Band-pass the strips of frame number `index`, at the scale of `rows` rows.

    Returns the blocks, one to a column, and the mean luma of each.
    """

    def apply_view(view: View) -> Floats:
        if rows == SCALE1.rows:  # that plane is already cached
            return apply(view, picture.through(SCALE1))
        return picture.through_uncached(view)

    samples, means = (
        apply_view(Strips(rows, BLOCK, _STRIPS, _BLOCKS_ACROSS, index % _PHASES, _PHASES, mean))
        for mean in (None, _LOCAL_MEAN)
    )
    levels = means[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK].ravel()
    return blocks_of(samples - means, BLOCK).reshape(BLOCK**2, -1), levels


def blank_blocks(blocks: Floats, levels: Floats) -> Mask:
    """Return a mask of the blank blocks, which are both black and flat."""
    blank = levels < BLACK_LEVEL
    if blank.any():
        blank &= np.einsum("ij,ij->j", blocks, blocks) < NOISE * len(blocks)
    return blank


def block_entropies(blocks: Floats, blank: Mask) -> Floats:
    """Return each block's weighted entropy (equation 14). The covariance omits `blank` blocks."""
    non_blank = blocks[:, ~blank] if _MIN_BLOCKS <= (~blank).sum() < len(blank) else None
    return weighted_entropies(BlockModel.of_sample(blocks, non_blank).mixture(NOISE), NOISE)


def entropic_differences(reference: Floats, distorted: Floats) -> Floats:
    """Return each frame's mean entropic difference. The arguments have a row for each frame.

    Blocks are weighted by their detail, which predicts viewers' scores better than a plain mean. A
    blank block, NaN in `reference`, counts only if something appears in it, so black bars change
    nothing.
    """
    blank = np.isnan(reference)
    reference = np.where(blank, 0, reference)
    distorted = np.where(blank & (distorted < _MIN_VISIBLE_ENTROPY), 0, distorted)
    weights = reference + 1
    total = np.maximum(np.where(blank, 0, weights).sum(axis=1), 0.05 * weights.shape[1])
    return np.asarray((weights * np.abs(reference - distorted)).sum(axis=1) / total)
