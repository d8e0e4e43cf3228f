"""Reopen a saved ladder's source, and check that it is still the same video."""

import os
from dataclasses import replace
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.ladder.record import Ladder, settings_of
from stadapt.measure.analysis.source_analysis import run_analysis_pass
from stadapt.measure.clip import Clip, content_digest, identify_source
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric, model_for_saved_ladder
from stadapt.metrics.viewing import on_screen
from stadapt.run.workers import Workers
from stadapt.source.analysis import SourceAnalysis
from stadapt.source.description import NEEDS_CONFORMING_FILTERS
from stadapt.source.discovery import find_sources
from stadapt.source.opening import open_source
from stadapt.source.paths import is_sequence
from stadapt.source.tone_mapping import tone_mapped


def open_ladder_source(ladder: Ladder, workers: Workers, moved_to: Path | None = None) -> Clip:
    """Return the source that a ladder was made from, read the same way as it was then.

    `moved_to` is the source's new path. Raises `InputError` if the source is missing or is a
    different video.
    """
    path = find_sources([moved_to])[0] if moved_to else ladder.source_path
    record, cache = ladder.source, workers.workspace.cache
    if not (os.path.isfile(path) or is_sequence(path)):
        raise InputError(f"The ladder's source is not at {path}. Give its path with --source.")
    mismatch_error = InputError(
        f"{path} is not the video that this ladder was made from. Give that video with "
        "--source, or run `stadapt ladder` on this one."
    )
    if record.digest and content_digest(path, cache) != record.digest:
        raise mismatch_error
    analysis = ladder.analysis
    is_legacy = analysis is None or analysis.scan is None
    overrides = replace(settings_of(ladder).overrides(), legacy_reading=is_legacy)
    if not is_legacy and ladder.versions.get("stadapt") != "0.1.0":
        overrides = replace(overrides, for_streaming=True)
    source = open_source(path, overrides)
    read_fps = (analysis.applied_to(source) if analysis else source).fps
    # The rate may differ if it came from a file name that changed, or an older release rounded it.
    is_rounded = is_legacy and abs(read_fps / record.fps - 1) < 0.002
    if read_fps != record.fps and (source.storage.stated_fps is None or is_rounded):
        source = open_source(path, replace(overrides, fps=source.fps * record.fps / read_fps))
    clip = identify_source(source, cache, record.digest)
    if is_legacy and not (analysis and record.digest):
        pass_result = run_analysis_pass(clip, workers)
        irregularities = tuple(
            each for each in pass_result.irregularities if each not in NEEDS_CONFORMING_FILTERS
        )
        analysis = SourceAnalysis(pass_result.frames, irregularities)
    assert analysis
    clip = replace(clip, source=analysis.applied_to(clip.source))
    actual = (*clip.source.size, clip.source.fps, clip.source.frames)
    if actual != (record.width, record.height, record.fps, record.frames):
        raise mismatch_error
    return clip


def as_measured(ladder: Ladder, clip: Clip) -> Clip:
    """Return the ladder's source as its probes saw it: tone-mapped to SDR for an 8-bit codec."""
    return replace(clip, source=tone_mapped(clip.source)) if ladder.source.tone_mapped else clip


def ladder_cuts(ladder: Ladder, clip: Clip, workers: Workers) -> tuple[int, ...]:
    """Return the frame numbers of the source's cuts, detecting them if the ladder stores none."""
    if ladder.analysis and ladder.analysis.cuts is not None:
        return ladder.analysis.cuts
    return run_analysis_pass(clip, workers).cuts


def metric_of(ladder: Ladder, model: str | None = None) -> Metric:
    """Return the metric that chose the ladder. `model` is the new path of its model file."""
    saved_model = model_for_saved_ladder(ladder.metric.model, settings_of(ladder).model)
    return on_screen(get_metric(ladder.metric.name, model or saved_model), ladder.metric.screen)
