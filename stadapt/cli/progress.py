"""`--progress`: one fraction and one time left for the whole of a command."""

import functools
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from stadapt.basics.progress import report_progress_to
from stadapt.cli.common import parse_choice, progress_display
from stadapt.cli.flags import Command, option, set_parameters
from stadapt.report.terminal.progress import ProgressDisplay

_MODES = ("auto", "plain", "json", "none")
_FLAG = option(
    "KIND", "Show progress as: auto (default), plain, json or none.", "Running", "--progress"
)


def with_progress_flag(command: Command) -> Command:
    """Add the flag --progress to a command that may take long."""

    @functools.wraps(command)
    def call(*, progress: str, **arguments: Any) -> None:
        display = progress_display.current = ProgressDisplay(
            parse_choice("--progress", progress, _MODES)
        )
        try:
            with report_progress_to(display.show):
                command(**arguments)
        except typer.Exit:
            display.finish()
            raise
        else:
            display.finish()
        finally:
            progress_display.current = None

    flag = inspect.Parameter(
        "progress", inspect.Parameter.KEYWORD_ONLY, default="auto", annotation=Annotated[str, _FLAG]
    )
    set_parameters(call, [*inspect.signature(command).parameters.values(), flag])
    return call


@contextmanager
def showing_progress(name: str) -> Iterator[None]:
    """Show the command's progress bar during the block. Print reports outside it."""
    with (progress_display.current or ProgressDisplay("none")).bar(name):
        yield
