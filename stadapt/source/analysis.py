"""The results of decoding a source. A ladder stores them, so `encode` reads the same frames."""

from dataclasses import dataclass, replace
from typing import Literal

from stadapt.basics.units import Box
from stadapt.detect.cadence import Cadence
from stadapt.source.deinterlace import deinterlaced, without_deinterlacing, without_repeats
from stadapt.source.description import Irregularity, Source

Scan = Literal["as-flagged", "progressive", "tff", "bff"]
# When both a key and its value are found, only the value's note is shown.
_SUPERSEDED_BY = {
    Irregularity.MATRIX_TAG_CHANGE: Irregularity.MATRIX_OR_RANGE_CHANGE,
    Irregularity.SIZE_CHANGE: Irregularity.SHAPE_CHANGE,
}


@dataclass(frozen=True)
class SourceAnalysis:
    """The findings of one pass over the part of a source that is used."""

    frames: int  # the final count; a file with no timestamps may give fewer than it has packets
    irregularities: tuple[Irregularity, ...] = ()
    cuts: tuple[int, ...] | None = None  # the first frame of each shot, except the first shot
    scan: Scan | None = None  # None if written by a release that did not examine the pictures
    cadence: Cadence | None = None
    picture: Box | None = None  # the area inside any black bars
    screen_content: bool | None = None  # True for text, slides and the like
    noise: float | None = None  # its standard deviation of 255, if the title is grainy or noisy

    def applied_to(self, source: Source) -> Source:
        """Return a source known only from its headers, corrected by this analysis, with notes."""
        source = replace(with_scan(source, self.scan), irregularities=self.irregularities)
        to_report = (
            e for e in self.irregularities if _SUPERSEDED_BY.get(e) not in self.irregularities
        )
        source = source.with_notes(*(each.note for each in to_report))
        frames = self.cadence.stored_frames if self.cadence else self.frames
        if frames < source.frames and source.timeline.is_counted:
            note = f"Only {frames} of its {source.frames} packets give a frame."
            source = replace(source, frames=frames).with_notes(note)
        if self.cadence:
            source = without_repeats(source, self.cadence)
        return _apply_black_bars(source, self.picture) if self.picture else source


def with_scan(source: Source, scan: Scan | None) -> Source:
    """Return the source left woven, deinterlaced or unchanged, as `scan` says."""
    if scan == "progressive":
        return without_deinterlacing(source)
    return deinterlaced(source, scan) if scan in ("tff", "bff") else source


def _apply_black_bars(source: Source, picture: Box) -> Source:
    """Return the source cropped to `picture` under --crop auto, or else with the area recorded."""
    if source.overrides.crop == "auto":
        note = f"Black bars were cropped: {source.size} to {picture.size}."
        return source.cropped(picture).with_notes(note)
    return replace(source, picture=picture).with_notes(
        f"Black bars surround a picture of {picture.size}. They are encoded; "
        "--crop auto removes them."
    )
