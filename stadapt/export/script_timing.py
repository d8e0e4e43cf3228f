"""Give the exported script the source's `Timeline`, in FFmpeg's own expressions."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby

from stadapt.source.description import Filter, Source
from stadapt.source.timeline.model import Clock
from stadapt.source.timeline.sound import MIN_GAP_SECONDS, SAMPLE_RATE
from stadapt.tracks.audio import MAX_SAMPLE, pace_filters
from stadapt.tracks.streams import StreamInfo


def goes_by_stamps(source: Source) -> bool:
    """Return whether the pictures must be placed by their stamps, and cannot just be counted."""
    timeline = source.timeline
    return not timeline.is_regular or (source.is_damaged and bool(timeline.picture.spans))


def picture_timing_filters(source: Source) -> list[Filter]:
    """Return the filters that give each frame of the title its picture, and hold the last."""
    timeline = source.timeline
    fps, filters = timeline.rate * source.frames_per_picture, []
    lead = int(timeline.first_slot * source.frames_per_picture)
    if goes_by_stamps(source):
        filters += [Filter("setpts", "expr=PTS-STARTPTS"), Filter("fps", f"fps={fps}")]
    filters += renumbering_filters(source.before_cadence().fps)
    if goes_by_stamps(source) or not timeline.is_one_to_one:
        filters.append(Filter("tpad", f"start_mode=clone:start={lead}:stop_mode=clone:stop=-1"))
    return filters


def renumbering_filters(fps: Fraction) -> list[Filter]:
    """Return filters that time frames by index, as rounded timestamps would repeat or drop some."""
    return [
        Filter("settb", f"expr={1 / fps}"),
        Filter("setpts", "expr=N"),
        Filter("fps", f"fps={fps}"),
    ]


def window_stamp(source: Source, stream: int) -> str:
    """Return the audio stream's stamp, once it is restamped, at which the window starts."""
    offset = source.timeline.clock_of(stream).spans[0].offset
    return f"({source.skipped_seconds - offset:.6f})"


def window_time_filters(source: Source, stream: int) -> list[Filter]:
    """Return the filters that time an audio stream from the window's start, and cut it there."""
    shift = Filter("asetpts", f"expr=PTS-{window_stamp(source, stream)}/TB")
    return [shift, Filter("atrim", "start=0")]


def sound_filters(source: Source, stream: StreamInfo) -> list[Filter]:
    """Return the filters that then fill an audio stream's gaps, and end it with the window."""
    jitter = source.timeline.clock_of(stream.index).jitter
    min_gap = MIN_GAP_SECONDS + (2 * jitter if jitter > MIN_GAP_SECONDS / 5 else 0)
    filters = []
    if (stream.codec or "").startswith("pcm_f"):
        filters.append(Filter("aeval", f"exprs=if(lt(abs(val(ch)),{MAX_SAMPLE}),val(ch)):c=same"))
    return [
        *filters,
        Filter("aresample", f"osr={SAMPLE_RATE}:async=1:min_hard_comp={min_gap:g}:first_pts=0"),
        *pace_filters(source),
    ]


def restamping_options(clocks: Mapping[int, Clock]) -> dict[str, str]:
    """Return the input's options that put each of these streams on the clock of its first span."""
    filters = {f"bsf:{stream}": restamping_filter(clock) for stream, clock in clocks.items()}
    return {name: text for name, text in filters.items() if text}


def restamping_filter(clock: Clock) -> str | None:
    """Return the bitstream filter that undoes a clock's jumps, or None if it has none."""
    if len(clock.spans) < 2 and not clock.strays:
        return None
    by_packet = []
    for packet, spans in groupby(clock.spans, lambda span: span.packet):
        shifts = [(f"{e.stamp:.6f}", f"{e.offset - clock.spans[0].offset:.6f}") for e in spans]
        by_packet.append((str(packet), choice_expression("PTS*TB", shifts)))
    shift = choice_expression("N", by_packet)
    is_stray = choice_expression("N", [("0", "0"), *((str(n), f"eq(N,{n})") for n in clock.strays)])
    stamps = (
        f"{name.lower()}=if({is_stray}+eq({name},NOPTS),NOPTS,{name}+({shift})/TB)"
        for name in ("PTS", "DTS")
    )
    return "setts=" + ":".join(stamps).replace(",", r"\,")


def choice_expression(variable: str, cases: Sequence[tuple[str, str]]) -> str:
    """Return an expression for the value of the last case whose bound `variable` has reached.

    It is a binary tree of `if`s, as FFmpeg limits an expression's depth.
    """
    if len(cases) == 1:
        return cases[0][1]
    middle = len(cases) // 2
    earlier = choice_expression(variable, cases[:middle])
    later = choice_expression(variable, cases[middle:])
    return f"if(lt({variable},{cases[middle][0]}),{earlier},{later})"
