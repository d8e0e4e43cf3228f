"""Print what a check found."""

from rich.console import Console

from stadapt.basics.notes import WarningNote
from stadapt.check.result import StreamCheck
from stadapt.report.check import bandwidth_columns, check_facts, rendition_columns, verdict
from stadapt.report.terminal.console import heading, print_bullets, print_facts, table_of


def print_check(console: Console, check: StreamCheck) -> None:
    """Print the renditions and the notes, and last of all the verdict."""
    print_facts(console, check_facts(check))
    heading(console, "Renditions")
    console.print(table_of(rendition_columns(check)))
    if columns := bandwidth_columns(check):
        heading(console, "Bandwidths")
        console.print(table_of(columns))
    if check.notes:
        heading(console, "Notes")
        print_bullets(console, list(check.notes))
    heading(console, verdict(check))
    if check.warnings:
        print_bullets(console, [WarningNote(each.code, each.message) for each in check.warnings])
