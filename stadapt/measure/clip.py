"""A source together with the digest of its content."""

from dataclasses import dataclass, replace
from pathlib import Path

import xxhash

from stadapt.basics.progress import stage
from stadapt.encode.pyav import library_version
from stadapt.run.cache import Cache, cache_key
from stadapt.source.description import Source
from stadapt.source.filters import source_filters
from stadapt.source.paths import source_files

_MIN_BYTES_TO_CACHE_DIGEST = 2**31


@dataclass(frozen=True)
class Clip:
    """A range of a source's frames, with the digest under which work on them is cached."""

    source: Source
    digest: str  # of the whole file

    @property
    def key(self) -> str:
        """The clip's cache key. It changes with the frames, but not with the file's path."""
        source, storage = self.source, self.source.storage
        return cache_key(
            self.digest,
            (storage.stream, storage.size, storage.pix_fmt),
            (source_filters(source), source.fps, source.first_frame, source.frames),
            (source.timeline.identity, source.is_damaged),
            library_version(),
            *filter(
                None, (source.cadence and (source.cadence, source.cadence_origin), source.crop)
            ),
        )

    def window(self, start: int, frames: int) -> "Clip":
        """Return the clip of `frames` frames that begins `start` frames into this one."""
        return replace(self, source=self.source.window(start, frames))


def identify_source(source: Source, cache: Cache, digest: str | None = None) -> Clip:
    """Return the source as a `Clip`, computing the digest of its content unless it is given."""
    source = replace(source, path=source.path.absolute())  # workers have other working folders
    clip = Clip(source, digest or content_digest(source.path, cache))
    source.check_unchanged()
    return clip


def content_digest(path: Path, cache: Cache | None = None) -> str:
    """Return the XXH3 hash of every byte. A large file's is cached until its inode changes."""
    files = source_files(path)
    stats = [file.stat() for file in files]
    if sum(stat.st_size for stat in stats) < _MIN_BYTES_TO_CACHE_DIGEST:
        cache = None
    key = cache_key([(s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats])
    if cache and (cached_digest := cache.get_json("sources", key)):
        return str(cached_digest)
    digest = xxhash.xxh3_128()
    with stage("checking the source", sum(stat.st_size for stat in stats)) as checking:
        for file in files:
            with file.open("rb") as stream:
                while block := stream.read(2**20):
                    digest.update(block)
                    checking.advance(len(block))
    if cache:
        cache.put_json("sources", key, digest.hexdigest())
    return digest.hexdigest()
