"""Read the published tables of the ETRI-LIVE STSVQ study."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.errors import InputError
from stadapt.files.table import Table, read_table
from stadapt.study.ratings.columns import HEIGHT, SIZE

CREDIT = "ETRI-LIVE STSVQ (Lee, Paul, Bampis, Ko, Kim, Jeong, Homan and Bovik, IEEE TIP 31, 2022)"
VIEWERS = 30
_NAME = re.compile(r"(.+)_[0-9]+p_[0-9]+hz_q_([0-9]+)", re.IGNORECASE)

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Study:
    """The study's videos. Every field has one entry per video."""

    names: list[str]
    content: NDArray[np.str_]
    height: Array
    source_fps: Array
    fps: Array
    qp: Array
    bitrate: Array  # bit/s
    level: Array  # which of the content's five target bitrates; 1 is the highest
    dmos: Array
    deviation: Array | None  # the standard deviation of the viewers' scores


def is_study(path: Path) -> bool:
    """Return whether the path is the ETRI-LIVE study's folder or one of its files."""
    if path.is_dir():
        return _find_table(path, "videoinfo") is not None
    return _table_kind(read_table(path)) is not None


def _table_kind(table: Table) -> str | None:
    if not table.find("videoName") or table.find(*HEIGHT, *SIZE):
        return None
    if table.find("processedSpatialResolution"):
        return "videoinfo"
    return next((k for k in ("dmos", "mos") if table.find(k) and not table.find("bitrate")), None)


def _find_table(folder: Path, kind: str) -> Path | None:
    paths = (p for pattern in ("*", "subjective_scores/*") for p in sorted(folder.glob(pattern)))
    return next((path for path in paths if path.name.lower().endswith(f"_{kind}.csv")), None)


def read_study(*paths: Path) -> Study:
    """Read the study from its folder or any of its files. Other files are sought in that folder."""
    tables = {
        _table_kind(table): table for table in (read_table(p) for p in paths if not p.is_dir())
    }
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    for kind in ("videoinfo", "dmos"):
        if kind not in tables:
            if (path := _find_table(folder, kind)) is None:
                raise InputError(
                    f"{folder} lacks the study's ETRI-LIVE_videoInfo.csv or ETRI-LIVE_DMOS.csv. "
                    "Put both there."
                )
            tables[kind] = read_table(path)
    info, scores = tables["videoinfo"], tables["dmos"]

    names = info.texts(info.require("videoName"))
    scored_names = scores.texts(scores.require("videoName"))
    for table, table_names, other_names, other_table in (
        (info, names, scored_names, scores),
        (scores, scored_names, names, info),
    ):
        for row, name in enumerate(table_names):
            if name not in other_names or table_names.count(name) > 1:
                raise table.error(
                    row,
                    "videoName",
                    f"{name} must appear once here and once in {other_table.path.name}.",
                )
    order = [scored_names.index(name) for name in names]
    parts = info.parsed(info.require("videoName"), _split_name)
    source_fps = info.numbers(info.require("sourceFrameRate"))
    deviation = scores.find("std")
    return Study(
        names,
        np.array([content for content, _ in parts]),
        info.numbers(info.require("processedSpatialResolution")),
        source_fps,
        source_fps * info.numbers(info.require("processedFrameRateRatio")),
        np.array([qp for _, qp in parts], float),
        1e6 * info.numbers(info.require("bitrate")),
        info.numbers(info.require("bitrateLevel")),
        scores.numbers(scores.require("DMOS"))[order],
        scores.numbers(deviation)[order] if deviation else None,
    )


def _split_name(name: str) -> tuple[str, int]:
    if not (match := _NAME.fullmatch(name)):
        raise InputError(f"'{name}' is not a name such as Beauty_1080p_120hz_q_27. Correct it.")
    return match[1], int(match[2])
