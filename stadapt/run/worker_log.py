"""Bring what a job logs in a worker back to the caller's `stadapt` logger.

The records travel with the job's result, so they arrive when the job ends, whether it succeeded or
raised a `StadaptError`. Each keeps the time at which it was logged.
"""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from stadapt.basics.errors import StadaptError

Result = TypeVar("Result")

_LOGGER = logging.getLogger("stadapt")


def process_name() -> str:
    """Return a name that distinguishes this process from every worker, on any machine."""
    return f"{socket.gethostname()}:{os.getpid()}"


@dataclass(frozen=True)
class LoggedResult(Generic[Result]):
    """What a job returned or raised, and the records that it logged."""

    value: Result | StadaptError
    records: list[logging.LogRecord]

    def unwrap(self) -> Result:
        """Log the records in this process, and then return the job's result or raise its error."""
        for record in self.records:
            logger = logging.getLogger(record.name)
            if logger.isEnabledFor(record.levelno):
                logger.handle(record)
        if isinstance(self.value, StadaptError):
            raise self.value
        return self.value


def call_capturing_log_and_error(
    caller: str, function: Callable[..., Result], *arguments: Any
) -> LoggedResult[Result]:
    """Call `function` in a worker, and collect its log for the process named `caller`."""
    records: list[logging.LogRecord] = []
    try:
        if caller == process_name():  # a cluster of threads logs straight to the caller's handlers
            return LoggedResult(function(*arguments), records)
        with _COLLECTOR.collecting(records):
            return LoggedResult(function(*arguments), records)
    except StadaptError as error:
        return LoggedResult(error, records)


class _Collector(logging.Handler):
    """Sorts records by thread, as a Dask worker may run several jobs at once.

    It is attached to the logger only while a job is running.
    """

    def __init__(self) -> None:
        super().__init__()
        self._records_by_thread: dict[int | None, list[logging.LogRecord]] = {}
        self._attach_lock = threading.Lock()
        self._earlier_settings = logging.NOTSET, True

    def emit(self, record: logging.LogRecord) -> None:
        if (records := self._records_by_thread.get(threading.get_ident())) is not None:
            record.msg, record.args = record.getMessage(), None  # the arguments may not pickle
            records.append(record)

    @contextmanager
    def collecting(self, records: list[logging.LogRecord]) -> Iterator[None]:
        with self._attach_lock:
            if not self._records_by_thread:
                self._earlier_settings = _LOGGER.level, _LOGGER.propagate
                _LOGGER.setLevel(logging.DEBUG)  # the caller filters by its own levels
                _LOGGER.propagate = False
                _LOGGER.addHandler(self)
            self._records_by_thread[threading.get_ident()] = records
        try:
            yield
        finally:
            with self._attach_lock:
                del self._records_by_thread[threading.get_ident()]
                if not self._records_by_thread:
                    _LOGGER.removeHandler(self)
                    level, _LOGGER.propagate = self._earlier_settings
                    _LOGGER.setLevel(level)


_COLLECTOR = _Collector()
