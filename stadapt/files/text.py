"""Read a text file, whatever its encoding and line endings, and even if it is gzipped."""

import gzip
import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bytes

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Presets and tables have too few words to tell one code page from another.
_WESTERN = ("cp1252",)


@dataclass(frozen=True)
class Text:
    """A decoded file, and notes on anything that had to be assumed."""

    content: str  # every line ending is a line feed
    notes: tuple[str, ...] = ()


def read_text(path: Path, limit: int, code_pages: Sequence[str] = _WESTERN) -> Text:
    """Decode a file that is in Unicode or one of `code_pages`, and has at most `limit` bytes."""
    with _opened(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{path} is over the limit of {format_bytes(limit)}. Is it the right file?"
        )
    encoding = _encoding_of(path, data, code_pages)
    return _text(path, io.TextIOWrapper(io.BytesIO(data), encoding, "replace").read(), encoding)


def read_text_blocks(path: Path, block_bytes: int) -> Iterator[Text]:
    """Yield a file of any size in blocks of whole lines. Its first tells its encoding."""
    with _opened(path) as file:
        encoding = _encoding_of(path, file.read(block_bytes), _WESTERN)
    with _opened(path) as file, io.TextIOWrapper(file, encoding, "replace") as lines:
        while block := lines.read(block_bytes):
            if len(rest := lines.readline(block_bytes)) == block_bytes:
                raise InputError(
                    f"{path} has a line of over {format_bytes(block_bytes)}. Is it the right file?"
                )
            yield _text(path, block + rest, encoding)


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    try:
        with path.open("rb") as file, gzip.open(file) as unzipped:
            yield unzipped if file.peek(2).startswith(b"\x1f\x8b") else file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged gzip file. Get a complete copy.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _encoding_of(path: Path, data: bytes, code_pages: Sequence[str]) -> str:
    import chardet  # slow to import

    allowed = *_UNICODE, *code_pages
    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=allowed,
        compat_names=False,
        no_match_encoding=code_pages[0],
    )
    if found["encoding"] is None:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return found["encoding"]


def _text(path: Path, content: str, encoding: str) -> Text:
    notes = []
    if encoding not in _UNICODE:
        notes.append(
            f"{path.name} was read as {encoding}; if letters look wrong, save it as UTF-8."
        )
    if "\ufffd" in content:
        notes.append(f"{path.name} has bytes that are not {encoding}; they were replaced.")
    # Old tools pad with NUL, at which FFmpeg would stop reading, and append Ctrl-Z.
    return Text(content.replace("\0", "").lstrip("\ufeff").rstrip("\x1a"), tuple(notes))
