"""Measure the spatial detail, motion and colourfulness of pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.resample import Floats

# The weights of red and blue in luma.
_BT601, _BT709, _BT2020 = (0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)
_LUMA_WEIGHTS = {1: _BT709, 5: _BT601, 6: _BT601, 9: _BT2020, 10: _BT2020}  # by H.273 matrix


def _eight_bit_scale(plane: NDArray[Any]) -> Floats:
    return plane.astype(np.float32) / (1 if plane.itemsize == 1 else 4)


def full_range(luma: NDArray[Any]) -> Floats:
    """Return limited-range luma of 8 or 10 bits, stretched to a scale of 0 to 255."""
    return (_eight_bit_scale(luma) - 16) * np.float32(255 / 219)


def spatial_information(luma: Floats) -> float:
    """Return SI (ITU-T P.910, 2008): the Sobel magnitude's standard deviation, without borders."""
    down, across = luma[2:] - luma[:-2], luma[:, 2:] - luma[:, :-2]
    down = down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]
    across = across[:-2] + 2 * across[1:-1] + across[2:]
    return float(np.sqrt(down**2 + across**2).std(dtype=np.float64))


def temporal_information(earlier: Floats, later: Floats) -> float:
    """Return TI (ITU-T P.910, 2008): the standard deviation of the frame difference."""
    return float((later - earlier).std(dtype=np.float64))


def to_rgb(
    frame: Sequence[NDArray[Any]], matrix: int, *, tall: bool, halve: bool = False
) -> Floats:
    """Convert a limited-range 4:2:0 frame to RGB from 0 to 255, shaped (rows, columns, 3).

    `matrix` is an H.273 code. An unknown one means BT.709 if the video is `tall` (HD), and
    otherwise BT.601. With `halve`, the result has half the width and height.
    """
    red_weight, blue_weight = _LUMA_WEIGHTS.get(matrix, _BT709 if tall else _BT601)
    luma = full_range(frame[0][::2, ::2] if halve else frame[0])
    u, v = ((_eight_bit_scale(plane) - 128) * np.float32(255 / 224) for plane in frame[1:])
    if not halve:
        u, v = (
            p.repeat(2, axis=0).repeat(2, axis=1)[: luma.shape[0], : luma.shape[1]] for p in (u, v)
        )
    red, blue = luma + 2 * (1 - red_weight) * v, luma + 2 * (1 - blue_weight) * u
    green = (luma - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight)
    return np.stack([red, green, blue], axis=-1).clip(0, 255)


def colourfulness(rgb: Floats) -> float:
    """Return Hasler and Suesstrunk's colourfulness measure, M3."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    opponents = red - green, (red + green) / 2 - blue
    spread = np.hypot(*(each.std(dtype=np.float64) for each in opponents))
    return float(spread + 0.3 * np.hypot(*(each.mean(dtype=np.float64) for each in opponents)))


def relative_range(values: Sequence[float]) -> float:
    """Return Winkler's relative range: how much of a feature's scale a set of sources spans."""
    return (max(values) - min(values)) / max(values) if max(values) > 0 else 0.0


def uniformity(values: Sequence[float], bins: int = 10) -> float:
    """Return Winkler's uniformity of coverage: the entropy of a histogram, from 0 to 1."""
    counts = np.histogram(values, bins)[0]
    shares = counts[counts > 0] / len(values)
    return float(abs((shares * np.log(shares)).sum()) / np.log(bins))
