"""Read rate-quality points from a table, and group or average them by content.

The ETRI-LIVE study does the same in its figures 11 and 12.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.decision.points import NO_QP, Point
from stadapt.files.table import read_table
from stadapt.study.ratings import columns
from stadapt.study.ratings.etri import VIEWERS, is_study, read_study

_QUALITY_COLUMNS = ("quality", "dmos", "mos", "score", "vstr", "vmaf", "vmaf_score", "psnr", "ssim")


@dataclass(frozen=True)
class Observation:
    """One row of a table of points, or the mean of several."""

    point: Point
    content: str
    level: Hashable  # the bitrate level or QP that matches points across contents, or None
    interval: float | None = None  # half the width of the quality's 95% confidence interval
    count: int = 1  # the number of contents averaged


@dataclass(frozen=True)
class PointTable:
    """A table's points, with the name of their quality score."""

    observations: list[Observation]
    quality_name: str
    notes: list[str]


def ci95_half_width(values: Sequence[float]) -> float | None:
    """Return half the width of the mean's 95% confidence interval, by Student's t.

    Return None for fewer than two values.
    """
    if len(values) < 2:
        return None
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def read_points(
    paths: Sequence[Path],
    quality: str | None = None,
    unit: str | None = None,
    *,
    lower_is_better: bool = False,
) -> PointTable:
    """Read one table of points, or the files of the ETRI-LIVE study.

    `quality` names the column of scores, and `unit` is the bitrates' unit. Both are inferred from
    the table if they are not given.
    """
    if is_study(paths[0]):
        return _read_study_points(paths)
    if len(paths) > 1 or paths[0].is_dir():
        raise InputError("Give one table, or the folder or files of the ETRI-LIVE study.")
    table = read_table(paths[0])
    column = table.require(quality) if quality else table.require(*_QUALITY_COLUMNS)
    values = table.numbers(column)
    lower_is_better |= columns.is_distortion(column)
    qualities = -values if lower_is_better else columns.to_higher_is_better(values, column)
    sizes = columns.read_sizes(table)
    if sizes is None:
        table.require(*columns.SIZE, *columns.HEIGHT)
    assert sizes is not None
    bitrates, notes = columns.read_bitrates(table, unit)
    rates, count = columns.read_frame_rates(table), len(table.rows)
    if rates is None:
        notes.append("The table has no fps column, so every row is taken to be at 60 fps.")
    content, qp = table.find(*columns.CONTENT), table.find("qp", "crf")
    level, interval = table.find(*columns.LEVEL) or qp, table.find("ci", "ci95")
    codec = table.find("codec", "video_codec")
    if codec and len(set(table.cells(codec))) > 1:
        notes.append(f"The rows mix several values of {codec}; the hulls are over all of them.")

    qps = table.numbers(qp) if qp else np.full(count, NO_QP)
    contents = table.texts(content) if content else [paths[0].stem] * count
    levels = (
        list(table.numbers(level) if table.is_numeric(level) else table.texts(level))
        if level
        else [None] * count
    )
    intervals = table.numbers(interval).tolist() if interval else [None] * count
    observations = [
        Observation(
            Point(
                *sizes[row],
                rates[row] if rates else Fraction(60),
                round(qps[row]),
                round(bitrates[row]),
                float(qualities[row]),
            ),
            contents[row],
            levels[row],
            intervals[row],
        )
        for row in range(count)
    ]
    name = column if qualities is values else f"-{column}" if lower_is_better else f"100 - {column}"
    return PointTable(observations, name, [*table.notes, *notes])


def _read_study_points(paths: Sequence[Path]) -> PointTable:
    study = read_study(*paths)
    interval_per_deviation = stats.t.ppf(0.975, VIEWERS - 1) / np.sqrt(VIEWERS)
    observations = [
        Observation(
            Point(
                round(study.height[row] * 16 / 9),
                round(study.height[row]),
                Fraction(study.fps[row]),
                round(study.qp[row]),
                round(study.bitrate[row]),
                float(100 - study.dmos[row]),
            ),
            str(study.content[row]),
            float(study.level[row]),
            None
            if study.deviation is None
            else float(interval_per_deviation * study.deviation[row]),
        )
        for row in range(len(study.names))
    ]
    return PointTable(observations, "100 - DMOS", [])


def by_content(observations: Sequence[Observation]) -> dict[str, list[Observation]]:
    """Return the observations grouped by the name of their content."""
    groups = defaultdict(list)
    for each in observations:
        groups[each.content].append(each)
    return dict(groups)


def average_over_contents(
    observations: Sequence[Observation],
) -> tuple[list[Observation], list[str]]:
    """Average the points over contents, and return the means and any notes.

    Points are averaged together if they have the same size, the same level, and the same fraction
    of their content's highest frame rate.
    """
    if observations[0].level is None:
        return [], ["The contents cannot be averaged without a level, target or qp column."]
    top_rates = {
        name: max(o.point.fps for o in group) for name, group in by_content(observations).items()
    }
    common_top_rate = Counter(top_rates.values()).most_common(1)[0][0]
    matching_points = defaultdict(list)
    for each in observations:
        matching_points[
            each.point.shape.size, each.point.fps / top_rates[each.content], each.level
        ].append(each)
    means = []
    for (_, share, level), members in matching_points.items():
        qualities, qps = [o.point.quality for o in members], {o.point.qp for o in members}
        point = replace(
            members[0].point,
            fps=common_top_rate * share,
            qp=qps.pop() if len(qps) == 1 else NO_QP,
            bitrate=round(np.mean([o.point.bitrate for o in members])),
            quality=float(np.mean(qualities)),
        )
        means.append(
            Observation(
                point,
                "average",
                level,
                ci95_half_width(qualities),
                len({o.content for o in members}),
            )
        )
    notes = []
    if len(set(top_rates.values())) > 1:
        notes.append(
            f"In the average, each content's highest frame rate is shown as "
            f"{format_fps(common_top_rate)} fps."
        )
    if (min_count := min(each.count for each in means)) < len(top_rates):
        notes.append(
            f"Not every content has every point: means are over {min_count} to "
            f"{max(each.count for each in means)} contents. "
            "The BD-rates of each content are not affected."
        )
    return means, notes
