"""Tell grain and camera noise from detail, and average them away over time.

Detail is still there in the next frame, once its motion is followed. Noise is new in every frame,
also where the picture is at its plainest. All of this is on luma alone, and a level of noise is a
standard deviation on the scale of 0 to 255.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from stadapt.metrics.numeric.block_motion import BLOCK, QUARTER, Plane, Prediction, predict

Frame = tuple[Plane, ...]

_PLAIN_PERCENTILE = 15  # of the quarter blocks, by how well they are predicted
_PLAIN_BIAS = 0.8  # the share of white noise's variance that is found at that percentile
_MIN_PICTURE_SHARE = 0.1  # of a frame, without bars and clipped parts, which have no noise
_NEGLIGIBLE_LEVEL = 0.75
_RADIUS = 2  # frames on each side. A third gained nothing
# A neighbour counts less once its error is this multiple of the noise, as it would leave a ghost.
_SAME_PICTURE, _MISMATCH_COST = 1.05, 3.5


def noise_level(luma: Plane, neighbours: Sequence[Plane]) -> float:
    """Return the level of the noise in a frame, given the frames next to it."""
    return _level(luma, _predictions(luma, neighbours))


def denoised(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Yield each frame averaged with its neighbours, as far as they differ by noise alone."""
    window = deque[Frame | None]([None] * 2 * _RADIUS, maxlen=2 * _RADIUS + 1)
    nearest_first = sorted(range(2 * _RADIUS + 1), key=lambda place: abs(place - _RADIUS))
    for newest in chain(frames, [None] * _RADIUS):
        window.append(newest)
        if frame := window[_RADIUS]:
            others = [each[0] for place in nearest_first[1:] if (each := window[place])]
            yield _averaged(frame[0], others), *frame[1:]


def _predictions(luma: Plane, others: Sequence[Plane]) -> list[Prediction]:
    return [predict(luma, each) for each in others] if min(luma.shape) >= 2 * BLOCK else []


def _level(luma: Plane, predictions: Sequence[Prediction]) -> float:
    if not predictions:
        return 0.0
    rows, columns = predictions[0].variances.shape
    diagonals = [luma[n::QUARTER, n::QUARTER][:rows, :columns] for n in range(QUARTER)]
    is_picture = np.ptp(diagonals, axis=0) > 0
    if is_picture.mean() < _MIN_PICTURE_SHARE:
        return 0.0
    # The lowest, as a cut on one side is not noise.
    variance = min(np.percentile(e.variances[is_picture], _PLAIN_PERCENTILE) for e in predictions)
    return round(float(np.sqrt(variance / _PLAIN_BIAS)) / _steps_per_level(luma), 2)


def _averaged(luma: Plane, others: Sequence[Plane]) -> Plane:
    nearest = _predictions(luma, others[:2])
    if (level := _level(luma, nearest)) < _NEGLIGIBLE_LEVEL:
        return luma
    (height, width), steps = nearest[0].luma.shape, _steps_per_level(luma)
    in_rows = (height // QUARTER, QUARTER, width)
    total = luma[:height, :width].astype(np.float32).reshape(in_rows)
    weights = np.ones_like(total[:, :1])
    for predicted, variances in (*nearest, *_predictions(luma, others[2:])):
        mismatch = np.maximum(variances / (level * steps) ** 2 - _SAME_PICTURE, 0)
        weight = np.floor(64 / (1 + _MISMATCH_COST * mismatch) ** 2) / 64  # so that sums are exact
        by_column = weight.astype(np.float32).repeat(QUARTER, axis=1)[:, None]
        total += by_column * predicted.reshape(in_rows)
        weights += by_column
    result = luma.copy()
    result[:height, :width] = np.rint(total / weights).clip(0, 256 * steps - 1).reshape(-1, width)
    return result


def _steps_per_level(luma: Plane) -> int:
    return 1 if luma.itemsize == 1 else 4
