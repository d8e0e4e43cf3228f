"""Other ways to read an opened source, for when its pictures belie its headers."""

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from stadapt.basics.units import format_fps
from stadapt.detect.cadence import Cadence
from stadapt.source.colour import MATRIX_NAMES
from stadapt.source.description import NEED_CONFORMING, SCALER_FLAGS, Filter, Irregularity, Source
from stadapt.source.frames.irregularities import SHAPE_TOLERANCE


def without_deinterlacing(source: Source) -> Source:
    """The same stretch with no deinterlacing."""
    if not source.is_deinterlaced:
        return source
    filters = tuple(each for each in source.filters if each.name != "bwdif")
    return _at_rate(replace(source, filters=filters), Fraction(1, 2))


def deinterlaced(source: Source, field_order: str) -> Source:
    """The same stretch with a frame for each field, in the order tff or bff."""
    bwdif = Filter("bwdif", f"mode=send_field:parity={field_order}")
    if source.is_deinterlaced:
        filters = tuple(bwdif if each.name == "bwdif" else each for each in source.filters)
        return replace(source, filters=filters)
    place = sum(each.name == "weave" for each in source.filters)
    filters = (*source.filters[:place], bwdif, *source.filters[place:])
    return _at_rate(replace(source, filters=filters), Fraction(2))


def _at_rate(source: Source, ratio: Fraction) -> Source:
    fps, stated = source.fps * ratio, source.storage.stated_fps
    return replace(
        source,
        storage=replace(source.storage, stated_fps=stated and stated * ratio),
        fps=fps,
        frames=int(source.frames * ratio),
        first_frame=int(source.first_frame * ratio),
        filters=tuple(
            Filter("fps", f"fps={fps}") if f.name == "fps" else f for f in source.filters
        ),
    )


def without_repeats(source: Source, cadence: Cadence) -> Source:
    """Each picture of a woven source once, by a `cadence` that was found in its window."""
    filters = source.filters
    if cadence.is_pulldown:  # a field's chroma must not mix with the other's
        filters = tuple(
            Filter("scale", f"{each.options}:interl=1") if each.name == "scale" else each
            for each in filters
        )
    fps = source.fps * cadence.kept_ratio
    breaks = ", with breaks in its cadence" if len(cadence.runs) > 1 else ""
    return replace(
        source,
        fps=fps,
        frames=cadence.pictures,
        first_frame=0,
        filters=filters,
        cadence=cadence,
        cadence_origin=source.first_frame,
    ).with_notes(
        f"The pictures show {cadence.name}{breaks}, so {format_fps(source.fps)} fps is read as "
        f"{format_fps(fps)}; --scan progressive keeps every frame."
    )


def fitted(source: Source, irregularities: Collection[Irregularity]) -> Source:
    """A copy that has these irregularities, with filters first for those that call for any."""
    source = replace(source, irregularities=tuple(irregularities))
    if NEED_CONFORMING.isdisjoint(irregularities):
        return source
    storage = source.storage
    width, height = storage.size
    shape = float(width / height * (storage.pixel_aspect or 1))
    across, down = f"dar/{shape:.6f}", f"{shape:.6f}/dar"
    scale = ":".join(
        f"{name}=if(lt({share},{1 - SHAPE_TOLERANCE}),2*round({side}*{share}/2),{side})"
        for name, side, share in (("w", width, across), ("h", height, down))
    )
    scale += f":eval=frame:flags={SCALER_FLAGS}:out_range={'pc' if storage.full_range else 'tv'}"
    if Irregularity.MATRIX_OR_RANGE_CHANGE in irregularities and storage.matrix in MATRIX_NAMES:
        scale += f":out_color_matrix={MATRIX_NAMES[storage.matrix]}"
    filters = [Filter("scale", scale), Filter("format", f"pix_fmts={storage.pix_fmt}")]
    if Irregularity.SHAPE_CHANGE in irregularities:
        filters.append(Filter("pad", f"w={width}:h={height}:x=-1:y=-1:eval=frame"))
    filters.append(Filter("setparams", "colorspace=unknown"))
    return replace(source, filters=(*filters, *source.filters))
