"""Reopen a saved ladder's source, and check that it is still the same video."""

import os
from dataclasses import replace
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningNote, warnings_among
from stadapt.basics.units import Size, format_fps
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.candidates import fit_to_height, nominal_height
from stadapt.ladder.quality_goal import source_bitrate_cap
from stadapt.ladder.record import Ladder, SourceRecord, codec_of, settings_of
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import Clip, identify_source, source_digest
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric, model_for_saved_ladder
from stadapt.metrics.viewing import on_screen
from stadapt.run.workers import Workers
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.description import SHAPE_TOLERANCE, Irregularity, Source
from stadapt.source.discovery import find_sources
from stadapt.source.opening import is_raw, open_source
from stadapt.source.paths import is_sequence
from stadapt.source.tone_mapping import tone_mapped


async def open_ladder_source(
    ladder: Ladder, workers: Workers, moved_to: Path | None = None
) -> tuple[Clip, Ladder]:
    """Return the source that a ladder was made from, and the ladder to deliver it with.

    That is `ladder` itself, unless it was made from another reading of the file. `moved_to` is the
    source's new path. Raises `InputError` if the source is missing or is a different video.
    """
    path = find_sources([moved_to])[0] if moved_to else ladder.source_path
    record = ladder.source
    if not (os.path.isfile(path) or is_sequence(path)):
        raise InputError(f"The ladder's source is not at {path}. Give its path with --source.")
    mismatch_error = InputError(
        f"{path} is not the video that this ladder was made from. Give that video with "
        "--source, or run `stadapt ladder` on this one."
    )
    if record.digest and await source_digest(path, workers) != record.digest:
        raise mismatch_error
    clip = await identify_source(_reopen(ladder, path), workers, record.digest)
    if analysed := _with_stored_analysis(ladder, clip.source):
        return replace(clip, source=analysed), ladder

    title = await analyse(clip, workers)
    clip, ladder = title.clip, ladder.model_copy(update={"analysis": title.analysis})
    if _is_recorded(clip.source, record):
        return clip, ladder
    if not record.digest:
        raise mismatch_error
    return clip, await _refitted(ladder, clip, workers)


def _reopen(ladder: Ladder, path: Path) -> Source:
    overrides = replace(settings_of(ladder).overrides(), for_streaming=True)
    try:
        source = open_source(path, overrides)
    except InputError:
        if not (ladder.source.digest and is_raw(path, overrides)):
            raise
        # A ladder stores the pixel format that was worked out for it, and the bytes deny that one.
        overrides = replace(overrides, pix_fmt=None)
        source = open_source(path, overrides)
    fps = (ladder.analysis.applied_to(source) if ladder.analysis else source).fps
    if fps != ladder.source.fps and source.storage.stated_fps is None:  # it came from another name
        return open_source(path, replace(overrides, fps=source.fps * ladder.source.fps / fps))
    return source


def _with_stored_analysis(ladder: Ladder, source: Source) -> Source | None:
    """Return the source with the ladder's analysis, if that is of the pictures as they are read."""
    analysis = ladder.analysis
    if not analysis or not analysis.scan or Irregularity.LOST_FRAMES in analysis.irregularities:
        return None
    cadence, analysed = analysis.cadence, analysis.applied_to(source)
    woven_frames = without_deinterlacing(source).frames
    if cadence and cadence.stored_frames != woven_frames and not source.timeline.is_counted:
        return None
    return analysed if _is_recorded(analysed, ladder.source) else None


def _is_recorded(source: Source, record: SourceRecord) -> bool:
    is_same_format = not source.storage.raw or record.pix_fmt in (None, source.storage.pix_fmt)
    recorded = record.width, record.height, record.fps, record.frames
    return is_same_format and (*source.size, source.fps, source.frames) == recorded


async def _refitted(ladder: Ladder, clip: Clip, workers: Workers) -> Ladder:
    """Return the ladder with its rungs fitted to the source as it is read now, and a warning."""
    source, record = clip.source, ladder.source
    cap = await source_bitrate_cap(clip, codec_of(ladder), workers)
    old_size = Size(record.width, record.height)
    shape_error = source.size.width * old_size.height / (source.size.height * old_size.width) - 1

    def refit(rung: Rung) -> Rung:
        size = rung.shape.size
        if abs(shape_error) > SHAPE_TOLERANCE or size.pixels > source.size.pixels:
            size = fit_to_height(source.size, nominal_height(size))
        fps = source.fps / max(1, round(record.fps / rung.fps))
        goal = rung.goal and replace(rung.goal, source_bitrate=cap)
        return replace(
            rung, width=size.width, height=size.height, fps=fps, goal=goal, forecast=None
        )

    warning = WarningNote(
        "old-ladder",
        f"The ladder took its source for {record.frames} frames of {old_size} {record.pix_fmt} at "
        f"{format_fps(record.fps)} fps, but it is {source.frames} of {source.size} "
        f"{source.storage.pix_fmt} at {format_fps(source.fps)}. That is delivered, with the "
        "ladder's rungs. Its scores may not hold, so make it again for the best rungs.",
    )
    rungs, notes = tuple(map(refit, ladder.rungs)), (*ladder.notes, warning)
    return ladder.model_copy(
        update={"rungs": rungs, "notes": notes, "measured_share": 0, "frame_step": None}
    )


def is_refitted(ladder: Ladder) -> bool:
    """Return whether `open_ladder_source` had to fit this ladder to its source."""
    return any(each.code == "old-ladder" for each in warnings_among(ladder.notes))


def as_measured(ladder: Ladder, clip: Clip) -> Clip:
    """Return the ladder's source as its probes saw it: tone-mapped to SDR for an 8-bit codec."""
    return replace(clip, source=tone_mapped(clip.source)) if ladder.source.tone_mapped else clip


def metric_of(ladder: Ladder, model: str | None = None) -> Metric:
    """Return the metric that chose the ladder. `model` is the new path of its model file."""
    saved_model = model_for_saved_ladder(ladder.metric.model, settings_of(ladder).model)
    return on_screen(get_metric(ladder.metric.name, model or saved_model), ladder.metric.screen)
