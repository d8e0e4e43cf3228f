"""Read viewers' bandwidths as analytics tools export them: as samples, or as a histogram."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import counted, format_bitrate
from stadapt.config.bandwidth_text import Amount, find_unit, parse_bin_edges, split_camel_case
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
# In order of preference: time watched is a better weight than a count.
_WEIGHT_WORDS = (
    "weight watch watched viewing second minute hour duration session play view viewer user visit "
    "count sample test frequency share percent percentage pct fraction probability n"
).split()
_FILLERS = {"total", "of", "number", "num", "sum", "unique", "time", "s", "sec", "min", "video"}
_CUMULATIVE_WORDS = {"cum", "cumulative", "cdf", "percentile", "quantile", "le"}
_SCREEN_WORDS = ("screen", "device", "platform")
_SCREEN_FILLERS = {"type", "category", "class", "kind", "group", "family"}
_UNKNOWN = {"", "na", "nan", "null", "none", "unknown", "notset", "other", "undefined"}
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_SAMPLES_PER_BIN = 20
_PLAUSIBLE_MEDIANS = 20e3, 20e9  # bit/s


@dataclass(frozen=True)
class Viewers:
    """An audience, and the screens that it indexes. A screen of None means the ladder's screen."""

    name: str
    audience: Audience
    screens: tuple[Screen | None, ...]
    notes: tuple[str, ...]


def _header_words(header: str) -> set[str]:
    return set(re.findall("[a-z]+", split_camel_case(header).lower().replace("%", " percent ")))


def _parse_numbers(table: Table, column: str, cells: Sequence[str]) -> Array:
    """Parse `cells` as if they were the column, so the whole table decides the decimal mark."""
    index = table.header.index(column)
    pairs = zip(table.rows, cells, strict=True)
    rows = [[*row[:index], cell, *row[index + 1 :]] for row, cell in pairs]
    return replace(table, rows=rows).numbers(column)


def _parse_bitrates(table: Table, column: str, amounts: Sequence[Amount]) -> Array:
    header_unit = find_unit(column)
    if (header_unit or 1) > 1 and any(bare := [each.is_bare for each in amounts]):
        raise table.error(
            bare.index(True), column, "The k or M could be a unit or a factor. Write it in full."
        )
    units = [each.unit or header_unit for each in amounts]
    if None in units:
        raise table.error(
            units.index(None),
            column,
            f"The value has no unit. Put one in the header, as in '{column} (kbps)'.",
        )
    return np.asarray(
        _parse_numbers(table, column, [each.number for each in amounts]) * np.array(units)
    )


def _bandwidth_columns(table: Table) -> list[str]:
    """Return the column of bandwidths, or the two columns of the bins' lower and upper edges."""
    if kbps_column := table.find("kbps"):
        upper = (
            each for each in table.header if find_unit(each) and _header_words(each) & _HIGH_WORDS
        )
        return [kbps_column, *islice((e for e in upper if len(_header_words(e)) == 2), 1)]
    headers = [
        each for each in table.header if not _header_words(each) & {"up", "upload", "uplink"}
    ]
    named = [each for each in headers if _header_words(each) & _BANDWIDTH_WORDS]
    # The bitrate that was played says little about the bandwidth that was available.
    with_unit = [
        each for each in headers if find_unit(each) and "bitrate" not in _header_words(each)
    ]
    matches = [each for each in named if find_unit(each)] or named or with_unit
    matches = matches or [each for each in headers if _header_words(each) & _BIN_WORDS]
    lows, highs = (
        [e for e in matches if _header_words(e) & words] for words in (_LOW_WORDS, _HIGH_WORDS)
    )
    if len(matches) == 2 and len(lows) == len(highs) == 1 and lows != highs:
        return [*lows, *highs]
    if len(matches) == 1:
        return matches
    problem = f"several columns of bandwidth: {', '.join(matches)}" if matches else "no bandwidths"
    raise InputError(
        f"{table.path} has {problem:.200}. Name the column to use kbps or 'bandwidth (Mbps)'; "
        f"it has {', '.join(filter(None, table.header)):.200}."
    )


def _bin_edges(table: Table, columns: Sequence[str]) -> tuple[Array, Array]:
    """Return the lower and upper edge of each row's bin, in bit/s. A sample's edges are equal."""
    first, last = columns[0], columns[-1]
    lows = _parse_bitrates(table, first, [low for low, _ in table.parsed(first, parse_bin_edges)])
    if first != last:
        is_open = np.array([column_key(c) in ("", "inf", "infinity") for c in table.cells(last)])
        closed, highs = _select_rows(table, ~is_open), lows.copy()
        highs[~is_open] = _parse_bitrates(
            closed, last, [high for _, high in closed.parsed(last, parse_bin_edges)]
        )
    else:
        highs = _parse_bitrates(
            table, last, [high for _, high in table.parsed(last, parse_bin_edges)]
        )
        edges = np.unique(lows)
        is_edge = _header_words(first) & (_LOW_WORDS | _HIGH_WORDS) and (np.diff(lows) > 0).all()
        # A table may give only one edge of each bin. The neighbouring bin gives the other.
        if (is_edge or _header_words(first) & _BIN_WORDS) and (lows == highs).all():
            if _header_words(first) & _HIGH_WORDS:
                lows = np.append(0, edges)[np.searchsorted(edges, highs)]
            else:
                highs = np.append(edges, edges[-1])[np.searchsorted(edges, lows) + 1]
    if (highs < lows).any():
        raise table.error(int(np.argmax(highs < lows)), last, "The bin ends under its start.")
    return lows, highs


def _select_rows(table: Table, keep: Sequence[bool] | np.ndarray) -> Table:
    indices = np.flatnonzero(keep)
    return replace(
        table, rows=[table.rows[n] for n in indices], lines=[table.lines[n] for n in indices]
    )


def _weight_rank(header: str) -> int | None:
    """Return a header's rank as a column of weights (lowest is best), or None if it is not one.

    Every word must be a weight word or a filler, so that rebuffer_count is not taken for a weight.
    """
    words = {word.removesuffix("s") for word in _header_words(header) - _FILLERS}
    if not words or not words <= set(_WEIGHT_WORDS):
        return None
    return min(map(_WEIGHT_WORDS.index, words))


def _weight_column(
    table: Table, used_columns: Sequence[str | None], *, is_histogram: bool
) -> tuple[str | None, list[str]]:
    """Return the column of weights or None, and the numeric columns that are left unused."""
    percents = replace(table, rows=[[c.rstrip("% \xa0") for c in row] for row in table.rows[:100]])
    others = [e for e in table.header if e and e not in used_columns and percents.is_numeric(e)]
    cumulative = [each for each in table.header if _header_words(each) & _CUMULATIVE_WORDS]
    ranks = {
        e: rank
        for e in table.header
        if e not in used_columns and (rank := _weight_rank(e)) is not None
    }
    if cumulative and (not ranks or set(cumulative) & set(used_columns)):
        raise InputError(
            f"{table.path}: {cumulative[0]} is a running total. "
            "Give each row's own share as its weight."
        )
    if is_histogram and not ranks and len(others) > 1:
        raise InputError(f"{table.path}: which column counts the viewers? Name it weight.")
    fallback = others[0] if is_histogram and others else None
    column = min(ranks, key=ranks.__getitem__, default=fallback)
    return column, [each for each in others if each != column]


def _screen_column(table: Table) -> str | None:
    matches = (
        e
        for word in _SCREEN_WORDS
        for e in table.header
        if _header_words(e) - _SCREEN_FILLERS == {word}
    )
    return next(matches, None)


def _weights(table: Table, column: str | None) -> Array:
    if column is None:
        return np.ones(len(table.rows))
    weights = _parse_numbers(table, column, [cell.rstrip("% \xa0") for cell in table.cells(column)])
    if weights.min() < 0:
        raise table.error(int(weights.argmin()), column, "A weight cannot be negative. Correct it.")
    if not weights.any():
        raise InputError(f"{table.path}: every {column} is 0. Give a weight above 0.")
    return weights


def _parse_screen_cell(cell: str) -> Screen | None:
    try:
        return parse_screen(cell)
    except InputError:
        return named_screen(cell)


def _drop_totals_and_blanks(table: Table, column: str) -> tuple[Table, list[str]]:
    """Return the table without its totals and its rows of unknown bandwidth, and any notes."""
    pairs = zip(table.rows, table.cells(column), strict=True)
    keep = [
        column_key(cell) not in _UNKNOWN | _TOTALS and column_key(row[0]) not in _TOTALS
        for row, cell in pairs
    ]
    if not any(keep):
        raise InputError(f"{table.path} has no bandwidths under {column}. Fill them in.")
    if all(keep):
        return table, []
    note = (
        f"{table.path.name}: {counted(keep.count(False), 'row')} with a total or with no bandwidth "
        f"left out, from row {table.lines[keep.index(False)]}."
    )
    return _select_rows(table, keep), [note]


def read_viewers(path: Path) -> Viewers:
    """Read a table of bandwidths, with optional weights and screens.

    A bin's viewers are spread evenly over the bin. The result's notes say how the table was read.
    """
    table = read_table(path)
    columns, screen_column = _bandwidth_columns(table), _screen_column(table)
    table, notes = _drop_totals_and_blanks(table, columns[0])
    lows, highs = _bin_edges(table, columns)
    is_histogram = bool((highs > lows).any())
    weight_column, unused = _weight_column(
        table, [*columns, screen_column], is_histogram=is_histogram
    )
    weights = _weights(table, weight_column)

    if unused and weight_column is None:
        notes.append(
            f"{path.name}: {', '.join(unused):.100} was not used. If one counts the viewers, name "
            "it weight."
        )
    if zeros := int((highs == 0).sum()):
        notes.append(
            f"{path.name} has {counted(zeros, 'row')} with a bandwidth of 0, whose viewers stall. "
            "If 0 stands for unknown, remove them."
        )

    cells = table.cells(screen_column) if screen_column else [""] * len(weights)
    screen_by_cell = {cell: _parse_screen_cell(cell) for cell in dict.fromkeys(cells)}
    screens = tuple(dict.fromkeys(screen_by_cell.values()))
    screen_indices = np.array([screens.index(screen_by_cell[cell]) for cell in cells])
    if screen_column and (
        unknown := [cell or "blank" for cell, s in screen_by_cell.items() if not s]
    ):
        notes.append(
            f"{path.name}: {', '.join(unknown):.100} under {screen_column} is not a known screen, "
            "so those viewers get the ladder's screen."
        )

    samples_per_row = _SAMPLES_PER_BIN if is_histogram else 1
    bandwidths = (
        lows[:, None]
        + (highs - lows)[:, None] * (np.arange(samples_per_row) + 0.5) / samples_per_row
    )
    audience = Audience(
        bandwidths.ravel(), weights.repeat(samples_per_row), screen_indices.repeat(samples_per_row)
    )
    median = audience.bandwidth_at(0.5)
    if not _PLAUSIBLE_MEDIANS[0] <= median <= _PLAUSIBLE_MEDIANS[1]:
        raise InputError(
            f"{path}: the median of {columns[0]} is {format_bitrate(median)}, which is "
            "implausible. Check the unit in its header."
        )
    rows = counted(len(weights), "bin" if is_histogram else "sample")
    summary = (
        f"{path.name} was read as {rows} of {' and '.join(columns)}, "
        + (f"weighted by {weight_column}" if weight_column else "weighted equally")
        + (f", with screens from {screen_column}." if screen_column else ".")
    )
    return Viewers(path.name, audience, screens, (summary, *table.notes, *notes))
