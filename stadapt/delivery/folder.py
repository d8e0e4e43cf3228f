"""A stream's output folder: which files an earlier run finished, and which are the user's."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from stadapt.basics.errors import DISK_ERRORS, InputError, StadaptError
from stadapt.files.atomic import check_writable, partial_name, write_file
from stadapt.files.paths import relative_path
from stadapt.measure.clip import Clip
from stadapt.packaging.segments import check_segment_folder, remove_segments
from stadapt.run.cache import cache_key

HLS_MANIFEST, DASH_MANIFEST, PAGE_FILE = "master.m3u8", "manifest.mpd", "player.html"
_STATE_FILE = ".stadapt.json"
_TITLE_KEY, _DIGEST_KEY, _PLACE_KEY = _OWNER_KEYS = "title", "source digest", "source place"
_STAGING_FOLDER = partial_name("packaging")
_UNFINISHED_PATTERNS = (
    ".*fps_*k*.partial",
    ".*fps_*k*.stats*",
    ".audio*.partial",
    ".subtitles*.partial",
    _STAGING_FOLDER,
)


class StreamFolder:
    """Records each file that `encode` made in the folder, and the recipe that it was made from.

    A recipe is a digest of everything that decides a file's content.
    """

    def __init__(self, path: Path, title: str, clip: Clip) -> None:
        self.path, self._title = path, title
        place = cache_key(relative_path(clip.source.path, path))
        self._owner = {_TITLE_KEY: title, _DIGEST_KEY: clip.digest, _PLACE_KEY: place}
        self._state: dict[str, str | None] = {}
        with suppress(OSError, ValueError, TypeError):
            self._state = dict(json.loads((path / _STATE_FILE).read_text()))

    def check_free(self, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """Raise `InputError` if writing `names` would overwrite an input or a file of the user's.

        Also raises it if the folder holds the stream of another title or source. A source that
        has moved is the same one, and so is a new version at the same path.
        """
        protected = {path.resolve() for path in inputs}
        for name in names:
            path = self.path / name
            if path.resolve() in protected:
                raise InputError(
                    f"A rendition would overwrite the source in {self.path}. Choose another -o."
                )
            if not self.is_free(name):
                raise InputError(
                    f"{path} was not made by stadapt encode, and would be overwritten. "
                    "Move it, or choose another -o."
                )
        if (stored_title := self._state.get(_TITLE_KEY, self._title)) != self._title:
            raise InputError(
                f"{self.path} holds the stream of {stored_title}. Remove it, or choose another -o."
            )
        if all(self._state.get(key) not in (None, self._owner[key]) for key in _OWNER_KEYS[1:]):
            raise InputError(
                f"{self.path} holds the stream of another video that is also named {self._title}. "
                "Remove it, or choose another -o."
            )

    def is_free(self, name: str) -> bool:
        """Return whether `name` may be written: it does not exist, or `encode` made it."""
        return name in self._state or not (self.path / name).exists()

    def is_up_to_date(self, name: str, recipe: object) -> bool:
        """Return whether the file was made from this recipe, and still has the same size."""
        return (self.path / name).is_file() and self._state.get(name) == self._fingerprint(
            name, recipe
        )

    @contextmanager
    def making(self, name: str, recipe: object) -> Iterator[Path]:
        """Yield a temporary path, which is renamed to `name` if the block succeeds."""
        partial = self.path / partial_name(name)
        with self._naming_disk_errors():
            yield partial
        self._record(name, None)
        partial.replace(self.path / name)
        self._record(name, self._fingerprint(name, recipe))

    def write_text(self, name: str, text: str) -> Path:
        """Write a small file, such as subtitles, that every run makes afresh."""
        self._record(name, None)
        write_file(self.path / name, text)
        return self.path / name

    @contextmanager
    def publishing(self, recipe: object) -> Iterator[Path]:
        """Yield an empty folder, whose files and folders replace this one's if the block succeeds.

        That takes only renames, which need no space.
        """
        staging = self.path / _STAGING_FOLDER
        with self._naming_disk_errors():
            staging.mkdir()
            yield staging
        folders = [each.name for each in staging.iterdir() if each.is_dir()]
        files = [each.name for each in staging.iterdir() if each.is_file()]
        for name in folders:
            check_segment_folder(self.path / name)
        for name in files:
            self._record(name, None)
        for name in folders:
            if (self.path / name).exists():
                (self.path / name).rename(staging / f".earlier-{name}")
            (staging / name).rename(self.path / name)
        for name in files:
            (staging / name).replace(self.path / name)
        shutil.rmtree(staging, ignore_errors=True)
        for name in files:
            self._record(name, self._fingerprint(name, recipe))

    def remove_all_but(self, kept: Iterable[str]) -> None:
        """Delete what earlier runs made and this stream lacks, with its segments."""
        stale = [
            name
            for name in self._state.keys() - {*kept, *_OWNER_KEYS}
            if Path(name).name == name  # a damaged state must not lead out of the folder
        ]
        for name in stale:
            (self.path / name).unlink(missing_ok=True)
            if name not in (HLS_MANIFEST, DASH_MANIFEST):
                remove_segments((self.path / name).with_suffix(""))
            del self._state[name]
        write_file(self.path / _STATE_FILE, json.dumps(self._state, indent=1))

    @contextmanager
    def _naming_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in DISK_ERRORS:
                raise
            raise StadaptError(
                f"{self.path} cannot be written: {error.strerror}. Free some space or check its "
                "permissions, and run again; finished work and any earlier stream are kept."
            ) from None

    def _fingerprint(self, name: str, recipe: object) -> str:
        return cache_key(recipe, (self.path / name).stat().st_size)

    def _record(self, name: str, fingerprint: str | None) -> None:
        """Record that `encode` made a file. With no fingerprint, it never counts as finished."""
        self._state |= {**self._owner, name: fingerprint}
        write_file(self.path / _STATE_FILE, json.dumps(self._state, indent=1))


@contextmanager
def open_stream_folder(path: Path, title: str, clip: Clip) -> Iterator[StreamFolder]:
    """Lock the folder against other runs, and delete unfinished files on entry and on exit."""
    check_writable(path / _STATE_FILE)
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path / ".stadapt.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait for it, or choose another -o."
        ) from None
    with lock:
        _remove_unfinished(path)
        try:
            yield StreamFolder(path, title, clip)
        finally:
            _remove_unfinished(path)


def _remove_unfinished(folder: Path) -> None:
    for path in (path for pattern in _UNFINISHED_PATTERNS for path in folder.glob(pattern)):
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
