"""The sentences that the terminal report and the web page share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stadapt.basics.units import counted, format_bitrate, format_fps, format_score
from stadapt.decision.points import Point
from stadapt.decision.rungs.bdrate import Savings
from stadapt.decision.rungs.hull import Crossover, crossovers
from stadapt.decision.rungs.rung import QualityGoal, Rung
from stadapt.ladder.record import Comparison, Ladder, codec_of

INTERVALS_TITLE = "What the probes would measure on the whole title (95% intervals)"


def source_facts(ladder: Ladder) -> list[tuple[str, str]]:
    """Return the (label, value) pairs that open a report: the source, probes and metric."""
    source, metric, settings = ladder.source, ladder.metric, ladder.settings
    stored = " ".join(filter(None, (source.codec, source.pix_fmt)))
    model = ", ".join(
        filter(
            None,
            (
                metric.model and f"model {metric.model}",
                metric.labels and f"scores: {metric.labels}",
            ),
        )
    )
    measured = sum(not each.is_forecast for each in ladder.candidates)
    searched = f"{counted(measured, 'candidate')} measured"
    if ladder.scouts:
        searched += f", {len(ladder.scouts.points)} scouted at {ladder.scouts.speed}"
    if "codec" in settings:
        tuned = "tuned" if codec_of(ladder).tuning_params(settings.get("speed", "")) else None
        parts = (settings["codec"], settings.get("speed"), tuned, settings.get("encoder_params"))
        searched = f"{' '.join(filter(None, parts))}, {settings.get('search')} search, {searched}"
    shots = ""
    if ladder.analysis and ladder.analysis.cuts:
        shots = f", {len(ladder.analysis.cuts) + 1} shots"
    return [
        ("Source", ladder.source_path.name + (f" ({stored})" if stored else "")),
        (
            "Read as",
            f"{source.width}x{source.height}, {format_fps(source.fps)} fps, "
            f"{source.frames} frames ({float(source.frames / source.fps):.2f} s){shots}",
        ),
        *_repeats_facts(ladder),
        ("Probes", searched),
        ("Quality", metric.name + (f" ({model})" if model else "")),
        *([("Screen", metric.screen.described)] if metric.screen else []),
        *_promise_facts(ladder),
    ]


def goal_text(goal: QualityGoal) -> str:
    """Return the top rung's goal, how it is scored, and the score that it reaches if known."""
    text = f"{goal.metric} {goal.score:g}, with no second under {goal.floor:g}"
    if goal.expected_score is not None:
        text += f"; it reaches {format_score(goal.expected_score)}"
    if goal.fills_screen:
        text += ", at full screen"
    if goal.frame_step > 1:
        text += f", from about one frame in {goal.frame_step}"
    return text + (", at the rung's own size and rate" if goal.at_own_shape else "")


def second_scale(goal_metric: str, metric: str, fills_screen: bool) -> tuple[str, str] | None:
    """Return a heading for the ladder's own scores and what they are, if not the goal's."""
    if metric != goal_metric:
        scale = "a stricter scale" if metric.startswith("vstr") else "a scale of its own"
        return metric, f"picks the sizes and frame rates, on {scale}"
    if fills_screen:
        return f"{metric} native", "picks the sizes and frame rates, at the source's own size"
    return None


def _promise_facts(ladder: Ladder) -> list[tuple[str, str]]:
    goal = ladder.rungs[-1].goal
    facts = [("Top rung", goal_text(goal))] if goal else []
    if goal and (second := second_scale(goal.metric, ladder.metric.name, goal.fills_screen)):
        facts.append(second)
    if share := ladder.measured_share:
        part = "all" if share == 1 else f"{share:.0%}"
        facts.append(("Promises", f"measured on {part} of the stream's chunks"))
    return facts


def _repeats_facts(ladder: Ladder) -> list[tuple[str, str]]:
    cadence, measured = ladder.analysis and ladder.analysis.cadence, ladder.repeats
    if not cadence:
        return []
    saved = f"{1 - cadence.pictures / cadence.stored_frames:.0%} fewer frames"
    if measured:
        change = format_saving(100 * (measured.without / measured.with_repeats - 1))
        saved += f", and {change} at the top rung's QP (over {measured.seconds:g} s)"
    return [("Saved", f"{saved}, by undoing {cadence.name}")]


def format_quality(quality: float, among: Sequence[Point]) -> str:
    """Format a score with 1 decimal, or with 4 if the points `among` are on a scale of about 1."""
    return f"{quality:.{1 if max(abs(point.quality) for point in among) > 2 else 4}f}"


def grade_of(quality: float, grades: Mapping[str, float]) -> str:
    """Return a score's grade, such as "good". `grades` holds the lowest score of each grade."""
    ascending = sorted(grades, key=grades.__getitem__)
    return next((grade for grade in reversed(ascending) if quality >= grades[grade]), ascending[0])


def rung_columns(
    rungs: Sequence[Rung], metric: str, grades: Mapping[str, float] | None, *, with_qp: bool = True
) -> dict[str, list[str]]:
    """Return the columns of a table of rungs, keyed by heading.

    `metric` is the heading of the scores. With `grades`, a further column gives each score's grade.
    """
    promised = [rung.promised for rung in rungs]
    at_targets = any(rung.delivery_bitrate for rung in rungs)
    columns = {
        "Target": [format_bitrate(rung.target) for rung in rungs],
        "Size": [str(rung.shape.size) for rung in rungs],
        "fps": [format_fps(rung.fps) for rung in rungs],
    }
    if with_qp and not at_targets:
        columns["QP"] = [str(rung.qp) for rung in rungs]
    if not at_targets or any(rung.delivery_bitrate != rung.target for rung in rungs):
        columns["Bitrate"] = [format_bitrate(point.bitrate) for point in promised]
    goal = rungs[-1].goal if all(rung.goal_score is not None for rung in rungs) else None
    if goal:  # the scale that was asked for leads
        columns[goal.metric] = [format_score(rung.goal_score or 0) for rung in rungs]
        metric, _ = second_scale(goal.metric, metric, goal.fills_screen) or (metric, "")
    columns[metric] = [format_quality(point.quality, rungs) for point in promised]
    if grades and not (goal and goal.metric != metric):
        columns["Looks"] = [grade_of(point.quality, grades) for point in promised]
    if at_targets:
        columns["Measured"] = [
            f"{'~' * bool(rung.is_forecast)}QP {rung.qp}: {short_bitrate(rung.bitrate)}, "
            + format_quality(rung.quality, rungs)
            for rung in rungs
        ]
    return columns


def interval_facts(rungs: Sequence[Rung]) -> list[tuple[str, str]]:
    """Return the bitrate and score intervals of each rung that was estimated from samples."""
    return [
        (
            f"{format_bitrate(rung.target)}, at QP {rung.qp}",
            f"{' to '.join(map(short_bitrate, rung.bitrate_interval))}, scoring "
            + " to ".join(format_quality(each, rungs) for each in rung.quality_interval),
        )
        for rung in rungs
        if rung.bitrate_interval and rung.quality_interval
    ]


def short_bitrate(bitrate: float) -> str:
    """Format a bitrate as a user would type it, such as "1.5M"."""
    return format_bitrate(bitrate).replace(" ", "").removesuffix("bit/s")


def _describe_crossover(crossover: Crossover) -> str:
    below, above = crossover.below, crossover.above
    if below.fps == above.fps:
        return f"{below.size} to {above.size}, at {format_fps(above.fps)} fps"
    if below.size == above.size:
        return f"{format_fps(below.fps)} to {format_fps(above.fps)} fps, at {above.size}"
    return f"{below} to {above}"


def crossovers_of(ladder: Ladder) -> list[Crossover]:
    """Return the ladder's stored crossovers, or else compute them from its hull."""
    if ladder.crossovers is None:
        return crossovers(ladder.hull)
    return [each.crossover for each in ladder.crossovers]


def crossover_facts(all_crossovers: Sequence[Crossover]) -> list[tuple[str, str]]:
    """Return each crossover's range of bitrates, and what changes there."""
    return [
        (
            f"{format_bitrate(each.low_bitrate)} - {format_bitrate(each.high_bitrate)}",
            _describe_crossover(each),
        )
        for each in all_crossovers
    ] or [("None", "one size and frame rate leads throughout")]


def format_saving(bd_rate: float | None) -> str:
    """Return a BD-rate in words, such as "12.5% less bitrate"."""
    if bd_rate is None:
        return "not measurable: the curves share no range of quality"
    if abs(bd_rate) < 0.05:
        return "no change"
    return f"{abs(bd_rate):.1f}% {'less' if bd_rate < 0 else 'more'} bitrate"


def saving_facts(savings: Savings, points: Sequence[Point]) -> list[tuple[str, str]]:
    """Return the spatial, temporal and total savings in words.

    `points` show whether more than one size, and more than one frame rate, were tried.
    """

    def describe(bd_rate: float | None, against: str, *, tried: bool) -> str:
        if not tried:
            return "not tried"
        return format_saving(bd_rate) + (
            f" {'than' if abs(bd_rate) >= 0.05 else 'from'} {against}"
            if bd_rate is not None
            else ""
        )

    tried_sizes = len({p.shape.size for p in points}) > 1
    tried_rates = len({p.fps for p in points}) > 1
    return [
        ("Spatial", describe(savings.spatial, "the native size", tried=tried_sizes)),
        ("Temporal", describe(savings.temporal, "spatial alone", tried=tried_rates)),
        (
            "Both",
            describe(savings.total, "the native size and rate", tried=tried_sizes or tried_rates),
        ),
    ]


def leading_metric(ladder: Ladder) -> str:
    """Return the scale that a report leads with: the goal's, if every rung has a score on it."""
    goal = ladder.rungs[-1].goal
    is_scored = all(rung.goal_score is not None for rung in ladder.rungs)
    return goal.metric if goal and is_scored else ladder.metric.name


def leading_points(ladder: Ladder) -> tuple[list[Point], list[Point]]:
    """Return the rungs on the `leading_metric`'s scale, and those of a stream that was compared."""
    ours, metric = [rung.promised for rung in ladder.rungs], leading_metric(ladder)
    theirs: list[Point] = (
        [*ladder.comparison.rungs] if ladder.comparison and ladder.comparison.stream else []
    )
    if ladder.rungs[-1].goal and ladder.rungs[0].goal_score is not None:
        ours = [
            replace(p, quality=e.goal_score or 0) for p, e in zip(ours, ladder.rungs, strict=True)
        ]
    if metric == "vmaf" and ladder.comparison:
        vmafs = ladder.comparison.vmaf.get("fixed", ())
        return ours, [replace(p, quality=each) for p, each in zip(theirs, vmafs, strict=False)]
    return ours, theirs if metric == ladder.metric.name else []


def comparison_label(comparison: Comparison) -> str:
    """Return the name of what a ladder was compared with, for a legend."""
    if comparison.stream:
        return f"{comparison.name} ({', '.join(comparison.stream.codecs)})"
    return f"Fixed: {comparison.name}"


def comparison_title(comparison: Comparison) -> str:
    """Return the heading of a comparison."""
    if comparison.stream:
        return f"Against the stream {comparison_label(comparison)}"
    return f"Against the fixed ladder {comparison.name}"


def comparison_columns(ladder: Ladder) -> dict[str, list[str]]:
    """Return the columns of a table of the rungs that the ladder was compared with."""
    assert ladder.comparison
    rungs, metric = ladder.comparison.rungs, ladder.metric
    numbers = {"Rung": [str(number) for number, _ in enumerate(rungs, 1)]}
    if not ladder.comparison.stream:
        return numbers | rung_columns(rungs, metric.name, metric.grades)
    columns = rung_columns(rungs, metric.name, None, with_qp=False)
    shapes = {name: columns[name] for name in ("Size", "fps", "Bitrate")}
    vmafs = {"vmaf": list(map(format_score, ladder.comparison.vmaf["fixed"]))}
    return (
        numbers
        | shapes
        | vmafs
        | ({metric.name: columns[metric.name]} if metric.name != "vmaf" else {})
    )


def comparison_facts(comparison: Comparison, metric: str) -> list[tuple[str, str]]:
    """Return the saving, or the loss, in words: by VMAF, by the ladder's metric, and in storage."""
    names = dict.fromkeys(("vmaf", metric) if comparison.stream else (metric, "vmaf"))
    facts = [(f"At equal {name}", format_saving(comparison.bd_rate.get(name))) for name in names]
    if comparison.stream:
        ours, theirs = (format_score(max(comparison.vmaf[each])) for each in ("ladder", "fixed"))
        facts.append(("Storage", format_change(comparison.stream.storage)))
        facts.append(("Top rung", f"vmaf {ours}, where that stream's has {theirs}"))
    return facts


def format_change(percent: float) -> str:
    """Return a change in words, such as "12% less"."""
    return f"{abs(percent):.0f}% {'less' if percent < 0 else 'more'}"


def hull_titles(savings: Savings | None) -> tuple[str, str]:
    """Return the headings of the crossovers and of the savings, marked if they are estimates."""
    if savings and savings.estimated:
        return (
            "Crossovers (estimated)",
            "Saved at equal quality (estimated BD-rate; --search full measures it)",
        )
    return "Crossovers", "Saved at equal quality (BD-rate)"


def bitrate_ticks(lowest: float, highest: float, max_ticks: int = 8) -> list[tuple[float, str]]:
    """Return ticks for a log axis: round bitrates in bit/s, each with a short label."""
    decades = range(math.floor(math.log10(lowest)), math.floor(math.log10(highest)) + 1)
    for mantissas in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [
            mantissa * 10.0**d
            for d in decades
            for mantissa in mantissas
            if lowest <= mantissa * 10.0**d <= highest
        ]
        if len(ticks) <= max_ticks:
            break
    return [(tick, short_bitrate(tick)) for tick in ticks or [lowest]]


def round_ticks(low: float, high: float) -> list[float]:
    """Return up to eight ticks from `low` to `high`, in steps of 1, 2 or 5 times a power of ten."""
    if high <= low:
        return [low]
    power = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(power * digit for digit in (1, 2, 5, 10) if (high - low) / (power * digit) <= 7)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
