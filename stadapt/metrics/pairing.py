"""Align a distorted video with its reference, or raise an error that names the mismatch."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_fps
from stadapt.source.colour import converted_to_matrix
from stadapt.source.deinterlace import deinterlaced, without_deinterlacing, without_repeats
from stadapt.source.description import MATRIX_NAMES, UNSPECIFIED, Source
from stadapt.source.frames.planes import Plane, Resizer
from stadapt.source.frames.quick_analysis import detect_active_area, with_detected_scan
from stadapt.source.frames.reader import read_frames
from stadapt.source.headers.file_names import hints_from_name
from stadapt.source.opening import is_raw, open_source
from stadapt.source.overrides import SourceOverrides

# Relative differences in aspect ratio: the most that is accepted, and the least at which the
# reference is checked for black bars.
_ASPECT_TOLERANCE, _BAR_CHECK_ASPECT_ERROR = 0.02, 0.002
_RATE_TOLERANCE = 0.002  # relative; lets 30 fps count as half of 59.94
_MAX_EXTRA_FRAMES = 2  # lengths may differ by this many distorted frames, or by 1% if that is more


@dataclass(frozen=True)
class ReferenceProperties:
    """A reference's name, size, frame rate and length, whether it is a video or a signature."""

    name: str
    size: Size
    fps: Fraction
    frames: int


@dataclass(frozen=True)
class Pair:
    """A reference and a distorted video, cut so that they start and end together."""

    reference: Source
    distorted: Source
    step: int  # reference frames per distorted frame
    notes: tuple[str, ...]


def open_pair(
    reference_path: Path,
    distorted_path: Path,
    overrides: SourceOverrides,
    distorted_overrides: SourceOverrides,
) -> Pair:
    """Open two videos and align them. Raises `InputError` if they cannot be compared.

    `overrides` describe the reference. They also fill in what `distorted_overrides` leave unsaid
    about a raw distorted file.
    """
    reference, distorted = _open_untrimmed(
        reference_path, distorted_path, overrides, distorted_overrides
    )
    stated_fps = reference.storage.stated_fps
    if reference.fps_assumed and not distorted.fps_assumed:
        step = _step_from_lengths(reference.frames, distorted.frames)
        reference = _with_inferred_rate(reference, distorted.fps * step)
    elif stated_fps and distorted.storage.stated_fps and not distorted_overrides.fps:
        # If --fps changed the reference's speed, change the distorted video's to match.
        distorted = replace(distorted, fps=distorted.fps * reference.fps / stated_fps)
    reference, distorted = _match_scans(reference, distorted)
    _check_transfer(reference, distorted)
    distorted = _match_matrix(reference, distorted)
    if _aspect_error(distorted.size, reference.size) > _BAR_CHECK_ASPECT_ERROR:
        reference = _crop_bars(reference, distorted.size)
    extent = ReferenceProperties(
        reference.path.name, reference.size, reference.fps, reference.frames
    )
    distorted, step, start, frames, notes = align(extent, distorted, overrides)
    return Pair(
        reference.window(start, frames),
        distorted,
        step,
        (*notes_with_file_name(reference), *notes_with_file_name(distorted), *notes),
    )


def _open_untrimmed(
    reference_path: Path,
    distorted_path: Path,
    overrides: SourceOverrides,
    distorted_overrides: SourceOverrides,
) -> tuple[Source, Source]:
    """Open both videos at full length. `align` applies --start, --frames and --duration later."""
    is_trimmed = overrides.frames is not None or overrides.duration is not None
    overrides = replace(overrides, start=None, frames=None, duration=None, partial=is_trimmed)
    distorted_overrides = replace(distorted_overrides, partial=is_trimmed)
    if is_raw(distorted_path, overrides):
        distorted_overrides = replace(distorted_overrides, range=overrides.range)
    if is_raw(distorted_path, overrides) and not is_raw(reference_path, overrides):
        distorted_overrides = replace(
            distorted_overrides,
            size=distorted_overrides.size or overrides.size,
            pix_fmt=distorted_overrides.pix_fmt or overrides.pix_fmt,
        )
        overrides = replace(overrides, size=None, pix_fmt=None)
    reference = open_source(reference_path, overrides, min_frames=1)
    storage = reference.storage
    distorted = open_distorted(
        distorted_path, distorted_overrides, storage.size, storage.pix_fmt if storage.raw else None
    )
    if _may_be_rendition(reference, distorted):
        streamed = open_source(reference_path, replace(overrides, for_streaming=True), min_frames=1)
        if _is_nearer(streamed, reference, distorted):
            reference, overrides = streamed, streamed.overrides
    if storage.size == distorted.storage.size and sorted(storage.size) != sorted(reference.size):
        # Both have the same stored size, so scaling to square pixels would only blur them.
        reference = open_source(
            reference_path, replace(overrides, square_pixels=False), min_frames=1
        )
        if not distorted.storage.raw:
            distorted = open_source(
                distorted_path, replace(distorted_overrides, square_pixels=False), min_frames=1
            )
    return reference, distorted


def _may_be_rendition(reference: Source, distorted: Source) -> bool:
    """Return whether the distorted video differs from the reference as one of our streams may."""
    is_longer = distorted.seconds > reference.seconds + 1.5 / distorted.fps
    lost_odd_side = any(side % 2 for side in reference.size) and distorted.size != reference.size
    is_larger = distorted.size.pixels > reference.size.pixels
    is_repeated = not reference.storage.raw and (distorted.fps > reference.fps or is_longer)
    return is_repeated or lost_odd_side or (is_larger and not reference.storage.raw)


def _is_nearer(streamed: Source, stored: Source, distorted: Source) -> bool:
    """Return whether the reference pairs better as it is streamed than as it is stored."""
    if streamed.crop == stored.crop or (streamed.frames, streamed.fps) != (
        stored.frames,
        stored.fps,
    ):
        return abs(streamed.seconds - distorted.seconds) < 0.2 and streamed.fps >= distorted.fps

    def middle(source: Source, size: Size) -> Plane:
        frames = read_frames(source.window(source.frames // 2, 1))
        return next(map(Resizer(size, 8), frames), [np.zeros(size[::-1])])[0].astype(float)

    # Other encoders scale an odd side away, where we crop it.
    theirs = middle(distorted, distorted.size)
    cropped, scaled = (
        np.square(middle(each, distorted.size) - theirs).mean() for each in (streamed, stored)
    )
    return bool(cropped <= scaled)


def _match_scans(reference: Source, distorted: Source) -> tuple[Source, Source]:
    """Return both videos, with interlacing and repeats handled so that their frames correspond.

    The reference's pictures are examined only if --scan asks for it or the frame rates differ.
    Otherwise each video is read as its flags say.
    """
    has_same_woven_rate = (
        without_deinterlacing(reference).fps == without_deinterlacing(distorted).fps
    )
    if reference.overrides.scan not in (None, "auto"):
        detected = with_detected_scan(reference)
        if has_same_woven_rate or distorted.fps_assumed:
            distorted = _copy_scan(detected, distorted)
        return detected, distorted
    if reference.fps == distorted.fps or reference.fps_assumed or distorted.fps_assumed:
        return reference, distorted
    rates_match = _step_from_rates(reference.fps, distorted.fps) is not None
    detected = with_detected_scan(
        reference, may_stop_early=rates_match and not reference.is_deinterlaced
    )
    return detected if _step_from_rates(detected.fps, distorted.fps) else reference, distorted


def _copy_scan(template: Source, source: Source) -> Source:
    """Return `source` with the deinterlacing or cadence of `template`, which is stored alike."""
    source = without_deinterlacing(source)
    if template.cadence:
        return without_repeats(source, template.cadence)
    if template.is_deinterlaced:
        return deinterlaced(
            source, template.forced_field_order or template.storage.field_order or "tff"
        )
    return source


def _match_matrix(reference: Source, distorted: Source) -> Source:
    """Return the distorted video in the reference's colour matrix, if both matrices are known."""
    to_name, from_name = (MATRIX_NAMES.get(each.colour.matrix) for each in (reference, distorted))
    if not to_name or not from_name or to_name == from_name:
        return distorted
    return converted_to_matrix(distorted, reference.colour.matrix).with_notes(
        f"It was converted from the BT.{from_name[2:]} matrix to the reference's BT.{to_name[2:]}."
    )


def _crop_bars(reference: Source, size: Size) -> Source:
    """Return the reference without black bars, if that brings its aspect ratio nearer to `size`."""
    picture = detect_active_area(reference)
    if picture is None or _aspect_error(size, picture.size) >= _aspect_error(size, reference.size):
        return reference
    return reference.cropped(picture).with_notes(f"Its black bars were cropped, to {picture.size}.")


def _has_same_aspect(size: Size, other: Size) -> bool:
    return _aspect_error(size, other) <= max(_ASPECT_TOLERANCE, 2 / min(size))


def _aspect_error(size: Size, other: Size) -> float:
    """Return the relative difference between the aspect ratios of two sizes."""
    return abs(other.width * size.height / (other.height * size.width) - 1)


def _step_from_rates(reference_fps: Fraction, distorted_fps: Fraction) -> int | None:
    """Return the reference frames per distorted frame, or None if that is not a whole number."""
    step = round(reference_fps / distorted_fps)
    return (
        step if step and abs(step * distorted_fps / reference_fps - 1) <= _RATE_TOLERANCE else None
    )


def notes_with_file_name(source: Source) -> list[str]:
    """Return a source's notes, each prefixed with its file's name, since a pair has two sources."""
    notes = list(source.conversion_notes)
    if source.fps_assumed:  # a plain note, as the rate matters less to a score than to a bitrate
        rate = format_fps(source.fps)
        notes.insert(0, f"Nothing states the frame rate, so {rate} fps was assumed; see --fps.")
    return [f"{source.path.name}: {note}" for note in notes]


def open_distorted(
    path: Path, distorted_overrides: SourceOverrides, size: Size, pix_fmt: str | None
) -> Source:
    """Open a distorted video, given the reference's `size` and `pix_fmt`.

    A raw file is first tried with those two, wherever its overrides and its name give none.
    """
    if is_raw(path, distorted_overrides):
        hints = hints_from_name(path.stem)
        format_hint = hints.pix_fmt or hints.depth or hints.sampling
        like_reference = replace(
            distorted_overrides,
            size=distorted_overrides.size or hints.size or (None if hints.height else size),
            pix_fmt=distorted_overrides.pix_fmt or (None if format_hint else pix_fmt),
        )
        for overrides in (
            like_reference,
            replace(like_reference, pix_fmt=distorted_overrides.pix_fmt),
        ):
            with suppress(InputError):
                return open_source(path, overrides, min_frames=1)
    try:
        return open_source(path, distorted_overrides, min_frames=1)
    except InputError as error:
        message = (
            str(error)
            .replace("--size", "--distorted-size")
            .replace("--pix-fmt", "--distorted-pix-fmt")
        )
        raise InputError(message) from None


def _step_from_lengths(reference_frames: int, distorted_frames: int) -> int:
    """Return 2 if the distorted video has half as many frames as the reference, or else 1."""
    is_half = abs(reference_frames - 2 * distorted_frames) <= 1
    return 2 if is_half and distorted_frames > 1 else 1


def _with_inferred_rate(source: Source, fps: Fraction) -> Source:
    note = f"Nothing states the frame rate; {format_fps(fps)} fps is inferred from the other video."
    return replace(source, fps=fps, fps_assumed=False, reading_notes=(note, *source.reading_notes))


def _check_transfer(reference: Source, distorted: Source) -> None:
    colours = reference.colour, distorted.colour
    if colours[0].hdr != colours[1].hdr and all(c.transfer != UNSPECIFIED for c in colours):
        raise InputError(
            f"The dynamic range differs: {reference.path.name} is {colours[0].hdr or 'SDR'} and "
            f"{distorted.path.name} is {colours[1].hdr or 'SDR'}. Convert one to match the other."
        )


def align(
    reference: ReferenceProperties, distorted: Source, overrides: SourceOverrides
) -> tuple[Source, int, int, int, list[str]]:
    """Align `distorted` with the reference, within the part that `overrides` ask for.

    Return the distorted video's window, the reference frames per distorted frame, the reference's
    first frame, its number of frames, and notes.
    """
    names = reference.name, distorted.path.name
    notes = _check_sizes(reference, distorted)
    if distorted.fps_assumed:
        distorted = _with_inferred_rate(
            distorted, reference.fps / _step_from_lengths(reference.frames, distorted.frames)
        )
    step = _step_from_rates(reference.fps, distorted.fps)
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
    requested = [
        n
        for n in (
            overrides.frames,
            overrides.duration and round(overrides.duration * reference.fps),
        )
        if n is not None
    ]
    lengths = [min([length, *map(int, requested)]) for length in lengths]
    frames = min(lengths)
    if frames < 1:
        raise InputError("No frames are left to score. Check --start and --duration.")
    notes += length_notes(names, lengths[0], lengths[1], step)
    return distorted.window(start // step, math.ceil(frames / step)), step, start, frames, notes


def length_notes(names: tuple[str, str], reference: int, restored: int, step: int) -> list[str]:
    """Return a note if the frame counts differ a little, and raise `InputError` if by a lot.

    `reference` is the reference's frame count, and `restored` is the distorted video's count once
    it is restored to the reference's rate.
    """
    difference = abs(reference - restored)
    if 0 <= restored - reference < step:
        return []
    lengths = (
        f"{names[0]} has {reference} frames and {names[1]} {'restores to' if step > 1 else 'has'} "
        f"{restored}"
    )
    if difference > max(_MAX_EXTRA_FRAMES * step, reference // 100):
        raise InputError(
            f"The lengths differ: {lengths}. "
            f"If they start together, give --frames {min(reference, restored)}."
        )
    return [f"The lengths differ: {lengths}. The first {min(reference, restored)} were scored."]


def _check_sizes(reference: ReferenceProperties, distorted: Source) -> list[str]:
    """Return a note if the sizes differ, and raise `InputError` if the aspect ratios do."""
    reference_size, size = reference.size, distorted.size
    if not _has_same_aspect(size, reference_size):
        raise InputError(
            f"The shapes differ: {reference.name} is {reference_size} and "
            f"{distorted.path.name} is {size}. "
            "Undo the crop, padding or rotation, so that both show the same picture."
        )
    if reference_size == size:
        return []
    swap_hint = (
        " It is the larger one: are the two swapped?"
        if size.pixels > 1.1 * reference_size.pixels
        else ""
    )
    return [
        f"{distorted.path.name} was scaled from {size} to {reference_size} with Lanczos.{swap_hint}"
    ]
