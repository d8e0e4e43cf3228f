"""A source together with the identity of its content."""

from dataclasses import dataclass, replace
from pathlib import Path

import xxhash

from stadapt.basics.progress import stage
from stadapt.encode.pyav import library_version
from stadapt.run.cache import Cache, cache_key
from stadapt.source.description import Source
from stadapt.source.filters import source_filters
from stadapt.source.paths import files_of

_REMEMBER_ABOVE_BYTES = 2**31


@dataclass(frozen=True)
class Clip:
    """A stretch of a source, with the digest that its cached work is filed under."""

    source: Source
    digest: str  # of the whole file

    @property
    def key(self) -> str:
        """Changes whenever the frames would, and not with the file's name or place."""
        source, storage = self.source, self.source.storage
        return cache_key(
            self.digest,
            (storage.stream, storage.size, storage.pix_fmt),
            (source_filters(source), source.fps, source.first_frame, source.frames),
            library_version(),
            *filter(
                None, (source.cadence and (source.cadence, source.cadence_origin), source.crop)
            ),
        )

    def window(self, start: int, frames: int) -> "Clip":
        """The `frames` frames that begin `start` frames into this clip."""
        return replace(self, source=self.source.window(start, frames))


def identify_source(source: Source, cache: Cache, digest: str | None = None) -> Clip:
    """Pair a source with the `digest` of its content, which is computed unless it is known."""
    source = replace(source, path=source.path.absolute())  # workers have other working folders
    clip = Clip(source, digest or content_digest(source.path, cache))
    source.check_unchanged()
    return clip


def content_digest(path: Path, cache: Cache | None = None) -> str:
    """A hash of every byte. A large file's is remembered until its inode changes."""
    files = files_of(path)
    states = [file.stat() for file in files]
    if sum(state.st_size for state in states) < _REMEMBER_ABOVE_BYTES:
        cache = None
    key = cache_key([(s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in states])
    if cache and (known := cache.get_json("sources", key)):
        return str(known)
    digest = xxhash.xxh3_128()
    with stage("checking the source", sum(state.st_size for state in states)) as checking:
        for file in files:
            with file.open("rb") as stream:
                while piece := stream.read(2**20):
                    digest.update(piece)
                    checking.advance(len(piece))
    if cache:
        cache.put_json("sources", key, digest.hexdigest())
    return digest.hexdigest()
