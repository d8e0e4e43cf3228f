"""Each fault is injected into a real run, and the rerun must give an undisturbed run's rungs."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import stadapt
from clips import clip_frames, save_y4m
from faults import held_command, release, wait_until, wait_until_held
from programs import DELIVERY_FFMPEG, ladder_with
from stadapt.run.cache import Cache, cache_key

OPTIONS = {"heights": "144,72", "qps": "22:40:6", "search": "full", "speed": "ultrafast"}
TARGETS = "100k,1M"


@pytest.fixture(scope="module")
def undisturbed(clip):
    return stadapt.build_ladder(clip, TARGETS, no_cache=True, jobs=1, **OPTIONS).rungs


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts the command in a process group of its own, and ends whatever of it is left.

    `held` is a `held_command` to run in its place.
    """
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    started = []

    def run(*arguments, held=None, **options):
        command = list(map(str, (*(held or (sys.executable, "-m", "stadapt")), *arguments)))
        started.append(
            psutil.Popen(
                command,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
                **options,
            )
        )
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


def ladder_call(source, output="l.yaml", jobs=2):
    flags = (part for key, value in OPTIONS.items() for part in (f"--{key}", value))
    return "ladder", source, "--targets", TARGETS, "--jobs", jobs, "-o", output, *flags


def children_once_held(process):
    wait_until_held(process)
    return process.children(recursive=True)


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def leftovers():
    return [*Path("tmp").iterdir(), *Path().rglob("*.partial")]


def rerun(cli, source):
    """The rungs, and how many measurements had survived."""
    run = cli(*ladder_call(source, jobs=1))
    assert run.status == 0, run.err
    return stadapt.load_ladder("l.yaml").rungs, int(re.search(r"(\d+) reused", run.err)[1])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_signals(cli, start, clip, undisturbed, number):
    earlier = (Path(__file__).parents[1] / "format1" / "ladder.yaml").read_text()
    Path("l.yaml").write_text(earlier)
    process = start(*ladder_call(clip), held=held_command(2))
    children = children_once_held(process)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C goes to all
    said = process.communicate()[1]
    wait_until(lambda: all(map(ended, children)))
    assert Path("l.yaml").read_text() == earlier
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert said.splitlines()[-1].startswith("Interrupted")
        assert "Traceback" not in said
        assert leftovers() == []
    rungs, reused = rerun(cli, clip)
    assert (rungs, reused >= 2, leftovers()) == (undisturbed, True, [])


def test_libvmafs_logs_end_with_an_interrupted_run(start, clip):
    process = start(*ladder_call(clip), "--metric", "vmaf", held=held_command(15))  # of 16
    wait_until(lambda: any("vmaf" in folder for folder, _, _ in os.walk("tmp")), process)
    process.terminate()
    assert (process.wait(), leftovers()) == (143, [])


def test_a_killed_worker_is_replaced(start, clip, undisturbed):
    process = start(*ladder_call(clip), held=held_command(2))
    max(children_once_held(process), key=lambda child: child.memory_info().rss).kill()
    release()
    said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said) == (0, False), said
    assert (stadapt.load_ladder("l.yaml").rungs, leftovers()) == (undisturbed, [])


def test_a_full_disk(cli, start, clip, undisturbed):
    stadapt.build_ladder(clip, "9M", jobs=1, **{**OPTIONS, "qps": [40], "heights": [72]})
    # Past this size every write fails, as on a full disk, also for root.
    process = start(
        *ladder_call(clip),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
    )
    said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said) == (1, False), said
    assert "Free some space" in said.splitlines()[-1]
    assert (Path("l.yaml").exists(), leftovers()) == (False, [])
    rungs, reused = rerun(cli, clip)
    assert (rungs, reused >= 2) == (undisturbed, True)


@pytest.mark.quick
def test_a_damaged_cache_and_one_that_cannot_be_written(cli, clip, undisturbed):
    rerun(cli, clip)
    for number, path in enumerate(sorted(Path("cache").glob("*/*"))):
        data = path.read_bytes()
        damage = (b"", data[:-3], data[:20] + bytes([data[20] ^ 1]) + data[21:], data)[number % 4]
        path.write_bytes(damage)
    assert rerun(cli, clip)[0] == undisturbed

    shutil.rmtree("cache")  # it may still hold damaged encodes that nothing has asked for
    rerun(cli, clip)
    # Permissions do not stop root, but a file in a folder's place does.
    Path("cache/signatures").rename("elsewhere")
    Path("cache/signatures").touch()
    for path in sorted(Path("cache/scores").iterdir())[:3]:
        path.unlink()
    assert rerun(cli, clip) == (undisturbed, 16)
    assert any("cache cannot be written" in note for note in stadapt.load_ladder("l.yaml").notes)


def test_two_runs_share_a_cache(start, clip, undisturbed):
    runs = [start(*ladder_call(clip, f"{name}.yaml", jobs=1)) for name in "ab"]
    assert [run.wait() for run in runs] == [0, 0]
    assert {stadapt.load_ladder(f"{name}.yaml").rungs for name in "ab"} == {undisturbed}


def test_a_source_that_changes_mid_run(cli, start, undisturbed):
    source = save_y4m("a.y4m", clip_frames())
    other = save_y4m("b.y4m", clip_frames(seed=1)).read_bytes()
    process = start(*ladder_call(source, jobs=1), held=held_command(2))
    children_once_held(process)
    with source.open("r+b") as file:
        file.write(other)
    release()
    assert "changed" in process.communicate()[1]
    assert (process.returncode, Path("l.yaml").exists()) == (1, False)
    assert rerun(cli, save_y4m("a.y4m", clip_frames()))[0] == undisturbed


@pytest.mark.parametrize(
    ("mode", "program"),
    [("crf", None), ("crf", DELIVERY_FFMPEG), ("qp", DELIVERY_FFMPEG)],
    ids=["pyav", "program", "program on workers"],
)
def test_an_interrupted_encode_ends_ffmpeg_and_leaves_no_partial_file(start, mode, program):
    ladder_with(save_y4m("a.y4m", clip_frames() * 5, 8), [(256, 144, 1, 10, 10**6)])
    command = ["encode", "ladder.yaml", "-o", "out", "--rate-control", mode]
    if program:
        # The real program, but it reads so slowly that an encode would take hours.
        stalling = Path("stalling").absolute()
        stalling.write_text(f'#!/bin/sh\nexec "{program}" -readrate 0.0001 "$@"\n')
        stalling.chmod(0o755)
        process = start(*command, "--ffmpeg", stalling)
        wait_until(lambda: list(Path("tmp").rglob("*.nut")), process)
    else:
        third_chunk = "stadapt.title.video.whole_title:chunk_trial:3"
        process = start(*command, "--jobs", 1, held=held_command(call=third_chunk))
        wait_until_held(process)
        assert list(Path().glob("out/*.partial"))
    children = process.children(recursive=True)
    encoders = [each for each in children if "ffmpeg" in each.name()]
    assert bool(encoders) == bool(program)
    process.terminate()
    assert process.wait() == 143
    assert all(map(ended, encoders))
    wait_until(lambda: all(map(ended, children)))
    assert leftovers() + list(Path("out").glob("*.mp4")) == []


@pytest.mark.quick
def test_the_cache_evicts_old_encodes_first(cli, clip, monkeypatch):
    cache = Cache(Path("small"))
    for age, (kind, name) in enumerate(
        [("encodes", "new"), ("encodes", "old"), ("scores", "oldest")]
    ):
        cache.put(kind, cache_key(name), [bytes(1000)])
        os.utime(Path("small", kind, cache_key(name)), (0, 1e9 - age))
    cache.trim(2500)
    assert [cache.get("encodes", cache_key(name)) is None for name in ("new", "old")] == [
        False,
        True,
    ]
    assert cache.get("scores", cache_key("oldest"))

    monkeypatch.setenv("STADAPT_CACHE_LIMIT", "50k")
    rerun(cli, clip)
    assert cli("cache", "info", "--json").json["bytes"] <= 50_000
    assert rerun(cli, clip)[1] == 16


def test_ctrl_c_while_the_workers_start(start, clip):
    process = start(*ladder_call(clip))

    def is_worker(child):
        with suppress(psutil.Error):
            return "popen_loky" in " ".join(child.cmdline())

    wait_until(lambda: any(map(is_worker, process.children())), process)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate()[1]
    assert (process.returncode, said.splitlines()[-1][:11]) == (130, "Interrupted")
    assert not any(word in said for word in ("Traceback", "Fatal", "KeyboardInterrupt")), said


def test_chunks_that_another_run_evicts_are_made_again(clip, monkeypatch):
    options = {"codec": "x264", "speed": "ultrafast", "targets": "400k", "jobs": 1}
    (undisturbed,) = stadapt.make_stream(clip, "first", no_cache=True, **options).renditions
    put = Cache.put

    def put_and_trim(cache, *arguments):
        put(cache, *arguments)
        cache.trim(0)

    monkeypatch.setattr(Cache, "put", put_and_trim)
    (made,) = stadapt.make_stream(clip, "second", **options).renditions
    assert made.path.read_bytes() == undisturbed.path.read_bytes()
