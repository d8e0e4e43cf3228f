"""Read viewers' bandwidths as analytics tools export them: as samples, or as a histogram."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import counted, format_bitrate
from stadapt.config.audience_columns import (
    bin_edges,
    find_bandwidth_columns,
    find_screen_column,
    find_weight_column,
    has_bandwidth,
    parse_screen_cell,
    parse_weights,
    select_rows,
)
from stadapt.decision.rungs.audience import Audience
from stadapt.files.table import Table, read_table_blocks
from stadapt.metrics.screens import Screen

_SAMPLES_PER_BIN = 20
_MAX_NOTES = 50
_PLAUSIBLE_MEDIANS = 20e3, 20e9  # bit/s


@dataclass(frozen=True)
class Viewers:
    """An audience, and the screens that it indexes. A screen of None means the ladder's screen."""

    name: str
    audience: Audience
    screens: tuple[Screen | None, ...]
    notes: tuple[str, ...]


class _ViewerTally:
    """Adds up the blocks of a table. The first one decides what each column means."""

    def __init__(self, first: Table) -> None:
        self._path, self._screen_column = first.path, find_screen_column(first)
        self._columns = find_bandwidth_columns(first)
        self._weight_column: str | None = None
        self._unused: list[str] = []
        self._is_histogram = False
        self._audience: Audience | None = None
        self._screens: list[Screen | None] = []
        self._notes: dict[str, None] = {}
        self._unknown_screens: dict[str, None] = {}
        self._rows = self._zeros = self._left_out = self._first_left_out = 0

    def add(self, table: Table) -> None:
        keep = has_bandwidth(table, self._columns[0])
        if not all(keep):
            self._first_left_out = self._first_left_out or table.lines[keep.index(False)]
            self._left_out += keep.count(False)
            table = select_rows(table, keep)
        if table.rows:
            self._add_rows(table)
        if len(self._notes) < _MAX_NOTES:
            self._notes |= dict.fromkeys(table.notes)

    def _add_rows(self, table: Table) -> None:
        lows, highs = bin_edges(table, self._columns)
        if self._audience is None:
            self._is_histogram = bool((highs > lows).any())
            self._weight_column, self._unused = find_weight_column(
                table, [*self._columns, self._screen_column], is_histogram=self._is_histogram
            )
        self._rows += len(lows)
        self._zeros += int((highs == 0).sum())
        count = _SAMPLES_PER_BIN if self._is_histogram else 1
        bandwidths = lows[:, None] + (highs - lows)[:, None] * (np.arange(count) + 0.5) / count
        weights, screens = parse_weights(table, self._weight_column), self._screen_indices(table)
        block = Audience(bandwidths.ravel(), weights.repeat(count), screens.repeat(count))
        self._audience = self._audience.merged(block) if self._audience else block

    def _screen_indices(self, table: Table) -> np.ndarray:
        column, indices = self._screen_column, {}
        cells = table.cells(column) if column else [""] * len(table.rows)
        for cell in dict.fromkeys(cells):
            if (screen := parse_screen_cell(cell)) not in self._screens:
                self._screens.append(screen)
            if column and not screen and len(self._unknown_screens) < _MAX_NOTES:
                self._unknown_screens[cell or "blank"] = None
            indices[cell] = self._screens.index(screen)
        return np.array([indices[cell] for cell in cells])

    def viewers(self) -> Viewers:
        path, column, audience = self._path, self._columns[0], self._audience
        if audience is None:
            raise InputError(f"{path} has no bandwidths under {column}. Fill them in.")
        if not audience.weights.any():
            raise InputError(f"{path}: every {self._weight_column} is 0. Give a weight above 0.")
        median = audience.bandwidth_at(0.5)
        if not _PLAUSIBLE_MEDIANS[0] <= median <= _PLAUSIBLE_MEDIANS[1]:
            raise InputError(
                f"{path}: the median of {column} is {format_bitrate(median)}, which is "
                "implausible. Check the unit in its header."
            )
        rows = counted(self._rows, "bin" if self._is_histogram else "sample")
        summary = (
            f"{path.name} was read as {rows} of {' and '.join(self._columns)}, "
            + (f"weighted by {self._weight_column}" if self._weight_column else "weighted equally")
            + (f", with screens from {self._screen_column}." if self._screen_column else ".")
        )
        notes = (summary, *self._notes, *self._warnings())
        return Viewers(path.name, audience, tuple(self._screens), notes)

    def _warnings(self) -> Iterator[str]:
        name = self._path.name
        if self._left_out:
            yield (
                f"{name}: {counted(self._left_out, 'row')} with a total or with no bandwidth "
                f"left out, from row {self._first_left_out}."
            )
        if self._unused and self._weight_column is None:
            yield (
                f"{name}: {', '.join(self._unused):.100} was not used. If one counts the viewers, "
                "name it weight."
            )
        if self._zeros:
            yield (
                f"{name} has {counted(self._zeros, 'row')} with a bandwidth of 0, whose viewers "
                "stall. If 0 stands for unknown, remove them."
            )
        if self._unknown_screens:
            yield (
                f"{name}: {', '.join(self._unknown_screens):.100} under {self._screen_column} is "
                "not a known screen, so those viewers get the ladder's screen."
            )


def read_viewers(path: Path) -> Viewers:
    """Read a table of bandwidths, with optional weights and screens. It may be of any length.

    A bin's viewers are spread evenly over the bin. The result's notes say how the table was read.
    """
    tally = None
    for table in read_table_blocks(path):
        tally = tally or _ViewerTally(table)
        tally.add(table)
    assert tally
    return tally.viewers()
