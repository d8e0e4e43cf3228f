"""Line a distorted video up with its reference by stated rules, or refuse the pair by name."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_fps
from stadapt.source.colour import in_matrix
from stadapt.source.deinterlace import deinterlaced, without_deinterlacing, without_repeats
from stadapt.source.description import MATRIX_NAMES, UNSPECIFIED, Source
from stadapt.source.frames.quick_analysis import picture_between_bars, with_detected_scan
from stadapt.source.headers.file_names import hints_from_name
from stadapt.source.opening import is_raw, open_source
from stadapt.source.overrides import SourceOverrides

_SHAPE_TOLERANCE, _THIN_BARS = 0.02, 0.002
_RATE_TOLERANCE = 0.002  # lets 30 stand for half of 59.94
_SPARE_FRAMES = 2


@dataclass(frozen=True)
class Extent:
    """What pairing needs to know of a reference, be it a video or a signature."""

    name: str
    size: Size
    fps: Fraction
    frames: int


@dataclass(frozen=True)
class Pair:
    """A reference and a distorted video, cut so that they start and end together."""

    reference: Source
    distorted: Source
    step: int  # reference frames to each distorted one
    notes: tuple[str, ...]


def open_pair(
    reference_path: Path, distorted_path: Path, overrides: SourceOverrides, own: SourceOverrides
) -> Pair:
    """Open two videos and line them up. Raises `InputError` if they do not pair.

    `overrides` describe the reference, and also a raw distorted file that has none of its `own`.
    """
    reference, distorted = _open_whole(reference_path, distorted_path, overrides, own)
    stated = reference.storage.stated_fps
    if reference.fps_assumed and not distorted.fps_assumed:
        step = _step_by_length(reference.frames, distorted.frames)
        reference = _at_rate(reference, distorted.fps * step)
    elif stated and distorted.storage.stated_fps and not own.fps:
        distorted = replace(distorted, fps=distorted.fps * reference.fps / stated)  # as --fps asked
    reference, distorted = _read_alike(reference, distorted)
    _check_transfer(reference, distorted)
    distorted = _in_matrix_of(reference, distorted)
    if _shape_error(distorted.size, reference.size) > _THIN_BARS:
        reference = _without_bars(reference, distorted.size)
    extent = Extent(reference.path.name, reference.size, reference.fps, reference.frames)
    distorted, step, start, frames, notes = align(extent, distorted, overrides)
    return Pair(
        reference.window(start, frames),
        distorted,
        step,
        (*named_notes(reference), *named_notes(distorted), *notes),
    )


def _open_whole(
    reference_path: Path, distorted_path: Path, overrides: SourceOverrides, own: SourceOverrides
) -> tuple[Source, Source]:
    cut = overrides.frames is not None or overrides.duration is not None
    overrides = replace(overrides, start=None, frames=None, duration=None, partial=cut)
    own = replace(own, partial=cut)
    if is_raw(distorted_path, overrides):
        own = replace(own, range=overrides.range)
    if is_raw(distorted_path, overrides) and not is_raw(reference_path, overrides):
        own = replace(
            own, size=own.size or overrides.size, pix_fmt=own.pix_fmt or overrides.pix_fmt
        )
        overrides = replace(overrides, size=None, pix_fmt=None)
    reference = open_source(reference_path, overrides, shortest=1)
    stored = reference.storage
    distorted = open_distorted(
        distorted_path, own, stored.size, stored.pix_fmt if stored.raw else None
    )
    if stored.size == distorted.storage.size and sorted(stored.size) != sorted(reference.size):
        # Stored alike, so stretching them to square pixels would only blur the comparison.
        reference = open_source(reference_path, replace(overrides, square_pixels=False), shortest=1)
        if not distorted.storage.raw:
            distorted = open_source(distorted_path, replace(own, square_pixels=False), shortest=1)
    return reference, distorted


def _read_alike(reference: Source, distorted: Source) -> tuple[Source, Source]:
    """Examine the reference's fields and repeats, if --scan or the two rates call for that.

    Videos of one rate are otherwise compared as their flags say.
    """
    is_stored_alike = without_deinterlacing(reference).fps == without_deinterlacing(distorted).fps
    if reference.overrides.scan not in (None, "auto"):
        read = with_detected_scan(reference)
        if is_stored_alike or distorted.fps_assumed:
            distorted = _read_as(read, distorted)
        return read, distorted
    if reference.fps == distorted.fps or reference.fps_assumed or distorted.fps_assumed:
        return reference, distorted
    pairs_already = _step_by_rate(reference.fps, distorted.fps) is not None
    read = with_detected_scan(
        reference, may_stop_early=pairs_already and not reference.is_deinterlaced
    )
    return read if _step_by_rate(read.fps, distorted.fps) else reference, distorted


def _read_as(model: Source, source: Source) -> Source:
    """With the fields and repeats of `model`, which is stored alike."""
    source = without_deinterlacing(source)
    if model.cadence:
        return without_repeats(source, model.cadence)
    if model.is_deinterlaced:
        return deinterlaced(source, model.forced_field_order or model.storage.field_order or "tff")
    return source


def _in_matrix_of(reference: Source, distorted: Source) -> Source:
    ours, theirs = (MATRIX_NAMES.get(each.colour.matrix) for each in (reference, distorted))
    if not ours or not theirs or ours == theirs:
        return distorted
    return in_matrix(distorted, reference.colour.matrix).with_notes(
        f"It was converted from the BT.{theirs[2:]} matrix to the reference's BT.{ours[2:]}."
    )


def _without_bars(reference: Source, size: Size) -> Source:
    """Cropped, if that brings it nearer to the shape of `size`."""
    picture = picture_between_bars(reference)
    if picture is None or _shape_error(size, picture.size) >= _shape_error(size, reference.size):
        return reference
    return reference.cropped(picture).with_notes(f"Its black bars were cropped, to {picture.size}.")


def _has_shape(size: Size, model: Size) -> bool:
    return _shape_error(size, model) <= max(_SHAPE_TOLERANCE, 2 / min(size))


def _shape_error(size: Size, model: Size) -> float:
    return abs(model.width * size.height / (model.height * size.width) - 1)


def _step_by_rate(reference: Fraction, distorted: Fraction) -> int | None:
    step = round(reference / distorted)
    return step if step and abs(step * distorted / reference - 1) <= _RATE_TOLERANCE else None


def named_notes(source: Source) -> list[str]:
    """A source's notes, each under its file's name, since a pair has two."""
    notes = list(source.conversion_notes)
    if source.fps_assumed:  # it matters less to a score than to a bitrate, so it is said quietly
        rate = format_fps(source.fps)
        notes.insert(0, f"Nothing states the frame rate, so {rate} fps was assumed; see --fps.")
    return [f"{source.path.name}: {note}" for note in notes]


def open_distorted(path: Path, own: SourceOverrides, size: Size, pix_fmt: str | None) -> Source:
    """Open a distorted video, given the reference's `size` and `pix_fmt`.

    A raw file that says nothing of itself is first tried in the reference's layout.
    """
    if is_raw(path, own):
        hints = hints_from_name(path.stem)
        named_format = hints.pix_fmt or hints.depth or hints.sampling
        like = replace(
            own,
            size=own.size or hints.size or (None if hints.height else size),
            pix_fmt=own.pix_fmt or (None if named_format else pix_fmt),
        )
        for overrides in (like, replace(like, pix_fmt=own.pix_fmt)):
            with suppress(InputError):
                return open_source(path, overrides, shortest=1)
    try:
        return open_source(path, own, shortest=1)
    except InputError as error:
        message = (
            str(error)
            .replace("--size", "--distorted-size")
            .replace("--pix-fmt", "--distorted-pix-fmt")
        )
        raise InputError(message) from None


def _step_by_length(reference_frames: int, distorted_frames: int) -> int:
    is_half = abs(reference_frames - 2 * distorted_frames) <= 1
    return 2 if is_half and distorted_frames > 1 else 1


def _at_rate(source: Source, fps: Fraction) -> Source:
    note = f"Nothing states the frame rate; {format_fps(fps)} fps follows from the other video."
    return replace(source, fps=fps, fps_assumed=False, reading_notes=(note, *source.reading_notes))


def _check_transfer(reference: Source, distorted: Source) -> None:
    colours = reference.colour, distorted.colour
    if colours[0].hdr != colours[1].hdr and all(c.transfer != UNSPECIFIED for c in colours):
        raise InputError(
            f"The dynamic range differs: {reference.path.name} is {colours[0].hdr or 'SDR'} and "
            f"{distorted.path.name} is {colours[1].hdr or 'SDR'}. Convert one to match the other."
        )


def align(
    reference: Extent, distorted: Source, overrides: SourceOverrides
) -> tuple[Source, int, int, int, list[str]]:
    """Line `distorted` up with the reference, within the part that `overrides` ask for.

    Returns the distorted video's window, the reference frames to each of its frames, the
    reference's first frame and number of frames, and notes.
    """
    names = reference.name, distorted.path.name
    notes = _shape_notes(reference, distorted)
    if distorted.fps_assumed:
        distorted = _at_rate(
            distorted, reference.fps / _step_by_length(reference.frames, distorted.frames)
        )
    step = _step_by_rate(reference.fps, distorted.fps)
    if step is None:
        raise InputError(
            f"The frame rates do not pair: {names[0]} is {format_fps(reference.fps)} fps and "
            f"{names[1]} is {format_fps(distorted.fps)}. The distorted rate must be the "
            "reference's or a whole fraction of it; "
            "convert it, or correct --fps or --distorted-fps."
        )
    if step > 1:
        notes.append(
            f"{names[1]} was restored to {format_fps(reference.fps)} fps by blending its frames."
        )

    start = round((overrides.start or 0) * reference.fps) // step * step
    lengths = [reference.frames - start, distorted.frames * step - start]
    asked = [
        n
        for n in (
            overrides.frames,
            overrides.duration and round(overrides.duration * reference.fps),
        )
        if n is not None
    ]
    lengths = [min([length, *map(int, asked)]) for length in lengths]
    frames = min(lengths)
    if frames < 1:
        raise InputError("No frames are left to score. Check --start and --duration.")
    notes += length_notes(names, lengths[0], lengths[1], step)
    return distorted.window(start // step, math.ceil(frames / step)), step, start, frames, notes


def length_notes(names: tuple[str, str], reference: int, restored: int, step: int) -> list[str]:
    """Note a small difference in the two frame counts, and raise `InputError` for a large one."""
    spare = abs(reference - restored)
    if 0 <= restored - reference < step:
        return []
    lengths = (
        f"{names[0]} has {reference} frames and {names[1]} {'restores to' if step > 1 else 'has'} "
        f"{restored}"
    )
    if spare > max(_SPARE_FRAMES * step, reference // 100):
        raise InputError(
            f"The lengths differ: {lengths}. "
            f"If they start together, give --frames {min(reference, restored)}."
        )
    return [f"The lengths differ: {lengths}. The first {min(reference, restored)} were scored."]


def _shape_notes(reference: Extent, distorted: Source) -> list[str]:
    ours, theirs = reference.size, distorted.size
    if not _has_shape(theirs, ours):
        raise InputError(
            f"The shapes differ: {reference.name} is {ours} and {distorted.path.name} is {theirs}. "
            "Undo the crop, padding or rotation, so that both show the same picture."
        )
    if ours == theirs:
        return []
    swapped = (
        " It is the larger one: are the two swapped?" if theirs.pixels > 1.1 * ours.pixels else ""
    )
    return [f"{distorted.path.name} was scaled from {theirs} to {ours} with Lanczos.{swapped}"]
