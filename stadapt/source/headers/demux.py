"""Describe a source that FFmpeg can demux, from its headers, first frames and timestamps."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, check_size, format_fps
from stadapt.source.colour import named_colour
from stadapt.source.container import as_fraction, decode, has_continuous_timestamps, open_container
from stadapt.source.description import BT709, UNSPECIFIED, Source, Storage
from stadapt.source.headers.file_names import RAW_SUFFIXES
from stadapt.source.headers.normalise import is_tilted, plan_picture
from stadapt.source.headers.raw_layout import Layout
from stadapt.source.headers.tags import (
    display_matrix,
    flagged_field_order,
    has_side_data,
    is_full_range,
    read_colour,
    transfer_notes,
    uncarried_tag_notes,
)
from stadapt.source.headers.timestamps import read_timing
from stadapt.source.headers.track_header import DolbyVision, read_track_header
from stadapt.source.headers.y4m import y4m_extent
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import is_sequence, numbered_files

_DOLBY_VISION_MATRIX = 15  # IPT-C2, in ITU-T H.273
_FIELD_ORDERS = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # by AVFieldOrder
# For these codecs the frame's own interlace flag is trusted, and the container's is ignored.
_CODECS_WITH_FIELD_FLAGS = {"h264", "hevc", "vvc", "vp8", "vp9", "av1", "mpeg2video", "prores"}


def demuxed_source(path: Path, overrides: SourceOverrides) -> Source:
    """Describe a container, elementary stream or image sequence, without decoding it all."""
    first_number = _first_image_number(path) if is_sequence(path) else None
    with open_container(path, first_number) as container:
        stream, notes = _select_video_stream(path, container)
        if stream.codec_context.width:
            check_size(Size(stream.codec_context.width, stream.codec_context.height))
        header = read_track_header(stream)
        first_frames = list(islice(decode(container, stream), 2))
        if not first_frames:
            raise InputError(f"No frame of {path.name} decodes. It is damaged; get a whole copy.")
        first = first_frames[0]
        start_seconds = (first.pts or 0) * (as_fraction(stream.time_base) or Fraction(0))
        aspect = as_fraction(stream.sample_aspect_ratio)
        if overrides.for_streaming and overrides.start and first_number is None:
            first, aspect = _picture_at_start(path, stream.index, first, aspect, overrides.start)
        notes += _dolby_vision_notes(path, header.dolby_vision, first, overrides)
        notes += uncarried_tag_notes(first)
        notes += [] if overrides.colour else transfer_notes(first)
        storage = replace(
            _describe_storage(stream, first, overrides),
            first_number=first_number,
            start_seconds=start_seconds,
            has_aperture=any(header.margins),
        )
        if aspect != as_fraction(stream.sample_aspect_ratio):
            storage = replace(storage, pixel_aspect=aspect)
        if container.format.name == "yuv4mpegpipe" and (
            extent := y4m_extent(path, Layout(storage.size, storage.pix_fmt))
        ):
            storage = replace(storage, y4m_header=extent.header)
    colour = read_colour(first)
    if "420" in storage.pix_fmt:
        colour = replace(colour, chroma_siting=header.chroma_siting)
    if overrides.colour:
        colour = named_colour(overrides.colour, storage.size, colour)
    plan = plan_picture(
        storage,
        (overrides.square_pixels and aspect) or Fraction(1),
        display_matrix(first),
        header.margins,
        colour.matrix if overrides.colour else BT709,
    )

    # This follows the flags. The analysis pass may overrule them.
    is_deinterlaced = bool(storage.field_order) and overrides.scan not in (
        "progressive",
        "telecine",
    )
    only_container_has_order = is_deinterlaced and not first.interlaced_frame
    frames_per_picture = Fraction(2 if is_deinterlaced else 1, 2 if storage.field_coded else 1)
    timing, storage = read_timing(path, storage, first_frames, overrides, frames_per_picture)
    if storage.timed_by_durations and not is_deinterlaced and overrides.scan in (None, "auto"):
        # It opens with film, but has interlaced video later on.
        is_deinterlaced, frames_per_picture = True, Fraction(2)
        storage = replace(storage, field_order="tff", stated_fps=2 * timing.fps)
    fps = frames_per_picture * timing.fps
    frames = int(
        frames_per_picture * (timing.frames - timing.frames % (2 if storage.field_coded else 1))
    )
    if storage.field_coded:
        notes.append(f"Each picture is one field, so pairs were woven into {plan.size}.")
    if timing.regular and overrides.fps and overrides.fps != fps and storage.stated_fps:
        notes.append(
            f"The file states {format_fps(fps)} fps; its frames are played at "
            f"{format_fps(overrides.fps)} as asked."
        )
        fps = overrides.fps
    if fps > limits.MAX_FPS:
        raise InputError(f"{path.name} runs at over {limits.MAX_FPS} fps. Give its rate by --fps.")
    if overrides.size not in (None, storage.size, plan.size):
        raise InputError(
            f"{path.name} states its own size, {plan.size}, not {overrides.size}. "
            "Leave --size out; --heights picks the sizes to encode."
        )
    if overrides.pix_fmt not in (None, storage.pix_fmt):
        notes.append(f"--pix-fmt is for raw files; this one states {storage.pix_fmt}.")
    if path.suffix.lower() in RAW_SUFFIXES:
        notes.append(f"Despite its name, the file is not raw: it was read as {storage.codec}.")

    return Source(
        path,
        storage,
        check_size(plan.size),
        fps,
        frames,
        plan.normalisation.depth,
        plan.normalisation,
        is_deinterlaced=is_deinterlaced,
        forced_field_order=storage.field_order if only_container_has_order else None,
        retimed_to=None if timing.regular else fps,
        held_frames=timing.held_frames,
        held_from=frames - int(frames_per_picture * timing.held_frames)
        if timing.held_frames
        else None,
        colour=colour,
        reading_notes=(*timing.notes, *notes, *plan.notes),
        fps_assumed=timing.assumed,
    )


def _picture_at_start(
    path: Path, index: int, first: av.VideoFrame, aspect: Fraction | None, start: float
) -> tuple[av.VideoFrame, Fraction | None]:
    """Return the picture at `start` seconds and its pixel aspect, if they differ from the first's.

    Joined recordings have no timestamps to seek by, so their frames' durations are added up.
    """

    def format_of(frame: av.VideoFrame) -> tuple[object, ...]:
        return (
            frame.width,
            frame.height,
            frame.format.name,
            is_full_range(frame),
            read_colour(frame),
        )

    with open_container(path) as container:
        stream = container.streams[index]
        assert isinstance(stream, VideoStream)
        context, time_base = stream.codec_context, as_fraction(stream.time_base) or Fraction(1)
        first_aspect = as_fraction(context.sample_aspect_ratio)
        can_seek = first.pts is not None and has_continuous_timestamps(container)
        if can_seek:
            with suppress(av.FFmpegError):
                container.seek((first.pts or 0) + int(start / time_base), stream=stream)
        ticks, picture = 0, first
        for picture in decode(container, stream):
            if can_seek and picture.pts is not None:
                ticks = picture.pts - (first.pts or 0)
            if (ticks + picture.duration / 2) * time_base >= start:
                break
            ticks += picture.duration
        if format_of(picture) == format_of(first):
            return first, aspect
        own_aspect = as_fraction(context.sample_aspect_ratio)
        return picture, aspect if own_aspect == first_aspect else own_aspect


def _describe_storage(
    stream: VideoStream, first: av.VideoFrame, overrides: SourceOverrides
) -> Storage:
    context, size = stream.codec_context, check_size(Size(first.width, first.height))
    codec, order = context.codec.canonical_name, None
    if first.interlaced_frame:
        order = flagged_field_order(first)
    elif codec not in _CODECS_WITH_FIELD_FLAGS:  # only the container can give the order
        order = _FIELD_ORDERS.get(context.field_order)
    # In HEVC the flag should mean that each picture is one field, but some encoders set it on whole
    # frames. A field is recognised by being at least twice as wide as it is high.
    field_coded = codec == "hevc" and order is not None and size.width >= 2 * size.height
    return Storage(
        size,
        first.format.name,
        codec,
        stream=stream.index,
        full_range=overrides.range == "full" if overrides.range else is_full_range(first),
        matrix=None if overrides.colour else int(first.colorspace),
        tagged_full=None if overrides.range else is_full_range(first),
        transfer=None if overrides.colour else int(first.color_trc),
        pixel_aspect=as_fraction(context.sample_aspect_ratio),
        field_order=order,
        field_coded=field_coded and not overrides.legacy_reading,
        tilted=is_tilted(display_matrix(first)),
    )


def _dolby_vision_notes(
    path: Path, record: DolbyVision | None, first: av.VideoFrame, overrides: SourceOverrides
) -> list[str]:
    """Return notes on any Dolby Vision metadata.

    Raises `InputError` if the pictures cannot be shown correctly without that metadata.
    """
    has_metadata = record is not None or has_side_data(first, "DOVI_RPU_BUFFER")
    # An elementary stream has no configuration record, so its tags decide: every compatible base
    # layer has a transfer tag or is in limited range.
    is_ipt = has_metadata and first.color_trc == UNSPECIFIED and is_full_range(first)
    if record:
        is_ipt = not record.has_compatible_base
    if first.colorspace == _DOLBY_VISION_MATRIX or (is_ipt and not overrides.legacy_reading):
        raise InputError(
            f"{path.name} holds Dolby Vision pictures that are not Y'CbCr (profile 5). "
            "Give the title's HDR10 or SDR master."
        )
    if is_ipt:
        return ["DOLBY VISION profile 5 is read as Y'CbCr, so its colours are wrong."]
    if has_metadata:
        profile = f" (profile {record.profile})" if record else ""
        return [f"Dolby Vision{profile} is not carried; its ordinary base layer is read."]
    return []


def _first_image_number(pattern: Path) -> int:
    """Return the number of a sequence's first image. Raises `InputError` if the numbers skip."""
    numbers = list(numbered_files(pattern))
    for expected, number in enumerate(numbers, numbers[0]):
        if number != expected:
            raise InputError(
                f"Image {expected} of {pattern.name} is missing. Restore it, or renumber the rest."
            )
    return numbers[0]


def _select_video_stream(path: Path, container: InputContainer) -> tuple[VideoStream, list[str]]:
    """Return the largest stream of moving video, and notes. The default one wins ties."""
    stills = av.stream.Disposition.attached_pic | av.stream.Disposition.timed_thumbnails
    tracks = [s for s in container.streams.video if s.codec_context and not s.disposition & stills]
    if not tracks:
        raise InputError(f"{path.name} has no video track that can be decoded. Give a video file.")
    main = max(
        tracks,
        key=lambda s: (
            s.frames != 1,
            s.codec_context.width * s.codec_context.height,
            bool(s.disposition & av.stream.Disposition.default),
        ),
    )
    if len(container.streams.video) == 1:
        return main, []
    return main, [f"Stream {main.index} was read; cover art and other video tracks are ignored."]
