"""The analysis pass: decode a source once, before anything is planned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stadapt.basics import limits
from stadapt.decision.sampling import (
    Sample,
    choose_samples,
    sample_count,
    segment_frames,
)
from stadapt.decision.shots import Thumbnail, find_cuts, thumbnail
from stadapt.measure.clip import Clip, identify
from stadapt.measure.complexity import noting_costs
from stadapt.run.cache import key_of
from stadapt.run.pool import usable_cores
from stadapt.run.workers import Workers
from stadapt.source.analysis import SourceAnalysis
from stadapt.source.description import Irregularity, Source
from stadapt.source.opening import check_length
from stadapt.source.read import read_frames

_PLAIN_PASS, _PROFILING_PASS = "analysis/3", "profile/3"  # versions, for the cache


@dataclass(frozen=True)
class AnalysedTitle:
    """A source as it really decodes. With no `samples`, it is to be probed whole."""

    clip: Clip
    analysis: SourceAnalysis
    samples: tuple[Sample, ...] = ()
    notes: tuple[str, ...] = ()  # on the sampling; the source carries its own


def analyse(
    source: Source, workers: Workers, *, samples: int | None = 0, shortest: int = limits.MIN_FRAMES
) -> AnalysedTitle:
    """Find a source's identity, true length, irregularities and shots, and choose its samples.

    `samples` is how many to choose: 0 for none, or None to go by the title's length. Raises
    `InputError` if fewer than `shortest` frames decode.
    """
    clip = identify(source, workers.space.cache)
    profiled = sample_count(source.frames, source.fps, samples) > 0
    found = _findings(clip, workers, profiled=profiled)
    irregularities = tuple(map(Irregularity, found["irregularities"]))
    analysis = SourceAnalysis(found["frames"], irregularities, tuple(found["cuts"]))
    source = check_length(analysis.applied_to(clip.source), shortest)
    chosen, notes = _choose_samples(source, found, samples)
    return AnalysedTitle(replace(clip, source=source), analysis, tuple(chosen), tuple(notes))


def _findings(clip: Clip, workers: Workers, *, profiled: bool) -> dict[str, Any]:
    cache = workers.space.cache
    profile_key, plain_key = key_of(_PROFILING_PASS, clip.key), key_of(_PLAIN_PASS, clip.key)
    own_key = profile_key if profiled else plain_key
    found: dict[str, Any] | None
    found = cache.get_json("sources", profile_key) or cache.get_json("sources", own_key)
    if found is None:
        threads = min(workers.runner.cores, usable_cores())
        found = _decode_all(clip.source, threads, profiled=profiled)
        cache.put_json("sources", own_key, found)
    return found


def _decode_all(source: Source, threads: int, *, profiled: bool) -> dict[str, Any]:
    seen: set[Irregularity] = set()
    frames = read_frames(source, threads=threads, seen=seen)
    costs: list[list[int]] = []
    if profiled:
        frames = noting_costs(frames, source.size, source.fps, segment_frames(source.fps), costs)
    count = 0

    def thumbnails() -> Iterator[Thumbnail]:
        nonlocal count
        for frame in frames:
            count += 1
            yield thumbnail(frame)

    cuts = find_cuts(thumbnails(), source.fps)
    return {"frames": count, "cuts": cuts, "costs": costs, "irregularities": sorted(seen)}


def _choose_samples(
    source: Source, found: dict[str, Any], asked: int | None
) -> tuple[list[Sample], list[str]]:
    count = sample_count(source.frames, source.fps, asked)
    if not count and asked:
        return [], [f"The title is too short for {asked} samples, so it was probed whole."]
    if not count:
        return [], []
    length, cuts = segment_frames(source.fps), np.array(found["cuts"], np.int64)
    samples = choose_samples(np.array(found["costs"], float), cuts, length, source.frames, count)
    if not samples:
        return [], ["No second of the title is free of cuts, so it was probed whole."]
    note = (
        f"Bitrates and scores are estimates, from {len(samples)} samples that make up "
        f"{len(samples) * length / source.frames:.0%} of the title; --samples 0 probes all of it."
    )
    return samples, [note]
