"""One pass over a source, for what only decoding shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from stadapt.basics import limits
from stadapt.decision.sampling import (
    Sample,
    choose_samples,
    find_cuts,
    sample_count,
    segment_frames,
)
from stadapt.measure.clip import Clip, content_digest
from stadapt.measure.complexity import profile
from stadapt.run.cache import key_of
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.source.description import Source
from stadapt.source.opening import check_length
from stadapt.source.read import read_frames


def analyse(source: Source, workers: Workers, shortest: int = limits.MIN_FRAMES) -> Clip:
    """The source with its identity, its true length, and notes on damage and changes."""
    return _analyse(source, workers, shortest, profiled=False)[0]


def analyse_and_sample(
    source: Source, workers: Workers, asked: int | None
) -> tuple[Clip, list[Sample], list[str]]:
    """With no samples, the title is to be probed whole."""
    profiled = sample_count(source.frames, source.fps, asked) > 0
    clip, found = _analyse(source, workers, limits.MIN_FRAMES, profiled=profiled)
    frames, length = clip.source.frames, segment_frames(source.fps)
    if not (count := sample_count(frames, source.fps, asked)):
        return (
            clip,
            [],
            [f"The title is too short for {asked} samples, so it was probed whole."] * bool(asked),
        )
    samples = choose_samples(
        np.array(found["costs"], float),
        find_cuts(np.array(found["changes"])),
        length,
        frames,
        count,
    )
    if not samples:
        return clip, [], ["No second of the title is free of cuts, so it was probed whole."]
    note = (
        f"Bitrates and scores are estimates, from {len(samples)} samples that make up "
        f"{len(samples) * length / frames:.0%} of the title; --samples 0 probes all of it."
    )
    return clip, samples, [note]


def _analyse(
    source: Source, workers: Workers, shortest: int, *, profiled: bool
) -> tuple[Clip, dict[str, Any]]:
    cache = workers.space.cache
    source = replace(source, path=source.path.absolute())  # workers have other working folders
    clip = Clip(source, content_digest(source.path, cache))
    source.check_unchanged()
    if source.storage.raw and not profiled:
        return clip, {}
    keys = [key_of(kind, clip.key) for kind in ("profile/1", "survey/1")[: 1 if profiled else 2]]
    found = next(filter(None, (cache.get_json("sources", key) for key in keys)), None)
    if found is None:
        found = _decode_all(source, min(workers.runner.cores, usable_cores()), profiled=profiled)
        cache.put_json("sources", keys[-1], found)
    source = source.noting(*found["notes"])
    if found["frames"] != source.frames:
        source = source.noting(
            f"Only {found['frames']} of {source.frames} frames decode; "
            "the damaged rest is left out."
        )
        source = replace(
            source, frames=found["frames"], storage=replace(source.storage, seekable=False)
        )
    return replace(clip, source=check_length(source, shortest)), found


def _decode_all(source: Source, threads: int, *, profiled: bool) -> dict[str, Any]:
    seen: set[str] = set()
    frames = read_frames(source, threads=threads, seen=seen)
    if not profiled:
        return {"frames": sum(1 for _ in frames), "notes": sorted(seen)}
    costs, changes = profile(frames, source.size, source.fps, segment_frames(source.fps))
    return {"frames": len(changes), "notes": sorted(seen), "costs": costs, "changes": changes}
