"""Viewers' bandwidths as analytics tools export them: as samples, or as a histogram."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import counted, format_bitrate
from stadapt.config.bandwidth_text import Amount, ends_of, spaced, unit_in
from stadapt.decision.rungs.audience import Audience
from stadapt.decision.rungs.curves import Array
from stadapt.files.table import Table, column_key, read_table
from stadapt.metrics.screens import Screen, named_screen, parse_screen

_BANDWIDTH_WORDS = {"bandwidth", "throughput", "speed", "download", "downlink", "down", "bw"}
_BIN_WORDS = {"bin", "bucket", "range"}
_LOW_WORDS, _HIGH_WORDS = (
    {"min", "low", "lower", "from", "start"},
    {"max", "high", "upper", "to", "end"},
)
# In order of preference: time watched says more than a count.
_WEIGHT_WORDS = (
    "weight watch watched viewing second minute hour duration session play view viewer user visit "
    "count sample test frequency share percent percentage pct fraction probability n"
).split()
_FILLERS = {"total", "of", "number", "num", "sum", "unique", "time", "s", "sec", "min", "video"}
_RUNNING_WORDS = {"cum", "cumulative", "cdf", "percentile", "quantile", "le"}
_SCREEN_WORDS = ("screen", "device", "platform")
_SCREEN_FILLERS = {"type", "category", "class", "kind", "group", "family"}
_UNKNOWN = {"", "na", "nan", "null", "none", "unknown", "notset", "other", "undefined"}
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_PARTS_OF_A_BIN = 20
_PLAUSIBLE_MEDIANS = 20e3, 20e9


@dataclass(frozen=True)
class Viewers:
    """An audience, and what its screens' numbers stand for. None is the ladder's own screen."""

    name: str
    audience: Audience
    screens: tuple[Screen | None, ...]
    notes: tuple[str, ...]


def _words(header: str) -> set[str]:
    return set(re.findall("[a-z]+", spaced(header).lower().replace("%", " percent ")))


def _numbers(table: Table, column: str, cells: Sequence[str]) -> Array:
    """Of `cells` in the column's place, so that the whole table tells the decimal mark."""
    place = table.header.index(column)
    pairs = zip(table.rows, cells, strict=True)
    rows = [[*row[:place], cell, *row[place + 1 :]] for row, cell in pairs]
    return replace(table, rows=rows).numbers(column)


def _bitrates(table: Table, column: str, amounts: Sequence[Amount]) -> Array:
    of_header = unit_in(column)
    if (of_header or 1) > 1 and any(bare := [each.is_bare for each in amounts]):
        raise table.error(
            bare.index(True), column, "Its k or M could be a unit or a factor. Write it out."
        )
    units = [each.unit or of_header for each in amounts]
    if None in units:
        raise table.error(
            units.index(None),
            column,
            f"Nothing gives its unit. Put that in the header, as in '{column} (kbps)'.",
        )
    return np.asarray(_numbers(table, column, [each.number for each in amounts]) * np.array(units))


def _bandwidth_columns(table: Table) -> list[str]:
    """One; or two, for the lower and the upper end of each bin."""
    if plain := table.find("kbps"):
        upper = (each for each in table.header if unit_in(each) and _words(each) & _HIGH_WORDS)
        return [plain, *islice((e for e in upper if len(_words(e)) == 2), 1)]
    headers = [each for each in table.header if not _words(each) & {"up", "upload", "uplink"}]
    named = [each for each in headers if _words(each) & _BANDWIDTH_WORDS]
    # The bitrate that was played says little of what could have been.
    with_unit = [each for each in headers if unit_in(each) and "bitrate" not in _words(each)]
    found = [each for each in named if unit_in(each)] or named or with_unit
    found = found or [each for each in headers if _words(each) & _BIN_WORDS]
    lows, highs = ([e for e in found if _words(e) & words] for words in (_LOW_WORDS, _HIGH_WORDS))
    if len(found) == 2 and len(lows) == len(highs) == 1 and lows != highs:
        return [*lows, *highs]
    if len(found) == 1:
        return found
    problem = f"several columns of bandwidth: {', '.join(found)}" if found else "no bandwidths"
    raise InputError(
        f"{table.path} has {problem:.200}. Head the one to use kbps, or 'bandwidth (Mbps)'; "
        f"it has {', '.join(filter(None, table.header)):.200}."
    )


def _bins(table: Table, columns: Sequence[str]) -> tuple[Array, Array]:
    """The two ends of each row's bandwidths, in bit/s."""
    first, last = columns[0], columns[-1]
    lows = _bitrates(table, first, [low for low, _ in table.parsed(first, ends_of)])
    if first != last:
        is_open = np.array([column_key(c) in ("", "inf", "infinity") for c in table.cells(last)])
        closed, highs = _with_rows(table, ~is_open), lows.copy()
        highs[~is_open] = _bitrates(
            closed, last, [high for _, high in closed.parsed(last, ends_of)]
        )
    else:
        highs = _bitrates(table, last, [high for _, high in table.parsed(last, ends_of)])
        edges = np.unique(lows)
        is_edge = _words(first) & (_LOW_WORDS | _HIGH_WORDS) and (np.diff(lows) > 0).all()
        if (is_edge or _words(first) & _BIN_WORDS) and (lows == highs).all():  # bins by one end
            if _words(first) & _HIGH_WORDS:
                lows = np.append(0, edges)[np.searchsorted(edges, highs)]
            else:
                highs = np.append(edges, edges[-1])[np.searchsorted(edges, lows) + 1]
    if (highs < lows).any():
        raise table.error(int(np.argmax(highs < lows)), last, "The bin ends under its start.")
    return lows, highs


def _with_rows(table: Table, kept: Sequence[bool] | np.ndarray) -> Table:
    places = np.flatnonzero(kept)
    return replace(
        table, rows=[table.rows[n] for n in places], lines=[table.lines[n] for n in places]
    )


def _weight_rank(header: str) -> int | None:
    """Only a header with no other word is a weight, so that rebuffer_count is none."""
    words = {word.removesuffix("s") for word in _words(header) - _FILLERS}
    if not words or not words <= set(_WEIGHT_WORDS):
        return None
    return min(map(_WEIGHT_WORDS.index, words))


def _weight_column(
    table: Table, taken: Sequence[str | None], *, is_histogram: bool
) -> tuple[str | None, list[str]]:
    """The column of weights, if any; and the other columns of numbers."""
    percents = replace(table, rows=[[c.rstrip("% \xa0") for c in row] for row in table.rows[:100]])
    others = [e for e in table.header if e and e not in taken and percents.is_numeric(e)]
    running = [each for each in table.header if _words(each) & _RUNNING_WORDS]
    ranks = {
        e: rank for e in table.header if e not in taken and (rank := _weight_rank(e)) is not None
    }
    if running and (not ranks or set(running) & set(taken)):
        raise InputError(
            f"{table.path}: {running[0]} is a running total. Give each row's own share as weight."
        )
    if is_histogram and not ranks and len(others) > 1:
        raise InputError(f"{table.path}: which column counts the viewers? Head it weight.")
    fallback = others[0] if is_histogram and others else None
    column = min(ranks, key=ranks.__getitem__, default=fallback)
    return column, [each for each in others if each != column]


def _screen_column(table: Table) -> str | None:
    found = (
        e for word in _SCREEN_WORDS for e in table.header if _words(e) - _SCREEN_FILLERS == {word}
    )
    return next(found, None)


def _weights(table: Table, column: str | None) -> Array:
    if column is None:
        return np.ones(len(table.rows))
    weights = _numbers(table, column, [cell.rstrip("% \xa0") for cell in table.cells(column)])
    if weights.min() < 0:
        raise table.error(int(weights.argmin()), column, "A weight cannot be negative. Correct it.")
    if not weights.any():
        raise InputError(f"{table.path}: every {column} is 0. Give the viewers some weight.")
    return weights


def _screen_of(cell: str) -> Screen | None:
    try:
        return parse_screen(cell)
    except InputError:
        return named_screen(cell)


def _without_blanks(table: Table, column: str) -> tuple[Table, list[str]]:
    """Without the totals, and the rows whose bandwidth is not known."""
    pairs = zip(table.rows, table.cells(column), strict=True)
    kept = [
        column_key(cell) not in _UNKNOWN | _TOTALS and column_key(row[0]) not in _TOTALS
        for row, cell in pairs
    ]
    if not any(kept):
        raise InputError(f"{table.path} has no bandwidths under {column}. Fill them in.")
    if all(kept):
        return table, []
    note = (
        f"{table.path.name}: {counted(kept.count(False), 'row')} with a total or with no bandwidth "
        f"left out, from row {table.lines[kept.index(False)]}."
    )
    return _with_rows(table, kept), [note]


def read_viewers(path: Path) -> Viewers:
    """Read a table of bandwidths, and perhaps weights and screens. Its notes say how it was read.

    The viewers of a bin are spread evenly over it.
    """
    table = read_table(path)
    columns, screen_column = _bandwidth_columns(table), _screen_column(table)
    table, notes = _without_blanks(table, columns[0])
    lows, highs = _bins(table, columns)
    is_histogram = bool((highs > lows).any())
    weight_column, unused = _weight_column(
        table, [*columns, screen_column], is_histogram=is_histogram
    )
    weights = _weights(table, weight_column)

    if unused and weight_column is None:
        notes.append(
            f"{path.name}: {', '.join(unused):.100} was not used. If one counts the viewers, head "
            "it weight."
        )
    if zeros := int((highs == 0).sum()):
        notes.append(
            f"{path.name} has {counted(zeros, 'row')} with a bandwidth of 0, whose viewers stall. "
            "If 0 stands for unknown, remove them."
        )

    cells = table.cells(screen_column) if screen_column else [""] * len(weights)
    by_cell = {cell: _screen_of(cell) for cell in dict.fromkeys(cells)}
    screens = tuple(dict.fromkeys(by_cell.values()))
    numbers = np.array([screens.index(by_cell[cell]) for cell in cells])
    if screen_column and (unknown := [cell or "blank" for cell, s in by_cell.items() if not s]):
        notes.append(
            f"{path.name}: {', '.join(unknown):.100} under {screen_column} is no kind of screen, "
            "so those viewers get the ladder's own."
        )

    parts = _PARTS_OF_A_BIN if is_histogram else 1
    bandwidths = lows[:, None] + (highs - lows)[:, None] * (np.arange(parts) + 0.5) / parts
    audience = Audience(bandwidths.ravel(), weights.repeat(parts), numbers.repeat(parts))
    median = audience.bandwidth_at(0.5)
    if not _PLAUSIBLE_MEDIANS[0] <= median <= _PLAUSIBLE_MEDIANS[1]:
        raise InputError(
            f"{path}: the median of {columns[0]} is {format_bitrate(median)}, on which nobody "
            "streams. Check the unit in its header."
        )
    rows = counted(len(weights), "bin" if is_histogram else "sample")
    reading = (
        f"{path.name} was read as {rows} of {' and '.join(columns)}, "
        + (f"weighted by {weight_column}" if weight_column else "which count alike")
        + (f", with screens from {screen_column}." if screen_column else ".")
    )
    return Viewers(path.name, audience, screens, (reading, *table.notes, *notes))
