"""No input, and no file that stadapt did not make, is ever replaced or deleted."""

from pathlib import Path

import pytest

import stadapt
from clips import read_all
from stadapt.title import driver
from uploads import plain

QUICK = {"codec": "x264", "speed": "ultrafast", "jobs": 1, "targets": "300k"}
FLAGS = [word for key, value in QUICK.items() for word in (f"--{key}", value)]
CUE = "WEBVTT\n\n00:00:00.200 --> 00:00:00.800\nHello\n"


@pytest.fixture
def source():
    return plain("a.mkv", 1)


@pytest.fixture
def during_the_search(monkeypatch):
    """Has `action` done once, while the run is under way."""

    def schedule(action):
        search = driver._decide

        def act_and_search(*arguments):
            monkeypatch.setattr(driver, "_decide", search)
            action()
            return search(*arguments)

        monkeypatch.setattr(driver, "_decide", act_and_search)

    return schedule


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize("is_rerun", [False, True])
def test_a_file_that_appears_is_left_alone_and_the_work_is_kept(
    source, during_the_search, is_rerun
):
    if is_rerun:
        stadapt.make_stream(source, "one.mp4", **QUICK)
    during_the_search(lambda: Path("one.mp4").write_text("mine"))
    with pytest.raises(stadapt.StadaptError, match=r"left alone.*one-1\.mp4"):
        stadapt.make_stream(source, "one.mp4", no_cache=True, **QUICK)
    assert (Path("one.mp4").read_text(), len(read_all("one-1.mp4")[1])) == ("mine", 25)


@pytest.mark.parametrize("name", ["audio.m4a", "master.m3u8", "ladder.yaml", "audio/init.mp4"])
def test_a_file_that_appears_in_a_folder_is_left_alone(source, during_the_search, name):
    def appear():
        Path("out", name).parent.mkdir(exist_ok=True)
        Path("out", name).write_text("mine")

    during_the_search(appear)
    with pytest.raises(stadapt.StadaptError, match=name.partition("/")[0]):
        stadapt.make_stream(source, "out", **QUICK)
    assert Path("out", name).read_text() == "mine"


@pytest.mark.parametrize("output", ["out", "out.mp4"])
def test_a_second_run_is_refused_and_writes_nothing(source, during_the_search, output):
    other = plain("b.mkv", 2)

    def run_another():
        before = everything_in(".")
        with pytest.raises(stadapt.InputError, match="Another run"):
            stadapt.make_stream(other, output, no_cache=True, **QUICK)
        assert everything_in(".") == before

    during_the_search(run_another)
    for _ in range(2):
        assert stadapt.make_stream(source, output, **QUICK).renditions[0].frames == 25


def test_subtitles_in_the_output_folder_are_an_input_and_stay(cli, source):
    Path("a.vtt").write_text(CUE)
    *_, made = stadapt.make_stream(source, "out", subtitles="a.vtt:en", **QUICK).tracks
    before = made.read_bytes()
    cli("stream", source, "-o", "out", *FLAGS, "--subtitles", made).refused("inputs", made.name)
    stadapt.make_stream(source, "out", subtitles=f"{made}:fr", **QUICK)
    assert made.read_bytes() == before


def test_a_file_of_ours_that_the_user_has_edited_is_theirs(cli, source):
    Path("a.vtt").write_text(CUE)
    *_, made = stadapt.make_stream(source, "out", subtitles="a.vtt", **QUICK).tracks
    made.write_text(edited := CUE.replace("Hello", "Hullo"))
    cli("stream", source, "-o", "out", *FLAGS, "--subtitles", "a.vtt").refused("changed")
    stadapt.make_stream(source, "out", **QUICK)
    assert made.read_text() == edited


@pytest.mark.parametrize("name", ["audio/master.wav", "audio/init.mp4", "audio.m4a", "master.m3u8"])
def test_what_is_in_the_way_is_refused_at_once(cli, source, monkeypatch, name):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("mine")
    before = everything_in("out")
    monkeypatch.delattr(driver, "_decide")
    cli("stream", source, "-o", "out", *FLAGS).refused("in the way")
    assert everything_in("out") == before


@pytest.mark.parametrize("output", ["n" * 246 + ".mp4", "n" * 300, "n" * 300 + "/a.mp4"], ids=len)
def test_a_name_that_is_too_long_is_refused_at_once(cli, source, monkeypatch, output):
    monkeypatch.delattr(driver, "_decide")
    cli("stream", source, "-o", output, *FLAGS).refused("too long")


@pytest.mark.quick
def test_steps_that_would_take_too_many_rungs_are_refused_at_once(cli, clip, monkeypatch):
    monkeypatch.delattr(driver, "_decide")
    steps = ("--min-step", "1.0000001", "--max-step", "1.0000002")
    cli("stream", clip, *steps).refused("limit of 50", "--max-step")
