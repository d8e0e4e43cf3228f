"""The time and the memory of a command, and the time of plain encodes."""

import resource
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from typing import NamedTuple

import psutil

from common import STADAPT
from stadapt.encode.pyav import PYAV
from stadapt.measure.measurement import encode_frames
from stadapt.measure.reference import HeldReference
from stadapt.source.frames.reader import read_frames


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


def _encode_once(source, spec) -> tuple[float, list]:
    start = time.process_time()
    packets = list(encode_frames(HeldReference(source, lambda: read_frames(source)), spec, PYAV))
    return time.process_time() - start, packets


def encode_once(source, specs) -> tuple[float, list[list]]:
    """The CPU time to read, scale and encode each in one run, with no start-up; and the packets."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        runs = [pool.submit(_encode_once, source, spec) for spec in reversed(specs)]
        seconds, packets = zip(*(run.result() for run in reversed(runs)), strict=True)
    return sum(seconds), list(packets)
