"""Cut a title into chunks that are encoded separately, and group the chunks into segments.

All renditions share the same chunks. A chunk is one GOP, or several if they have few frames, so
keyframes fall on cuts and are at most a GOP apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from stadapt.basics.limits import MIN_FRAMES

# The default keyframe intervals, in seconds. A stream's is what Apple's HLS rules ask for.
STREAM_KEYFRAME_INTERVAL, FILE_KEYFRAME_INTERVAL = 2, 10
SEGMENT_SECONDS = 6  # the longest segment, unless one GOP is longer


@dataclass(frozen=True)
class Chunk:
    """A run of the source's frames that starts with a keyframe. All indices count from 0."""

    start: int
    frames: int
    shot: int
    segment: int


def gop_frames(fps: Fraction, unit: int, seconds: float = STREAM_KEYFRAME_INTERVAL) -> int:
    """Return the longest GOP in source frames. It is even, and a multiple of `unit`."""
    unit = math.lcm(2, unit)
    return unit * max(1, round(Fraction(seconds) * fps / unit))


def segment_frames(fps: Fraction, gop: int) -> int:
    """Return the most frames that a segment may hold. Whole GOPs may round it up a little."""
    whole_gops = gop * max(1, math.floor(1.05 * SEGMENT_SECONDS * fps / gop))
    return max(whole_gops, math.floor(SEGMENT_SECONDS * fps))


def plan_chunks(
    frames: int, cuts: Sequence[int], gop: int, frame_step: int, max_segment_frames: int
) -> list[Chunk]:
    """Return the chunks of a title of `frames` frames, in which new shots start at `cuts`.

    Every rendition keeps each `frame_step`-th frame, so chunks start only on those frames. `gop` is
    a multiple of `frame_step`.
    """
    shot_starts = [0]
    for cut in sorted(cuts):
        start = frame_step * math.ceil(cut / frame_step)
        if shot_starts[-1] + MIN_FRAMES <= start <= frames - MIN_FRAMES:
            shot_starts.append(start)
    # At a few frames a second, one GOP would be too short to score.
    max_frames = gop * math.ceil(2 * MIN_FRAMES / gop)
    spans = []
    for shot, (first, end) in enumerate(pairwise([*shot_starts, frames])):
        starts = list(range(first, end, max_frames))
        if len(starts) > 1 and end - starts[-1] < max(gop // 4, MIN_FRAMES):
            # The last chunk would be too short, so split the last two evenly.
            starts[-1] = frame_step * ((starts[-2] + end) // (2 * frame_step))
        spans += [(start, stop - start, shot) for start, stop in pairwise([*starts, end])]
    segments = _assign_segments([length for _, length, _ in spans], max_segment_frames)
    return [Chunk(*span, segment) for span, segment in zip(spans, segments, strict=True)]


def _assign_segments(lengths: list[int], max_frames: int) -> list[int]:
    """Return each chunk's segment index, given the chunks' lengths in frames.

    Segments are filled up to `max_frames`. A very short last one takes chunks from the one before.
    """
    groups: list[list[int]] = []
    for length in lengths:
        if groups and sum(groups[-1]) + length <= max_frames:
            groups[-1].append(length)
        else:
            groups.append([length])
    if len(groups) > 1:
        previous, last = groups[-2:]
        while sum(last) < min(max_frames / 2, sum(previous[:-1])):
            last.insert(0, previous.pop())
    return [index for index, group in enumerate(groups) for _ in group]


def keyframes_of(chunks: Sequence[Chunk], gop: int) -> list[int]:
    """Return the indices of the source's frames that become keyframes."""
    return [frame for c in chunks for frame in range(c.start, c.start + c.frames, gop)]
