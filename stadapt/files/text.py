"""Decode a text file, whatever its encoding and line endings, and even if it is gzipped."""

import codecs
import gzip
import io
import locale
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_bytes
from stadapt.files.code_pages import likely_encoding

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class Text:
    """A decoded file, and notes on anything that had to be assumed."""

    content: str  # every line ending is a line feed
    notes: tuple[str, ...] = ()


def read_text(
    path: Path,
    limit: int,
    *,
    guess_code_page: bool = False,
    language: str | None = None,
    encoding: str | None = None,
) -> Text:
    """Decode the file at `path`. Raise `InputError` if it is over `limit` bytes or is not text.

    `encoding` is the user's choice, and turns detection off. With `guess_code_page`, a legacy code
    page is guessed from the file's words and from `language`, if that is known.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if data.startswith(_GZIP_MAGIC) and len(data) <= limit:
        data = _gunzip(path, data, limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{path} is over the limit of {format_bytes(limit)}. Is it the right file?"
        )
    if encoding:
        content, notes = _decode_strictly(path, data, encoding), tuple[str, ...]()
    else:
        content, notes = _decode(path, data, guess_code_page=guess_code_page, language=language)
    return _as_text(path, content, notes)


def read_text_blocks(path: Path, block_bytes: int) -> Iterator[Text]:
    """Yield a file of any size in blocks of whole lines, decoded as `read_text` decodes it."""
    try:
        with path.open("rb") as file, gzip.open(file) as unzipped:
            is_gzip = file.peek(2).startswith(_GZIP_MAGIC)
            yield from _decode_blocks(path, unzipped if is_gzip else file, block_bytes)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged gzip file. Get a complete copy.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _decode_blocks(path: Path, file: io.BufferedIOBase, block_bytes: int) -> Iterator[Text]:
    data = file.read(block_bytes)
    encoding = _wide_encoding(data)
    while data:
        more, end = file.read(block_bytes), len(data)
        if more:
            end = _last_line_end(data, encoding or "ascii")
            if not end:
                raise InputError(
                    f"{path} has a line of over {format_bytes(block_bytes)}. Is it the right file?"
                )
        if encoding:
            yield _as_text(path, _decode_strictly(path, data[:end], encoding), ())
        else:
            yield _as_text(path, *_decode(path, data[:end], guess_code_page=False, language=None))
        data = data[end:] + more


def _last_line_end(data: bytes, encoding: str) -> int:
    """Return the position after the last line's ending, or 0 if there is none."""
    for ending in ("\n".encode(encoding), "\r".encode(encoding)):
        position = data.rfind(ending)
        while position > 0 and position % len(ending):  # the match straddles two characters
            position = data.rfind(ending, 0, position + len(ending) - 1)
        if position >= 0:
            return position + len(ending)
    return 0


def _as_text(path: Path, content: str, notes: tuple[str, ...]) -> Text:
    content = content.lstrip("\ufeff").rstrip("\x1a")  # old Windows tools append Ctrl-Z
    if "\0" in content:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), notes)


def _wide_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 that a file's start shows, or None for any other encoding."""
    head = data[:200]
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if marked or head.count(0) <= len(head) / 4:
        return marked
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _gunzip(path: Path, data: bytes, max_bytes: int) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_bytes)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged gzip file. Get a complete copy.") from None


def _decode_strictly(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not valid {encoding.upper()}. Save it as UTF-8.") from None


def _decode(
    path: Path, data: bytes, *, guess_code_page: bool, language: str | None
) -> tuple[str, tuple[str, ...]]:
    if encoding := _wide_encoding(data):
        return _decode_strictly(path, data, encoding), ()
    with suppress(UnicodeDecodeError):
        return data.decode(), ()
    data = data.removeprefix(codecs.BOM_UTF8)
    salvaged = data.decode(errors="replace")
    invalid_count = salvaged.count("\ufffd")
    if sum(not letter.isascii() for letter in salvaged) > 3 * invalid_count:
        return salvaged, (
            f"{path.name} has {invalid_count} bytes that are not UTF-8; they were replaced.",
        )
    if guess_code_page:
        page = likely_encoding(data, language)
        return data.decode(page, errors="replace"), (
            f"{path.name} is not UTF-8 and was read as {page}; if its letters look wrong, name "
            f"its language or its encoding, as in {path.name}:cp1250.",
        )
    # A few words are too little to guess a code page from. Use the locale's, or the most common.
    page = locale_page if (locale_page := locale.getencoding()).startswith("cp") else "cp1252"
    note = (
        f"{path.name} is not UTF-8 and was read as {page}; if names look wrong, save it as UTF-8."
    )
    return data.decode(page, errors="replace"), (note,)
