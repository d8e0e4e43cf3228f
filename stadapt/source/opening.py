"""Open a source: check the file, describe it from its headers, and apply the user's overrides."""

from dataclasses import replace
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Box, check_size
from stadapt.source.colour import named_colour
from stadapt.source.container import open_container
from stadapt.source.deinterlace import deinterlaced
from stadapt.source.description import Colour, Source, Storage
from stadapt.source.headers.demux import demuxed_source
from stadapt.source.headers.file_names import RAW_SUFFIXES, hints_from_name
from stadapt.source.headers.missing_rate import timing_without_rate
from stadapt.source.headers.normalise import plan_picture
from stadapt.source.headers.raw import resolve_raw_layout
from stadapt.source.headers.y4m import y4m_size
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import is_sequence, size_and_mtime

_CONTAINER_MAGIC = (b"YUV4MPEG2", b"\x1a\x45\xdf\xa3", b"RIFF", b"DKIF", b"FLV\x01", b"#EXTM3U")


def open_source(
    path: Path,
    overrides: SourceOverrides = SourceOverrides(),
    *,
    min_frames: int = limits.MIN_FRAMES,
) -> Source:
    """Describe a video, raw file or image sequence from its headers, without decoding it all.

    The length of a damaged file is exact only after the analysis pass. Raises `InputError` if the
    file cannot be read, contradicts `overrides`, or has fewer than `min_frames` frames.
    """
    try:
        if not is_sequence(path):
            _check_file(path)
        stamp = size_and_mtime(path)
        source = (
            _describe_raw_source(path, overrides)
            if is_raw(path, overrides)
            else demuxed_source(path, overrides)
        )
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    source = replace(source, stamp=stamp, overrides=overrides)
    if overrides.scan == "interlaced" and not source.is_deinterlaced:
        source = deinterlaced(source, "tff")  # a guess, until the field order is detected
    if isinstance(overrides.crop, Box):
        source = _apply_crop(source, overrides.crop)
    return check_length(_select_window(source, overrides), min_frames)


def _apply_crop(source: Source, box: Box) -> Source:
    if box.x + box.width > source.size.width or box.y + box.height > source.size.height:
        raise InputError(
            f"--crop {box} reaches outside {source.path.name}, which is shown as {source.size}. "
            "Give W:H:X:Y within that, or auto."
        )
    return source.cropped(box).with_notes(
        f"The picture was cropped from {source.size} to {box.size}."
    )


def check_length(source: Source, min_frames: int = limits.MIN_FRAMES) -> Source:
    """Return `source`, or raise `InputError` if it has under `min_frames` frames or too many."""
    if not min_frames <= source.frames <= limits.MAX_FRAMES:
        raise InputError(
            f"{source.path.name} gives {source.frames} frames, which is too "
            f"{'short' if source.frames < min_frames else 'long'}. "
            f"Use a section of {min_frames} to {limits.MAX_FRAMES:,} frames."
        )
    return source


def _check_file(path: Path) -> None:
    if str(path) == "-" or path.is_fifo() or path.is_char_device() or path.is_socket():
        raise InputError(
            "A source must be a file, not a pipe or standard input, as it is read many times. "
            "Save it to a file first."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(
            f"{path} is not a regular file. Give a video file, or a pattern such as shot_%04d.png."
        )
    if path.stat().st_size < 16:
        raise InputError(f"{path} is empty. Check that it was written or copied whole.")
    if size := y4m_size(path):  # the Y4M demuxer rejects a huge size without saying why
        check_size(size)


def is_raw(path: Path, overrides: SourceOverrides = SourceOverrides()) -> bool:
    """Return whether the file is headerless video, judging by its name and its first bytes."""
    if not path.is_file():
        return False
    if path.suffix.lower() in RAW_SUFFIXES:
        return not _has_container_magic(path)
    if overrides.size is None and path.suffix:
        return False
    try:
        with open_container(path) as container:
            return not container.streams.video
    except InputError:
        return not _has_container_magic(path)


def _has_container_magic(path: Path) -> bool:
    """Return whether the file starts like a known container, a playlist or an Annex B stream."""
    with path.open("rb") as file:
        head = file.read(5 * 188)
    transport_stream = (
        head[::188] == b"G" * 5 and head[3::188] != head[4::188] and b"\xff\xff\xff" in head
    )
    annex_b = head.startswith(b"\0\0\0\1") and head.count(b"\0\0\1") > 1
    return head.startswith(_CONTAINER_MAGIC) or head[4:8] == b"ftyp" or transport_stream or annex_b


def _describe_raw_source(path: Path, overrides: SourceOverrides) -> Source:
    whole_frames_only = (
        overrides.frames is None and overrides.duration is None and not overrides.partial
    )
    layout, notes = resolve_raw_layout(
        path,
        overrides.size,
        overrides.pix_fmt,
        hints_from_name(path.stem),
        whole_frames_only=whole_frames_only,
    )
    is_full_range = overrides.range == "full"
    storage = Storage(
        layout.size, layout.pix_fmt, "raw", raw=True, seekable=True, full_range=is_full_range
    )
    plan = plan_picture(storage)
    frames, extra_bytes = divmod(path.stat().st_size, layout.frame_bytes)
    timing = timing_without_rate(path, frames, overrides)
    if extra_bytes:
        notes.append("The file ends inside a frame.")
    return Source(
        path,
        storage,
        plan.size,
        timing.fps,
        frames,
        plan.normalisation.depth,
        plan.normalisation,
        colour=named_colour(overrides.colour, layout.size) if overrides.colour else Colour(),
        reading_notes=(*timing.notes, *notes, *plan.notes),
        fps_assumed=timing.assumed,
    )


def _select_window(source: Source, overrides: SourceOverrides) -> Source:
    """Return the part of the source that --start, --frames and --duration ask for."""
    start = round((overrides.start or 0) * source.fps)
    if start and start >= source.frames:
        raise InputError(
            f"--start {overrides.start:g} lies past the end of {source.path.name}. "
            f"Give less than {source.seconds:.3g} s."
        )
    requested = [] if overrides.frames is None else [overrides.frames]
    if overrides.duration is not None:
        requested.append(round(overrides.duration * source.fps))
    available = source.frames - start
    if requested and min(requested) > available:
        source = source.with_notes(
            f"{min(requested)} frames were asked for, but there are only {available}."
        )
    return source.window(start, min([available, *requested]))
