"""Cut a finished file's track into fMP4 segments, and measure them."""

import math
import shutil
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from stadapt.basics.errors import InputError
from stadapt.delivery.codec_strings import codec_string
from stadapt.delivery.folder import partial_name
from stadapt.delivery.mux import write_fragments
from stadapt.delivery.renditions import Timeline
from stadapt.source.container import PacketIndex, index_packets

INIT_SEGMENT = "init.mp4"
MEDIA_PLAYLIST = "index.m3u8"


def segment_name(number: int | str) -> str:
    """The file name of a segment, by its number from 1 or by a DASH placeholder."""
    return f"segment{number}.m4s"


@dataclass(frozen=True)
class Track:
    """A track that has been cut into segments, as measured."""

    name: str  # of its folder
    codec: str
    timescale: int
    first_tick: int
    ticks: list[int]  # each segment's duration
    sizes: list[int]  # in bytes
    channels: int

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
        runs = (slice(start, start + count) for count in (1, 2) for start in range(len(seconds)))
        rates = (
            8 * sum(self.sizes[r]) / sum(seconds[r])
            for r in runs
            if 0.5 <= sum(seconds[r]) / target <= 1.5
        )
        return math.ceil(max([*rates, self.average_bitrate]))

    @property
    def target_duration(self) -> int:
        """The playlist's target duration: the longest segment, in whole seconds."""
        return max(1, math.floor(max(self.seconds) + 0.5))


def cut_track(file: Path, timeline: Timeline) -> Track:
    """Write the segments and playlist of a file's first track, to a folder of the file's name."""
    folder, name = file.parent, file.stem
    if (folder / name).exists() and not (folder / name / INIT_SEGMENT).exists():
        raise InputError(
            f"{folder / name} is in the way of the segments. Move it, or choose another -o."
        )
    whole, staging = folder / partial_name(f"{name}.fragments"), folder / partial_name(name)
    write_fragments(whole, file, timeline)
    staging.mkdir()
    with whole.open("rb") as fragments:
        bounds = [0, *_fragment_starts(fragments), whole.stat().st_size]
        for number, (start, end) in enumerate(pairwise(bounds)):
            fragments.seek(start)
            (staging / (segment_name(number) if number else INIT_SEGMENT)).write_bytes(
                fragments.read(end - start)
            )
    track = _measured(name, index_packets(whole), bounds[1:])
    (staging / MEDIA_PLAYLIST).write_text(_media_playlist(track))
    whole.unlink()
    shutil.rmtree(folder / name, ignore_errors=True)
    staging.rename(folder / name)
    return track


def _fragment_starts(file: BinaryIO) -> Iterator[int]:
    position = 0
    while len(header := file.read(8)) == 8:
        if header[4:] == b"moof":
            yield position
        position += max(8, int.from_bytes(header[:4]))
        file.seek(position)


def _measured(name: str, index: PacketIndex, bounds: list[int]) -> Track:
    starts: dict[int, int] = {}
    for position, time, _ in index.packets:
        segment = bisect_right(bounds, position) - 1
        starts[segment] = min(starts.get(segment, time), time)
    end = max(time + duration for _, time, duration in index.packets)
    times = [*starts.values(), end]
    return Track(
        name,
        codec_string(index.coding_format, index.header),
        index.timescale,
        times[0],
        [later - earlier for earlier, later in pairwise(times)],
        [later - earlier for earlier, later in pairwise(bounds)],
        index.channels,
    )


def _media_playlist(track: Track) -> str:
    lines = [
        "#EXTM3U",
        "#EXT-X-VERSION:7",
        f"#EXT-X-TARGETDURATION:{track.target_duration}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        "#EXT-X-INDEPENDENT-SEGMENTS",
        f'#EXT-X-MAP:URI="{INIT_SEGMENT}"',
        *(
            f"#EXTINF:{seconds:.6f},\n{segment_name(n)}"
            for n, seconds in enumerate(track.seconds, 1)
        ),
        "#EXT-X-ENDLIST",
    ]
    return "\n".join(lines) + "\n"
