"""The disk space of one run: the cache, and scratch files that are deleted when the run ends."""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock, Timeout

from stadapt.basics.errors import StadaptError
from stadapt.basics.units import parse_bytes
from stadapt.run.cache import KINDS, Cache, size_limit

Loaded = TypeVar("Loaded")

DEFAULT_SCRATCH_LIMIT = "8G"
_PREFIX = "stadapt-run-"
_OWNER_LOCK = "owner.lock"
_WORKER_STATE: dict[Path, dict[int, dict[str, object]]] = {}  # by scratch folder, then by thread


@dataclass(frozen=True)
class Workspace:
    """A cache, and a scratch folder that may hold up to `scratch_limit` bytes."""

    cache: Cache
    scratch: Path
    scratch_limit: int
    notes: tuple[str, ...] = ()
    loaded: tuple[ExitStack, dict[Hashable, Any]] | None = None  # by jobs that run back to back

    def shared(self, key: Hashable, load: Callable[[], AbstractContextManager[Loaded]]) -> Loaded:
        """Return what `load` gives. It stays open for the jobs that were sent with this one."""
        assert self.loaded
        stack, by_key = self.loaded
        if key not in by_key:
            by_key[key] = stack.enter_context(load())
        return cast(Loaded, by_key[key])

    @property
    def worker_state(self) -> dict[str, object]:
        """A dict in which a job leaves objects for this worker's next job, until the run ends."""
        return _WORKER_STATE.setdefault(self.scratch, {}).setdefault(threading.get_ident(), {})

    def lock(self, name: str) -> FileLock:
        """Return the named file lock. A worker holds it while making a file that others need."""
        return FileLock(self.scratch / f"{name}.lock")

    def remove_scratch(self, prefix: str) -> None:
        """Delete the scratch files whose names start with `prefix`, to free their space."""
        for path in self.scratch.glob(f"{prefix}*"):
            with suppress(OSError):
                path.unlink()


@contextmanager
def open_workspace(cache_folder: Path | None) -> Iterator[Workspace]:
    """Yield a workspace whose scratch files are deleted when the block ends.

    With no `cache_folder`, work is kept for this run only.
    """
    cache_limit = size_limit()
    scratch_limit = parse_bytes(os.environ.get("STADAPT_SCRATCH_LIMIT") or DEFAULT_SCRATCH_LIMIT)
    _remove_abandoned(cache_folder)
    try:
        scratch = Path(tempfile.mkdtemp(prefix=_PREFIX))
    except OSError as error:
        raise StadaptError(
            f"No temporary folder can be made: {error.strerror}. Free some space or set TMPDIR."
        ) from None
    run = _run_name(scratch)
    notes = []
    if cache_folder is not None and _is_writable(cache_folder):
        cache = Cache(cache_folder.absolute(), run=run)
    else:
        cache = Cache(scratch, read_only=cache_folder and cache_folder.absolute(), run=run)
        if cache_folder is not None:
            notes.append("The cache cannot be written, so new work is not kept; see --cache-dir.")
    try:
        with FileLock(scratch / _OWNER_LOCK):
            (scratch / "owned").touch()
            budget = min(scratch_limit, shutil.disk_usage(scratch).free // 2)
            yield Workspace(cache, scratch, budget, tuple(notes))
    finally:
        _WORKER_STATE.pop(scratch, None)
        cache.discard_unfinished(run)
        cache.trim(cache_limit)
        shutil.rmtree(scratch, ignore_errors=True)


def _run_name(scratch: Path) -> str:
    return scratch.name.removeprefix(_PREFIX).encode().hex()


def _is_writable(folder: Path) -> bool:
    try:
        for kind in KINDS:
            (folder / kind).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder / kind, buffering=0) as file:
                file.write(b"\0")
    except OSError:
        return False
    return True


def _remove_abandoned(cache_folder: Path | None) -> None:
    """Delete the files of runs that were killed, which are those whose owner lock is free."""
    for marker in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/owned"):
        with suppress(Timeout, OSError), FileLock(marker.parent / _OWNER_LOCK, timeout=0):
            if cache_folder is not None:
                Cache(cache_folder).discard_unfinished(_run_name(marker.parent))
            shutil.rmtree(marker.parent, ignore_errors=True)
