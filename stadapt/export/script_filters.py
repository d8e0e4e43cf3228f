"""FFmpeg filters that do in the exported script what the frame reader does in `encode`.

This is the only place that duplicates the reader's logic. Tests check that both give the same
pictures.
"""

from stadapt.detect.cadence import Cadence, Run
from stadapt.encode.program import tagging_filter
from stadapt.encode.spec import EncodeSpec
from stadapt.export.script_timing import (
    choice_expression,
    picture_timing_filters,
    renumbering_filters,
)
from stadapt.source.description import SCALER_FLAGS, Filter, Irregularity, Source
from stadapt.source.filters import orientation_filters, source_filters
from stadapt.source.headers.normalise import is_rgb


def picture_filters(source: Source, spec: EncodeSpec, step: int) -> list[Filter]:
    """Return the filters that turn FFmpeg's decoded frames into the encoder's input.

    They keep every `step`-th frame.
    """
    filters = [
        *_decoder_fixup_filters(source),
        *source_filters(source),
        *picture_timing_filters(source),
        *_trim_filters(source.before_cadence()),
    ]
    if source.cadence:
        filters += [
            *_drop_repeats_filters(source.cadence),
            *renumbering_filters(source.fps),
            *_trim_filters(source),
        ]
    if source.crop:
        filters.append(Filter("crop", "w={}:h={}:x={}:y={}".format(*source.crop)))
    if step > 1:
        filters.append(Filter("framestep", f"step={step}"))
    size = f"w={spec.size.width}:h={spec.size.height}"
    filters += [
        # Otherwise the encoder would keep fragments of the closed captions.
        Filter("sidedata", "mode=delete:type=A53_CC"),
        Filter("setparams", "range=tv"),
        Filter("scale", f"{size}:flags={SCALER_FLAGS}:in_range=tv:out_range=tv"),
        Filter("format", f"pix_fmts={spec.pix_fmt}"),
        Filter("setsar", "sar=1"),
        tagging_filter(spec.colour),
        *spec.codec.input_filters,
    ]
    return filters


def _decoder_fixup_filters(source: Source) -> list[Filter]:
    """Return the filters that turn the program's frames into what `source_filters` expects."""
    storage, filters = source.storage, []
    width, height = storage.size
    if not is_rgb(storage.pix_fmt) and not source.conforms_matrix:
        filters.append(Filter("setparams", "colorspace=unknown"))
    if not source.colour_before_tone_mapping and not source.colour.hdr:  # the scaler refuses some
        filters.append(Filter("setparams", "color_primaries=unknown:color_trc=unknown"))
    if not storage.tilted:
        # FFmpeg's own rotation is left on, since only that clears the display matrix in all
        # versions. Undoing it first lets the source's filters run in their own order.
        filters += reversed(orientation_filters(source.normalisation.orientation))
    if storage.has_aperture:
        filters.append(Filter("crop", f"w=min(iw,{width}):h=min(ih,{height}):x=0:y=0:exact=1"))
    if Irregularity.SIZE_CHANGE in source.irregularities and not source.is_conformed:
        filters.append(Filter("scale", f"w={width}:h={height}:flags={SCALER_FLAGS}"))
        filters.append(Filter("format", f"pix_fmts={storage.pix_fmt}"))
    return filters


def _trim_filters(source: Source) -> list[Filter]:
    bounds = f"start_frame={source.first_frame}:end_frame={source.first_frame + source.frames}"
    return [Filter("trim", bounds), Filter("setpts", "expr=PTS-STARTPTS")]


def _drop_repeats_filters(cadence: Cadence) -> list[Filter]:
    """Return the filters that drop a cadence's repeated fields or frames.

    The last picture is cloned, as FFmpeg versions differ on whether they keep it.
    """
    fields_per_frame, filters = 2, []
    if cadence.is_pulldown:  # weave a frame at every field index
        first = "top" if cadence.field_order == "tff" else "bottom"
        fields_per_frame = 1
        filters += [
            Filter("setfield", f"mode={cadence.field_order}"),
            Filter("separatefields"),
            Filter("doubleweave", f"first_field={first}"),
        ]
    runs = [
        (str(run.place // fields_per_frame), _select_expression(cadence, run, fields_per_frame))
        for run in cadence.runs
    ]
    filters.append(Filter("select", f"expr={choice_expression('n', runs)}"))
    return [*filters, Filter("tpad", "stop_mode=clone:stop=2")]


def _select_expression(cadence: Cadence, run: Run, fields_per_frame: int) -> str:
    """Return a `select` expression that is true if frame `n` is one of the run's pictures.

    Each frame advances by `fields_per_frame` fields.
    """
    indices = [field_index // fields_per_frame for field_index in cadence.field_indices_of(run)]
    period = sum(cadence.pattern) // fields_per_frame
    cycle = "+".join(
        f"eq(mod(n,{period}),{index % period})" for index in indices[: len(cadence.pattern)]
    )
    return f"between(n,{indices[0]},{indices[-1]})*({cycle})"
