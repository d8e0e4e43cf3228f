"""A source together with the digest of its content."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import xxhash

from stadapt.basics.progress import Stage, current_stage
from stadapt.encode.pyav import library_version
from stadapt.run.cache import Cache, cache_key
from stadapt.run.jobs import LocalCall
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.filters import source_filters
from stadapt.source.paths import source_files

_MIN_BYTES_TO_CACHE_DIGEST = 2**31


@dataclass(frozen=True)
class Clip:
    """A range of a source's frames, with the digest under which work on them is cached."""

    source: Source
    digest: str  # of the whole file

    @cached_property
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


async def source_digest(path: Path, workers: Workers) -> str:
    """Return `content_digest`, which a worker computes."""
    job = LocalCall(partial(content_digest, path.absolute(), workers.workspace.cache, 1))
    with Stage("checking the source", job.cost, 1):
        return await workers.run(job)


async def identify_source(source: Source, workers: Workers, digest: str | None = None) -> Clip:
    """Return the source as a `Clip`, computing the digest of its content unless it is given."""
    source = replace(source, path=source.path.absolute())  # workers have other working folders
    clip = Clip(source, digest or await source_digest(source.path, workers))
    source.check_unchanged()
    return clip


def content_digest(path: Path, cache: Cache | None = None, work: float = 0) -> str:
    """Return the XXH3 hash of every byte, while progress advances by `work`.

    A large file's is cached until its inode changes.
    """
    files = source_files(path)
    stats = [file.stat() for file in files]
    if (total_bytes := sum(stat.st_size for stat in stats)) < _MIN_BYTES_TO_CACHE_DIGEST:
        cache = None
    key = cache_key([(s.st_dev, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats])
    if cache and (cached_digest := cache.get_json("sources", key)):
        return str(cached_digest)
    digest = xxhash.xxh3_128()
    for file in files:
        with file.open("rb") as stream:
            while block := stream.read(2**20):
                digest.update(block)
                current_stage().advance(work * len(block) / total_bytes)
    if cache:
        cache.put_json("sources", key, digest.hexdigest())
    return digest.hexdigest()
