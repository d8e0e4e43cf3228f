"""Open a source: check the file, describe it from its headers, and apply the user's overrides."""

import math
import re
from dataclasses import replace
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningNote
from stadapt.basics.units import Box, Size, check_size
from stadapt.source.colour import named_colour
from stadapt.source.container import open_container
from stadapt.source.deinterlace import deinterlaced
from stadapt.source.description import Colour, Source, Storage
from stadapt.source.headers.demux import demuxed_source
from stadapt.source.headers.file_names import RAW_SUFFIXES, hints_from_name
from stadapt.source.headers.missing_rate import rate_of_unrated_file
from stadapt.source.headers.normalise import plan_picture
from stadapt.source.headers.raw import resolve_raw_layout
from stadapt.source.headers.y4m import y4m_size
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import is_sequence, size_and_mtime
from stadapt.source.timeline.model import Timeline

_URL_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:(?=[/\\])")  # a `Path` has lost the second slash
_CONTAINER_MAGIC = (b"YUV4MPEG2", b"\x1a\x45\xdf\xa3", b"RIFF", b"DKIF", b"FLV\x01", b"#EXTM3U")


def open_source(
    path: Path,
    overrides: SourceOverrides = SourceOverrides(),
    *,
    min_frames: int = limits.MIN_FRAMES,
    whole_only: bool = False,
) -> Source:
    """Describe a video, raw file or image sequence from its headers, without decoding it all.

    Raises `InputError` if the file cannot be read, contradicts `overrides`, or has fewer than
    `min_frames` frames; and with `whole_only`, if it is shorter than its own header says.
    """
    check_is_local(path)
    try:
        if not is_sequence(path):
            check_file(path)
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
    elif overrides.for_streaming:
        source = with_even_sides(source)
    source = _select_window(source, overrides)
    return check_length(_note_truncation(source, is_refused=whole_only), min_frames)


def _apply_crop(source: Source, box: Box) -> Source:
    if box.x + box.width > source.size.width or box.y + box.height > source.size.height:
        raise InputError(
            f"--crop {box} reaches outside {source.path.name}, which is shown as {source.size}. "
            "Give W:H:X:Y within that, or auto."
        )
    return source.cropped(box).with_notes(
        f"The picture was cropped from {source.size} to {box.size}."
    )


def with_even_sides(source: Source) -> Source:
    """Return the source less the last pixel of an odd side. Scaling it away would blur them all."""
    even = Size(*(side - side % 2 for side in source.size))
    if even == source.size:
        return source
    note = f"Encoders need even sides, so the picture was cropped from {source.size} to {even}."
    return source.cropped(Box(*even, 0, 0)).with_notes(note)


def _note_truncation(source: Source, *, is_refused: bool) -> Source:
    """Warn of a file that is cut short, or refuse it, unless only what it holds was asked for."""
    if not source.timeline.truncation:
        return source
    (whole, stated), overrides = source.timeline.truncation, source.overrides
    left = source.window_seconds(whole)
    asked = overrides.duration, overrides.frames and overrides.frames / source.fps
    if min(filter(None, asked), default=math.inf) <= left + 1 / source.fps:
        return source
    problem = (
        f"is truncated or damaged: its header says {stated:.2f} s, but it holds {whole:.2f} s."
    )
    if not is_refused:
        return source.with_notes(WarningNote("length", f"The file {problem}"))
    duration = math.floor(100 * left + 1e-6) / 100
    remedy = f", or give --duration {duration:g} to use what is there" if duration > 0 else ""
    raise InputError(f"{source.path.name} {problem} Get a whole copy{remedy}.")


def check_length(source: Source, min_frames: int = limits.MIN_FRAMES) -> Source:
    """Return `source`, or raise `InputError` if it has under `min_frames` frames or too many."""
    if not min_frames <= source.frames <= limits.MAX_FRAMES:
        raise InputError(
            f"{source.path.name} gives {source.frames} frames, which is too "
            f"{'short' if source.frames < min_frames else 'long'}. "
            f"Use a section of {min_frames} to {limits.MAX_FRAMES:,} frames."
        )
    return source


def check_is_local(path: Path) -> None:
    """Raise `InputError` if `path` was written as a URL."""
    if (scheme := _URL_SCHEME.match(str(path))) and not Path(scheme[0]).is_dir():
        raise InputError(
            f"{scheme[0]}// addresses are URLs, which stadapt does not read. "
            "Download the video first, and give that file."
        )


def check_file(path: Path) -> None:
    """Raise `InputError` unless `path` is a regular file that holds something."""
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
    fps, rate_notes, is_assumed = rate_of_unrated_file(path, overrides)
    if extra_bytes:
        notes.append("The file ends inside a frame.")
    return Source(
        path,
        storage,
        Timeline(fps, frames),
        plan.size,
        fps,
        frames,
        plan.normalisation.depth,
        plan.normalisation,
        colour=named_colour(overrides.colour, layout.size) if overrides.colour else Colour(),
        reading_notes=(*rate_notes, *notes, *plan.notes),
        fps_assumed=is_assumed,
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
