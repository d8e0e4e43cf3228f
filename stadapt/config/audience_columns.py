"""Find and parse the columns of a table of viewers: bandwidths, weights and screens."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.config.bandwidth_text import Amount, find_unit, parse_bin_edges, split_camel_case
from stadapt.decision.rungs.curves import Array
from stadapt.files.table import Table, column_key
from stadapt.metrics.screens import Screen, named_screen, parse_screen

_BANDWIDTH_WORDS = {"bandwidth", "throughput", "speed", "download", "downlink", "down", "bw"}
_BIN_WORDS = {"bin", "bucket", "range"}
_LOW_WORDS = {"min", "low", "lower", "from", "start"}
_HIGH_WORDS = {"max", "high", "upper", "to", "end"}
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


def _header_words(header: str) -> set[str]:
    return set(re.findall("[a-z]+", split_camel_case(header).lower().replace("%", " percent ")))


def _parse_numbers(table: Table, column: str, cells: Sequence[str]) -> Array:
    """Parse `cells` as if they were the column, so the whole table decides the decimal mark."""
    if cells == table.cells(column):
        return table.numbers(column)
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


def _parse_edges(table: Table, column: str, side: int) -> Array:
    """Return the lower (0) or the upper (1) edge of each cell's range, in bit/s."""
    if (unit := find_unit(column)) and (plain := table.plain_numbers(column)) is not None:
        return plain * unit
    return _parse_bitrates(table, column, [e[side] for e in table.parsed(column, parse_bin_edges)])


def find_bandwidth_columns(table: Table) -> list[str]:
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


def bin_edges(table: Table, columns: Sequence[str]) -> tuple[Array, Array]:
    """Return the lower and upper edge of each row's bin, in bit/s. A sample's edges are equal."""
    first, last = columns[0], columns[-1]
    lows = _parse_edges(table, first, 0)
    if first != last:
        is_open = np.array([column_key(c) in ("", "inf", "infinity") for c in table.cells(last)])
        closed, highs = select_rows(table, ~is_open), lows.copy()
        highs[~is_open] = _parse_edges(closed, last, 1)
    else:
        highs = _parse_edges(table, last, 1)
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


def select_rows(table: Table, keep: Sequence[bool] | np.ndarray) -> Table:
    """Return the table with only the rows to `keep`."""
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


def find_weight_column(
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


def find_screen_column(table: Table) -> str | None:
    """Return the column that names each viewer's screen, if there is one."""
    matches = (
        e
        for word in _SCREEN_WORDS
        for e in table.header
        if _header_words(e) - _SCREEN_FILLERS == {word}
    )
    return next(matches, None)


def parse_weights(table: Table, column: str | None) -> Array:
    """Return each row's weight, which is 1 without a `column`."""
    if column is None:
        return np.ones(len(table.rows))
    weights = _parse_numbers(table, column, [cell.rstrip("% \xa0") for cell in table.cells(column)])
    if weights.min() < 0:
        raise table.error(int(weights.argmin()), column, "A weight cannot be negative. Correct it.")
    return weights


def parse_screen_cell(cell: str) -> Screen | None:
    """Return the screen that a cell names, or None if it is unknown."""
    try:
        return parse_screen(cell)
    except InputError:
        return named_screen(cell)


def has_bandwidth(table: Table, column: str) -> list[bool]:
    """Return for each row whether it has a bandwidth, and is not a total."""

    def cells_among(cells: Sequence[str], keys: set[str]) -> set[str]:
        return {e for e in set(cells) if not e[-1:].isdigit() and column_key(e) in keys}

    cells, labels = table.cells(column), [row[0] for row in table.rows]
    unknown, totals = cells_among(cells, _UNKNOWN | _TOTALS), cells_among(labels, _TOTALS)
    return [a not in unknown and b not in totals for a, b in zip(cells, labels, strict=True)]
