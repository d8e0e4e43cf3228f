"""`--verbose`: print the log of the `stadapt` logger on standard error."""

import functools
import inspect
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from typing_extensions import override

from stadapt.basics.printable import printable
from stadapt.cli.flags import Command, set_parameters

_FLAG = typer.Option("-v", "--verbose", help="Log each encode, cache hit and decision.")


def with_verbose(command: Command) -> Command:
    """Add the flag --verbose to a command."""

    @functools.wraps(command)
    def call(*, verbose: bool, **arguments: Any) -> None:
        with _printing_log() if verbose else nullcontext():
            command(**arguments)

    flag = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, _FLAG]
    )
    set_parameters(call, [*inspect.signature(command).parameters.values(), flag])
    return call


class _StandardErrorHandler(logging.Handler):
    """Looks up `sys.stderr` for each line, because a progress bar replaces it while it is shown."""

    @override
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(self.format(record)), file=sys.stderr)


@contextmanager
def _printing_log() -> Iterator[None]:
    logger, handler = logging.getLogger("stadapt"), _StandardErrorHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    earlier_level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(earlier_level)
