import os

# Before NumPy loads. pytest runs in parallel, and idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import json
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from clips import clip_frames, save_y4m
from programs import without_promises
from stadapt.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STADAPT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("STADAPT_TEST_DATA")
    if not folder:
        pytest.skip("set STADAPT_TEST_DATA to the folder of real footage and scores")
    return Path(folder)


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """256x144, 60 fps, 16 frames. Shared, so never to be changed."""
    return save_y4m(tmp_path_factory.mktemp("shared") / "clip.y4m", clip_frames())


@pytest.fixture
def shared_analysis(tmp_path, tmp_path_factory):
    """For tests that use one source many times: its analysis pass and proxies are made once."""
    shared = tmp_path_factory.getbasetemp() / "analyses"
    shared.mkdir(exist_ok=True)
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "sources").symlink_to(shared)


@pytest.fixture
def probes_only():
    """For tests of a ladder's probes, or of how it reads its source: it measures no chunks."""
    with without_promises():
        yield


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        assert self.status == 2, self.err
        message = self.err[self.err.index("Error") :]
        assert len(message.strip().splitlines()) <= 2
        for word in words:
            assert word in message


@pytest.fixture
def cli(capsys, monkeypatch):
    """The real entry point, in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["stadapt", *map(str, arguments)])
        handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
        capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def dask_cluster(tmp_path):
    """A scheduler and two workers on loopback."""
    import distributed  # slow to import

    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    started = []

    def start(*arguments):
        started.append(
            subprocess.Popen(
                [
                    *(sys.executable, "-m", "dask"),
                    *arguments,
                    "--host",
                    "127.0.0.1",
                    "--no-dashboard",
                    "--dashboard-address",
                    "127.0.0.1:0",
                    "--scheduler-file",
                    "s.json",
                ],
                env=environment,
                stderr=subprocess.DEVNULL,
            )
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        with distributed.Client(
            scheduler_file="s.json", timeout=90, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=90)
            yield client, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()
