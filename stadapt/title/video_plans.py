"""Plan a stream's video from its ladders. Both `encode` and the exported script use it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.config.options import DeliveryOptions
from stadapt.encode.codecs import Codec
from stadapt.ladder.cue_points import cue_point_times
from stadapt.ladder.record import Ladder, codec_of, settings_of
from stadapt.ladder.saved_source import is_refitted
from stadapt.measure.clip import Clip
from stadapt.source.colour import untagged_notes
from stadapt.source.description import Source
from stadapt.source.tone_mapping import tone_mapped
from stadapt.title.tools import delivery_codec, delivery_rungs
from stadapt.title.video.encodes import VideoPlan, plan_video
from stadapt.title.video.renditions import ChunkGrid, common_frame_step


def plan_videos(
    ladders: Sequence[Ladder], clip: Clip, cuts: Sequence[int], options: DeliveryOptions
) -> list[VideoPlan]:
    """Return a plan for each ladder, and for an HDR title a tone-mapped SDR plan as well.

    All the ladders get the same keyframes, so that they can share audio and subtitle segments.
    """
    shapes = [rung.shape for each in ladders for rung in each.rungs]
    stored_steps = (each.frame_step or 1 for each in ladders)
    common_step = math.lcm(common_frame_step(shapes, clip.source.fps), *stored_steps)
    source, plans = clip.source, []
    interval = options.keyframe_interval or _shared_interval(ladders)
    cue_times, cue_notes = delivery_cue_times(ladders, options, lambda: source)
    grid = ChunkGrid.of(source, cuts, common_step, interval, cue_times)
    in_sdr = replace(clip, source=tone_mapped(source)) if source.colour.hdr else clip
    for ladder in ladders:
        hdr, codec = source.colour.hdr, delivery_codec(ladder, options)
        suffix = f"_{codec.format.name}" if len(ladders) > 1 else ""
        if hdr and (codec.depth == 8 or ladder.source.tone_mapped):
            reason = f"{codec.name} encodes 8 bits" if codec.depth == 8 else "the ladder is SDR"
            note = (
                f"The source is HDR ({hdr}), but {reason}, so every {codec.name} rung is "
                "tone-mapped to SDR."
            )
            plan = _plan_video(ladder, in_sdr, grid, options, suffix)
            is_noted = ladder.source.tone_mapped and len(ladders) > 1  # by that ladder itself
            plans.append(plan if is_noted else plan.with_notes(note))
            continue
        plans.append(_plan_video(ladder, clip, grid, options, suffix))
        if hdr and not options.no_sdr:
            note = f"Each {codec.name} rung is also tone-mapped to SDR; --no-sdr leaves those out."
            plan = _plan_video(ladder, in_sdr, grid, options, f"{suffix}_sdr")
            plans.append(replace(plan, notes=(note,)))
    return [plans[0].with_notes(*grid.notes, *cue_notes), *plans[1:]]


def delivery_cue_times(
    ladders: Sequence[Ladder], options: DeliveryOptions, get_source: Callable[[], Source]
) -> tuple[tuple[float, ...], list[str]]:
    """Return the times of --keyframes-at, or else those of all the ladders, and any notes."""
    if options.keyframes_at is not None:
        return cue_point_times(options.keyframes_at, get_source)
    stored = (cue_point_times(settings_of(e).keyframes_at or (), get_source)[0] for e in ladders)
    return tuple(sorted({time for times in stored for time in times})), []


def _shared_interval(ladders: Sequence[Ladder]) -> float:
    intervals = sorted({settings_of(each).gop_seconds for each in ladders})
    if len(intervals) > 1:
        raise InputError(
            f"The ladders have keyframe intervals of {intervals[0]:g} s and {intervals[-1]:g} s, "
            "but a stream has only one. Choose it with --keyframe-interval."
        )
    return intervals[0]


def _plan_video(
    ladder: Ladder, clip: Clip, grid: ChunkGrid, options: DeliveryOptions, suffix: str
) -> VideoPlan:
    codec, speed = delivery_codec(ladder, options), options.speed or settings_of(ladder).speed
    mode = options.rate_control
    source = clip.source
    measured_interval = settings_of(ladder).gop_seconds
    mode = "vbr" if mode == "shots" and codec.stitchable is None else mode
    plan = plan_video(clip, grid, delivery_rungs(ladder, options), codec, speed, mode, suffix)
    notes = [each for each in untagged_notes(source) if each not in ladder.notes]
    measured = codec_of(ladder)
    notes += _encoder_notes(codec, measured, source, options.rate_control)
    if options.keyframe_interval not in (None, measured_interval):
        notes.append(
            f"The ladder was measured with a keyframe every {measured_interval:g} s, so scores "
            "may differ."
        )
    is_as_measured = bool(source.tone_mapped_from) == bool(ladder.source.tone_mapped)
    return replace(
        plan,
        measured_with=measured,
        is_as_measured=is_as_measured,
        has_promises=is_as_measured
        and not is_refitted(ladder)
        and not (mode == "qp" and measured.ranks_without_noise),
        # A ladder measures its promises with `shots`, so for another mode they are estimates.
        is_estimated=ladder.has_estimated_promises
        or (bool(ladder.measured_share) and plan.rate_control in ("vbr", "crf"))
        or (plan.rate_control == "qp" and any(each.is_forecast for each in ladder.rungs)),
        notes=tuple(notes),
    )


def _encoder_notes(codec: Codec, measured: Codec, source: Source, rate_control: str) -> list[str]:
    notes = []
    if codec.name != measured.name:
        notes.append(
            f"The ladder was measured with {measured.name}, so {codec.name} will not match its "
            f"scores. For the best rungs, make one with --codec {codec.name}."
        )
        if measured.user_params and not codec.user_params:
            notes.append(
                f"The ladder's --encoder-params are for {measured.name}, and were left out."
            )
    elif codec.user_params != measured.user_params:
        notes.append("The ladder was measured with other --encoder-params, so scores may differ.")
    elif codec.is_tuned != measured.is_tuned:
        notes.append("The ladder was measured with another --tuning, so scores may differ.")
    if rate_control == "vbr" and not codec.pass_options:
        notes.append(f"FFmpeg runs {codec.name} in one pass, so bitrates are less exact.")
    if rate_control == "shots" and codec.stitchable is None:
        notes.append(
            f"{codec.name} cannot be cut into chunks, so its own VBR shares the bits among the "
            "shots, and bitrates are less exact."
        )
    colour = source.colour
    if (colour.mastering or colour.light_levels) and not codec.hdr_params(colour):
        notes.append(f"{codec.name} keeps HDR's colour tags, but not its static metadata.")
    return notes
