"""The reader's work as FFmpeg filters, for the exported script.

This is the one place that describes it a second time. Tests hold its pictures to those of `encode`.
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
    """From what the program decodes to every `step`-th frame, as the encoder takes it."""
    stored = source.before_cadence()
    filters = [*_as_decoded(source), *source_filters(source), *_counted(stored.fps)]
    if source.is_retimed:  # versions differ on how long the last frame lasts
        filters.append(Filter("tpad", "stop_mode=clone:stop=2"))
    filters += _window(stored)
    if source.cadence:
        filters += [*_without_repeats(source.cadence), *_counted(source.fps), *_window(source)]
    if source.crop:
        filters.append(Filter("crop", "w={}:h={}:x={}:y={}".format(*source.crop)))
    if step > 1:
        filters.append(Filter("framestep", f"step={step}"))
    size = f"w={spec.size.width}:h={spec.size.height}"
    filters += [
        Filter(
            "sidedata", "mode=delete:type=A53_CC"
        ),  # or the encoder would keep scraps of the captions
        Filter("setparams", "range=tv"),
        Filter("scale", f"{size}:flags={SCALER_FLAGS}:in_range=tv:out_range=tv"),
        Filter("format", f"pix_fmts={spec.pix_fmt}"),
        Filter("setsar", "sar=1"),
        tagging_filter(spec.colour),
        *spec.codec.input_filters,
    ]
    return filters


def _as_decoded(source: Source) -> list[Filter]:
    """From the frames that the program gives to those that the source's own filters expect."""
    storage, filters = source.storage, []
    width, height = storage.size
    if not is_rgb(storage.pix_fmt) and not source.conforms_matrix:
        filters.append(Filter("setparams", "colorspace=unknown"))
    if not storage.tilted:
        # FFmpeg's own rotation is left on, since only that clears the matrix in every version.
        # Undoing it first lets the source's filters run in their own order.
        filters += reversed(orientation_filters(source.normalisation.orientation))
    if storage.has_aperture:
        filters.append(Filter("crop", f"w=min(iw,{width}):h=min(ih,{height}):x=0:y=0:exact=1"))
    if Irregularity.SIZE_CHANGE in source.irregularities and not source.is_conformed:
        filters.append(Filter("scale", f"w={width}:h={height}:flags={SCALER_FLAGS}"))
        filters.append(Filter("format", f"pix_fmts={storage.pix_fmt}"))
    return filters


def _counted(fps: Fraction) -> list[Filter]:
    """Frames are counted, not timed: rounded timestamps would repeat or drop some."""
    return [
        Filter("settb", f"expr={1 / fps}"),
        Filter("setpts", "expr=N"),
        Filter("fps", f"fps={fps}"),
    ]


def _window(source: Source) -> list[Filter]:
    ends = f"start_frame={source.first_frame}:end_frame={source.first_frame + source.frames}"
    return [Filter("trim", ends), Filter("setpts", "expr=PTS-STARTPTS")]


def _without_repeats(cadence: Cadence) -> list[Filter]:
    """The last picture is cloned, as versions differ on whether it lasts."""
    fields, filters = 2, []
    if cadence.is_pulldown:  # a frame for each place
        first = "top" if cadence.field_order == "tff" else "bottom"
        fields = 1
        filters += [
            Filter("setfield", f"mode={cadence.field_order}"),
            Filter("separatefields"),
            Filter("doubleweave", f"first_field={first}"),
        ]
    filters.append(Filter("select", f"expr={_is_picture(cadence, cadence.runs, fields)}"))
    return [*filters, Filter("tpad", "stop_mode=clone:stop=2")]


def _is_picture(cadence: Cadence, runs: Sequence[Run], fields: int) -> str:
    """An expression of frame `n`, of so many `fields`. It is a tree, as its depth is limited."""
    if len(runs) > 1:
        middle = len(runs) // 2
        earlier, later = (_is_picture(cadence, r, fields) for r in (runs[:middle], runs[middle:]))
        return f"if(lt(n,{runs[middle].place // fields}),{earlier},{later})"
    places = [place // fields for place in cadence.field_indices_of(runs[0])]
    period = sum(cadence.pattern) // fields
    cycle = "+".join(f"eq(mod(n,{period}),{p % period})" for p in places[: len(cadence.pattern)])
    return f"between(n,{places[0]},{places[-1]})*({cycle})"
