"""Read the timestamps of every packet in a file, in one pass that decodes nothing."""

from array import array
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from av.container import InputContainer

from stadapt.basics.progress import Stage
from stadapt.source.container import as_fraction, packets
from stadapt.source.headers.tags import CAPTIONED_CODECS, caption_formats
from stadapt.source.paths import source_files
from stadapt.source.timeline.stamps import Floats, Track

_COLUMNS = 6


class PacketTable(NamedTuple):
    """A stream's packets, less those that an edit list hides. A missing stamp is NaN."""

    track: Track
    decoding_stamps: Floats
    packet_count: int  # hidden ones too
    captions: tuple[str, ...] = ()  # the formats of any closed captions in them
    end_byte: int = 0  # of the last packet, or 0 if the demuxer does not say


def read_packet_tables(path: Path, container: InputContainer) -> dict[int, PacketTable]:
    """Return the table of each stream that has packets, by its index."""
    rows = defaultdict[int, "array[float]"](lambda: array("d"))
    counts, positions = defaultdict[int, int](int), defaultdict[int, int](int)
    ends = defaultdict[int, int](int)
    captions = {
        stream.index: set[str]()
        for stream in container.streams.video
        if stream.codec_context and stream.codec_context.codec.canonical_name in CAPTIONED_CODECS
    }
    total_bytes = sum(each.stat().st_size for each in source_files(path))
    with Stage("reading the timestamps", total_bytes) as progress:
        for packet in packets(container):
            index, pts, dts = packet.stream_index, packet.pts, packet.dts
            number, counts[index] = counts[index], counts[index] + 1
            positions[index] = max(positions[index], packet.pos or 0)
            ends[index] = positions[index] and positions[index] + packet.size
            if number % 100 == 0:
                progress.advance(max(0, positions[index] - progress.done))
            if packet.is_discard:
                continue
            if index in captions:
                captions[index].update(caption_formats(packet))
            rows[index].extend((np.nan if pts is None else pts, np.nan if dts is None else dts))
            rows[index].extend((packet.duration or 0, positions[index], number, packet.is_keyframe))

    tables = {}
    for index, values in rows.items():
        stream = container.streams[index]
        table = np.array(values).reshape(-1, _COLUMNS).T
        stamps, decoding_stamps, durations = table[:3] * float(as_fraction(stream.time_base) or 0)
        byte_positions, numbers = table[3:5].astype(np.int64)
        is_picture = stream.type == "video"
        track = Track(index, stamps, durations, byte_positions, numbers, table[5] > 0, is_picture)
        formats = tuple(sorted(captions.get(index, ())))
        tables[index] = PacketTable(track, decoding_stamps, counts[index], formats, ends[index])
    return tables


def even_table(count: int, seconds_each: float) -> PacketTable:
    """Return the table of a Y4M file's pictures, which would take long to read."""
    numbers, durations = np.arange(count), np.full(count, seconds_each)
    stamps = seconds_each * np.arange(count, dtype=np.float64)
    track = Track(0, stamps, durations, numbers, numbers, numbers >= 0, is_picture=True)
    return PacketTable(track, stamps, count)
