"""Read the tables on which the search is fitted and replayed."""

from collections import defaultdict
from fractions import Fraction
from pathlib import Path

from stadapt import Point
from stadapt.basics.units import parse_size
from stadapt.decision.points import Candidate, Shape
from stadapt.files.table import Table, read_table
from stadapt.study.ratings.columns import read_frame_rates

PRESETS = Path(__file__).parents[2] / "calibration" / "presets.csv"
Grid = dict[Candidate, Point]


def _by_clip(table: Table, values) -> dict[str, dict]:
    rows = zip(
        table.texts(table.require("clip")),
        table.parsed(table.require("size"), parse_size),
        read_frame_rates(table) or [Fraction(60)] * len(table.rows),
        table.numbers(table.require("qp")),
        values,
        strict=True,
    )
    clips = defaultdict(dict)
    for clip, size, fps, qp, value in rows:
        clips[clip][Candidate(Shape(size, fps), int(qp))] = value
    return clips


def _grids(table: Table, bitrates, qualities) -> dict[str, Grid]:
    return {
        clip: {
            each: Point.of(each, max(1, round(bitrate)), float(quality))
            for each, (bitrate, quality) in values.items()
        }
        for clip, values in _by_clip(table, zip(bitrates, qualities, strict=True)).items()
    }


def read_full_grids(path: Path) -> list[tuple[Grid, dict[Candidate, float]]]:
    """Each clip's points, and the seconds that each took to encode."""
    table = read_table(path)
    megabytes, seconds, vmaf = (
        table.numbers(table.require(name)) for name in ("megabytes", "encode_seconds", "vmaf")
    )
    grids, times = _grids(table, 8e6 * megabytes, vmaf), _by_clip(table, seconds)
    return [(grids[clip], times[clip]) for clip in grids]


def read_presets(path: Path = PRESETS) -> list[tuple[Grid, Grid]]:
    """Each clip's points at the real preset, and its scouts."""
    table = read_table(path)
    real, scouts = (
        _grids(table, table.numbers(f"{prefix}bitrate"), table.numbers(f"{prefix}vstr"))
        for prefix in ("", "scout_")
    )
    return [(real[clip], scouts[clip]) for clip in real]
