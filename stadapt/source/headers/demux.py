"""Describe a source that FFmpeg can demux, from its headers, first frames and timestamps."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, check_size, format_fps
from stadapt.source.colour import named_colour
from stadapt.source.container import as_fraction, decode, open_container, open_tracks
from stadapt.source.description import BT709, UNSPECIFIED, Source, Storage
from stadapt.source.headers.file_names import RAW_SUFFIXES
from stadapt.source.headers.normalise import is_tilted, plan_picture
from stadapt.source.headers.packet_tables import PacketTable, even_table, read_packet_tables
from stadapt.source.headers.picture_track import (
    Picture,
    moving_tracks,
    typical_picture,
    video_tracks,
)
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
from stadapt.source.headers.y4m import cut_frame_warnings, y4m_extent
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import is_sequence, numbered_files

_DOLBY_VISION_MATRIX = 15  # IPT-C2, in ITU-T H.273
_FIELD_ORDERS = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # by AVFieldOrder
# For these codecs the frame's own interlace flag is trusted, and the container's is ignored.
_CODECS_WITH_FIELD_FLAGS = {"h264", "hevc", "vvc", "vp8", "vp9", "av1", "mpeg2video", "prores"}


def demuxed_source(path: Path, overrides: SourceOverrides) -> Source:
    """Describe a container, elementary stream or image sequence, without decoding it all."""
    first_number = _first_image_number(path) if is_sequence(path) else None
    with open_tracks(path) if first_number is None else open_container(path, first_number) as file:
        tracks = video_tracks(path, file)
        if len(tracks) == 1 and (context := tracks[0].codec_context).width:
            check_size(Size(context.width, context.height))  # at once, before all is read
        tables, y4m_header = _read_tables(path, file)
        stream, *others = moving_tracks(tracks, tables)
        header = read_track_header(stream)
        first_frames, aspect, own_aspect = _first_pictures(path, first_number, stream.index)
        located: dict[str, Any] = {
            "first_number": first_number,
            "y4m_header": y4m_header,
            "other_moving_streams": tuple(each.index for each in others),
            "has_aperture": any(header.margins),
            "captions": tables[stream.index].captions,
        }
        picture = Picture(first_frames[0], own_aspect)
        storage = replace(_describe_storage(stream, picture, overrides), **located)
        per_picture = storage.frames_per_picture(
            is_deinterlaced=_is_deinterlaced(storage, overrides)
        )
        timing = read_timing(path, file, tables, storage, first_frames, overrides, per_picture)
        timeline, notes = timing.timeline, list[str]()
        may_change = first_number is None and not stream.codec_context.codec.intra_only
        if overrides.for_streaming and may_change:
            track = tables[stream.index].track
            picture = typical_picture(path, track, timeline, picture, overrides)
            storage = replace(_describe_storage(stream, picture, overrides), **located)
            aspect = aspect if picture.pixel_aspect == own_aspect else picture.pixel_aspect
        if file.format.name == "yuv4mpegpipe" and y4m_header is None:
            notes += cut_frame_warnings(path, int(tables[0].track.positions[-1]), storage)
        if len(file.streams.video) > 1:
            notes.append(
                f"Stream {stream.index} was read; cover art and other video tracks are ignored."
            )
    first = picture.frame
    notes += _dolby_vision_notes(path, header.dolby_vision, first)
    notes += uncarried_tag_notes(first)
    notes += [] if overrides.colour else transfer_notes(first)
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
    is_deinterlaced = _is_deinterlaced(storage, overrides)
    only_container_has_order = is_deinterlaced and not first.interlaced_frame
    if timeline.mixes_video_and_film and not is_deinterlaced and overrides.scan in (None, "auto"):
        # It opens with film, but has interlaced video later on.
        is_deinterlaced, storage = True, replace(storage, field_order="tff")
    per_picture = storage.frames_per_picture(is_deinterlaced=is_deinterlaced)
    fps = per_picture * timeline.rate
    frames = int(per_picture * (timeline.slots - timeline.slots % (1 + storage.field_coded)))
    storage = replace(
        storage,
        seekable=timing.seekable,
        stamps_follow_packets=timing.stamps_follow_packets,
        stated_fps=fps if timing.is_stated else None,
    )
    if storage.field_coded:
        notes.append(f"Each picture is one field, so pairs were woven into {plan.size}.")
    if timeline.is_regular and overrides.fps and overrides.fps != fps and storage.stated_fps:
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
        timeline,
        check_size(plan.size),
        fps,
        frames,
        plan.normalisation.depth,
        plan.normalisation,
        is_deinterlaced=is_deinterlaced,
        forced_field_order=storage.field_order if only_container_has_order else None,
        colour=colour,
        reading_notes=(*timing.notes, *notes, *plan.notes),
        fps_assumed=timing.is_assumed,
    )


def _read_tables(path: Path, file: InputContainer) -> tuple[dict[int, PacketTable], int | None]:
    """Return each stream's packets, and the length of the header if it is a plain Y4M file."""
    if file.format.name == "yuv4mpegpipe":
        stream = file.streams.video[0]
        context = stream.codec_context
        layout = Layout(Size(context.width, context.height), context.pix_fmt or "")
        if extent := y4m_extent(path, layout):
            return {0: even_table(extent.frames, float(stream.time_base or 0))}, extent.header
    return read_packet_tables(path, file), None


def _first_pictures(
    path: Path, first_number: int | None, index: int
) -> tuple[list[av.VideoFrame], Fraction | None, Fraction | None]:
    """Return the first two pictures, and their pixels' shape by the container and by the codec."""
    with open_container(path, first_number) as container:
        stream = container.streams[index]
        assert isinstance(stream, VideoStream)
        if stream.codec_context.width:
            check_size(Size(stream.codec_context.width, stream.codec_context.height))
        if not (frames := list(islice(decode(container, stream), 2))):
            raise InputError(f"No frame of {path.name} decodes. It is damaged; get a whole copy.")
        aspects = stream.sample_aspect_ratio, stream.codec_context.sample_aspect_ratio
        return frames, as_fraction(aspects[0]), as_fraction(aspects[1])


def _is_deinterlaced(storage: Storage, overrides: SourceOverrides) -> bool:
    return bool(storage.field_order) and overrides.scan not in ("progressive", "telecine")


def _describe_storage(stream: VideoStream, picture: Picture, overrides: SourceOverrides) -> Storage:
    context, first, size = stream.codec_context, picture.frame, check_size(picture.size)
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
        pixel_aspect=picture.pixel_aspect,
        field_order=order,
        field_coded=field_coded,
        tilted=is_tilted(display_matrix(first)),
    )


def _dolby_vision_notes(path: Path, record: DolbyVision | None, first: av.VideoFrame) -> list[str]:
    """Return notes on any Dolby Vision metadata.

    Raises `InputError` if the pictures cannot be shown correctly without that metadata.
    """
    has_metadata = record is not None or has_side_data(first, "DOVI_RPU_BUFFER")
    # An elementary stream has no configuration record, so its tags decide: every compatible base
    # layer has a transfer tag or is in limited range.
    is_ipt = has_metadata and first.color_trc == UNSPECIFIED and is_full_range(first)
    if record:
        is_ipt = not record.has_compatible_base
    if first.colorspace == _DOLBY_VISION_MATRIX or is_ipt:
        raise InputError(
            f"{path.name} holds Dolby Vision pictures that are not Y'CbCr (profile 5). "
            "Give the title's HDR10 or SDR master."
        )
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
