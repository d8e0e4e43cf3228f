"""Line a rendition up with its source: in time, in the frame, and in colour."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.notes import WarningNote
from stadapt.basics.units import Size, counted, format_fps
from stadapt.check import registration
from stadapt.check.registration import THUMBNAIL, Floats, Placement, misfit, resampled
from stadapt.metrics.numeric.alignment import level_mismatch
from stadapt.source.colour import converted_to_matrix, display_colour
from stadapt.source.description import MATRIX_NAMES, UNSPECIFIED, Source
from stadapt.source.frames.planes import Frame
from stadapt.source.frames.reader import read_frames
from stadapt.source.tone_mapping import tone_mapped

_REACH_SECONDS = 2  # the furthest that a stream may start off
_STRETCH_SECONDS, _STRETCHES = 2, 3
_PREVIEW = Size(128, 72)
_UNRELATED = 0.4  # a misfit
_MAX_SPEED_UP = 0.05  # film at 25 fps runs 4.3% fast
_SAME_SHAPE = 0.02


@dataclass(frozen=True)
class LineUp:
    """Two videos that are read so as to show the same, and which of their frames go together."""

    reference: Source
    stream: Source
    offset: float = 0  # the time after the stream's first picture at which the reference starts
    pace: Fraction = Fraction(1)  # the stream's seconds for one of the reference's
    notes: tuple[str, ...] = ()
    is_related: bool = True  # False if the pictures match in no way

    @property
    def tick(self) -> float:
        """The seconds of a frame, in whichever video has the shorter."""
        return float(min(self.pace / self.reference.fps, 1 / self.stream.fps))

    @property
    def step(self) -> int:
        """How many of the reference's frames each of the stream's stands for, if that is whole."""
        ratio = self.reference.fps / (self.stream.fps * self.pace)
        return int(ratio) if ratio.denominator == 1 else 1

    def stream_frames(self, frames: range) -> Any:
        """Return the stream's frame that is on show in the middle of each of the reference's."""
        times = (np.array(frames) + 0.49) * float(self.pace / self.reference.fps) + self.offset
        return np.floor(times * float(self.stream.fps)).astype(int)

    @property
    def shared(self) -> range:
        """The reference's frames that the stream has too."""
        shown = self.stream_frames(range(self.reference.frames))
        return range(*map(int, np.searchsorted(shown, (0, self.stream.frames))))

    def shifted(self, ticks: int) -> "LineUp":
        """Return this with the stream's pictures taken this much later."""
        return replace(self, offset=self.offset + ticks * self.tick)

    def with_note(self, note: str) -> "LineUp":
        """Return a copy with this note added."""
        return replace(self, notes=(*self.notes, note))


class Stretch(NamedTuple):
    """Small pictures of some of the reference's `frames`, and of the stream's from `first` on."""

    frames: range
    ours: Any
    first: int
    theirs: Any

    def paired(self, line_up: LineUp) -> tuple[Any, Any]:
        """Return the places of the pictures that go together. A held one is paired once."""
        shown = line_up.stream_frames(range(self.frames.start - 1, self.frames.stop)) - self.first
        is_paired = (np.diff(shown) > 0) & (shown[1:] >= 0) & (shown[1:] < len(self.theirs))
        is_paired[len(self.ours) :] = False
        return np.flatnonzero(is_paired), shown[1:][is_paired]


def luma_of(frame: Frame) -> Floats:
    """Return a frame's luma, in 8-bit levels."""
    return np.multiply(frame[0], 1 if frame[0].itemsize == 1 else 0.25, dtype=np.float32)


def best_shift(line_up: LineUp, stretches: Sequence[Stretch], reach: int) -> int:
    """Return the ticks by which to shift a line-up, within `reach`, to match these thumbnails."""
    errors = {}
    for ticks in range(-reach, reach + 1):
        pairs = [(each, *each.paired(line_up.shifted(ticks))) for each in stretches]
        enough = [
            registration.timing_error(each.ours[ours], each.theirs[theirs])
            for each, ours, theirs in pairs
            if len(ours) >= max(3, 0.6 * min(len(each.ours) / line_up.step, len(each.theirs) / 3))
        ]
        if 2 * len(enough) > len(stretches):
            errors[ticks] = float(np.mean(enough))
    return registration.clear_shift(errors)


def line_up(readings: Sequence[Source], stream: Source, expected_offset: float) -> LineUp:
    """Line a stream up with the source, of which the first of `readings` is the likeliest."""
    reference = next((each for each in readings if each.fps % stream.fps == 0), readings[0])
    found = LineUp(reference, stream, expected_offset, _pace(reference, stream))
    if found.pace != 1:
        rates = f"{format_fps(stream.fps)} fps, and not at {format_fps(stream.fps * found.pace)}"
        found = found.with_note(f"It plays the source's frames at {rates}, and was paired so.")
    elif stream.fps != reference.fps:
        found = found.with_note(
            f"It has {format_fps(stream.fps)} fps, and the source {format_fps(reference.fps)}. "
            "Each frame of the source is compared with what is then on show."
        )
    if not found.shared:
        raise InputError("The stream ends before that part of the source. Check --start.")
    if not (found := _in_time_and_place(found)).is_related:
        problem = f"It does not look like {reference.path.name}, so its scores mean little."
        return found.with_note(WarningNote("picture", problem))
    if late := round((found.offset - expected_offset) * stream.fps * 0.999):
        found = found.with_note(
            f"Its pictures come {counted(abs(late), 'frame')} {'late' if late > 0 else 'early'}, "
            "and were lined up."
        )
    return _in_colour(found)


def _pace(reference: Source, stream: Source) -> Fraction:
    """Return 1, unless the stream's length shows that it keeps the frames but not their rate."""
    ratio = reference.fps / stream.fps
    pace = ratio / max(1, round(ratio))
    misses = [abs(stream.seconds - reference.seconds * each) for each in (1, pace)]
    return pace if abs(pace - 1) < _MAX_SPEED_UP and misses[1] < misses[0] else Fraction(1)


def _in_time_and_place(start: LineUp) -> LineUp:
    """Return the line-up with its offset and its crops."""
    reference, stream = start.reference, start.stream
    # A source's sound may start long before its picture, and a stream may leave that part out.
    lead = float(reference.timeline.first_slot / reference.timeline.rate)
    reach = _REACH_SECONDS + min(lead, 30)
    previews = list(_previews(start, reach))

    def timed(placement: Placement) -> tuple[float, LineUp, Placement]:
        stretches = [_thumbnails(each, placement) for each in previews]
        found = start.shifted(best_shift(start, stretches, round(reach / start.tick)))
        pairs = [(each, *each.paired(found)) for each in stretches]
        ours = np.concatenate([each.ours[places] for each, places, _ in pairs])
        theirs = np.concatenate([each.theirs[places] for each, _, places in pairs])
        return misfit(ours, theirs) if len(ours) else 1, found, placement

    likely = registration.likely_placements(reference.size, _aspect(stream), reference.picture)
    best = _, found, placement = min(map(timed, likely), key=lambda each: round(each[0], 4))
    # In a pan, a wrong place passes for another time. So it is fitted at the expected time too.
    for guess in dict.fromkeys((found.offset, start.offset)):
        fitted = registration.fitted_placement(
            _sample_pairs(replace(start, offset=guess)), placement
        )
        if fitted != placement:
            _, retimed, _ = result = timed(fitted)
            if retimed.offset != guess:
                result = timed(registration.fitted_placement(_sample_pairs(retimed), fitted))
            best = min(best, result, key=lambda each: each[0])
    error, found, placement = best
    return _cropped(found, placement) if error < _UNRELATED else replace(start, is_related=False)


def _previews(found: LineUp, reach: float) -> Iterator[Stretch]:
    def read(source: Source, frames: range) -> Any:
        pictures = read_frames(source.window(frames.start, len(frames)), luma_only=True)
        return [resampled(luma_of(each), _PREVIEW) for each in pictures]

    shared, margin = found.shared, math.ceil(reach * found.stream.fps)
    length = min(len(shared), round(_STRETCH_SECONDS * found.reference.fps) + 2)
    count = min(_STRETCHES, len(shared) // length)
    for place in (np.arange(count) + 0.5) / count:
        frames = shared[round(place * (len(shared) - length)) :][:length]
        shown = found.stream_frames(frames)
        theirs = range(max(0, shown[0] - margin), min(found.stream.frames, shown[-1] + 1 + margin))
        yield Stretch(
            frames, read(found.reference, frames), theirs.start, read(found.stream, theirs)
        )


def _thumbnails(previews: Stretch, placement: Placement) -> Stretch:
    ours, theirs = (
        np.reshape([resampled(each, THUMBNAIL, edges) for each in side], (-1, THUMBNAIL.pixels))
        for side, edges in zip((previews.ours, previews.theirs), placement.overlap, strict=True)
    )
    return previews._replace(ours=ours, theirs=theirs)


def _sample_pairs(found: LineUp) -> list[tuple[Floats, Floats]]:
    """Return three of the reference's pictures, each with the stream's own copy of it."""
    shared = found.shared
    _, firsts = np.unique(found.stream_frames(shared), return_index=True)
    pairs: list[tuple[Floats, Floats]] = []
    for index in (shared[firsts[int(share * len(firsts))]] for share in (0.2, 0.5, 0.8)):
        places = index, int(found.stream_frames(range(index, index + 1))[0])
        ours, theirs = (
            list(map(luma_of, read_frames(source.window(place, 1), luma_only=True)))
            for source, place in zip((found.reference, found.stream), places, strict=True)
        )
        pairs += zip(ours, theirs, strict=False)
    return pairs


def _cropped(found: LineUp, placement: Placement) -> LineUp:
    reference, stream = found.reference, found.stream
    ours, theirs = map(registration.box_of, placement.overlap, (reference.size, stream.size))
    if ours:
        found = replace(found, reference=reference.cropped(ours))
        found = found.with_note(f"It is cropped, so the source was cropped to {ours} too.")
    if theirs:
        found = replace(found, stream=stream.cropped(theirs))
        found = found.with_note(f"It is padded, so only its picture at {theirs} was scored.")
    stretch = _aspect(found.stream) / _aspect(found.reference)
    if abs(stretch - 1) > max(_SAME_SHAPE, 3 / min(found.stream.size)):
        amount = f"{abs(stretch - 1):.0%} too {'wide' if stretch > 1 else 'narrow'}"
        found = found.with_note(WarningNote("picture", f"Its picture is {amount}."))
    return found


def _aspect(video: Source) -> float:
    """Return the width over the height at which a video is shown."""
    pixel = 1 if video.overrides.square_pixels else video.storage.pixel_aspect or 1
    is_turned = video.normalisation.orientation.transposed
    return float(Fraction(*video.size) * (1 / pixel if is_turned else pixel))


def _in_colour(found: LineUp) -> LineUp:
    """Return the reading of the two videos' colours under which their pictures agree."""

    def thumbnails(each: LineUp) -> Any:
        pictures = [[resampled(e, _PREVIEW) for e in pair] for pair in _sample_pairs(each)]
        return np.swapaxes(pictures, 0, 1)

    by_tags, *others = _colour_readings(found)
    best, pictures = by_tags, thumbnails(by_tags)
    for other in others:
        theirs = thumbnails(other)
        if np.var(np.subtract(*theirs)) < 0.8 * np.var(np.subtract(*pictures)):
            best, pictures = other, theirs
    if mismatch := level_mismatch(*pictures):
        problem = mismatch.replace("the distorted one", "it")
        return best.with_note(WarningNote("colour", f"Its levels are not the source's: {problem}."))
    return best


def _colour_readings(found: LineUp) -> list[LineUp]:
    """Return the reading that the tags call for, and then any that they may be hiding."""
    reference, stream = found.reference, found.stream
    ours, theirs = display_colour(reference), display_colour(stream)
    if ours.hdr != theirs.hdr:
        mapped = replace(
            found,
            reference=tone_mapped(reference) if ours.hdr else reference,
            stream=tone_mapped(stream) if theirs.hdr else stream,
        )
        kinds = f"{theirs.hdr or 'SDR'}, and the source {ours.hdr or 'SDR'}"
        problem = f"It is tagged {kinds}, but their pictures are the same, so it will look wrong."
        return [
            mapped.with_note(
                f"It is {kinds}, so they were compared in SDR. Another tone mapping than "
                "stadapt's counts as loss."
            ),
            found.with_note(WarningNote("colour", problem)),
        ]
    names = [MATRIX_NAMES.get(each.matrix) for each in (ours, theirs)]
    if not (names[0] and names[1]) or names[0] == names[1]:
        return [found]
    own, other = (f"BT.{str(each)[2:]}" for each in names)
    converted = converted_to_matrix(replace(stream, colour=theirs), ours.matrix)
    by_tags = replace(found, stream=converted).with_note(
        f"It was converted from the {other} matrix to the source's {own}."
    )
    if stream.colour.matrix == UNSPECIFIED:
        return [found, by_tags]
    if reference.colour.matrix == UNSPECIFIED:
        return [
            found.with_note(f"The source states no matrix, and was taken for {other}."),
            by_tags,
        ]
    problem = f"It is tagged {other}, but its pictures are still {own}, so its colours will shift."
    return [by_tags, found.with_note(WarningNote("colour", problem))]
