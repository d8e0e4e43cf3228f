"""Read and write CSV tables as spreadsheets save them. No row is dropped silently."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.text import Text, read_text, read_text_blocks

Value = TypeVar("Value")

_DELIMITERS = ",;\t|"
_BLOCK_BYTES = 2**19
_PADDING = " \t\n\xa0\u200b\ufeff"
_NEEDS_CLEANING = re.compile("[\"'\t\xa0\u200b\ufeff]| \n| $")
_PLAIN_NUMBERS = {mark: re.compile(rf"(?:[0-9]{{1,15}}+(?:\{mark}[0-9]++)?+\n)*+") for mark in ".,"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "-"}
_GROUP_SEPARATOR = re.compile(r"(?<=[0-9])[ '\u2019\xa0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_DIGITS_TO_ONE = str.maketrans("23456789", "11111111")
_THREE_DIGITS = re.compile("[1-9][0-9]{2}")
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
# The pattern of a number for each decimal mark. The other mark may separate thousands.
_NUMBER_PATTERNS = {
    point: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\{group}[0-9]{{3}})+)(?:\{point}[0-9]*)?|\{point}[0-9]+){_EXPONENT}"
    )
    for point, group in (".,", ",.")
}


def column_key(name: str) -> str:
    """Return a header without case, spaces or punctuation, which is how headers are compared."""
    return re.sub(r"[\W_]", "", name.casefold())


def _normalise_number(cell: str) -> str:
    return _GROUP_SEPARATOR.sub("", cell).replace("\u2212", "-")


def _possible_decimal_marks(cell: str) -> set[str]:
    """Return the decimal marks (point, comma or both) with which a cell reads as a number."""
    return {
        mark
        for mark, pattern in _NUMBER_PATTERNS.items()
        if pattern.fullmatch(_normalise_number(cell))
    }


def _certain_decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return each decimal mark that is the only possible one for at least one of the cells."""
    # Only its pattern matters, and a long column has few patterns.
    patterns = set("\0".join(cells).translate(_DIGITS_TO_ONE).split("\0"))
    marked = (cell for cell in patterns if "." in cell or "," in cell)
    return {
        next(iter(possible))
        for possible in map(_possible_decimal_marks, marked)
        if len(possible) == 1
    }


@dataclass
class Table:
    """A CSV file's cells, as text. Columns are named by their headers."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # each row's line number in the file
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    # The decimal marks that cells have settled, by column. The blocks of a file share them.
    known_marks: dict[str, str] = field(default_factory=dict)

    def find(self, *names: str) -> str | None:
        """Return the header of the first of these columns that the table has, or None."""
        for name in names:
            matches = [
                each for each in self.header if each and column_key(each) == column_key(name)
            ]
            if len(matches) > 1:
                raise InputError(f"{self.path} has two columns named {matches[0]}. Keep one.")
            if matches:
                return matches[0]
        return None

    def require(self, *names: str) -> str:
        """Return the header of the first of these columns that exists, or raise `InputError`."""
        if column := self.find(*names):
            return column
        alternatives = f" (or {', '.join(names[1:4])})" if names[1:] else ""
        raise InputError(
            f"{self.path} has no column {names[0]}{alternatives}. Add or rename one; "
            f"it has {', '.join(filter(None, self.header)):.200}."
        )

    def error(self, row: int, column: str, problem: str) -> InputError:
        """Return an error that names a cell's file, row and column, and then the `problem`."""
        return InputError(f"{self.path}, row {self.lines[row]}, column {column}: {problem}")

    def cells(self, column: str) -> list[str]:
        """Return the column's cells as text, including empty ones."""
        index = self.header.index(column)
        return [row[index] for row in self.rows]

    def parsed(self, column: str, parse: Callable[[str], Value], empty: Any = ...) -> list[Value]:
        """Return the result of `parse` for each of the column's cells.

        An empty cell is an error, unless `empty` gives a value for it.
        """
        values = []
        for row, cell in enumerate(self.cells(column)):
            try:
                if not cell and empty is ...:
                    raise InputError("The cell is empty. Fill it, or remove the row.")
                values.append(parse(cell) if cell else empty)
            except InputError as error:
                raise self.error(row, column, str(error)) from None
        return values

    def texts(self, column: str) -> list[str]:
        """Return the column's cells as text. An empty cell is an error."""
        return self.parsed(column, str)

    def is_numeric(self, column: str) -> bool:
        """Return whether most of the column's filled cells are numbers.

        A majority is enough, so that one bad cell is reported and does not make the column text.
        """
        filled = [cell for cell in self.cells(column) if cell.lower() not in _MISSING]
        return sum(bool(_possible_decimal_marks(cell)) for cell in filled) > len(filled) / 2

    def plain_numbers(self, column: str) -> NDArray[np.float64] | None:
        """Return the column as `numbers` would, but quickly, or None unless it is only digits.

        A cell may have a decimal mark, but no sign, grouping or unit.
        """
        text = "\n".join([*self.cells(column), ""])
        for mark, pattern in _PLAIN_NUMBERS.items():
            if text.count("\n") == len(self.rows) and pattern.fullmatch(text):
                if mark in text and self._decimal_mark(column) != mark:
                    return None
                return np.array(text.replace(",", ".").split(), float)
        return None

    def numbers(self, column: str, *, gaps: bool = False) -> NDArray[np.float64]:
        """Return the column as numbers. The decimal mark may be a point or a comma.

        With `gaps`, a missing value becomes NaN, which the caller must handle.
        """
        cells = self.cells(column)
        column_mark = self._decimal_mark(column)
        if (plain := self.plain_numbers(column)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if gaps and cell.lower() in _MISSING:
                continue
            possible = _possible_decimal_marks(cell)
            if not possible:
                problem = f"'{cell:.40}' is not a number" if cell else "The cell is empty"
                raise self.error(row, column, f"{problem}. Correct it, or remove the row.")
            cell_mark = next(iter(possible)) if len(possible) == 1 else column_mark
            if cell_mark is None and ("," in cell or "." in cell):
                raise self.error(
                    row,
                    column,
                    f"'{cell}' could be a decimal or thousands. "
                    "Save the table without digit grouping.",
                )
            ungrouped = _normalise_number(cell).replace("." if cell_mark == "," else ",", "")
            values[row] = float(ungrouped.replace(",", "."))
            if not math.isfinite(values[row]) or abs(values[row]) > 1e15:
                raise self.error(row, column, f"'{cell:.40}' is too large. Correct it.")
        return values

    def _decimal_mark(self, column: str) -> str | None:
        """Return the decimal mark for ambiguous cells such as `1,234`, or None if it is unclear.

        The column's other cells decide, or failing that the rest of the table.
        """
        cells = self.cells(column)
        if len(certain := _certain_decimal_marks(cells)) == 1:
            self.known_marks[column] = min(certain)
        if certain or column in self.known_marks:
            return self.known_marks[column] if len(certain) < 2 else None
        marks = set("".join(cells)) & set(".,")
        if not marks:
            return "."
        certain = _certain_decimal_marks(cell for row in self.rows for cell in row)
        if marks == {"."}:
            # In locales that separate cells by semicolons, 1.500 next to 800 probably means 1500.
            grouped = (
                self.delimiter != "," and not certain and any(map(_THREE_DIGITS.fullmatch, cells))
            )
            return None if certain == {","} or grouped else "."
        if marks == {","} and (certain == {","} or (not certain and self.delimiter == ";")):
            # 1,200 next to 800 is more likely 1200, and next to 3,125 it could be either.
            if any(map(_THREE_DIGITS.fullmatch, cells)):
                return None
            note = f"{self.path.name}: the commas under {column} were read as decimal marks."
            if not certain and note not in self.notes:
                self.notes.append(note)
            return ","
        return "." if certain == {"."} and self.delimiter == "," else None


def read_table(path: Path) -> Table:
    """Read a CSV file, whatever its encoding and delimiter, and skip any title above its header."""
    return _parse_table(path, read_text(path, limits.MAX_TABLE_BYTES))


def read_table_blocks(path: Path) -> Iterator[Table]:
    """Yield a CSV file of any size, as tables that each hold the next part of its rows."""
    first, lines_before, rest = None, 0, ""
    for text in read_text_blocks(path, _BLOCK_BYTES):
        # A quoted cell may hold a line break, so a block ends only outside quotes.
        content, rest = rest + text.content, ""
        if content.count('"') % 2 and len(content) < 4 * _BLOCK_BYTES:
            rest = content
            continue
        table = _parse_block(path, replace(text, content=content), first, lines_before)
        first, lines_before = first or replace(table, rows=[]), lines_before + content.count("\n")
        yield table
    if rest or not first:
        yield _parse_block(path, Text(rest), first, lines_before)


def _parse_block(path: Path, text: Text, first: Table | None, lines_before: int) -> Table:
    if first is None:
        return _parse_table(path, text)
    table = replace(first, rows=[], lines=[], notes=list(text.notes))
    records = _read_rows(path, text.content, table.delimiter, strict=True, line=lines_before + 1)
    return _with_rows(table, records)


def _parse_table(path: Path, text: Text) -> Table:
    content, delimiters = text.content, _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', content, re.IGNORECASE):
        content, delimiters = content[declared.end() :], declared[1]
    head = "\n".join(content.split("\n", 60)[:60])
    delimiter = max(delimiters, key=lambda each: _score_delimiter(path, head, each))
    if not declared and _is_one_column(head):
        delimiter = "\t"  # so that a comma is part of its number
    records = _read_rows(path, content, delimiter, strict=True)
    start = _header_index(records)
    if start + 1 >= len(records):
        raise InputError(f"{path} has no rows under a header. Give a table with both.")

    table = Table(path, records[start][1], [], [], delimiter, list(text.notes))
    if start:
        table.notes.append(
            f"{path.name}: the header is on row {records[start][0]}; "
            "the rows above it were skipped as a title."
        )
    if not _with_rows(table, records[start + 1 :]).rows:
        raise InputError(f"{path} has no rows under its header. Give a table with both.")
    return table


def _with_rows(table: Table, records: Iterable[tuple[int, list[str]]]) -> Table:
    path, header = table.path, table.header
    for line, cells in records:
        if cells == header:
            table.notes.append(f"{path.name}: row {line} repeats the header and was skipped.")
        elif len(cells) > len(header):
            raise InputError(
                f"{path}, row {line}: {len(cells)} cells under {len(header)} headers. "
                f"Quote any cell that contains a '{table.delimiter}'."
            )
        else:
            cells += [""] * (len(header) - len(cells))
            table.rows.append(cells)
            table.lines.append(line)
    return table


def _is_one_column(head: str) -> bool:
    header, *cells = [line.strip() for line in head.split("\n")[:60] if line.strip()] or [""]
    has_commas = any("," in cell for cell in cells)
    return (
        has_commas
        and not set(header) & set(_DELIMITERS)
        and all(map(_possible_decimal_marks, cells))
    )


def _read_rows(
    path: Path, content: str, delimiter: str, *, strict: bool, line: int = 1
) -> list[tuple[int, list[str]]]:
    """Return the line number and cells of each non-empty row, without trailing empty cells."""
    if strict:  # spaces after a closing quote are harmless
        content = re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|\n|$)', '"', content)
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    records, first_line = [], line
    is_clean = not _NEEDS_CLEANING.search(content.replace(delimiter, "\n"))
    try:
        for raw in reader:
            cells = raw if is_clean else [_unescape_cell(cell.strip(_PADDING)) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                records.append((line, cells))
            line = first_line + reader.line_num
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, row {line}: {error}. Check its quotation marks.") from None
    return records


def _unescape_cell(cell: str) -> str:
    """Remove the `="..."` or `'` that stops a spreadsheet reading text as a formula or number."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return (
        cell[1:]
        if cell.startswith("'")
        and (cell[1:].startswith(_FORMULA_STARTS) or _possible_decimal_marks(cell[1:]))
        else cell
    )


def _header_index(records: Sequence[tuple[int, list[str]]]) -> int:
    """Return the header's index: the first row with about as many filled cells as is typical.

    Titles and comments above the header have fewer.
    """
    filled = [sum(map(bool, cells)) for _, cells in records[:60]]
    typical_count = Counter(reversed(filled)).most_common(1)[0][0] if filled else 0
    full_rows = [
        index
        for index, count in enumerate(filled)
        if count >= max(min(typical_count, 2), typical_count - 1, 1)
        and not records[index][1][0].startswith("# ")
    ]
    if len(full_rows) > 2:
        # A title that contains a comma also looks full. The real header then follows it: a row
        # without numbers that is wider, or that comes after a gap.
        (line, first), (next_line, second), (_, third) = (records[index] for index in full_rows[:3])
        stands_apart = len(first) < len(second) or next_line > line + 1
        if (
            stands_apart
            and not any(map(_possible_decimal_marks, second))
            and any(map(_possible_decimal_marks, third))
        ):
            return full_rows[1]
    return full_rows[0] if full_rows else 0


def _score_delimiter(path: Path, head: str, delimiter: str) -> tuple[int, int]:
    """Score a delimiter by the number of rows that fit the header, then by the header's width."""
    records = _read_rows(path, head, delimiter, strict=False)
    start = _header_index(records)
    if not records or (width := len(records[start][1])) < 2:
        return 0, 0
    return sum(1 < len(cells) <= width for _, cells in records[start:]), width


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV text, with cells escaped so that no spreadsheet runs one as a formula."""

    def escape_formula(cell: object) -> object:
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
            else cell
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [map(escape_formula, row) for row in (header, *rows)]
    )
    return text.getvalue()
