"""Build the FFmpeg filters that turn a source's stored pictures into its frames.

Only the exported script adds filters of its own, in `export/script_filters.py`. To learn what is
done to a source, read the fields of the `Source`, and never search the list of filters.
"""

from stadapt.source.description import (
    MATRIX_NAMES,
    SCALER_FLAGS,
    SHAPE_TOLERANCE,
    Filter,
    Irregularity,
    Orientation,
    Source,
    planar_420,
)
from stadapt.source.tone_mapping import rgb_lut_filter, tone_mapping_filters

_SRGB_CURVE = "st(0,val/65535);if(lte(ld(0),0.0031308),12.92*ld(0),1.055*pow(ld(0),1/2.4)-0.055)"


def source_filters(source: Source) -> list[Filter]:
    """Return the source's filters, in order. Its timeline, cadence and crop apply after them."""
    return [
        *_conforming_filters(source),
        *_field_filters(source),
        *_normalising_filters(source),
        *_colour_and_grain_filters(source),
    ]


def needs_no_decoding(source: Source) -> bool:
    """Return whether each frame can be copied from a raw or Y4M file as it is."""
    storage = source.storage
    is_plain = storage.raw or storage.y4m_header is not None
    return is_plain and source.timeline.is_one_to_one and not source_filters(source)


def orientation_filters(orientation: Orientation) -> list[Filter]:
    """Return the filters that rotate or mirror a picture. Each is its own inverse."""
    filters = [Filter("transpose", "dir=cclock_flip")] if orientation.transposed else []
    if orientation.flipped_horizontally:
        filters.append(Filter("hflip"))
    if orientation.flipped_vertically:
        filters.append(Filter("vflip"))
    return filters


def _conforming_filters(source: Source) -> list[Filter]:
    """Return the filters that undo a mid-stream change of aspect ratio, colour matrix or range."""
    if not source.is_conformed:
        return []
    storage = source.storage
    width, height = storage.size
    aspect = float(width / height * (storage.pixel_aspect or 1))
    width_ratio, height_ratio = f"dar/{aspect:.6f}", f"{aspect:.6f}/dar"
    options = ":".join(
        f"{name}=if(lt({ratio},{1 - SHAPE_TOLERANCE}),2*round({side}*{ratio}/2),{side})"
        for name, side, ratio in (("w", width, width_ratio), ("h", height, height_ratio))
    )
    options += f":eval=frame:flags={SCALER_FLAGS}:out_range={_stored_range(source)}"
    if source.conforms_matrix and storage.matrix:
        options += f":out_color_matrix={MATRIX_NAMES[storage.matrix]}"
    filters = _scale_filters(source, options, storage.pix_fmt)
    if Irregularity.SHAPE_CHANGE in source.irregularities:
        filters.append(Filter("pad", f"w={width}:h={height}:x=-1:y=-1:eval=frame"))
    return [*filters, Filter("setparams", "colorspace=unknown")]


def _field_filters(source: Source) -> list[Filter]:
    filters = []
    if source.storage.field_coded:
        first_field = "top" if source.storage.field_order == "tff" else "bottom"
        filters.append(Filter("weave", f"first_field={first_field}"))
    if source.is_deinterlaced:
        parity = f":parity={source.forced_field_order}" if source.forced_field_order else ""
        only_flagged = ":deint=interlaced" if source.timeline.mixes_video_and_film else ""
        filters.append(Filter("bwdif", f"mode=send_field{parity}{only_flagged}"))
    elif source.deinterlaces_flagged:
        filters.append(Filter("bwdif", "mode=send_frame:deint=interlaced"))
    return filters


def _normalising_filters(source: Source) -> list[Filter]:
    normalisation, filters = source.normalisation, []
    if normalisation.aperture:
        filters.append(
            Filter("crop", "w={}:h={}:x={}:y={}:exact=1".format(*normalisation.aperture))
        )
    if normalisation.is_linear_light:
        filters += [Filter("format", "pix_fmts=gbrp16le"), rgb_lut_filter(_SRGB_CURVE)]
    if size := normalisation.scaled_size:
        if normalisation.rgb_matrix:
            levels = f"out_range=tv:out_color_matrix={MATRIX_NAMES[normalisation.rgb_matrix]}"
        elif source.storage.is_mistagged_as_full_range:
            # The scaler always reads yuvj as full range, so full-range output keeps the levels.
            levels = "in_range=pc:out_range=pc"
        else:
            levels = f"out_range=tv:in_range={_stored_range(source)}"
        options = f"w={size.width}:h={size.height}:flags={SCALER_FLAGS}:{levels}"
        filters += _scale_filters(source, options, planar_420(normalisation.depth))
    return [*filters, *orientation_filters(normalisation.orientation)]


def _colour_and_grain_filters(source: Source) -> list[Filter]:
    filters = []
    if source.converted_from_matrix:
        in_matrix, out_matrix = (
            MATRIX_NAMES[m] for m in (source.converted_from_matrix, source.colour.matrix)
        )
        options = (
            f"in_color_matrix={in_matrix}:out_color_matrix={out_matrix}:in_range=tv:out_range=tv"
        )
        filters.append(Filter("scale", f"{options}:flags={SCALER_FLAGS}"))
        filters.append(Filter("format", f"pix_fmts={source.pix_fmt}"))
    if source.colour_before_tone_mapping:
        filters += tone_mapping_filters(source.colour_before_tone_mapping)
    if source.has_added_grain:
        filters.append(Filter("format", "pix_fmts=yuv420p"))  # the noise filter takes 8 bits only
        filters.append(Filter("noise", "c0_strength=6:c0_flags=t:c0_seed=1"))
    return filters


def _scale_filters(source: Source, options: str, pix_fmt: str) -> list[Filter]:
    if source.scales_fields_apart:
        options += ":interl=1"
    return [Filter("scale", options), Filter("format", f"pix_fmts={pix_fmt}")]


def _stored_range(source: Source) -> str:
    return "pc" if source.storage.full_range else "tv"
