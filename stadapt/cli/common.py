"""Output that several commands share.

Commands import the slow packages inside their bodies, which keeps `--help` quick.
"""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from stadapt.basics.errors import InputError, suggest
from stadapt.report.console import make_console, note_style, say


def choice(flag: str, written: str, choices: Sequence[str]) -> str:
    if written.lower() not in choices:
        raise InputError(f"{flag}: '{written}' is unknown. {suggest(written, choices)}")
    return written.lower()


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def tell(message: object) -> None:
    say(make_console(stderr=True), message)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(make_console(stderr=True), f"Note: {note}", note_style(note))


def complain(problem: object, label: str = "Error: ") -> None:
    say(make_console(stderr=True), f"{label}{problem}", "red")


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1


def write_result(
    path: Path | None, text: str, inputs: Iterable[Path], *, executable: bool = False
) -> None:
    """To standard output, unless a file is named."""
    from stadapt.config.overwriting import check_output
    from stadapt.files.atomic import write_file

    if path is None or str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="surrogateescape"))  # as in a file
        return
    check_output(path, inputs)
    write_file(path, text, executable=executable)
    tell(f"Wrote {path}")
