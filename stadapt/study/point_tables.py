"""Rate-quality points from a table, by content and averaged (the study's figures 11 and 12)."""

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

_QUALITY = ("quality", "dmos", "mos", "score", "vstr", "vmaf", "vmaf_score", "psnr", "ssim")


@dataclass(frozen=True)
class Observation:
    """One row of a table of points, or the mean of several."""

    point: Point
    content: str
    level: Hashable  # what makes points of different contents comparable; None if nothing does
    interval: float | None = None  # half the width of the 95% interval of its quality
    count: int = 1  # contents behind it


@dataclass(frozen=True)
class PointTable:
    """A table's points, with the name of their score."""

    observations: list[Observation]
    quality_name: str
    notes: list[str]


def half_interval(values: Sequence[float]) -> float | None:
    """Half the width of the 95% interval of the mean, by Student's t. None for one value."""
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

    `quality` names the column of scores and `unit` that of the bitrates, if they are not evident.
    """
    if is_study(paths[0]):
        return _from_study(paths)
    if len(paths) > 1 or paths[0].is_dir():
        raise InputError("Give one table, or the folder or files of the ETRI-LIVE study.")
    table = read_table(paths[0])
    column = table.need(quality) if quality else table.need(*_QUALITY)
    values = table.numbers(column)
    lower_is_better |= columns.is_distortion(column)
    qualities = -values if lower_is_better else columns.rising(values, column)
    sizes = columns.sizes_of(table)
    if sizes is None:
        table.need(*columns.SIZE, *columns.HEIGHT)
    assert sizes is not None
    bitrates, notes = columns.bitrates_of(table, unit)
    rates, count = columns.rates_of(table), len(table.rows)
    if rates is None:
        notes.append("The table has no fps column, so all rows count as one rate, shown as 60.")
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


def _from_study(paths: Sequence[Path]) -> PointTable:
    study = read_study(*paths)
    reach = stats.t.ppf(0.975, VIEWERS - 1) / np.sqrt(VIEWERS)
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
            None if study.deviation is None else float(reach * study.deviation[row]),
        )
        for row in range(len(study.names))
    ]
    return PointTable(observations, "100 - DMOS", [])


def by_content(observations: Sequence[Observation]) -> dict[str, list[Observation]]:
    """The observations, grouped by the name of their content."""
    groups = defaultdict(list)
    for each in observations:
        groups[each.content].append(each)
    return dict(groups)


def averaged(observations: Sequence[Observation]) -> tuple[list[Observation], list[str]]:
    """The mean over contents, for each size, share of the content's own rate, and level."""
    if observations[0].level is None:
        return [], ["The contents cannot be averaged without a level, target or qp column."]
    top = {
        name: max(o.point.fps for o in group) for name, group in by_content(observations).items()
    }
    usual = Counter(top.values()).most_common(1)[0][0]
    cells = defaultdict(list)
    for each in observations:
        cells[each.point.shape.size, each.point.fps / top[each.content], each.level].append(each)
    means = []
    for (_, share, level), cell in cells.items():
        qualities, qps = [o.point.quality for o in cell], {o.point.qp for o in cell}
        point = replace(
            cell[0].point,
            fps=usual * share,
            qp=qps.pop() if len(qps) == 1 else NO_QP,
            bitrate=round(np.mean([o.point.bitrate for o in cell])),
            quality=float(np.mean(qualities)),
        )
        means.append(
            Observation(
                point, "average", level, half_interval(qualities), len({o.content for o in cell})
            )
        )
    notes = []
    if len(set(top.values())) > 1:
        notes.append(
            f"In the average, each content's own top rate is shown as {format_fps(usual)} fps."
        )
    if (fewest := min(each.count for each in means)) < len(top):
        notes.append(
            f"Not every content has every point: means are over {fewest} to "
            f"{max(each.count for each in means)} contents. "
            "The BD-rates by content do not suffer from that."
        )
    return means, notes
