"""Where a run delivers to: a folder or one file, which is locked against other runs throughout."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from stadapt.basics.errors import InputError, StadaptError
from stadapt.files.atomic import check_writable, move_unless_taken, partial_name, set_aside
from stadapt.packaging.single_file import was_made_from

STAGING_FOLDER = partial_name("packaging")
_LOCK_FILE = ".stadapt.lock"
_UNFINISHED_PATTERNS = (
    ".*fps_*k*.partial",
    ".*fps_*k*.stats*",
    ".*audio*.partial",
    ".subtitles*.partial",
    STAGING_FOLDER,
)


@dataclass(frozen=True)
class Output:
    """A locked output. One file's parts wait in a hidden `folder`, from which a run resumes."""

    path: Path
    folder: Path
    found: tuple[int, ...] | None  # the identity of the file that was at `path` at the start

    @property
    def is_single_file(self) -> bool:
        """Whether it is one MP4 file, and not a stream's folder."""
        return self.path != self.folder

    def check_file_free(self, digest: str) -> None:
        """Raise `InputError` if the file holds anything but a result for the source's `digest`."""
        if self.path.exists() and self.path.stat().st_size and not was_made_from(self.path, digest):
            raise InputError(
                f"{self.path} exists, and stadapt did not make it from this source. "
                "Remove it, or choose another -o."
            )

    def publish_file(self, finished: Path) -> None:
        """Give the one file its name, unless someone else has taken that since the start."""
        target = Path(os.path.realpath(self.path))
        if self.found and self.found == _identity(target):
            finished.replace(target)
        elif not move_unless_taken(finished, target):
            raise StadaptError(
                f"{self.path} was written by something else during the run, and is left alone. "
                f"The finished video is {set_aside(finished, self.path)}; rename it as you wish."
            )


@contextmanager
def open_output(path: Path, *, single_file: bool = False) -> Iterator[Output]:
    """Lock the output, and delete unfinished files on entry and on exit.

    Raises `InputError` if it cannot be written, or if another run has it.
    """
    folder = path
    if single_file:
        check_writable(path)
        folder = Path(os.path.realpath(path))
        folder = folder.with_name(f".{folder.name}.parts")
    try:
        check_writable(folder / _LOCK_FILE)
        is_new = not folder.exists()
        had_lock = (folder / _LOCK_FILE).exists()
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK_FILE).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait for it, or choose another -o."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another or a shorter -o."
        ) from None
    with lock:
        _remove_unfinished(folder)
        try:
            yield Output(path, folder, _identity(path) if single_file else None)
        except BaseException:
            _remove_unfinished(folder)
            with suppress(OSError):  # a run that was refused leaves nothing
                if not had_lock:
                    (folder / _LOCK_FILE).unlink(missing_ok=True)
                if is_new:
                    folder.rmdir()
            raise
        _remove_unfinished(folder)
        if single_file:
            shutil.rmtree(folder, ignore_errors=True)


def _identity(path: Path) -> tuple[int, ...] | None:
    with suppress(OSError):
        state = path.stat()
        return state.st_ino, state.st_size, state.st_mtime_ns
    return None


def _remove_unfinished(folder: Path) -> None:
    for path in (path for pattern in _UNFINISHED_PATTERNS for path in folder.glob(pattern)):
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
