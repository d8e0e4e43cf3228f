"""Measure a track from its packets: its segments' times and sizes, and its keyframes."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from av.container import InputContainer
from av.stream import Stream

from stadapt.basics.errors import InputError
from stadapt.basics.languages import language_tag
from stadapt.check.joining import Joined, join_segments
from stadapt.check.manifests.offer import Label, Piece, Segment, Track
from stadapt.packaging.segments import SegmentedTrack
from stadapt.source.container import open_container, packets
from stadapt.source.headers.picture_track import STILL_IMAGE_FLAGS

_STREAMING_FORMATS = "mov,mpegts,matroska,aac,ac3,eac3,mp3"  # none of them opens another file
# HLS's "packed audio" has no stamps, but opens with a tag that gives its first.
_STAMP_TAG, _TAG_REACH, _TS_TIMESCALE = b"transportStreamTimestamp\0", 4096, 90_000
_TIMESCALE = 1_000_000
_PEAK_SECONDS = 4  # stands for the target duration, in a file that is not in segments


class MeasuredSegment(NamedTuple):
    """A segment, or a GOP of a file that has none. Its times run on through a restart."""

    stored: Joined
    start: float
    end: float
    media_bytes: int  # of the track's own packets
    opens_on_keyframe: bool


@dataclass(frozen=True)
class MeasuredTrack:
    """A track's packets. Their times are stamps: `clock` must be added for the manifest's time."""

    name: str
    path: Path
    stream: int
    coding: str
    segments: tuple[MeasuredSegment, ...]  # with the defective ones, which last no time
    keyframes: tuple[float, ...]
    packet_seconds: float
    target_duration: float
    clock: float
    sounds: dict[int, Label]  # that are muxed with a video, by stream
    subtitles: tuple[Label, ...]

    @property
    def present(self) -> list[MeasuredSegment]:
        """The segments that hold packets."""
        return [each for each in self.segments if each.end > each.start]

    @property
    def start(self) -> float:
        """The stamp of its first packet."""
        return self.present[0].start

    @property
    def lost_at_start(self) -> float:
        """The seconds of the segments before the first that holds packets."""
        lost = self.segments[: self.segments.index(self.present[0])]
        return sum(each.stored.segment.seconds for each in lost)

    def segmented(self, *, as_stored: bool) -> SegmentedTrack:
        """Return its segments' durations, with their whole sizes or with those of its packets."""

        def ticks(seconds: float) -> int:
            return round(_TIMESCALE * seconds)

        track = SegmentedTrack(
            self.name,
            self.coding,
            _TIMESCALE,
            ticks(self.start + self.clock),
            [max(1, ticks(each.end - each.start)) for each in self.present],
            [each.stored.size if as_stored else each.media_bytes for each in self.present],
            math.ceil(self.target_duration),
            ticks(self.packet_seconds),
        )
        gops = np.diff([*self.keyframes, self.present[-1].end])
        return replace(track, keyframes=replace(track, ticks=[0, *map(ticks, gops)]))


def measure_track(track: Track, kind: Literal["video", "audio"], scratch: Path) -> MeasuredTrack:
    """Measure the track's first stream of this kind. Its segments are joined at `scratch`."""
    path, joined = (track.file, []) if track.file else (scratch, join_segments(track, scratch))
    if not (path.is_file() and path.stat().st_size):
        raise InputError(f"Nothing of {track.name} is there. Copy the whole stream.")
    is_in_manifest = bool(joined or track.bandwidth)
    try:
        options = {"format_whitelist": _STREAMING_FORMATS} if is_in_manifest else {}
        container = open_container(path, None, **options)
    except InputError:
        raise InputError(f"{track.name} cannot be read as {kind}. Get a whole copy.") from None
    with container:
        streams = [each for each in container.streams if not each.disposition & STILL_IMAGE_FLAGS]
        stream = next((each for each in streams if each.type == kind and each.codec_context), None)
        table = _packet_table(container, stream, track.name) if stream else np.zeros((5, 0))
        if not (stream and stream.codec_context and table.size):
            raise InputError(f"{track.name} holds no {kind} that can be decoded. Get a whole copy.")
        coding, index = stream.codec_context.codec.canonical_name, stream.index
        sounds, subtitles = (_labels(streams, each) for each in ("audio", "subtitle"))
    segments, times = _segments(joined or _gops(path, table, kind), table)
    longest = max(round(each.end - each.start) for each in segments)
    return MeasuredTrack(
        track.name,
        path,
        index,
        coding,
        tuple(segments),
        tuple(np.sort(times[table[4] > 0]).tolist()) if kind == "video" else (),
        float(np.median(table[1])),
        track.target_duration or max(longest, 1 if joined else _PEAK_SECONDS),
        (_packed_audio_start(path) if kind == "audio" else 0) - track.time_offset,
        sounds if kind == "video" else {},
        tuple(subtitles.values()),
    )


def _labels(streams: Sequence[Stream], kind: str) -> dict[int, Label]:
    return {e.index: Label(language_tag(e.language)) for e in streams if e.type == kind}


def _packet_table(container: InputContainer, stream: Stream, name: str) -> Any:
    """Return five rows: the packets' stamps, durations, sizes, positions and keyframe flags."""
    values, position, due = array("d"), 0, 0
    for packet in packets(container, stream):
        if packet.has_sidedata("encryption_info"):
            raise InputError(f"{name} is encrypted, so it cannot be decoded. Check a clear copy.")
        stamp = next(each for each in (packet.pts, packet.dts, due) if each is not None)
        position, due = max(position, packet.pos or 0), stamp + (packet.duration or 0)
        if not packet.is_discard:
            values.extend((stamp, packet.duration or 0, packet.size, position, packet.is_keyframe))
    table = np.array(values).reshape(-1, 5).T
    table[:2] *= float(stream.time_base or 0)
    steps = np.diff(np.unique(table[0]))
    table[1][table[1] <= 0] = np.median(steps) if steps.size else 1e-3
    return table


def _gops(path: Path, table: Any, kind: str) -> list[Joined]:
    """Cut a file at its keyframes, or sound at each second, as a packager could."""
    stamps, _, sizes, positions, is_keyframe = table
    opens = is_keyframe > 0 if kind == "video" else np.diff(stamps // 1, prepend=-1e9) > 0
    firsts = np.union1d([0], np.flatnonzero(opens))
    return [
        Joined(Segment(Piece(path), 0), int(positions[first]), int(size))
        for first, size in zip(firsts, np.add.reduceat(sizes, firsts), strict=True)
    ]


def _segments(joined: Sequence[Joined], table: Any) -> tuple[list[MeasuredSegment], Any]:
    """Return the segments' measures, and the packets' times."""
    stamps, durations, sizes, positions, is_keyframe = table
    edges = [0, *np.searchsorted(positions, [each.position for each in joined[1:]]), len(stamps)]
    segments, times, shift, end = [], stamps.copy(), 0.0, float(stamps[0])
    for stored, first, last in zip(joined, edges, edges[1:], strict=False):
        if first == last:
            segments.append(MeasuredSegment(stored, end, end, 0, True))
            continue
        own = slice(first, last)
        if stored.segment.restarts_clock:
            shift = end - stamps[own].min()
        times[own] += shift
        start, end = float(times[own].min()), float((times[own] + durations[own]).max())
        size = int(sizes[own].sum())
        segments.append(MeasuredSegment(stored, start, end, size, bool(is_keyframe[first])))
    return segments, times


def _packed_audio_start(path: Path) -> float:
    with path.open("rb") as file:
        head = file.read(_TAG_REACH)
    _, _, rest = head.partition(_STAMP_TAG) if head.startswith(b"ID3") else (b"", b"", b"")
    return int.from_bytes(rest[:8]) / _TS_TIMESCALE
