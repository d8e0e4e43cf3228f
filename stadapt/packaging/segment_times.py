"""The times that all the tracks of a stream share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

_AUDIO_SLACK_SECONDS = 0.05  # a segment of audio may be up to two packets longer than the video's
_MAX_REORDERED_FRAMES = 2


@dataclass(frozen=True)
class SegmentTimes:
    """Where the segments of every track start and end, in seconds."""

    start: Fraction  # the timestamp of the first picture and the first audio sample
    segment_starts: tuple[Fraction, ...]  # counted from `start`
    end: Fraction  # counted from `start`
    target_duration: int  # EXT-X-TARGETDURATION: the longest segment of any track, rounded

    @classmethod
    def of(
        cls, segment_starts: Sequence[Fraction], duration: Fraction, lowest_fps: Fraction
    ) -> "SegmentTimes":
        """Return the times of a stream whose slowest rendition runs at `lowest_fps`."""
        # B-frames are decoded up to two frames early, which is longer at half rate. To start at 0
        # would take edit lists, which hls.js ignores, or negative offsets, which FFmpeg shifts.
        start = Fraction(math.ceil(10 * _MAX_REORDERED_FRAMES / lowest_fps), 10)
        last_frame_end = math.ceil(duration * lowest_fps) / lowest_fps
        longest = max(end - begin for begin, end in pairwise([*segment_starts, last_frame_end]))
        target_duration = max(1, math.floor(longest + _AUDIO_SLACK_SECONDS + 0.5))
        return cls(start, tuple(segment_starts), duration, target_duration)


def timescale(fps: Fraction) -> int:
    """Return the ticks per second at which every rendition's frames last whole ticks."""
    return fps.numerator * math.ceil(30_000 / fps.numerator)
