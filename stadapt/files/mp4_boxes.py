"""Find boxes in an MP4 file."""

from collections.abc import Iterator
from mmap import mmap
from typing import NamedTuple

Content = bytes | bytearray | mmap


class Mp4Box(NamedTuple):
    """The offsets of a box's header, of its body, and of its end."""

    start: int
    body: int
    end: int


def find_boxes(content: Content, path: str, within: Mp4Box | None = None) -> Iterator[Mp4Box]:
    """Yield every box at a `path` such as "moov/trak", from the top or from `within` another."""
    name, _, rest = path.partition("/")
    position, end = (within.body, within.end) if within else (0, len(content))
    while position + 8 <= end:
        size, body = int.from_bytes(content[position : position + 4]), position + 8
        if size == 1:
            size, body = int.from_bytes(content[body : body + 8]), body + 8
        if size < 8:  # it runs to the end of the file, as only media data does
            return
        box = Mp4Box(position, body, min(position + size, end))
        if content[position + 4 : position + 8] == name.encode():
            yield from find_boxes(content, rest, box) if rest else [box]
        position += size
