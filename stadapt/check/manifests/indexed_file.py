"""List the segments of an MP4 file that has an index, as DASH's on-demand profile has it."""

import struct

from stadapt.basics import limits
from stadapt.check.manifests.folder import ManifestFolder
from stadapt.check.manifests.offer import Piece, Segment
from stadapt.files.mp4_boxes import find_boxes

_ENTRY = struct.Struct(">III")  # a segment's size, its duration, and how it starts
_POINTS_TO_INDEX = 1 << 31  # in its size


def indexed_segments(index: Piece, folder: ManifestFolder) -> tuple[Segment, ...]:
    """Return the segments that the `sidx` box at `index` lists; none if it is of another kind."""
    if not index.path.is_file():
        return ()
    with index.path.open("rb") as file:
        file.seek(index.start)
        content = file.read(max(0, min(index.size or 0, limits.MAX_MANIFEST_BYTES)))
    if not (box := next(find_boxes(content, "sidx"), None)):
        return ()
    head = struct.Struct(">8xIQQ2xH" if content[box.body] else ">8xIII2xH")
    timescale, _, gap, count = head.unpack_from(content, box.body)
    folder.count_track(count)
    position, header, segments = index.start + box.end + gap, Piece(index.path, 0, index.start), []
    for size, ticks, _ in _ENTRY.iter_unpack(
        content[box.body + head.size :][: count * _ENTRY.size]
    ):
        if size & _POINTS_TO_INDEX:
            return ()
        segments.append(Segment(Piece(index.path, position, size), ticks / timescale, header))
        position += size
    return tuple(segments)
