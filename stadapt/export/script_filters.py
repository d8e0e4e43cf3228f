"""FFmpeg filters that do in the exported script what the frame reader does in `encode`.

This is the only place that duplicates the reader's logic. Tests check that both give the same
pictures.
"""

from collections.abc import Sequence
from fractions import Fraction

from stadapt.detect.cadence import Cadence, Run
from stadapt.encode.program import tagging_filter
from stadapt.encode.spec import EncodeSpec
from stadapt.source.description import SCALER_FLAGS, Filter, Irregularity, Source
from stadapt.source.filters import orientation_filters, source_filters
from stadapt.source.headers.normalise import is_rgb


def picture_filters(source: Source, spec: EncodeSpec, step: int) -> list[Filter]:
    """Return the filters that turn FFmpeg's decoded frames into the encoder's input.

    They keep every `step`-th frame.
    """
    stored = source.before_cadence()
    filters = [
        *_decoder_fixup_filters(source),
        *source_filters(source),
        *_renumber_filters(stored.fps),
    ]
    if source.is_retimed:  # versions differ on how long the last frame lasts
        filters.append(Filter("tpad", "stop_mode=clone:stop=2"))
    filters += _trim_filters(stored)
    if source.cadence:
        filters += [
            *_drop_repeats_filters(source.cadence),
            *_renumber_filters(source.fps),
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


def _renumber_filters(fps: Fraction) -> list[Filter]:
    """Return filters that time frames by index, as rounded timestamps would repeat or drop some."""
    return [
        Filter("settb", f"expr={1 / fps}"),
        Filter("setpts", "expr=N"),
        Filter("fps", f"fps={fps}"),
    ]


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
    filters.append(
        Filter("select", f"expr={_select_expression(cadence, cadence.runs, fields_per_frame)}")
    )
    return [*filters, Filter("tpad", "stop_mode=clone:stop=2")]


def _select_expression(cadence: Cadence, runs: Sequence[Run], fields_per_frame: int) -> str:
    """Return a `select` expression that is true if frame `n` is an original picture.

    Each frame advances by `fields_per_frame` fields. The runs form a binary tree of `if`s, as
    FFmpeg limits an expression's depth.
    """
    if len(runs) > 1:
        middle = len(runs) // 2
        earlier, later = (
            _select_expression(cadence, r, fields_per_frame) for r in (runs[:middle], runs[middle:])
        )
        return f"if(lt(n,{runs[middle].place // fields_per_frame}),{earlier},{later})"
    indices = [field_index // fields_per_frame for field_index in cadence.field_indices_of(runs[0])]
    period = sum(cadence.pattern) // fields_per_frame
    cycle = "+".join(
        f"eq(mod(n,{period}),{index % period})" for index in indices[: len(cadence.pattern)]
    )
    return f"between(n,{indices[0]},{indices[-1]})*({cycle})"
