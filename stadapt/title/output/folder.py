"""A stream's output folder: which files an earlier run finished, and which are the user's."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xxhash

from stadapt.basics.errors import DISK_ERRORS, InputError, StadaptError
from stadapt.files.atomic import partial_name, set_aside, write_file
from stadapt.files.paths import relative_path
from stadapt.measure.clip import Clip
from stadapt.packaging.segments import holds_only_segments
from stadapt.run.cache import cache_key
from stadapt.title.output.lock import STAGING_FOLDER

PAGE_FILE = "player.html"
_STATE_FILE = ".stadapt.json"
_TITLE_KEY, _DIGEST_KEY, _PLACE_KEY = _OWNER_KEYS = "title", "source digest", "source place"
_MARKS_KEY = "our files"
_FOLDER_MARK = "segments"
_MEDIA_HEAD_BYTES = 256  # the box sizes here tell our own MP4 file, even if it was cut short


class StreamFolder:
    """Records each file that `encode` made in the folder, and the recipe that it was made from.

    A recipe is a digest of everything that decides a file's content. A file that someone has
    changed since is theirs, and so are the run's `inputs`.
    """

    def __init__(self, path: Path, title: str, clip: Clip, inputs: Iterable[Path]) -> None:
        self.path, self._title = path, title
        self._inputs = {each.resolve() for each in inputs}
        place = cache_key(relative_path(clip.source.path, path))
        self._owner = {_TITLE_KEY: title, _DIGEST_KEY: clip.digest, _PLACE_KEY: place}
        state: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            state = dict(json.loads((path / _STATE_FILE).read_text()))
        self._earlier_owner = {key: state.pop(key, None) for key in _OWNER_KEYS}
        marks = state.pop(_MARKS_KEY, None)
        # A damaged state must not lead out of the folder.
        self._fingerprints = {k: v for k, v in state.items() if Path(k).name == k and k != ".."}
        if not isinstance(marks, dict):  # the state lists only names, so whatever has them is ours
            names = {*self._fingerprints, *(Path(each).stem for each in self._fingerprints)}
            marks = {each: [mark] for each in names if (mark := _mark(path / each))}
        self._marks: dict[str, list[str]] = marks

    def check_free(self, names: Iterable[str]) -> None:
        """Raise `InputError` if writing `names` would overwrite an input or a file of the user's.

        Also raises it if the folder holds the stream of another title or source. A source that
        has moved is the same one, and so is a new version at the same path.
        """
        for name in names:
            if self._holds_input(name):
                raise InputError(
                    f"The stream would overwrite {self.path / name}, which is the source or "
                    "another of its inputs. Choose another -o."
                )
            if not self.is_free(name):
                raise InputError(
                    f"{self.path / name} is in the way: it was not made by stadapt, or has been "
                    "changed since. Move it, or choose another -o."
                )
        earlier = self._earlier_owner
        if earlier[_TITLE_KEY] not in (None, self._title):
            raise InputError(
                f"{self.path} holds the stream of the title {earlier[_TITLE_KEY]}. "
                "Remove it, or choose another -o."
            )
        if all(earlier[key] not in (None, self._owner[key]) for key in _OWNER_KEYS[1:]):
            raise InputError(
                f"{self.path} holds the stream of another video that is also named {self._title}. "
                "Remove it, or choose another -o."
            )

    def is_free(self, name: str) -> bool:
        """Return whether `name` may be written: it does not exist, or it is as `encode` made it."""
        path = self.path / name
        if not os.path.lexists(path):
            return True
        is_ours = not path.is_symlink() and _mark(path) in self._marks.get(name, ())
        return is_ours and not self._holds_input(name)

    def _holds_input(self, name: str) -> bool:
        path = (self.path / name).resolve()
        return path in self._inputs or (
            path.is_dir() and any(e.parent == path for e in self._inputs)
        )

    def is_up_to_date(self, name: str, recipe: object) -> bool:
        """Return whether the file was made from this recipe, and is still as it was made."""
        is_ours = (self.path / name).is_file() and self.is_free(name)
        return is_ours and self._fingerprints.get(name) == self._fingerprint(name, recipe)

    def partial(self, name: str) -> Path:
        """Return the hidden path at which a file is written, before `adopt` gives it its name."""
        return self.path / partial_name(name)

    def write(self, name: str, text: str, recipe: object) -> None:
        """Write a small file of text."""
        with naming_disk_errors(self.path):
            self.partial(name).write_bytes(text.encode(errors="surrogateescape"))
        self.adopt(name, recipe)

    def adopt(self, name: str, recipe: object) -> None:
        """Give a file that is finished at its `partial` path its name."""
        partial = self.partial(name)
        if not self.is_free(name):
            raise StadaptError(
                f"{self.path / name} was written by something else during the run, and is left "
                f"alone. Ours is {set_aside(partial, self.path / name)}. Move both, and run again."
            )
        self._claim({name: partial})
        partial.replace(self.path / name)
        self._finish([name], recipe)

    @contextmanager
    def publishing(self, recipe: object) -> Iterator[Path]:
        """Yield an empty folder, whose files and folders replace this one's if the block succeeds.

        That takes only renames, which need no space.
        """
        staging = self.path / STAGING_FOLDER
        with naming_disk_errors(self.path):
            staging.mkdir()
            yield staging
        # The manifests come last, so that none names a folder that is not there yet.
        staged = {each.name: each for each in sorted(staging.iterdir(), key=Path.is_file)}
        files = [name for name, path in staged.items() if path.is_file()]
        self.check_free(staged)
        self._claim(staged)
        for name, path in staged.items():
            if (self.path / name).is_dir():
                (self.path / name).rename(staging / f".earlier-{name}")
            path.replace(self.path / name)
        shutil.rmtree(staging, ignore_errors=True)
        self._finish(files, recipe)

    def remove_all_but(self, kept: Iterable[str]) -> None:
        """Delete what earlier runs made and this stream lacks, with its segments."""
        kept = {name for each in kept for name in (each, Path(each).stem)}
        for name in self._marks.keys() - kept:
            if Path(name).name == name != ".." and self.is_free(name):
                shutil.rmtree(self.path / name, ignore_errors=True)
                with suppress(OSError):
                    (self.path / name).unlink()
            del self._marks[name]
            self._fingerprints.pop(name, None)
        self._save()

    def _fingerprint(self, name: str, recipe: object) -> str:
        return cache_key(recipe, (self.path / name).stat().st_size)

    def _claim(self, successors: dict[str, Path]) -> None:
        """Record that each name is about to change, so that a kill leaves either version ours."""
        for name, path in successors.items():
            self._marks[name] = [*self._marks.get(name, ())[-2:], _mark(path)]
            self._fingerprints.pop(name, None)
        self._save()

    def _finish(self, names: Iterable[str], recipe: object) -> None:
        for name in names:
            self._marks[name] = self._marks[name][-1:]
            self._fingerprints[name] = self._fingerprint(name, recipe)
        self._save()

    def _save(self) -> None:
        state = {**self._owner, **self._fingerprints, _MARKS_KEY: self._marks}
        write_file(self.path / _STATE_FILE, json.dumps(state, indent=1))


def names_taken(files: Sequence[str], manifests: Sequence[str]) -> list[str]:
    """Return the names that these files take in the folder, with their segments and manifests."""
    return [*files, *manifests, *(Path(each).stem for each in files if manifests)]


@contextmanager
def naming_disk_errors(folder: Path) -> Iterator[None]:
    """Blame the output's folder for an error that a disk can cause."""
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_ERRORS:
            raise
        raise StadaptError(
            f"{folder} cannot be written: {error.strerror}. Free some space or check its "
            "permissions, and run again; finished work and any earlier stream are kept."
        ) from None


def _mark(path: Path) -> str:
    """Return what tells a file or a folder of ours from someone else's of the same name."""
    if path.is_dir():
        return _FOLDER_MARK if holds_only_segments(path) else ""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_MEDIA_HEAD_BYTES)
        return xxhash.xxh3_64_hexdigest(head if head[4:8] == b"ftyp" else head + file.read())
    return ""
