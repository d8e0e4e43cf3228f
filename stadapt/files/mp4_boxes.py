"""Find boxes in an MP4 file, and add to them."""

from collections.abc import Iterator, Sequence
from mmap import mmap
from typing import NamedTuple

Content = bytes | bytearray | mmap | memoryview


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


def is_cut_short(content: Content) -> bool:
    """Return whether the last box at the top is longer than what is left of `content`."""
    position = 0
    while position + 8 <= len(content):
        size = int.from_bytes(content[position : position + 4])
        size = int.from_bytes(content[position + 8 : position + 16]) if size == 1 else size
        if size < 8:
            return False
        position += size
    return position != len(content)


def nested_boxes(content: Content, path: str) -> list[Mp4Box]:
    """Return the first box at `path`, after each of the boxes that hold it."""
    boxes: list[Mp4Box] = []
    for name in path.split("/"):
        boxes.append(next(find_boxes(content, name, boxes[-1] if boxes else None)))
    return boxes


def with_appended(content: bytes, nested: Sequence[Mp4Box], addition: bytes) -> bytes:
    """Return `content` with more bytes at the end of the innermost of these boxes."""
    grown, end = bytearray(content), nested[-1].end
    for box in nested:
        grown[box.start : box.start + 4] = (box.end - box.start + len(addition)).to_bytes(4)
    return bytes(grown[:end] + addition + grown[end:])
