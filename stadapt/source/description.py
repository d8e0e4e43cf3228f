"""A source, and the one way in which every command reads it."""

import math
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from stadapt.basics.errors import InputError, StadaptError
from stadapt.basics.units import Box, Size, format_fps
from stadapt.detect.cadence import Cadence
from stadapt.source.overrides import SourceOverrides

SCALER_FLAGS = "lanczos+accurate_rnd+bitexact"
FRAME_NUMBER = re.compile(r"%(0?[0-9]?)d")
UNSPECIFIED = 2
_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}


class Filter(NamedTuple):
    """One FFmpeg filter. Its options never hold a user's text."""

    name: str
    options: str = ""


class Irregularity(StrEnum):
    """Something that only decoding a source shows. The values are stored in ladders."""

    COLOUR_CHANGE = "colour-change"  # a matrix tag comes or goes, or names the same matrix anew
    DAMAGED_FRAMES = "damaged-frames"
    LOST_FRAMES = "lost-frames"
    MATRIX_OR_RANGE_CHANGE = "matrix-or-range-change"
    SHAPE_CHANGE = "shape-change"
    SIZE_CHANGE = "size-change"  # or a change of pixel format
    TRANSFER_CHANGE = "transfer-change"  # between SDR, PQ and HLG
    TURNS_INTERLACED = "turns-interlaced"

    @property
    def note(self) -> str:
        """What the user is told of it."""
        return _IRREGULARITY_NOTES[self]


NEED_CONFORMING = frozenset({Irregularity.MATRIX_OR_RANGE_CHANGE, Irregularity.SHAPE_CHANGE})
_IRREGULARITY_NOTES = {
    Irregularity.COLOUR_CHANGE: (
        "The colour matrix tag changes part way; all of the video is taken to have that of its "
        "start."
    ),
    Irregularity.DAMAGED_FRAMES: (
        "Some frames are damaged; they are used as the decoder patched them."
    ),
    Irregularity.LOST_FRAMES: "Some frames do not decode, so those after them come early.",
    Irregularity.MATRIX_OR_RANGE_CHANGE: (
        "The colour matrix or range changes part way; all of it is converted to that of its start."
    ),
    Irregularity.SHAPE_CHANGE: (
        "The picture changes shape part way; it is fitted into its first shape, with black bars."
    ),
    Irregularity.TRANSFER_CHANGE: (
        "The video changes between SDR and HDR part way, and is not converted, so a part of it "
        "will look wrong. Split the file there, and encode each part."
    ),
    Irregularity.SIZE_CHANGE: (
        "The picture changes size or format part way; all of it is scaled to match its start."
    ),
    Irregularity.TURNS_INTERLACED: (
        "The video turns interlaced part way; those frames were left woven."
    ),
}


@dataclass(frozen=True)
class Colour:
    """Code points of ITU-T H.273."""

    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    # HDR10: x and y of red, green, blue and white, then the least and greatest luminance in cd/m2.
    mastering: tuple[Fraction, ...] | None = None
    light_levels: tuple[int, int] | None = None  # MaxCLL and MaxFALL
    chroma_siting: str | None = None  # by FFmpeg's name, unless it is the usual one

    @property
    def hdr(self) -> str | None:
        """PQ or HLG, or None for standard dynamic range."""
        return _HDR_TRANSFERS.get(self.transfer)

    def tags(self) -> dict[str, int]:
        """The code points that are known, by the names of FFmpeg's options."""
        codes = {
            "color_primaries": self.primaries,
            "color_trc": self.transfer,
            "colorspace": self.matrix,
        }
        return {name: code for name, code in codes.items() if code != UNSPECIFIED}


class Join(NamedTuple):
    """A part of joined recordings: where it begins, and what turns its timestamps into time."""

    byte: int
    offset: float  # in seconds


@dataclass(frozen=True)
class Storage:
    """How the pictures lie in the file."""

    size: Size
    pix_fmt: str
    codec: str
    raw: bool = False
    y4m_header: int | None = None  # its length, if every frame lies at a known place after it
    stream: int = 0
    first_number: int | None = None  # of an image sequence
    start_seconds: Fraction = Fraction(0)  # the first picture's timestamp
    seekable: bool = False  # timestamps tell where in the video a frame lies
    stated_fps: Fraction | None = None  # of the frames that the source's `filters` give
    full_range: bool = False  # as it is read
    # The first picture's tags, even if they make no sense. Those that the user overrode are None.
    matrix: int | None = UNSPECIFIED
    tagged_full: bool | None = False
    transfer: int | None = UNSPECIFIED
    pixel_aspect: Fraction | None = None  # by the bitstream
    field_order: str | None = None  # tff or bff, if it is flagged as interlaced
    field_coded: bool = False  # each picture is one field
    has_aperture: bool = False  # the container asks for a crop
    tilted: bool = False  # its display matrix is not a right angle
    captions: tuple[str, ...] = ()  # the forms in which the video stream holds any
    joins: tuple[Join, ...] = ()  # if its clock starts again, or leaps, part way


@dataclass(frozen=True)
class Source:
    """A stretch of video as displayed: upright, progressive, square pixels, constant rate.

    `filters` turn the stored pictures into that, as limited-range 4:2:0 of `depth` bits. Then the
    `cadence` drops repeats, from frame `cadence_origin` of those on, and last comes the `crop`.
    """

    path: Path
    storage: Storage
    size: Size
    fps: Fraction
    frames: int
    depth: int
    first_frame: int = 0
    filters: tuple[Filter, ...] = ()
    cadence: Cadence | None = None
    cadence_origin: int = 0
    crop: Box | None = None
    picture: Box | None = None  # what lies between black bars, if the frames have any
    overrides: SourceOverrides = SourceOverrides()  # what the user said of it
    colour: Colour = Colour()
    tone_mapped_from: str | None = None  # PQ or HLG
    reading_notes: tuple[str, ...] = ()
    fps_assumed: bool = False
    irregularities: tuple[Irregularity, ...] = ()  # known only once it has been analysed
    stamp: tuple[int, int] = (0, 0)  # see `size_and_mtime`

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was assumed or converted, for the user."""
        if not self.fps_assumed:
            return self.conversion_notes
        warning = (
            f"FRAME RATE ASSUMED: nothing states it, so {format_fps(self.fps)} fps was used. "
            "Every bitrate depends on it; if it is wrong, give --fps."
        )
        return (warning, *self.conversion_notes)

    @property
    def conversion_notes(self) -> tuple[str, ...]:
        """The notes, apart from that on an assumed frame rate."""
        if not self.is_deinterlaced:
            return self.reading_notes
        note = f"Interlaced: each field became a frame, {format_fps(self.fps)} a second (bwdif)."
        return (*self.reading_notes, note)

    @property
    def speed_factor(self) -> Fraction:
        """How much faster than the file states --fps makes it play."""
        return self.before_cadence().fps / (self.storage.stated_fps or self.before_cadence().fps)

    @property
    def start_seconds(self) -> Fraction:
        """When the window begins, by the file's own clock."""
        elapsed = self.first_frame / self.fps + self.cadence_origin / self.before_cadence().fps
        return self.storage.start_seconds + elapsed * self.speed_factor

    @property
    def seconds(self) -> float:
        """The length of the window."""
        return float(self.frames / self.fps)

    @property
    def pix_fmt(self) -> str:
        """The format of the frames that the reader gives."""
        return planar_420(self.depth)

    @property
    def needs_no_decoding(self) -> bool:
        """Each frame can be copied from the file as it is."""
        return (self.storage.raw or self.storage.y4m_header is not None) and not self.filters

    @property
    def is_retimed(self) -> bool:
        """Frames are repeated and dropped by their timestamps, to make the rate constant."""
        return any(each.name == "fps" for each in self.filters)

    @property
    def is_deinterlaced(self) -> bool:
        """Each field of the stored pictures becomes a frame."""
        return any(each.name == "bwdif" for each in self.filters)

    @property
    def frames_per_picture(self) -> Fraction:
        """How many frames the `filters` make of each stored picture, before any retiming."""
        return Fraction(2 if self.is_deinterlaced else 1, 2 if self.storage.field_coded else 1)

    @property
    def is_conformed(self) -> bool:
        """The `filters` themselves bring pictures of changing shape or colour into line."""
        return not NEED_CONFORMING.isdisjoint(self.irregularities)

    @property
    def converts_matrix(self) -> bool:
        """The `filters` go by each frame's own matrix tag."""
        first = self.filters[0].options if self.is_conformed else ""
        return "out_color_matrix" in first

    @property
    def turns(self) -> tuple[Filter, ...]:
        """Those of the `filters` that rotate or mirror the picture."""
        return tuple(e for e in self.filters if e.name in ("transpose", "hflip", "vflip"))

    def window(self, start: int, frames: int) -> "Source":
        """The `frames` frames that begin `start` frames into this window."""
        return replace(self, first_frame=self.first_frame + start, frames=frames)

    def before_cadence(self) -> "Source":
        """All the frames that the cadence chooses from, repeats included."""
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
        """A copy that shows only `box` of this one's frames."""
        if self.crop:
            box = box._replace(x=box.x + self.crop.x, y=box.y + self.crop.y)
        return replace(self, size=box.size, crop=box, picture=None)

    def unseekable(self) -> "Source":
        """A copy that is read from its start: with frames missing, a timestamp tells no index."""
        return replace(self, storage=replace(self.storage, seekable=False))

    def with_notes(self, *notes: str) -> "Source":
        """A copy with these notes added."""
        return replace(self, reading_notes=self.reading_notes + notes)

    def frames_at(self, step: int) -> int:
        """How many frames are left when only every `step`-th is kept, starting with the first."""
        return math.ceil(self.frames / step)

    def check_frame_count(self, count: int, step: int) -> None:
        """Raise `StadaptError` unless reading every `step`-th frame gave all that it should."""
        if count != self.frames_at(step):
            raise StadaptError(
                f"{self.path.name} gave {count} frames where {self.frames_at(step)} were "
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
    """FFmpeg's name for 4:2:0 of 8 or 10 bits."""
    return "yuv420p" if depth == 8 else "yuv420p10le"


def is_sequence(path: Path) -> bool:
    """Whether the path is a pattern for numbered images, such as `shot_%04d.png`."""
    return not path.exists() and len(FRAME_NUMBER.findall(path.name)) == 1


def numbered_files(pattern: Path) -> dict[int, Path]:
    """The files that a pattern such as `shot_%04d.png` names, by rising number."""
    before, width, after = FRAME_NUMBER.split(pattern.name)
    shape = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}")
    found = {
        int(match[1]): path
        for path in (pattern.parent.iterdir() if pattern.parent.is_dir() else ())
        if (match := shape.fullmatch(path.name))
        and match[1] == match[1].lstrip("0").zfill(int(width or 1))
    }
    if not found:
        raise InputError(f"No file matches {pattern}. Check the folder and the number of digits.")
    return dict(sorted(found.items()))


def title_from_path(path: Path) -> str:
    """The title that a file's name gives."""
    if is_sequence(path):
        return FRAME_NUMBER.sub("", path.stem).strip("._- ") or path.absolute().parent.name
    return path.stem


def files_of(path: Path) -> list[Path]:
    """The file itself, or all the images that a pattern names."""
    return list(numbered_files(path).values()) if is_sequence(path) else [path]


def size_and_mtime(path: Path) -> tuple[int, int]:
    """Total bytes and latest change: enough to notice a file being rewritten."""
    states = [each.stat() for each in files_of(path)]
    return sum(state.st_size for state in states), max(state.st_mtime_ns for state in states)
