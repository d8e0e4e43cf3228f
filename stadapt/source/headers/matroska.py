"""Read Matroska's header, for what FFmpeg does not pass on."""

from collections.abc import Iterator

_SEGMENT, _TRACKS, _TRACK_ENTRY = 0x18538067, 0x1654AE6B, 0xAE

Elements = dict[int, bytes]  # each body by its ID


def track_entries(content: bytes) -> list[Elements]:
    """Return the elements of each track of the file that starts with `content`."""
    for wanted in (_SEGMENT, _TRACKS):
        content = next((body for name, body in _elements(content) if name == wanted), b"")
    return [children(body) for name, body in _elements(content) if name == _TRACK_ENTRY]


def stated_file_size(content: bytes) -> int:
    """Return the size that the file which starts with `content` says that it has, or 0."""
    return next((end or 0 for name, _, end in _extents(content) if name == _SEGMENT), 0)


def children(body: bytes) -> Elements:
    """Return the elements inside one."""
    return dict(_elements(body))


def _elements(content: bytes) -> Iterator[tuple[int, bytes]]:
    return ((name, content[start:end]) for name, start, end in _extents(content))


def _extents(content: bytes) -> Iterator[tuple[int, int, int | None]]:
    """Yield the ID of each EBML element, where its body starts, and where it ends if that is said.

    An element is an ID, a size and a body. Leading zero bits give the length of the first two.
    """
    at = 0
    while at < len(content) and (size_at := at + 9 - content[at].bit_length()) < len(content):
        length = 9 - content[size_at].bit_length()
        body, unknown = size_at + length, (1 << 7 * length) - 1
        size = int.from_bytes(content[size_at:body]) & unknown
        yield int.from_bytes(content[at:size_at]), body, None if size == unknown else body + size
        at = body + size
