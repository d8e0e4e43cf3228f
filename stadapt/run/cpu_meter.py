"""Charge this process's CPU time to the jobs and titles that it works on."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


def cpu_seconds() -> float:
    """Return the CPU time of this process, and of the programs that it has run to their end."""
    return time.process_time() + sum(os.times()[2:4])


@dataclass(eq=False)
class Account:
    """The CPU time that has been charged to one piece of work."""

    seconds: float = 0


class _Meter:
    """An encoder's threads cannot be told apart, so accounts that are open together share alike."""

    def __init__(self) -> None:
        self.is_whole_process = False  # if so, its start-up goes to the first account too
        self._open: list[Account] = []
        self._charged, self._lock = 0.0, threading.Lock()

    def settle(self) -> None:
        """Bring the open accounts up to date."""
        with self._lock:
            now, accounts = cpu_seconds(), list(self._open)
            for account in accounts:
                account.seconds += (now - self._charged) / len(accounts)
            if accounts or not self.is_whole_process:
                self._charged = now

    @contextmanager
    def charging(self) -> Iterator[Account]:
        """Open an account for the block. The jobs that the block waits for are charged to it."""
        self.settle()
        self._open.append(account := Account())
        token = current_account.set(account)
        try:
            yield account
        finally:
            current_account.reset(token)
            self.settle()
            self._open.remove(account)


METER = _Meter()
current_account: ContextVar[Account | None] = ContextVar("account", default=None)
