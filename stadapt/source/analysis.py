"""What only decoding a source shows. A ladder keeps it, so that `encode` reads the same frames."""

from dataclasses import dataclass, replace
from typing import Literal

from stadapt.basics.units import Box
from stadapt.detect.cadence import Cadence
from stadapt.source.deinterlace import deinterlaced, without_deinterlacing, without_repeats
from stadapt.source.description import Irregularity, Source

Scan = Literal["as-flagged", "progressive", "tff", "bff"]
_OUTDONE_BY = {
    Irregularity.COLOUR_CHANGE: Irregularity.MATRIX_OR_RANGE_CHANGE,
    Irregularity.SIZE_CHANGE: Irregularity.SHAPE_CHANGE,
}


@dataclass(frozen=True)
class SourceAnalysis:
    """The findings of one pass over the part of a source that is used."""

    frames: int  # as read in the end; a damaged file gives fewer than it states
    irregularities: tuple[Irregularity, ...] = ()
    cuts: tuple[int, ...] | None = None  # the frames that open a shot, after the first
    scan: Scan | None = None  # None, from a release that did not examine the pictures
    cadence: Cadence | None = None
    picture: Box | None = None  # what lies between black bars

    def applied_to(self, source: Source) -> Source:
        """Correct a source that was described from its headers alone, and note what changed."""
        source = replace(with_scan(source, self.scan), irregularities=self.irregularities)
        noted = (e for e in self.irregularities if _OUTDONE_BY.get(e) not in self.irregularities)
        source = source.with_notes(*(each.note for each in noted))
        frames = self.cadence.stored_frames if self.cadence else self.frames
        if frames != source.frames:
            source = source.with_notes(
                f"Only {frames} of {source.frames} frames decode; the damaged rest is left out."
            )
        if frames != source.frames or Irregularity.LOST_FRAMES in self.irregularities:
            source = replace(source.unseekable(), frames=frames)
        if self.cadence:
            source = without_repeats(source, self.cadence)
        return _with_bars(source, self.picture) if self.picture else source


def with_scan(source: Source, scan: Scan | None) -> Source:
    """The source with its fields left woven, or made into frames."""
    if scan == "progressive":
        return without_deinterlacing(source)
    return deinterlaced(source, scan) if scan in ("tff", "bff") else source


def _with_bars(source: Source, picture: Box) -> Source:
    if source.overrides.crop == "auto":
        note = f"Black bars were cropped: {source.size} to {picture.size}."
        return source.cropped(picture).with_notes(note)
    return replace(source, picture=picture).with_notes(
        f"Black bars surround a picture of {picture.size}. They are encoded; "
        "--crop auto leaves them out."
    )
