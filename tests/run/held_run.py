"""Runs the command, but holds it before it stores its Nth measurement, until a file `go` exists.

It writes a file `held` when it gets there. So a test's fault lands within the run, however fast
the machine is. The first argument is N.
"""

import itertools
import runpy
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    from stadapt.measure import measure_job

    last, count, remember = int(sys.argv.pop(1)), itertools.count(1), measure_job._remember

    def remember_when_released(*arguments):
        if next(count) == last:
            Path("held").touch()
            while not Path("go").exists():
                time.sleep(0.01)
        remember(*arguments)

    measure_job._remember = remember_when_released
    runpy.run_module("stadapt", run_name="__main__")
