"""Cut a finished track into segments, write its playlists, and measure it."""

import math
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.progress import stage
from stadapt.files.atomic import partial_name
from stadapt.packaging.codec_strings import codec_string
from stadapt.packaging.mp4 import fragments, timescale_of
from stadapt.packaging.timeline import Timeline
from stadapt.packaging.webvtt import webvtt_segments
from stadapt.source.container import open_container
from stadapt.source.description import Colour
from stadapt.tracks.subtitles import Cue

INIT_SEGMENT = "init.mp4"
MEDIA_PLAYLIST, KEYFRAME_PLAYLIST = "index.m3u8", "iframes.m3u8"
_OUR_FILES = re.compile(r"init\.mp4|(index|iframes)\.m3u8|segment[0-9]+\.(m4s|vtt)|\.DS_Store")
_TEXT_TIMESCALE = 1_000_000


def segment_name(number: int | str, ending: str = "m4s") -> str:
    """The file name of a segment, by its number from 1 or by a DASH placeholder."""
    return f"segment{number}.{ending}"


@dataclass(frozen=True)
class SegmentedTrack:
    """A track that has been cut into segments, as measured."""

    name: str  # of its folder
    codec: str
    timescale: int
    first_tick: int
    ticks: list[int]  # each segment's duration
    sizes: list[int]  # in bytes
    target_duration: int
    keyframes: "SegmentedTrack | None" = (
        None  # each as a segment of its own, for seeking by pictures
    )

    @property
    def seconds(self) -> list[float]:
        """The duration of each segment."""
        return [ticks / self.timescale for ticks in self.ticks]

    @property
    def average_bitrate(self) -> int:
        """In bit/s, with the container's overhead."""
        return math.ceil(8 * sum(self.sizes) / sum(self.seconds))

    @property
    def peak_bitrate(self) -> int:
        """RFC 8216's: over any run of segments that lasts 0.5 to 1.5 target durations."""
        target, seconds = self.target_duration, self.seconds
        runs = (slice(at, at + count) for count in (1, 2, 3) for at in range(len(seconds)))
        rates = (
            8 * sum(self.sizes[r]) / sum(seconds[r])
            for r in runs
            if 0.5 <= sum(seconds[r]) / target <= 1.5
        )
        return math.ceil(max([*rates, self.average_bitrate]))


def segment_file(file: Path, timeline: Timeline, colour: Colour = Colour()) -> SegmentedTrack:
    """Write the segments and playlists of a file's first track, to a folder of the file's name."""
    starts, sizes, key_starts, key_sizes, key_places = [], [], [], [], []
    with (
        _replacing(file.with_suffix("")) as folder,
        open_container(file) as container,
        stage(f"packaging {file.stem}", len(timeline.segment_starts)) as packaging,
    ):
        segments = groupby(fragments(container, timeline), lambda each: each.segment)
        for number, (_, own) in enumerate(segments, 1):
            parts, data = list(own), b""
            for each in parts:
                key_starts.append(each.start)
                key_sizes.append(each.first_sample_end)
                key_places.append(
                    f"#EXT-X-BYTERANGE:{each.first_sample_end}@{len(data)}\n{segment_name(number)}"
                )
                data += each.data
            (folder / segment_name(number)).write_bytes(data)
            starts.append(parts[0].start)
            sizes.append(len(data))
            packaging.advance(1)
        (folder / INIT_SEGMENT).write_bytes(parts[0].header)
        stream, end = container.streams[0], parts[-1].end
        context = stream.codec_context
        assert context is not None
        coding = context.codec.canonical_name
        record = parts[0].header if coding == "vp9" else context.extradata
        codec = codec_string(coding, record or b"", colour)
        ticks, target = timescale_of(stream), timeline.target_duration
        track = SegmentedTrack(
            file.stem, codec, ticks, starts[0], _lengths(starts, end), sizes, target
        )
        header = f'#EXT-X-MAP:URI="{INIT_SEGMENT}"'
        names = (segment_name(number) for number in range(1, len(sizes) + 1))
        _write_playlist(
            folder / MEDIA_PLAYLIST, track, names, "#EXT-X-INDEPENDENT-SEGMENTS", header
        )
        if stream.type != "video":
            return track
        keyframes = replace(track, ticks=_lengths(key_starts, end), sizes=key_sizes)
        _write_playlist(
            folder / KEYFRAME_PLAYLIST, keyframes, key_places, "#EXT-X-I-FRAMES-ONLY", header
        )
    return replace(track, keyframes=keyframes)


def segment_subtitles(path: Path, cues: Sequence[Cue], timeline: Timeline) -> SegmentedTrack:
    """Write the segments and playlist of subtitles, to the folder `path`."""
    *starts, end = (round(_TEXT_TIMESCALE * t) for t in (*timeline.segment_starts, timeline.end))
    names = [segment_name(number, "vtt") for number in range(1, len(starts) + 1)]
    with _replacing(path) as folder:
        pairs = zip(names, webvtt_segments(cues, timeline), strict=True)
        sizes = [(folder / name).write_bytes(text.encode()) for name, text in pairs]
        lengths, target = _lengths(starts, end), timeline.target_duration
        track = SegmentedTrack(path.name, "wvtt", _TEXT_TIMESCALE, 0, lengths, sizes, target)
        _write_playlist(folder / MEDIA_PLAYLIST, track, names)
    return track


def _lengths(starts: Sequence[int], end: int) -> list[int]:
    return [later - earlier for earlier, later in pairwise([*starts, end])]


def check_segment_folder(folder: Path) -> None:
    """Raise `InputError` if a track's segments would replace anything but earlier ones."""
    if not folder.exists():
        return
    if not folder.is_dir() or not all(_OUR_FILES.fullmatch(e.name) for e in folder.iterdir()):
        raise InputError(f"{folder} is in the way of the segments. Move it, or choose another -o.")


@contextmanager
def _replacing(folder: Path) -> Iterator[Path]:
    """Give an empty folder, which takes the place of an earlier run's once the block ends well."""
    check_segment_folder(folder)
    staging = folder.with_name(partial_name(folder.name))
    staging.mkdir()
    yield staging
    shutil.rmtree(folder, ignore_errors=True)
    staging.rename(folder)


def _write_playlist(
    path: Path, track: SegmentedTrack, places: Iterable[str], *headers: str
) -> None:
    lines = [
        "#EXTM3U",
        "#EXT-X-VERSION:7",
        f"#EXT-X-TARGETDURATION:{track.target_duration}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        *headers,
        *(f"#EXTINF:{s:.6f},\n{place}" for s, place in zip(track.seconds, places, strict=True)),
        "#EXT-X-ENDLIST",
    ]
    path.write_text("\n".join(lines) + "\n")
