"""The `stadapt` command: its subcommands, and how errors and signals end it."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

import stadapt
from stadapt.basics.allocator import keep_freed_memory
from stadapt.basics.errors import DISK_ERRORS, StadaptError
from stadapt.cli import (
    cache,
    check,
    demo,
    encode,
    estimate,
    export,
    hull,
    inspect,
    ladder,
    report,
    score,
    signature,
    stream,
)
from stadapt.cli.common import exit_status, print_error
from stadapt.cli.help import command_group
from stadapt.cli.study import main as study
from stadapt.run.cpu_meter import METER

_DISK_REMEDY = "Check the disk's space and permissions."
_OTHER_REMEDY = "Run again with --verbose, to see which step fails."

app = command_group(
    "Decide a video's bitrate ladder over resolution, frame rate and QP, and make the stream.",
    stream.stream,
    estimate.estimate,
    check.check,
    ladder.ladder,
    encode.encode,
    report.report,
    export.export,
    inspect.inspect,
    score.score,
    signature.signature,
    hull.hull,
    demo.demo,
)
app.add_typer(study.app, name="study")
app.add_typer(cache.app, name="cache")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"stadapt {stadapt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None: ...


class _Stopped(SystemExit):
    """Unwinds the stack, so that every `with` block cleans up. asyncio lets its kind through."""


def _stop(number: int, frame: FrameType | None) -> None:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise _Stopped(number)


def main() -> None:
    """Run the command in `sys.argv`, and turn errors and signals into a message and a status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin
    keep_freed_memory()
    METER.is_whole_process = True
    # Collecting among the libraries' many objects, as they load and at the end, takes 0.4 s.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="backslashreplace")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            signal.signal(number, _stop)
    try:
        app(prog_name="stadapt")
    except _Stopped as stop:
        print_error("Interrupted. Finished work is kept; run the same command to resume.", label="")
        sys.exit(128 + stop.args[0])
    except StadaptError as error:
        print_error(error)
        sys.exit(exit_status(error))
    except OSError as error:
        if not _is_closed_pipe(error):
            remedy = _DISK_REMEDY if error.errno in DISK_ERRORS else _OTHER_REMEDY
            print_error(f"{error.filename or 'A file'}: {error.strerror}. {remedy}")
        sys.exit(1)


def _is_closed_pipe(error: OSError) -> bool:
    """Return whether the reader of standard output has gone. Windows reports that as EINVAL."""
    if error.errno not in (errno.EPIPE, errno.EINVAL) or error.filename:
        return False
    if error.errno == errno.EINVAL and sys.platform != "win32":
        return False
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python's last flush would fail again
    return True
