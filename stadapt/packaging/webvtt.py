"""Write subtitles as WebVTT: whole, and in segments for HLS."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from stadapt.packaging.segment_times import SegmentTimes
from stadapt.tracks.subtitles import Cue, format_cue_time

_MPEG_TIMESCALE = 90_000


def webvtt(cues: Iterable[Cue], *headers: str) -> str:
    """Return the content of a WebVTT file with these cues and extra header lines."""
    blocks = ["\n".join(["WEBVTT", *headers])]
    for start, end, (lines, settings) in cues:
        timing = f"{format_cue_time(start)} --> {format_cue_time(end)} {settings}"
        blocks.append(f"{timing.rstrip()}\n{lines}")
    return "\n\n".join(blocks) + "\n\n"


def webvtt_segments(cues: Sequence[Cue], times: SegmentTimes) -> Iterator[str]:
    """Yield the content of a WebVTT segment for each segment.

    A cue that spans several segments is repeated whole in each, as RFC 8216 asks.
    """
    header = f"X-TIMESTAMP-MAP=MPEGTS:{round(times.start * _MPEG_TIMESCALE)},LOCAL:00:00:00.000"
    for start, end in pairwise(map(float, [*times.segment_starts, times.end])):
        yield webvtt((cue for cue in cues if cue.start < end and cue.end > start), header)
