"""Change how a source's fields are read: woven, deinterlaced or inverse-telecined."""

from dataclasses import replace
from fractions import Fraction

from stadapt.basics.units import format_fps
from stadapt.detect.cadence import Cadence
from stadapt.source.description import Source


def without_deinterlacing(source: Source) -> Source:
    """Return the source with each pair of fields left woven as one frame."""
    if not source.is_deinterlaced:
        return source
    woven = replace(source, is_deinterlaced=False, forced_field_order=None)
    return _with_rate_multiplied(woven, Fraction(1, 2))


def deinterlaced(source: Source, field_order: str) -> Source:
    """Return the source deinterlaced to one frame per field. `field_order` is tff or bff."""
    if not source.is_deinterlaced:
        source = _with_rate_multiplied(source, Fraction(2))
    return replace(source, is_deinterlaced=True, forced_field_order=field_order)


def _with_rate_multiplied(source: Source, ratio: Fraction) -> Source:
    fps, stated_fps = source.fps * ratio, source.storage.stated_fps
    return replace(
        source,
        storage=replace(source.storage, stated_fps=stated_fps and stated_fps * ratio),
        fps=fps,
        frames=int(source.frames * ratio),
        first_frame=int(source.first_frame * ratio),
    )


def without_repeats(source: Source, cadence: Cadence) -> Source:
    """Return a woven source without the repeated fields or frames that `cadence` describes.

    The cadence must have been detected in this source's window.
    """
    fps = source.fps * cadence.kept_ratio
    breaks = ", with breaks in its cadence" if len(cadence.runs) > 1 else ""
    return replace(
        source,
        fps=fps,
        frames=cadence.pictures,
        first_frame=0,
        scales_fields_apart=cadence.is_pulldown,
        cadence=cadence,
        cadence_origin=source.first_frame,
    ).with_notes(
        f"The video has {cadence.name}{breaks}, so {format_fps(source.fps)} fps is read as "
        f"{format_fps(fps)}; --scan progressive keeps every frame."
    )
