"""Output that several commands share.

Commands import the slow packages inside their bodies, which keeps `--help` quick.
"""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError, suggest
from stadapt.basics.notes import labelled
from stadapt.basics.printable import printable
from stadapt.config.settings import Settings
from stadapt.report.terminal.console import make_console, note_style, say
from stadapt.report.terminal.progress import ProgressDisplay


@dataclass
class _DisplayHolder:
    current: ProgressDisplay | None = None


progress_display = _DisplayHolder()  # the running command's, which all its threads share


def parse_choice(flag: str, written: str, choices: Sequence[str]) -> str:
    """Return the value `written` for `flag` in lower case, if it is one of `choices`."""
    if written.lower() not in choices:
        raise InputError(f"{flag}: '{written}' is unknown. {suggest(written, choices)}")
    return written.lower()


def print_json(document: object) -> None:
    """Print a document as JSON on standard output."""
    print(json.dumps(document, indent=2, allow_nan=False))


def _print_for_people(message: object, style: str = "") -> None:
    """Print on standard error. With --progress json, every line there is JSON."""
    display = progress_display.current
    if display and display.mode == "json":
        display.print_line(printable(message))
    else:
        say(make_console(stderr=True), message, style)


def print_status(message: object) -> None:
    """Print a line on standard error."""
    _print_for_people(message)


def print_notes(notes: Iterable[str]) -> None:
    """Print each note on standard error."""
    for note in notes:
        _print_for_people(labelled(note), note_style(note))


def print_error(problem: object, label: str = "Error: ") -> None:
    """Print a problem in red on standard error, after `label`."""
    _print_for_people(f"{label}{problem}", "red")


def exit_status(error: BaseException) -> int:
    """Return 2 for a wrong input, and 1 for any other error."""
    return 2 if isinstance(error, InputError) else 1


def write_result(
    path: Path | None, text: str, inputs: Iterable[Path], *, executable: bool = False
) -> None:
    """Write `text` to the file `path`, or to standard output if that is None or "-".

    It refuses to overwrite any of `inputs`.
    """
    from stadapt.config.overwriting import check_output
    from stadapt.files.atomic import write_file

    if path is None or str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="surrogateescape"))  # as in a file
        return
    check_output(path, inputs)
    write_file(path, text, executable=executable)
    print_status(f"Wrote {path}")


def save_title_preset(source: Path, settings: Settings, stream: Mapping[str, Any]) -> None:
    """Save these settings where later runs on `source` will find them."""
    from stadapt.config.presets import preset_path, save_preset

    backup = save_preset(path := preset_path(source), settings, stream)
    kept = f"; the earlier one is now {backup.name}." if backup else "."
    print_status(f"Saved the preset {path}{kept}")


def command_line(arguments: list[str]) -> str:
    """Return a command as the user would type it, quoted for this system's shell."""
    return subprocess.list2cmdline(arguments) if sys.platform == "win32" else shlex.join(arguments)
