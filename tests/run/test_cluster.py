import os
import subprocess
from pathlib import Path

import pytest

import stadapt
from faults import held_command, kill_a_busy_worker, release, wait_until, wait_until_held
from stadapt.run import cluster

OPTIONS = {"speed": "ultrafast", "no_cache": True}


def test_a_cluster_that_loses_a_worker_gives_the_local_ladder(dask_cluster, clip, monkeypatch):
    address = dask_cluster[0].scheduler.address
    options = ("--targets", "100k,1M", "--speed", "ultrafast", "--no-cache", "--verbose")
    command = [*held_command(), "ladder", clip, *options, "--scheduler", address, "-o", "l.yaml"]
    with Path("log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as run:
        try:
            kill_a_busy_worker(dask_cluster, run)
        finally:
            release()
    candidates = stadapt.load_ladder("l.yaml").candidates
    assert Path("log").read_text().count("runs libx265 with:") >= len(candidates)
    assert run.returncode == 0
    assert stadapt.load_ladder("l.yaml") == stadapt.build_ladder(clip, "100k,1M", jobs=1, **OPTIONS)

    # /proc/self names another process's files on a worker, just as a local disk would.
    if Path("/proc/self/fd").is_dir():
        with clip.open("rb") as file:
            descriptor = os.dup2(file.fileno(), 900)
        with pytest.raises(
            stadapt.StadaptError, match=r"Worker tcp.* cannot see /proc/self/fd/900"
        ):
            stadapt.build_ladder(
                f"/proc/self/fd/{descriptor}", "1M", scheduler=address, jobs=1, **OPTIONS
            )
        os.close(descriptor)

    monkeypatch.setattr(cluster, "version", lambda package: "1")
    with pytest.raises(
        stadapt.StadaptError, match=r"Worker tcp.*PyAV 1\. Install the same versions"
    ):
        stadapt.build_ladder(clip, "1M", scheduler=address, **OPTIONS)


def test_no_scheduler(cli, clip, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    cli("ladder", clip, "--scheduler", f"inproc://nobody/{os.getpid()}/0").refused(
        "No Dask scheduler"
    )


def test_a_killed_run_leaves_no_plugin_on_the_cluster(dask_cluster, clip):
    client = dask_cluster[0]

    def plugins():
        names = client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        )
        for on_worker in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
            names += on_worker
        return [name for name in names if name.startswith("stadapt")]

    options = ("--targets", "1M", "--speed", "ultrafast", "--scheduler", client.scheduler.address)
    with subprocess.Popen([*held_command(), "ladder", clip, *options]) as run:
        try:
            wait_until_held(run)
            assert plugins()
        finally:
            run.kill()
    wait_until(lambda: not plugins())
