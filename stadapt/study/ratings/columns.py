"""Recognise the usual columns of users' tables by their names, and parse their cells."""

import re
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, parse_bitrate, parse_fps, parse_height, parse_size
from stadapt.files.table import Table, column_key

CONTENT = ("content", "src", "source", "clip", "title", "sequence", "content_name", "content_index")
OPINION = ("dmos", "mos", "score")
SIZE = ("size", "resolution")
HEIGHT = ("height", "video_height")
WIDTH = ("width", "video_width")
RATE = ("fps", "frame_rate", "video_frame_rate", "rate")
LEVEL = ("level", "bitrate_level", "target", "target_bitrate", "video_target_bitrate")

_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6}
_BITRATE_HEADER = re.compile(r"(?:video)?(?:bitrate|rate(?=.))?(?:([km]?)(?:bps|bits?|bs))?")


def is_distortion(column: str) -> bool:
    """Return whether a column is named after a metric that falls as quality rises."""
    return column_key(column).startswith(
        ("strred", "srred", "trred", "speed", "mse", "lpips", "niqe")
    )


def to_higher_is_better(
    values: NDArray[np.float64], column: str, *, lower_is_better: bool = False
) -> NDArray[np.float64]:
    """Return 100 - `values` for DMOS or with `lower_is_better`, and otherwise `values` itself."""
    return 100 - values if lower_is_better or column_key(column) == "dmos" else values


def read_sizes(table: Table) -> list[Size] | None:
    """Return each row's picture size, or None if no column gives it. A bare height means 16:9."""

    def size_or_height(cell: str) -> Size:
        if re.search(r"[0-9]\s*[x\u00d7*]", cell, re.IGNORECASE):
            return parse_size(cell)
        height = parse_height(cell)
        return Size(2 * round(height * 8 / 9), height)

    if (height := table.find(*HEIGHT)) and (width := table.find(*WIDTH)):
        return list(map(Size, _read_side_lengths(table, width), _read_side_lengths(table, height)))
    column = table.find(*SIZE, *HEIGHT)
    return table.parsed(column, size_or_height) if column else None


def _read_side_lengths(table: Table, column: str) -> list[int]:
    if not table.is_numeric(column):
        return table.parsed(column, parse_height)
    values = table.numbers(column)
    for row in np.flatnonzero((values < 2) | (values % 1 != 0)):
        raise table.error(
            int(row), column, f"{values[row]:g} is not a number of pixels. Correct it."
        )
    return [int(value) for value in values]


def read_frame_rates(table: Table) -> list[Fraction] | None:
    """Return each row's frame rate, or None if no column gives it."""
    column = table.find(*RATE)
    return table.parsed(column, parse_fps) if column else None


def read_bitrates(table: Table, unit: str | None = None) -> tuple[NDArray[np.float64], list[str]]:
    """Return each row's bitrate in bit/s, and any notes.

    The unit comes from the cells, `unit` or the header, in that order. If none of them gives it, it
    is guessed from the size of the values.
    """
    matches = {
        name: _BITRATE_HEADER.fullmatch(key)
        for name in table.header
        if (key := column_key(name)) not in ("", "video")
    }
    column, match = next(((name, m) for name, m in matches.items() if m), (None, None))
    notes = []
    if column is None or match is None:
        column = table.find("megabytes") or table.require("bitrate", "kbps", "mbps")
        values = 8e6 * table.numbers(column)
        notes.append("The table gives file sizes, so the bitrates assume one-second clips.")
    elif not table.is_numeric(column):
        values = np.array(table.parsed(column, parse_bitrate), float)
    else:
        values = table.numbers(column)
        prefix = unit.lower()[:1].replace("b", "") if unit else match[1]
        if prefix not in (None, "", "k", "m"):
            raise InputError(
                f"--bitrate-unit: '{unit}' is not a unit. Choose from {', '.join(_UNITS)}."
            )
        if prefix is None:
            prefix = "m" if values.max() < 200 else "k" if values.max() < 2e5 else ""
            name = next(n for n in _UNITS if n.lower() == f"{prefix}bit/s")
            notes.append(
                f"{column} states no unit and was read as {name}; --bitrate-unit changes that."
            )
        values = values * {"": 1, "k": 1e3, "m": 1e6}[prefix]
    for row in np.flatnonzero(values < 1):
        raise table.error(int(row), column, "A bitrate must be positive. Correct it.")
    return values, notes
