"""One pass over a compressed source, for what only decoding shows."""

from dataclasses import replace

from stadapt import limits
from stadapt.sweep.bench import Bench
from stadapt.sweep.cache import key_of
from stadapt.sweep.clip import Clip, content_digest
from stadapt.video.probe import check_length
from stadapt.video.read import read_frames
from stadapt.video.source import Source


def surveyed(source: Source, bench: Bench, shortest: int = limits.MIN_FRAMES) -> Clip:
    """The source with its identity, its true length, and notes on damage and changes."""
    clip = Clip(source, content_digest(source.path, bench.space.cache))
    source.check_unchanged()
    if source.storage.raw:
        return clip
    key = key_of("survey", clip.key)
    found = bench.space.cache.get_json("sources", key)
    if found is None:
        seen: set[str] = set()
        frames = sum(1 for _ in read_frames(source, threads=bench.runner.cores, seen=seen))
        found = {"frames": frames, "notes": sorted(seen)}
        bench.space.cache.put_json("sources", key, found)
    source = source.noting(*found["notes"])
    if found["frames"] != source.frames:
        source = source.noting(
            f"Only {found['frames']} of {source.frames} frames decode; "
            "the damaged rest is left out."
        )
        source = replace(
            source, frames=found["frames"], storage=replace(source.storage, seekable=False)
        )
    return replace(clip, source=check_length(source, shortest))
