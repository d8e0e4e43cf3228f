"""A content-addressed store for finished work.

An entry is a file of length-prefixed records and a checksum. It appears atomically, and one that
fails its checksum is a miss, so any number of runs may share a cache and die at any time.
"""

import json
import os
import re
import struct
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_args

import platformdirs
import xxhash

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import parse_bytes
from stadapt.files.atomic import PARTIAL_SUFFIX

Kind = Literal["encodes", "signatures", "scores", "sources"]
KINDS: tuple[Kind, ...] = get_args(Kind)
DEFAULT_LIMIT = "20G"
_LENGTH = struct.Struct("<Q")
_CHECKSUM_BYTES = 8
_ENTRY_NAME = re.compile(rf"[0-9a-f]{{32}}(\.[0-9a-z-]+{re.escape(PARTIAL_SUFFIX)})?")
_MAX_HELD_BYTES = 2**24
_ABANDONED_SECONDS = 24 * 3600


def default_folder() -> Path:
    """Return the cache's folder when --cache-dir is not given."""
    return Path(os.environ.get("STADAPT_CACHE_DIR") or platformdirs.user_cache_dir("stadapt"))


def size_limit() -> int:
    """Return the size in bytes that the cache is trimmed to after a run."""
    return parse_bytes(os.environ.get("STADAPT_CACHE_LIMIT") or DEFAULT_LIMIT)


def cache_key(*parts: object) -> str:
    """Return a key for an entry, which changes with any of `parts`."""
    return xxhash.xxh3_128_hexdigest(json.dumps(parts, default=str, sort_keys=True).encode())


@dataclass(frozen=True)
class Cache:
    """The entries under `folder`, each named by its kind and its key."""

    folder: Path
    read_only: Path | None = None  # a second place to look
    run: str = "run"  # marks this run's unfinished entries

    def get(self, kind: Kind, key: str) -> Iterator[bytes] | None:
        """Return the entry's records, or None if it is absent or damaged."""
        for folder in filter(None, (self.folder, self.read_only)):
            path = folder / kind / key
            with suppress(OSError):
                records = _read_records(path, key)
                if next(records, None) is not None:
                    with suppress(OSError):
                        os.utime(path)  # eviction goes by last use
                    return records
        return None

    def has(self, kind: Kind, key: str) -> bool:
        """Return whether there is such an entry. It may still prove to be damaged."""
        return any((each / kind / key).is_file() for each in (self.folder, self.read_only) if each)

    def put(self, kind: Kind, key: str, records: Iterable[bytes]) -> None:
        """Store an entry. It appears only once `records` has ended without an error."""
        path = self.folder / kind / key
        partial = path.with_name(
            f"{key}.{self.run}-{os.getpid()}-{time.monotonic_ns()}{PARTIAL_SUFFIX}"
        )
        checksum = xxhash.xxh3_64(key.encode())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                for record in records:
                    for piece in (_LENGTH.pack(len(record)), record):
                        checksum.update(piece)
                        file.write(piece)
                file.write(checksum.digest())
            with suppress(FileNotFoundError):  # another run has cleared the cache
                partial.replace(path)
        except OSError as error:
            raise StadaptError(
                f"The cache in {self.folder} cannot be written: {error.strerror}. "
                "Free some space or give --cache-dir; finished work is kept."
            ) from None
        finally:
            with suppress(OSError):
                partial.unlink()

    def put_and_get(self, kind: Kind, key: str, records: Iterable[bytes]) -> Iterator[bytes]:
        """Store an entry, and return its records from a copy that no other run can evict."""
        copy = tempfile.SpooledTemporaryFile(_MAX_HELD_BYTES)  # noqa: SIM115  # its reader closes it
        sizes = [copy.write(record) for record in records]

        def read() -> Iterator[bytes]:
            copy.seek(0)
            return map(copy.read, sizes)

        def read_and_close() -> Iterator[bytes]:
            with copy:
                yield b""
                yield from read()

        next(stored := read_and_close())  # once started, it closes the copy even if never read
        self.put(kind, key, read())
        return stored

    def discard(self, kind: Kind, key: str) -> None:
        """Delete an entry, if it is there."""
        with suppress(OSError):
            (self.folder / kind / key).unlink()

    def get_json(self, kind: Kind, key: str) -> Any:
        """Return the value that `put_json` stored, or None."""
        records = self.get(kind, key)
        return None if records is None else json.loads(b"".join(records))

    def put_json(self, kind: Kind, key: str, value: object) -> None:
        """Store a value as JSON."""
        self.put(kind, key, [json.dumps(value).encode()])

    def entries(self, kind: Kind) -> list[tuple[Path, os.stat_result]]:
        """Return each entry's path and stat. The user's own files in the folder are left out."""
        entries = []
        with suppress(OSError):
            for path in (self.folder / kind).iterdir():
                if _ENTRY_NAME.fullmatch(path.name):
                    with suppress(OSError):
                        entries.append((path, path.stat()))
        return entries

    def discard_unfinished(self, run: str) -> None:
        """Delete the entries that the named run began and never finished."""
        for kind in KINDS:
            for path, _ in self.entries(kind):
                if f".{run}-" in path.name:
                    with suppress(OSError):
                        path.unlink()

    def trim(self, limit: int) -> int:
        """Evict down to `limit` bytes and return the bytes freed.

        Scores go last: they are tiny, and a rerun needs nothing else.
        """
        entries = sorted(
            ((kind in ("scores", "sources"), state.st_mtime, state.st_size, path))
            for kind in KINDS
            for path, state in self.entries(kind)
        )
        total = remaining = sum(size for _, _, size, _ in entries)
        for _, used, size, path in entries:
            unfinished = path.suffix == PARTIAL_SUFFIX
            abandoned = unfinished and time.time() - used > _ABANDONED_SECONDS
            if abandoned or (remaining > limit and not unfinished):
                with suppress(OSError):
                    path.unlink()
                    remaining -= size
        return total - remaining


def _read_records(path: Path, key: str) -> Iterator[bytes]:
    """Yield an empty record and then the entry's records, or nothing if its checksum fails."""
    with path.open("rb") as file:
        end = os.fstat(file.fileno()).st_size - _CHECKSUM_BYTES
        if not _checksum_matches(file, key, end):
            return
        yield b""
        file.seek(0)
        while file.tell() < end:
            yield file.read(*_LENGTH.unpack(file.read(_LENGTH.size)))


def _checksum_matches(file: BinaryIO, key: str, end: int) -> bool:
    checksum = xxhash.xxh3_64(key.encode())
    while file.tell() < end and (piece := file.read(min(2**20, end - file.tell()))):
        checksum.update(piece)
    return file.read() == checksum.digest()
