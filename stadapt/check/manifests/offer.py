"""What a stream offers a player, in the same terms for HLS, DASH and one file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple


class Piece(NamedTuple):
    """A range of a file's bytes, or with no `size` all the rest. The file may be missing."""

    path: Path
    start: int = 0
    size: int | None = None


class Segment(NamedTuple):
    """A media segment. `header` is its initialisation segment, if it needs one."""

    piece: Piece
    seconds: float  # as stated
    header: Piece | None = None
    restarts_clock: bool = False


@dataclass(frozen=True, eq=False)
class Track:
    """A media playlist, a DASH representation, or a `file` that is not in segments."""

    name: str
    segments: tuple[Segment, ...] = ()
    file: Path | None = None
    has_exact_durations: bool = True
    target_duration: float = 0
    time_offset: float = 0  # the stamp that plays at the manifest's time 0
    codec_string: str = ""
    bandwidth: int | None = None  # as DASH states it, for this track alone

    @property
    def pieces(self) -> tuple[tuple[Piece | None, Piece], ...]:
        """The bytes that it plays, whichever manifest names them."""
        return tuple((each.header, each.piece) for each in self.segments)


class Label(NamedTuple):
    """How a menu tells a sound or subtitles from the others."""

    language: str | None
    name: str = ""


class Variant(NamedTuple):
    """A video with the sounds that it may be played with, and the bandwidths that HLS states."""

    video: Track
    sounds: tuple[Track, ...] = ()
    subtitles: tuple[Track, ...] = ()
    peak: int | None = None
    average: int | None = None


@dataclass(frozen=True)
class Offer:
    """A whole stream. Sound and subtitles that are inside its videos have no label here."""

    path: Path
    form: Literal["HLS", "DASH", "file"]
    variants: tuple[Variant, ...]
    sound_labels: tuple[Label, ...] = ()
    subtitle_labels: tuple[Label, ...] = ()
    buffer_seconds: float = 0  # DASH's minBufferTime
    twin: "Offer | None" = None  # a folder's second manifest, which should name the same segments

    @property
    def videos(self) -> list[Track]:
        """Each video, once."""
        return list(dict.fromkeys(each.video for each in self.variants))

    @property
    def sounds(self) -> list[Track]:
        """Each separate sound, once."""
        return list(dict.fromkeys(sound for each in self.variants for sound in each.sounds))
