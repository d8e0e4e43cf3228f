"""Write files atomically, so that a partly written file is never seen."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from stadapt.basics.errors import InputError, StadaptError

PARTIAL_SUFFIX = ".partial"
_MAX_NAME_BYTES = 255


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds."""
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        yield partial
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: str | bytes, *, executable: bool = False) -> None:
    """Write `content` to `path` atomically. Text is written as UTF-8."""
    data = content.encode(errors="surrogateescape") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # /dev/stdout and the like must not be replaced
            path.write_bytes(data)
            return
        with replacing(path) as partial, partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            if executable:
                partial.chmod(0o755)
    except OSError as error:
        raise StadaptError(
            f"{path} cannot be written: {error.strerror}. Free some space or choose another path."
        ) from None


def back_up(path: Path) -> Path:
    """Copy a file to the first unused `<name>.<n>.bak` in its folder, and return that path."""
    names = (path.with_name(f"{path.name}.{n}.bak") for n in count(1))
    backup = next(name for name in names if not name.exists())
    write_file(backup, path.read_bytes())
    return backup


def move_unless_taken(source: Path, target: Path) -> bool:
    """Rename a file unless `target` exists, and return whether it did."""
    try:
        target.touch(exist_ok=False)  # unlike a hard link, this works on every file system
    except FileExistsError:
        return False
    source.replace(target)
    return True


def set_aside(finished: Path, taken: Path) -> Path:
    """Move a file to the first unused `<name>-<n>` beside a name that is taken, and return that."""
    names = (taken.with_stem(f"{taken.stem}-{number}") for number in count(1))
    return next(name for name in names if move_unless_taken(finished, name))


def check_writable(path: Path) -> None:
    """Raise `InputError` if `path` cannot be written. Call it before the work, not after."""
    if longest := next((e for e in path.parts if len(os.fsencode(e)) > _MAX_NAME_BYTES), None):
        raise InputError(f"The name {longest:.40}... is too long for a file. Choose a shorter one.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not path.is_file():
        return
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(
            f"{path} cannot be written, as {folder} is not a writable folder. Choose another path."
        )


def partial_name(file: str) -> str:
    """Return the name that a stream's file has until it is complete."""
    return f".{file}.partial"
