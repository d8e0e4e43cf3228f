"""Time a command, and the floor that it is held against: one plain encode of each rung."""

import os
import pty
import re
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

# Colours and cursor moves, the clock, and the time left: none of them is progress.
_NOT_PROGRESS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\d+:\d\d:\d\d|, about \S+ left|[━╸╺]")


class Timing(NamedTuple):
    wall: float
    cpu: float  # of the command and all its workers
    own_cpu: float = 0  # of the command alone, which no worker can share
    longest_silence: float = 0
    peak_bytes: int = 0  # of all its processes together

    def __add__(self, other):
        sums = (a + b for a, b in zip(self[:3], other[:3], strict=True))
        return Timing(*sums, *map(max, self[3:], other[3:]))


def timed(work: Callable[[], object]) -> Timing:
    """The CPU time is that of child processes."""

    def clocks():
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = clocks()
    work()
    return Timing(*(after - start for after, start in zip(clocks(), before, strict=True)))


def run_in_terminal(*arguments: object) -> Timing:
    """Run stadapt as a user would, and watch its progress line and its memory."""
    own_cpu = silence = peak = 0

    def measure_frame_changes():
        nonlocal own_cpu, silence, peak
        screen, terminal = pty.openpty()
        environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
        command = [*STADAPT, *map(str, arguments)]
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment)
        os.close(terminal)
        shown, changed = "", time.perf_counter()
        with open(screen, "rb", buffering=0) as output, suppress(OSError):  # closed by its end
            while drawn := output.read(65536):
                text, now = (
                    _NOT_PROGRESS.sub("", drawn.decode(errors="replace")),
                    time.perf_counter(),
                )
                silence = max(silence, now - changed)
                if (line := text.strip().rpartition("\r")[2]) and line != shown:
                    shown, changed = line, now
                with suppress(psutil.Error):
                    own_cpu = sum(run.cpu_times()[:2])
                    family = (run, *run.children(recursive=True))
                    peak = max(peak, sum(each.memory_info().rss for each in family))
        if run.wait():
            raise RuntimeError(f"{command} failed: {shown}")

    return Timing(*timed(measure_frame_changes)[:2], own_cpu, silence, peak)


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
