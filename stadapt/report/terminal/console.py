"""Print to the terminal, without reading users' text as markup."""

import re
from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from stadapt.basics.notes import WarningNote
from stadapt.basics.printable import printable


def make_console(*, stderr: bool = False) -> Console:
    """Return a console that reads no markup or emoji codes in what it prints."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(console: Console, message: object, style: str = "") -> None:
    """Print one line without wrapping it, so that a command or a path in it can be copied."""
    console.print(Text(printable(message), style), soft_wrap=True)


def heading(console: Console, title: str) -> None:
    """Print a bold title after a blank line."""
    console.print()
    console.print(Text(printable(title), "bold"))


def plain_table(*columns: str, left: int = 0) -> Table:
    """Return a borderless table. The first `left` columns align left, and the rest right."""
    table = Table(box=None, pad_edge=False, header_style="bold", padding=(0, 1))
    for index, name in enumerate(columns):
        table.add_column(
            printable(name), justify="left" if index < left else "right", overflow="fold"
        )
    return table


def table_of(columns: Mapping[str, Sequence[str]]) -> Table:
    """Return a table of these columns of text, by heading. The first aligns left."""
    table = plain_table(*columns, left=1)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(printable, row))
    return table


def print_facts(console: Console, facts: list[tuple[str, str]]) -> None:
    """Print (label, value) pairs in two columns."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, fact in facts:
        table.add_row(printable(label), printable(fact))
    console.print(table)


def note_style(note: str) -> str:
    """Return the style to print a note in. Warnings, and notes in capitals, stand out."""
    return "bold yellow" if isinstance(note, WarningNote) or re.match(r"[A-Z ]{6,}:", note) else ""


def print_bullets(console: Console, lines: list[str]) -> None:
    """Print each line as an item of a list."""
    table = Table.grid(padding=(0, 1))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for line in lines:
        table.add_row("-", Text(printable(line), note_style(line)))
    console.print(table)
