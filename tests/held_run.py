"""Runs the command, but holds it at the Nth call of a function until a file named `go` exists.

    python held_run.py MODULE:FUNCTION:N ARGUMENT...

It writes a file named `held` when it gets there. So a test's fault lands within the run, however
fast the machine is.
"""

import importlib
import itertools
import runpy
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    module_name, name, held_call = sys.argv.pop(1).split(":")
    module = importlib.import_module(module_name)
    function, calls = getattr(module, name), itertools.count(1)

    def call_when_released(*arguments):
        if next(calls) == int(held_call):
            Path("held").touch()
            while not Path("go").exists():
                time.sleep(0.02)
        return function(*arguments)

    setattr(module, name, call_when_released)
    runpy.run_module("stadapt", run_name="__main__")
