"""Find a saved ladder's source again, and make sure that it is the same one."""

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
from stadapt.source.description import NEED_CONFORMING
from stadapt.source.discovery import find_sources
from stadapt.source.opening import open_source
from stadapt.source.paths import is_sequence
from stadapt.source.tone_mapping import tone_mapped


def open_ladder_source(ladder: Ladder, workers: Workers, moved_to: Path | None = None) -> Clip:
    """The source that a ladder was made from, read as it was then.

    `moved_to` says where it is now. Raises `InputError` if it is missing or is another video.
    """
    path = find_sources([moved_to])[0] if moved_to else ladder.source_path
    record, cache = ladder.source, workers.workspace.cache
    if not (os.path.isfile(path) or is_sequence(path)):
        raise InputError(f"The ladder's source is not at {path}. Point at it with --source.")
    changed = InputError(
        f"{path} is not the video that this ladder was made from. Point at that one with "
        "--source, or run `stadapt ladder` on this one."
    )
    if record.digest and content_digest(path, cache) != record.digest:
        raise changed
    analysis = ladder.analysis
    is_earlier = analysis is None or analysis.scan is None
    overrides = replace(settings_of(ladder).overrides(), legacy_reading=is_earlier)
    source = open_source(path, overrides)
    read_at = (analysis.applied_to(source) if analysis else source).fps
    # Its name, which gave its rate, has changed; or an earlier release rounded that rate.
    is_rounded = is_earlier and abs(read_at / record.fps - 1) < 0.002
    if read_at != record.fps and (source.storage.stated_fps is None or is_rounded):
        source = open_source(path, replace(overrides, fps=source.fps * record.fps / read_at))
    clip = identify_source(source, cache, record.digest)
    if is_earlier and not (analysis and record.digest):
        surveyed = run_analysis_pass(clip, workers)
        kept = tuple(each for each in surveyed.irregularities if each not in NEED_CONFORMING)
        analysis = SourceAnalysis(surveyed.frames, kept)
    assert analysis
    clip = replace(clip, source=analysis.applied_to(clip.source))
    found = (*clip.source.size, clip.source.fps, clip.source.frames)
    if found != (record.width, record.height, record.fps, record.frames):
        raise changed
    return clip


def as_measured(ladder: Ladder, clip: Clip) -> Clip:
    """The ladder's source as its probes saw it, which for an 8-bit codec is SDR."""
    return replace(clip, source=tone_mapped(clip.source)) if ladder.source.tone_mapped else clip


def cuts_of(ladder: Ladder, clip: Clip, workers: Workers) -> tuple[int, ...]:
    """The frames that open the shots of a ladder's source. An earlier release kept none."""
    if ladder.analysis and ladder.analysis.cuts is not None:
        return ladder.analysis.cuts
    return run_analysis_pass(clip, workers).cuts


def metric_of(ladder: Ladder, model: str | None = None) -> Metric:
    """The metric that chose the ladder. `model` says where its model file is now."""
    own = model_for_saved_ladder(ladder.metric.model, settings_of(ladder).model)
    return on_screen(get_metric(ladder.metric.name, model or own), ladder.metric.screen)
