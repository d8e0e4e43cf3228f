"""Cut a title into the chunks that are encoded apart, and group those into segments.

Every rendition shares them. A chunk is one GOP, so keyframes fall on cuts and at most a GOP apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from stadapt.basics.limits import MIN_FRAMES

GOPS_PER_SEGMENT = 3


@dataclass(frozen=True)
class Chunk:
    """A run of the source's frames that opens on a keyframe. All numbers count from 0."""

    start: int
    frames: int
    shot: int
    segment: int


def plan_chunks(frames: int, cuts: Sequence[int], gop: int, unit: int) -> list[Chunk]:
    """The chunks of a title of `frames` frames, whose later shots open at `cuts`.

    Every rendition keeps each `unit`-th frame, so a chunk opens on one of those. `gop` is a
    multiple of `unit`.
    """
    shot_starts = [0]
    for cut in sorted(cuts):
        start = unit * math.ceil(cut / unit)
        if shot_starts[-1] + MIN_FRAMES <= start <= frames - MIN_FRAMES:
            shot_starts.append(start)
    # At a few frames a second, one GOP would be too short to score.
    longest = gop * math.ceil(2 * MIN_FRAMES / gop)
    spans = []
    for shot, (first, end) in enumerate(pairwise([*shot_starts, frames])):
        starts = list(range(first, end, longest))
        if len(starts) > 1 and end - starts[-1] < max(gop // 4, MIN_FRAMES):
            starts[-1] = unit * ((starts[-2] + end) // (2 * unit))  # the last two share the rest
        spans += [(start, stop - start, shot) for start, stop in pairwise([*starts, end])]
    segments = _segments([length for _, length, _ in spans], GOPS_PER_SEGMENT * gop)
    return [Chunk(*span, segment) for span, segment in zip(spans, segments, strict=True)]


def _segments(lengths: list[int], longest: int) -> list[int]:
    """Each chunk's segment. Segments are as long as they may be, but the last is not a stub."""
    groups: list[list[int]] = []
    for length in lengths:
        if groups and sum(groups[-1]) + length <= longest:
            groups[-1].append(length)
        else:
            groups.append([length])
    if len(groups) > 1:
        before, last = groups[-2:]
        while sum(last) < min(longest / 2, sum(before[:-1])):
            last.insert(0, before.pop())
    return [number for number, group in enumerate(groups) for _ in group]


def keyframes_of(chunks: Sequence[Chunk], gop: int) -> list[int]:
    """The source's frames that become keyframes."""
    return [frame for c in chunks for frame in range(c.start, c.start + c.frames, gop)]
