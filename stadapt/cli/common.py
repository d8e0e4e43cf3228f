"""Options and output that several commands share.

Values stay text here: presets and the library parse them with the same code as the flags.
Commands import the heavy packages inside their bodies, which keeps `--help` quick.
"""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from stadapt.basics.errors import InputError, suggest
from stadapt.report.console import make_console, note_style, say


def option(metavar: str, text: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


def switch(name: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


Text = str | None
SizeOption = Annotated[Text, option("WxH", "Picture size of a raw file.", "Source")]
FpsOption = Annotated[Text, option("RATE", "Frame rate, such as 60 or 30000/1001.", "Source")]
PixFmtOption = Annotated[
    Text, option("NAME", "Format of a raw file, such as yuv420p10le.", "Source")
]
StartOption = Annotated[Text, option("TIME", "Where to start, in seconds or as 1:30.", "Source")]
DurationOption = Annotated[Text, option("TIME", "How much to use.", "Source")]
FramesOption = Annotated[Text, option("N", "How many frames to use.", "Source")]
TargetsOption = Annotated[Text, option("LIST", "Bitrates, such as 500k,2M,8M.", "Rungs")]
ModelOption = Annotated[
    Text, option("FILE", "A model file, or the name of a VMAF model.", "Quality")
]
SourceOption = Annotated[Path | None, option("FILE", "Where the source is now, if it has moved.")]
RateControlOption = Annotated[
    str, option("MODE", "vbr (two passes; default), crf (capped) or qp (as probed).")
]
JsonOption = Annotated[bool, switch("--json", "Print one JSON document.", "Running")]
JobsOption = Annotated[Text, option("N", "Cores to use. Default: all that are allowed.", "Running")]
CacheDirOption = Annotated[Text, option("DIR", "Where finished work is kept.", "Running")]
NoCacheOption = Annotated[
    bool, switch("--no-cache", "Neither read nor keep earlier work.", "Running")
]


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
