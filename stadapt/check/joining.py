"""Join a track's segments into one file, which can then be read like any source."""

from collections.abc import Iterable
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import BinaryIO, NamedTuple

from stadapt.basics.errors import InputError
from stadapt.check.manifests.offer import Piece, Segment, Track
from stadapt.files.mp4_boxes import is_cut_short

_FIRST_BOXES = (b"styp", b"sidx", b"moof", b"emsg", b"prft", b"ftyp")
_BLOCK_BYTES = 2**22


class Joined(NamedTuple):
    """Where a segment's bytes went. If it has a `defect`, it was left out."""

    segment: Segment
    position: int
    size: int
    defect: str | None = None


def stored_bytes(track: Track) -> int:
    """Return the size of the track's segments that are there."""
    return sum(_size(each.piece) for each in track.segments)


def join_segments(track: Track, path: Path) -> list[Joined]:
    """Write the track's whole segments to `path`, each new header before its first."""
    _refuse_repeats(track)
    joined, header = [], None
    with path.open("wb") as file:
        for segment in track.segments:
            if not (defect := _defect(segment.piece)):
                if segment.header and segment.header != header:
                    _copy(header := segment.header, file)
                joined.append(Joined(segment, file.tell(), _size(segment.piece)))
                _copy(segment.piece, file)
            else:
                joined.append(Joined(segment, file.tell(), 0, defect))
    return joined


def _refuse_repeats(track: Track) -> None:
    """A short manifest could fill the disk, by naming one large file again and again."""
    pieces, header = [], None
    for each in track.segments:
        pieces += [each.piece, *([each.header] if each.header and each.header != header else [])]
        header = each.header
    files = {(s.st_ino, s.st_size) for s in (each.stat() for each in _existing(pieces))}
    if sum(map(_size, pieces)) > 2 * sum(size for _, size in files):
        raise InputError(f"{track.name} lists the same bytes over and over. Package it again.")


def _existing(pieces: Iterable[Piece]) -> Iterable[Path]:
    return filter(Path.is_file, {each.path for each in pieces})


def _size(piece: Piece) -> int:
    held = max(0, piece.path.stat().st_size - piece.start) if piece.path.is_file() else 0
    return held if piece.size is None else min(held, piece.size)


def _defect(piece: Piece) -> str | None:
    if not (size := _size(piece)):
        return "is missing"
    with (
        piece.path.open("rb") as file,
        mmap(file.fileno(), 0, access=ACCESS_READ) as content,
        memoryview(content)[piece.start : piece.start + size] as own,
    ):
        # A box that runs past its end would swallow the next segment.
        is_cut = own[4:8] in _FIRST_BOXES and is_cut_short(own)
    return "is cut short" if is_cut or size < (piece.size or 0) else None


def _copy(piece: Piece, destination: BinaryIO) -> None:
    if not (left := _size(piece)):
        raise InputError(f"The header {piece.path.name} is missing. Copy the whole stream.")
    with piece.path.open("rb") as file:
        file.seek(piece.start)
        while block := file.read(min(left, _BLOCK_BYTES)):
            left -= destination.write(block)
