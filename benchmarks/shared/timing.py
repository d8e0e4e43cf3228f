"""The time and the memory of a command."""

import resource
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks.shared.common import STADAPT


class Timing(NamedTuple):
    wall: float
    cpu: float  # of the command and all its workers
    peak_bytes: int = 0  # of all its processes together


def timed(work: Callable[[], object]) -> Timing:
    """The CPU time is that of child processes."""

    def clocks():
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = clocks()
    work()
    return Timing(*(after - start for after, start in zip(clocks(), before, strict=True)))


def run_watched(*arguments: object) -> Timing:
    """Run stadapt, and watch its memory."""
    peaks = []

    def watch():
        run = psutil.Popen([*STADAPT, *map(str, arguments)], stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error):  # a worker has just ended
                family = (run, *run.children(recursive=True))
                peaks.append(sum(each.memory_info().rss for each in family))
            time.sleep(0.2)
        if run.returncode:
            raise RuntimeError(f"stadapt {arguments} failed")

    return timed(watch)._replace(peak_bytes=max(peaks))
