"""Parse --keyframes-at: a list of times, or a file of them as people save it."""

import csv
import os
import re
from contextlib import suppress
from pathlib import Path

from stadapt.basics.errors import InputError
from stadapt.basics.limits import MAX_CUE_FILE_BYTES
from stadapt.basics.units import parse_seconds, split_list
from stadapt.files.text import read_text

CHAPTERS = "chapters"
_NO_TIMES = "It holds no times. Write one on each line, such as 1:30.5."
_TIME_COLUMN = re.compile(r"\b(start|begin|in|time|timestamp|seconds|offset|position|cue)\b")
_OTHER_COLUMN = re.compile(r"\b(end|out|duration|length|id|number|name)\b")
_TIMECODE = re.compile(r"(?<![0-9:])[0-9]+:[0-9]{2}:[0-9]{2}[:;][0-9]{2}(?![0-9:.,])")
_SRT_TIME = re.compile(r"([0-9]:[0-9]{2}:[0-9]{2}),([0-9]{3})(?![0-9:.])")
_SPACED_THOUSANDS = re.compile(r"[0-9]{1,3}\s[0-9]{3}\b")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_ONE_TIME_OR_TWO = re.compile(r"[0-9:]+,[0-9]+")

Row = tuple[int, list[str]]  # a line's number, and its cells


def parse_cue_points(value: object) -> tuple[float, ...] | str:
    """Return sorted times in seconds, or `CHAPTERS`, or the path of a file that is read later."""
    if isinstance(value, os.PathLike):
        return str(Path(value).expanduser())
    if isinstance(value, str):
        text = value.strip()
        if text.lower() in (CHAPTERS, "none"):
            return CHAPTERS if text.lower() == CHAPTERS else ()
        if os.path.isfile(path := os.path.expanduser(text)) or re.search(r"/|\\|\.[a-zA-Z]", text):
            return path
        value = _with_plain_times(text)
    return tuple(sorted({parse_seconds(item) for item in split_list(value)}))


def read_cue_file(path: Path) -> tuple[tuple[float, ...], list[str]]:
    """Return a file's times in seconds, in order, and notes on anything that was assumed.

    The file is one line of times, or has a time on each line. It may be a table, with a header.
    """
    text = read_text(path, MAX_CUE_FILE_BYTES)
    try:
        times, notes = _times_in(_rows_of(text.content))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path.name}: {error}") from None
    return tuple(sorted(set(times))), [f"{path.name}: {note}" for note in notes]


def _with_plain_times(text: str) -> str:
    """Rewrite times such as 00:01:10,500, whose comma would be taken for a separator."""
    if timecode := _TIMECODE.search(text):
        raise InputError(
            f"'{timecode[0]:.40}' is a timecode, which need not start at the first picture. "
            "Give the time from that picture, such as 1:30.5."
        )
    return _SRT_TIME.sub(r"\1.\2", text)


def _rows_of(content: str) -> list[Row]:
    lines = {
        number: _with_plain_times(line.strip(" "))
        for number, line in enumerate(content.split("\n"), 1)
        if line.strip(" \t,;") and not re.match(r"\s*(#(?![,;\t])|//|sep=.$)", line)
    }
    if not lines:
        raise InputError(_NO_TIMES)
    first = next(iter(lines.values())).strip()
    separator = next((each for each in "\t;" if each in first), ",")
    if separator == "," and _has_decimal_commas(first, lines):
        separator = ";"
    return [
        (number, [cell.strip() for cell in next(csv.reader([line], delimiter=separator))])
        for number, line in lines.items()
    ]


def _has_decimal_commas(first_line: str, lines: dict[int, str]) -> bool:
    """Return whether commas are decimal ones. Raises `InputError` if a line could be either."""
    if _is_heading(first_line.strip('"')):
        return "," not in first_line
    for number, line in lines.items():
        if _ONE_TIME_OR_TWO.fullmatch(line.strip()):
            raise InputError(
                f"Line {number}, '{line:.40}', may be one time or two. Write decimals with a "
                "point, and one time on each line."
            )
    return any(re.match(r"[0-9:]+,[0-9]+ \S", line) for line in lines.values())


def _seconds(cell: str) -> float | None:
    """Return the time in a cell. A label may follow it, as in "1:30 The chase"."""
    if _SPACED_THOUSANDS.match(cell):
        return None
    for text in (cell, *cell.split()[:1]):
        with suppress(InputError):
            return parse_seconds(text)
    return None


def _times_in(rows: list[Row]) -> tuple[list[float], list[str]]:
    header, notes = list[str](), []
    if len(rows) > 1 and all(_is_heading(cell) for cell in rows[0][1]):
        (_, header), *rows = rows
    elif len(rows) == 1 and any(rows[0][1]):
        with suppress(InputError):
            return [parse_seconds(word) for cell in rows[0][1] for word in cell.split()], []
    column = _named_column(header)
    if column is None:
        cells = rows[0][1]
        columns = [index for index, cell in enumerate(cells) if _seconds(cell) is not None] or [0]
        # A column of plain numbers beside one of clock times only counts the cues.
        column = next((index for index in columns if ":" in cells[index]), columns[0])
        if len(columns) > 1:
            notes.append(
                f"The times were taken from column {column + 1}. To choose another, head it `time`."
            )
    scale = 0.001 if header and re.search(r"\b(ms|milliseconds)\b", _words(header, column)) else 1
    if header and re.search(r"\bframes?\b", _words(header, column)):
        raise InputError("It counts frames. Give seconds, or times such as 1:30.5.")
    times = []
    for number, cells in rows:
        if any(map(_TOTAL.fullmatch, cells)):
            notes.append(f"Line {number} is a total, and was left out.")
            continue
        cell = cells[column] if column < len(cells) else ""
        if (seconds := _seconds(cell)) is None:
            raise InputError(
                f"Line {number}, '{cell:.40}', is not a time. Write it like 90.5 or 1:30.5."
            )
        times.append(scale * seconds)
    if not times:
        raise InputError(_NO_TIMES)
    return times, notes


def _is_heading(cell: str) -> bool:
    """Return whether a cell may head a column. A mistyped time, such as 1:3O, may not."""
    return not re.match(r"[-+.]?\d", cell)


def _words(header: list[str], column: int) -> str:
    return re.sub(r"[\W_]+", " ", "".join(header[column : column + 1]).lower())


def _named_column(header: list[str]) -> int | None:
    """Return the column that the header names as the times, or None if it names none."""
    names = [_words(header, column) for column in range(len(header))]
    columns = [
        column
        for column, name in enumerate(names)
        if _TIME_COLUMN.search(name) and not _OTHER_COLUMN.search(name)
    ]
    # Beside a column of times, one that is headed "cue" only numbers or names them.
    return min(columns, key=lambda column: names[column].strip() == "cue", default=None)
