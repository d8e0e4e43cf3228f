"""Cut a title into chunks that are encoded separately, and group the chunks into segments.

All renditions share the same chunks. A chunk is one GOP, or several if they have few frames, so
keyframes fall on cuts and are at most a GOP apart.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from stadapt.basics.limits import MIN_FRAMES

# The default keyframe intervals, in seconds. A stream's is what Apple's HLS rules ask for.
STREAM_KEYFRAME_INTERVAL, FILE_KEYFRAME_INTERVAL = 2, 10
SEGMENT_SECONDS = 6  # the longest segment, unless one GOP is longer
# A GOP of fewer frames would be too short to score, so several share a chunk.
MIN_GOP_OF_OWN_CHUNK = 2 * MIN_FRAMES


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
    frames: int,
    cuts: Sequence[int],
    gop: int,
    frame_step: int,
    max_segment_frames: int,
    cue_points: Sequence[int] = (),
) -> list[Chunk]:
    """Return the chunks of a title of `frames` frames, in which new shots start at `cuts`.

    Every rendition keeps each `frame_step`-th frame, so chunks start only on those frames. `gop` is
    a multiple of `frame_step`. Each of the `cue_points` opens a segment; they are such frames too,
    in order, and far enough apart for a chunk.
    """
    shot_starts = _shot_starts(frames, cuts, frame_step, cue_points)
    chunks: list[Chunk] = []
    for first, end in pairwise([0, *cue_points, frames]):
        edges = [first, *(each for each in shot_starts if first < each < end), end]
        starts = [
            each for span in pairwise(edges) for each in _chunk_starts(*span, gop, frame_step)
        ]
        lengths = [stop - start for start, stop in pairwise([*starts, end])]
        first_segment = chunks[-1].segment + 1 if chunks else 0
        segments = _assign_segments(lengths, max_segment_frames)
        chunks += (
            Chunk(start, length, bisect_right(shot_starts, start) - 1, first_segment + segment)
            for start, length, segment in zip(starts, lengths, segments, strict=True)
        )
    return chunks


def _shot_starts(
    frames: int, cuts: Sequence[int], frame_step: int, cue_points: Sequence[int]
) -> list[int]:
    starts = [0]
    for cut in sorted(cuts):
        start = frame_step * math.ceil(cut / frame_step)
        # There is no room for a chunk between a cut and a cue point that is this near.
        start = next((each for each in cue_points if abs(each - start) < MIN_FRAMES), start)
        if starts[-1] + MIN_FRAMES <= start <= frames - MIN_FRAMES:
            starts.append(start)
    return starts


def _chunk_starts(first: int, end: int, gop: int, frame_step: int) -> list[int]:
    starts = list(range(first, end, gop * math.ceil(MIN_GOP_OF_OWN_CHUNK / gop)))
    if len(starts) > 1 and end - starts[-1] < max(gop // 4, MIN_FRAMES):
        # The last chunk would be too short, so split the last two evenly.
        starts[-1] = frame_step * ((starts[-2] + end) // (2 * frame_step))
    return starts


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
