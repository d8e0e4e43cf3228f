"""Describe a source: how its pictures are stored, and how they become frames."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.errors import InputError, StadaptError
from stadapt.basics.notes import WarningNote
from stadapt.basics.units import Box, Size, format_fps
from stadapt.detect.cadence import Cadence
from stadapt.source.overrides import SourceOverrides
from stadapt.source.paths import size_and_mtime
from stadapt.source.timeline.model import Timeline

SCALER_FLAGS = "lanczos+accurate_rnd+bitexact"
SHAPE_TOLERANCE = 0.03  # a larger relative change in aspect ratio is a `SHAPE_CHANGE`

# Code points of ITU-T H.273.
UNSPECIFIED = 2
BT709, BT601_625, BT601_525, BT2020 = 1, 5, 6, 9  # for both the matrix and the primaries
LINEAR, PQ, HLG = 8, 16, 18  # transfer characteristics
MATRIX_NAMES = {BT709: "bt709", BT601_625: "bt601", BT601_525: "bt601", BT2020: "bt2020"}
_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}


class Filter(NamedTuple):
    """One FFmpeg filter. Its options never hold a user's text."""

    name: str
    options: str = ""

    def __str__(self) -> str:
        return f"{self.name}={self.options}" if self.options else self.name


class Irregularity(StrEnum):
    """Damage or a mid-stream change that only decoding reveals. Ladders store these values."""

    MATRIX_TAG_CHANGE = "colour-change"  # any change of the matrix tag, even to an equivalent one
    DAMAGED_FRAMES = "damaged-frames"
    LOST_FRAMES = "lost-frames"  # in stored ladders only: such frames now count as damaged
    MATRIX_OR_RANGE_CHANGE = "matrix-or-range-change"
    SHAPE_CHANGE = "shape-change"  # a change of display aspect ratio
    SIZE_CHANGE = "size-change"  # a change of size or of pixel format
    TRANSFER_CHANGE = "transfer-change"  # between SDR, PQ and HLG
    TURNS_INTERLACED = "turns-interlaced"

    @property
    def note(self) -> str:
        """The note that tells the user of this irregularity."""
        return _IRREGULARITY_NOTES[self]


# The irregularities that need filters to make later pictures match the first.
NEEDS_CONFORMING_FILTERS = frozenset(
    {Irregularity.MATRIX_OR_RANGE_CHANGE, Irregularity.SHAPE_CHANGE}
)
_IRREGULARITY_NOTES = {
    Irregularity.MATRIX_TAG_CHANGE: (
        "The colour matrix tag changes part way; the first frame's tag is used throughout."
    ),
    **dict.fromkeys(
        (Irregularity.DAMAGED_FRAMES, Irregularity.LOST_FRAMES),
        WarningNote(
            "damaged-frames",
            "Some frames are damaged. They are shown as the decoder concealed them, and where one "
            "does not decode, the picture before it is held.",
        ),
    ),
    Irregularity.MATRIX_OR_RANGE_CHANGE: (
        "The colour matrix or range changes part way; all frames are converted to match the first."
    ),
    Irregularity.SHAPE_CHANGE: (
        "The picture changes shape part way; it is fitted into one shape, with black bars."
    ),
    Irregularity.TRANSFER_CHANGE: WarningNote(
        "colour",
        "The video changes between SDR and HDR part way, and is not converted, so a part of it "
        "will look wrong. Split the file there, and encode each part.",
    ),
    Irregularity.SIZE_CHANGE: (
        "The picture changes size or format part way; all frames are scaled to the size that "
        "most of it has."
    ),
    Irregularity.TURNS_INTERLACED: (
        "The video turns interlaced part way; those frames are deinterlaced, at the same rate."
    ),
}


@dataclass(frozen=True)
class Colour:
    """A video's colour tags, as code points of ITU-T H.273, and its HDR10 metadata."""

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    # The mastering display: x and y of red, green, blue and white, then its minimum and maximum
    # luminance in cd/m2.
    mastering: tuple[Fraction, ...] | None = None
    light_levels: tuple[int, int] | None = None  # MaxCLL and MaxFALL
    chroma_siting: str | None = None  # FFmpeg's name for the chroma location; None for left
    # The room that it was graded for: its light in lux, and the x and y of that light.
    ambient: tuple[Fraction, ...] | None = None

    @property
    def hdr(self) -> str | None:
        """The HDR transfer function, "PQ" or "HLG", or None for SDR."""
        return _HDR_TRANSFERS.get(self.transfer)

    @property
    def mastering_steps(self) -> list[int]:
        """`mastering` as HDR10 stores it: in 0.00002 of chromaticity, and in 0.0001 cd/m2."""
        values = self.mastering or ()
        chromaticities = [round(50_000 * each) for each in values[:8]]
        return chromaticities + [round(10_000 * each) for each in values[8:]]

    def tags(self) -> dict[str, int]:
        """Return the code points that are specified, keyed by the names of FFmpeg's options."""
        codes = {
            "color_primaries": self.primaries,
            "color_trc": self.transfer,
            "colorspace": self.matrix,
        }
        return {name: code for name, code in codes.items() if code != UNSPECIFIED}


@dataclass(frozen=True)
class Storage:
    """How a source's pictures are stored in its file."""

    size: Size
    pix_fmt: str
    codec: str
    raw: bool = False
    y4m_header: int | None = None  # the header's bytes, if frames follow it at fixed intervals
    stream: int = 0  # the video stream's index in the container
    first_number: int | None = None  # the number of an image sequence's first file
    other_moving_streams: tuple[int, ...] = ()  # video streams that are more than stills
    seekable: bool = False  # a picture's slot follows from its timestamp alone
    stamps_follow_packets: bool = False  # they rise in decoding order, in spite of B-frames
    stated_fps: Fraction | None = None  # the file's own rate, counted after any deinterlacing
    full_range: bool = False  # the range that is used, after any --range
    # The first picture's tags, even if they make no sense. Those that the user overrode are None.
    matrix: int | None = UNSPECIFIED
    tagged_full: bool | None = False
    transfer: int | None = UNSPECIFIED
    pixel_aspect: Fraction | None = None  # the sample aspect ratio in the bitstream
    field_order: str | None = None  # tff or bff, if it is flagged as interlaced
    field_coded: bool = False  # each picture is one field
    has_aperture: bool = False  # the container asks for a crop
    tilted: bool = False  # its display matrix rotates by other than a multiple of 90 degrees
    captions: tuple[str, ...] = ()  # the formats of any closed captions in the video stream

    @property
    def is_mistagged_as_full_range(self) -> bool:
        """Whether the pixel format implies full range, but --range says that it is limited."""
        return self.pix_fmt.startswith("yuvj") and not self.full_range

    @property
    def holds_only_pictures(self) -> bool:
        """Whether it is raw video, plain Y4M or numbered images, with no other tracks or tags."""
        return self.raw or self.y4m_header is not None or self.first_number is not None

    def frames_per_picture(self, *, is_deinterlaced: bool) -> Fraction:
        """Return how many frames each stored picture becomes."""
        return Fraction(2 if is_deinterlaced else 1, 2 if self.field_coded else 1)


class Orientation(NamedTuple):
    """How the stored picture is rotated or mirrored for display, as three steps in this order."""

    transposed: bool = False  # rows become columns
    flipped_horizontally: bool = False
    flipped_vertically: bool = False


@dataclass(frozen=True)
class Normalisation:
    """The conversions that make stored pictures upright, square-pixelled, limited-range 4:2:0."""

    depth: int  # bits per sample after the conversions
    aperture: Box | None = None  # the crop that the container asks for
    scaled_size: Size | None = None  # None if size, pixel format and range are right as stored
    rgb_matrix: int | None = None  # converts the pictures to Y'CbCr, if they are RGB
    is_linear_light: bool = False  # RGB that needs a transfer curve first
    orientation: Orientation = Orientation()


@dataclass(frozen=True)
class Source:
    """A video as it is displayed: upright, progressive, with square pixels and a constant rate.

    It covers a window of the video: `frames` frames, starting at `first_frame`. Its fields say what
    is done to the stored pictures, and `source/filters.py` derives the FFmpeg filters from them.
    After those filters, `timeline` says how long each picture is shown, `cadence` drops repeated
    pictures, and last comes `crop`.
    """

    path: Path
    storage: Storage
    timeline: Timeline
    size: Size
    fps: Fraction
    frames: int
    depth: int
    normalisation: Normalisation
    first_frame: int = 0

    is_deinterlaced: bool = False  # each field of the stored pictures becomes a frame
    forced_field_order: str | None = None  # tff or bff; None follows each frame's own flag
    scales_fields_apart: bool = False  # so that one field's chroma does not mix with the other's
    irregularities: tuple[Irregularity, ...] = ()  # known only after the analysis pass
    converted_from_matrix: int | None = None  # the stored matrix, if `colour` has another
    colour_before_tone_mapping: Colour | None = None  # None unless it is tone-mapped to SDR
    has_added_grain: bool = False  # used only to calibrate the model
    skips_synthetic_grain: bool = False  # of a video that is scored, as that grain is no error

    cadence: Cadence | None = None
    cadence_origin: int = 0  # the cadence's first frame, counted before repeats are dropped
    crop: Box | None = None
    picture: Box | None = None  # the area between black bars, if the frames have any

    overrides: SourceOverrides = SourceOverrides()  # the user's settings for this source
    colour: Colour = Colour()
    reading_notes: tuple[str, ...] = ()
    fps_assumed: bool = False
    stamp: tuple[int, int] = (0, 0)  # the file's `size_and_mtime` when it was opened

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes that tell the user everything that was assumed or converted."""
        if not self.fps_assumed:
            return self.conversion_notes
        warning = WarningNote(
            "assumed-rate",
            f"FRAME RATE ASSUMED: nothing states it, so {format_fps(self.fps)} fps was used. "
            "Every bitrate depends on it; if it is wrong, give --fps.",
        )
        return (warning, *self.conversion_notes)

    @property
    def conversion_notes(self) -> tuple[str, ...]:
        """The source's notes, without the warning about an assumed frame rate."""
        if not self.is_deinterlaced:
            return self.reading_notes
        note = f"Interlaced: each field became a frame, {format_fps(self.fps)} a second (bwdif)."
        return (*self.reading_notes, note)

    @property
    def speed_factor(self) -> Fraction:
        """The playback speed: the rate that is used, such as --fps, over the file's own rate."""
        return self.before_cadence().fps / (self.storage.stated_fps or self.before_cadence().fps)

    @property
    def skipped_seconds(self) -> Fraction:
        """The time on the `timeline` at which the window starts."""
        elapsed = self.first_frame / self.fps + self.cadence_origin / self.before_cadence().fps
        return elapsed * self.speed_factor

    @property
    def seconds(self) -> float:
        """The length of the window in seconds."""
        return float(self.frames / self.fps)

    @property
    def window_name(self) -> str:
        """The window in words, such as "frames 0-47 of film.mov"."""
        return f"frames {self.first_frame}-{self.first_frame + self.frames - 1} of {self.path.name}"

    @property
    def pix_fmt(self) -> str:
        """The pixel format of the frames that `read_frames` yields."""
        return planar_420(self.depth)

    @property
    def frames_per_picture(self) -> Fraction:
        """How many frames each stored picture becomes."""
        return self.storage.frames_per_picture(is_deinterlaced=self.is_deinterlaced)

    @property
    def is_damaged(self) -> bool:
        """Whether some pictures are damaged, so that how they look depends on how they are read."""
        return Irregularity.DAMAGED_FRAMES in self.irregularities

    @property
    def is_conformed(self) -> bool:
        """Whether filters undo a mid-stream change of aspect ratio, colour matrix or range."""
        return not NEEDS_CONFORMING_FILTERS.isdisjoint(self.irregularities)

    @property
    def conforms_matrix(self) -> bool:
        """Whether each frame is converted from its own matrix tag to that of the first frame."""
        changes = Irregularity.MATRIX_OR_RANGE_CHANGE in self.irregularities
        return changes and self.storage.matrix in MATRIX_NAMES

    @property
    def rows_are_fields(self) -> bool:
        """Whether even and odd rows are still the two fields. A rotation or crop may move them."""
        orientation, aperture = self.normalisation.orientation, self.normalisation.aperture
        return not (orientation.transposed or orientation.flipped_vertically or aperture)

    @property
    def needs_neighbouring_frames(self) -> bool:
        """Whether making a frame needs the stored pictures before or after it."""
        return self.is_deinterlaced or self.storage.field_coded or self.deinterlaces_flagged

    @property
    def deinterlaces_flagged(self) -> bool:
        """Whether a progressive title has interlaced stretches, which keep one field a frame."""
        turns = Irregularity.TURNS_INTERLACED in self.irregularities
        return turns and not self.is_deinterlaced and self.overrides.scan in (None, "auto")

    @property
    def tone_mapped_from(self) -> str | None:
        """The original transfer function, "PQ" or "HLG", if this source is tone-mapped to SDR."""
        return self.colour_before_tone_mapping.hdr if self.colour_before_tone_mapping else None

    def window_seconds(self, seconds: float) -> float:
        """Return the time in the window of what is `seconds` after the title's start."""
        return (seconds - float(self.skipped_seconds)) / float(self.speed_factor)

    def window(self, start: int, frames: int) -> "Source":
        """Return a copy that covers `frames` frames, beginning `start` frames into this window."""
        return replace(self, first_frame=self.first_frame + start, frames=frames)

    def before_cadence(self) -> "Source":
        """Return the source before its cadence is applied: all its frames, repeats included."""
        if self.cadence is None:
            return self
        return replace(
            self,
            fps=self.fps / self.cadence.kept_ratio,
            frames=self.cadence.stored_frames,
            first_frame=self.cadence_origin,
            cadence=None,
            cadence_origin=0,
        )

    def cropped(self, box: Box) -> "Source":
        """Return a copy cropped to `box`, which is relative to any earlier crop."""
        if self.crop:
            box = box._replace(x=box.x + self.crop.x, y=box.y + self.crop.y)
        return replace(self, size=box.size, crop=box, picture=None)

    def with_notes(self, *notes: str) -> "Source":
        """Return a copy with these notes added."""
        return replace(self, reading_notes=self.reading_notes + notes)

    def frame_count_at_step(self, step: int) -> int:
        """Return how many frames remain if every `step`-th is kept, starting with the first."""
        return math.ceil(self.frames / step)

    def check_frame_count(self, count: int, step: int) -> None:
        """Raise `StadaptError` unless `count` is the number of frames expected at this `step`."""
        if count != self.frame_count_at_step(step):
            raise StadaptError(
                f"{self.path.name} gave {count} frames where {self.frame_count_at_step(step)} were "
                "expected. It is damaged or has changed; check it and run again."
            )

    def check_unchanged(self) -> None:
        """Raise `StadaptError` if the file has changed since it was opened."""
        try:
            unchanged = size_and_mtime(self.path) == self.stamp
        except (OSError, InputError):
            unchanged = False
        if not unchanged:
            raise StadaptError(
                f"{self.path.name} changed or vanished while it was being read. "
                "Run again once it is complete."
            )


def planar_420(depth: int) -> str:
    """Return FFmpeg's pixel format for planar 4:2:0 of 8 or 10 bits."""
    return "yuv420p" if depth == 8 else "yuv420p10le"
