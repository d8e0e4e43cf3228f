"""Hold a run at a known point, so that a fault can be put in there with no race."""

import os
import signal
import sys
import time
from pathlib import Path


def held_command(measurements=0, *, call=None):
    """A `stadapt` that waits for `release` after storing so many measurements, or at `call`."""
    for name in ("held", "go"):
        Path(name).unlink(missing_ok=True)
    call = call or f"stadapt.measure.measure_job:_remember:{measurements + 1}"
    return sys.executable, Path(__file__).with_name("held_run.py"), call


def wait_until(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None
        time.sleep(0.02)


def wait_until_held(process):
    wait_until(Path("held").exists, process)


def release():
    Path("go").touch()


def kill_a_busy_worker(dask_cluster, process):
    """Freeze a worker while the run is held, and kill it once it has a job or a result."""
    client, workers = dask_cluster
    wait_until_held(process)
    address, pid = client.run(os.getpid).popitem()
    victim = next(worker for worker in workers if worker.pid == pid)
    victim.send_signal(signal.SIGSTOP)
    try:
        release()
        # A result that it holds stops the run just as a job does, so no further job would come.
        wait_until(lambda: client.processing()[address] or client.has_what()[address], process)
    finally:
        victim.kill()
