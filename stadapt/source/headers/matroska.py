"""Read Matroska's track entries, for what FFmpeg does not pass on."""

from collections.abc import Iterator

_SEGMENT, _TRACKS, _TRACK_ENTRY = 0x18538067, 0x1654AE6B, 0xAE

Elements = dict[int, bytes]  # each body by its ID


def track_entries(content: bytes) -> list[Elements]:
    """Return the elements of each track of the file that starts with `content`."""
    for wanted in (_SEGMENT, _TRACKS):
        content = next((body for name, body in _elements(content) if name == wanted), b"")
    return [children(body) for name, body in _elements(content) if name == _TRACK_ENTRY]


def children(body: bytes) -> Elements:
    """Return the elements inside one."""
    return dict(_elements(body))


def _elements(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the ID and body of each EBML element.

    An element is an ID, a size and a body. Leading zero bits give the length of the first two.
    """
    at = 0
    while at < len(content) and (size_at := at + 9 - content[at].bit_length()) < len(content):
        length = 9 - content[size_at].bit_length()
        body = size_at + length
        end = body + (int.from_bytes(content[size_at:body]) & ((1 << 7 * length) - 1))
        yield int.from_bytes(content[at:size_at]), content[body:end]
        at = end
