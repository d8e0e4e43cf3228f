"""The result of `check`: each rendition's measures, and what a person should look at."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from stadapt.basics.fields import serialise_fps
from stadapt.basics.notes import WarningCode
from stadapt.basics.units import Size


@dataclass(frozen=True)
class Finding:
    """A warning, with the track that it is about and its time in seconds, where it has them."""

    code: WarningCode
    message: str
    track: str | None = None
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class VmafScores:
    """A rendition's VMAF. Its time is the source's."""

    mean: float
    worst_second: float
    worst_second_start: float


@dataclass(frozen=True)
class CheckedRendition:
    """One video of a stream. Bitrates are in bit/s, of the video alone."""

    name: str
    codec: str  # h264, hevc, av1, vp9 and so on
    width: int
    height: int
    fps: Fraction
    dynamic_range: str
    seconds: float
    bitrate: int
    peak_bitrate: int
    vmaf: VmafScores
    scores: Mapping[str, float]  # by the other metrics
    picture_offset: float  # the seconds by which its pictures are late
    sound_offset: float | None  # those by which its sound is later than its pictures, if that shows
    stated_bandwidth: int | None  # HLS counts the sound in this, and DASH does not
    measured_bandwidth: int | None
    vmaf_by_second: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class StreamCheck:
    """A stream beside its source. The renditions rise in bitrate within each codec."""

    source: Path
    stream: Path
    form: str  # HLS, DASH or file
    start: float  # of the part of the source that was checked
    seconds: float
    scored_size: Size
    shows_source: bool  # False if no rendition looks like it
    frame_step: int  # libvmaf scored about one frame in this many
    renditions: tuple[CheckedRendition, ...]
    warnings: tuple[Finding, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `stadapt check --json` prints."""
        renditions = [asdict(each) | {"fps": serialise_fps(each.fps)} for each in self.renditions]
        for each in renditions:
            del each["vmaf_by_second"]
        return {
            "source": {"path": str(self.source), "start": self.start, "seconds": self.seconds},
            "stream": {"path": str(self.stream), "form": self.form},
            "scored_size": str(self.scored_size),
            "frame_step": self.frame_step,
            "renditions": renditions,
            "warnings": list(map(asdict, self.warnings)),
            "notes": list(self.notes),
        }
