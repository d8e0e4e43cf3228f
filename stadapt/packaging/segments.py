"""Cut a finished track into segments, write its playlists, and measure it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path

from stadapt.basics.progress import current_stage
from stadapt.packaging.codec_strings import codec_string
from stadapt.packaging.mp4 import fragments, timescale_of
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.packaging.webvtt import webvtt, webvtt_segments
from stadapt.source.container import open_container
from stadapt.source.description import Colour
from stadapt.tracks.audio_records import atmos_objects
from stadapt.tracks.subtitles import Cue

INIT_SEGMENT, WHOLE_SUBTITLES = "init.mp4", "subtitles.vtt"
MEDIA_PLAYLIST, KEYFRAME_PLAYLIST = "index.m3u8", "iframes.m3u8"
_SEGMENT_FOLDER_FILES = re.compile(
    r"init\.mp4|(index|iframes)\.m3u8|segment[0-9]+\.(m4s|vtt)|subtitles\.vtt"
    r"|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini"  # what macOS and Windows leave in a folder
)
_ROUNDING_SECONDS = 1e-5  # a playlist states durations to the microsecond
_FIRST_DATE = datetime(2000, 1, 1, tzinfo=UTC)  # any will do, but some players take 1970 for none
_SUBTITLE_TIMESCALE = 1_000_000


def segment_name(number: int | str, ending: str = "m4s") -> str:
    """Return a segment's file name, given its number (from 1) or a DASH placeholder."""
    return f"segment{number}.{ending}"


@dataclass(frozen=True)
class SegmentedTrack:
    """A track that has been cut into segments, with their measured durations and sizes."""

    name: str  # of its folder
    codec: str
    timescale: int
    first_tick: int
    ticks: list[int]  # each segment's duration
    sizes: list[int]  # in bytes
    target_duration: int
    longest_packet: int = 0  # in ticks; audio can be cut only between packets
    atmos_objects: int | None = None
    # For the I-frame playlist: the same track with each keyframe as a segment of its own.
    keyframes: "SegmentedTrack | None" = None

    @property
    def seconds(self) -> list[float]:
        """The duration of each segment, in seconds."""
        return [ticks / self.timescale for ticks in self.ticks]

    @property
    def average_bitrate(self) -> int:
        """The track's average bitrate in bit/s, including the container's overhead."""
        return math.ceil(8 * sum(self.sizes) / sum(self.seconds))

    @property
    def peak_bitrate(self) -> int:
        """The track's peak segment bitrate in bit/s, as RFC 8216 defines it.

        That is the highest over any run of segments that lasts 0.5 to 1.5 target durations.
        """
        rates, seconds = [float(self.average_bitrate)], self.seconds
        for first in range(len(seconds)):
            size, duration = 0, 0.0
            for index in range(first, len(seconds)):
                size, duration = size + self.sizes[index], duration + seconds[index]
                if duration > 1.5 * self.target_duration + _ROUNDING_SECONDS:
                    break
                if duration >= 0.5 * self.target_duration - _ROUNDING_SECONDS:
                    rates.append(8 * size / duration)
        return math.ceil(max(rates))


def segment_file(
    file: Path, destination: Path, times: SegmentTimes, colour: Colour = Colour()
) -> SegmentedTrack:
    """Write a file's first track as segments and playlists, to a new folder in `destination`."""
    (folder := destination / file.stem).mkdir()
    starts, sizes, keyframe_starts, keyframe_sizes, keyframe_entries = [], [], [], [], []
    longest_packet = first_dts = 0
    with open_container(file) as container:
        segments = groupby(fragments(container, times), lambda part: part.segment)
        for number, (_, group) in enumerate(segments, 1):
            parts, data = list(group), b""
            for part in parts:
                keyframe_starts.append(part.start)
                keyframe_sizes.append(part.first_sample_end)
                keyframe_entries.append(
                    f"#EXT-X-BYTERANGE:{part.first_sample_end}@{len(data)}\n{segment_name(number)}"
                )
                data += part.data
                longest_packet = max(longest_packet, part.longest_packet)
            (folder / segment_name(number)).write_bytes(data)
            starts.append(parts[0].start)
            first_dts = parts[0].decode_start if number == 1 else first_dts
            sizes.append(len(data))
            current_stage().advance(1 / len(times.segment_starts))
        (folder / INIT_SEGMENT).write_bytes(parts[0].header)
        stream, end = container.streams[0], parts[-1].end
        context = stream.codec_context
        assert context is not None
        coding = context.codec.canonical_name
        record = parts[0].header if coding == "vp9" else context.extradata
        codec = codec_string(coding, record or b"", colour)
        ticks_per_second, target = timescale_of(stream), times.target_duration
        track = SegmentedTrack(
            file.stem,
            codec,
            ticks_per_second,
            starts[0],
            _durations(starts, end),
            sizes,
            target,
            longest_packet,
            atmos_objects(parts[0].header) if coding == "eac3" else None,
        )
        map_tag = f'#EXT-X-MAP:URI="{INIT_SEGMENT}"'
        names = (segment_name(number) for number in range(1, len(sizes) + 1))
        headers = map_tag, _date_tag(Fraction(first_dts, ticks_per_second))
        _write_playlist(
            folder / MEDIA_PLAYLIST, track, names, "#EXT-X-INDEPENDENT-SEGMENTS", *headers
        )
        if stream.type != "video":
            return track
        keyframes = replace(track, ticks=_durations(keyframe_starts, end), sizes=keyframe_sizes)
        _write_playlist(
            folder / KEYFRAME_PLAYLIST,
            keyframes,
            keyframe_entries,
            "#EXT-X-I-FRAMES-ONLY",
            *headers,
        )
    return replace(track, keyframes=keyframes)


def segment_subtitles(folder: Path, cues: Sequence[Cue], times: SegmentTimes) -> SegmentedTrack:
    """Write subtitles to the new `folder`: in segments for HLS, and whole for DASH."""
    *starts, end = (round(_SUBTITLE_TIMESCALE * t) for t in (*times.segment_starts, times.end))
    names = [segment_name(number, "vtt") for number in range(1, len(starts) + 1)]
    folder.mkdir()
    pairs = zip(names, webvtt_segments(cues, times), strict=True)
    sizes = [(folder / name).write_bytes(content.encode()) for name, content in pairs]
    delay = float(times.start)
    delayed = (cue._replace(start=cue.start + delay, end=cue.end + delay) for cue in cues)
    (folder / WHOLE_SUBTITLES).write_bytes(webvtt(delayed).encode())
    durations, target = _durations(starts, end), times.target_duration
    track = SegmentedTrack(folder.name, "wvtt", _SUBTITLE_TIMESCALE, 0, durations, sizes, target)
    _write_playlist(folder / MEDIA_PLAYLIST, track, names, _date_tag(times.start))
    return track


def _date_tag(seconds: Fraction) -> str:
    """Return a tag that says when a playlist's first segment is decoded, in the tracks' own time.

    Without it, Shaka Player starts to decode all tracks together, though video is decoded early.
    """
    date = _FIRST_DATE + timedelta(milliseconds=round(1000 * seconds))
    return f"#EXT-X-PROGRAM-DATE-TIME:{date.isoformat(timespec='milliseconds')}"


def _durations(starts: Sequence[int], end: int) -> list[int]:
    return [later - earlier for earlier, later in pairwise([*starts, end])]


def holds_only_segments(folder: Path) -> bool:
    """Return whether everything in `folder` is named like a track's segments and playlists."""
    return all(_SEGMENT_FOLDER_FILES.fullmatch(each.name) for each in folder.iterdir())


def _write_playlist(
    path: Path, track: SegmentedTrack, entries: Iterable[str], *headers: str
) -> None:
    lines = [
        "#EXTM3U",
        "#EXT-X-VERSION:7",
        f"#EXT-X-TARGETDURATION:{track.target_duration}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        *headers,
        *(f"#EXTINF:{s:.6f},\n{entry}" for s, entry in zip(track.seconds, entries, strict=True)),
        "#EXT-X-ENDLIST",
    ]
    path.write_text("\n".join(lines) + "\n")
