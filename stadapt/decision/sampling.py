"""Choose a few short segments that stand for a long title."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LONG_TITLE_SECONDS = 30
MOST_SAMPLES = 16
_SHORTEST_SEGMENT_FRAMES = 20


@dataclass(frozen=True)
class Sample:
    """A short stretch of a long title, which is probed in place of others like it."""

    start: int  # in frames from the title's start
    frames: int
    weight: float  # the share of the title's length that it stands for
    bitrate_weight: float  # that share, corrected for how much costlier that stretch is than it


def segment_frames(fps: Fraction) -> int:
    """The length of a sample, in frames. It is a whole number of the probes' GOPs."""
    gop = max(1, round(fps))
    return gop * math.ceil(_SHORTEST_SEGMENT_FRAMES / gop)


def sample_count(frames: int, fps: Fraction, asked: int | None) -> int:
    """How many samples to take of a title of `frames` frames; 0 means that it is probed whole.

    Unless a number is `asked` for, samples cover at most a fifth of a long title.
    """
    segments = frames // segment_frames(fps)
    if asked is not None:
        return asked if asked < segments else 0
    return min(MOST_SAMPLES, segments // 5) if frames / fps > LONG_TITLE_SECONDS else 0


def choose_samples(
    costs: Array, cuts: NDArray[np.int64], length: int, frames: int, count: int
) -> list[Sample]:
    """Group the segments by cost, and take the most typical clean one of each group.

    `costs` has a row for each segment: its bytes in quick encodes of the whole title. The result
    is empty if every segment straddles a cut.
    """
    from sklearn.cluster import KMeans  # slow to import

    lengths = np.minimum(length, frames - length * np.arange(len(costs)))
    clean = lengths == length
    clean[cuts[cuts % length > 0] // length] = False
    if not clean.any():
        return []
    rates = costs / lengths[:, None] + 1
    # Roots: errors in the costly stretches matter most, but the cheap ones still count for quality.
    places = np.sqrt(rates / rates.mean(axis=0))
    count = min(count, len(np.unique(places[clean], axis=0)))
    groups = KMeans(count, n_init=8, random_state=0).fit(places[clean]).predict(places)

    samples = []
    for group in np.unique(groups[clean]):
        members = np.flatnonzero(groups == group)
        typical = np.average(rates[members], axis=0, weights=lengths[members])
        options = members[clean[members]]
        chosen = options[np.square(np.log(rates[options] / typical)).sum(axis=1).argmin()]
        share = float(lengths[members].sum() / frames)
        correction = float(np.exp(np.log(typical / rates[chosen]).mean()))
        samples.append(
            Sample(int(chosen) * length, length, round(share, 6), round(share * correction, 6))
        )
    return sorted(samples, key=lambda sample: sample.start)
