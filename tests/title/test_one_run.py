"""`ladder`, `encode` and `stream` are one run, whose bytes depend on nothing but its input."""

import json
import re
import resource
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

import stadapt
from faults import held_command, wait_until_held
from programs import several_shots

OPTIONS = {"codec": "x264", "speed": "veryfast", "heights": "108,72"}
FLAGS = [word for key, value in OPTIONS.items() for word in (f"--{key}", value)]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Nine seconds at 50 fps, with sound. Its cuts are on frames that half rate drops."""
    path = tmp_path_factory.mktemp("title") / "film.mp4"
    return several_shots(path, fps=50, lengths=(111, 152, 74, 113))[0]


@pytest.fixture(scope="module")
def whole(source):
    """Its stream, from an undisturbed run on one core."""
    return stadapt.make_stream(source, source.with_name("whole"), no_cache=True, jobs=1, **OPTIONS)


def published(folder):
    files = (each for each in Path(folder).rglob("[!.]*") if each.is_file())
    return {e.relative_to(folder): e.read_bytes() for e in files if e.suffix != ".yaml"}


def test_encode_goes_on_from_a_ladder_to_the_very_stream(cli, source, whole):
    assert cli("ladder", source, *FLAGS, "--jobs", 1).status == 0
    run = cli("encode", "ladders/film.yaml", "-o", "out", "--hls", "--dash", "--jobs", 1)
    assert "0 chunks encoded" in run.err
    assert published("out") == published(whole.page.parent)


def test_only_a_ladder_for_its_own_sake_probes_every_rung(cli, source, whole):
    streamed = stadapt.load_ladder(whole.ladders[0])
    alone = stadapt.build_ladder(source, jobs=1, **OPTIONS)
    assert any(each.is_forecast for each in streamed.rungs)
    assert not any(each.is_forecast for each in (*alone.rungs, *alone.candidates))
    for ladder in (streamed, alone):
        assert all(e.point in ladder.candidates and e.bitrate <= e.target for e in ladder.rungs)
    assert re.search(r"~QP [0-9]+", cli("report", whole.ladders[0]).out)


@pytest.mark.parametrize("jobs", [2, 5])
def test_any_number_of_workers_gives_the_same_bytes(source, whole, jobs):
    stadapt.make_stream(source, "out", jobs=jobs, **OPTIONS)
    assert published("out") == published(whole.page.parent)


def test_a_cluster_gives_the_same_bytes(dask_cluster, source, whole):
    address = dask_cluster[0].scheduler.address
    stadapt.make_stream(source, "out", scheduler=address, no_cache=True, **OPTIONS)
    assert published("out") == published(whole.page.parent)


def test_kills_all_along_the_way_change_no_byte(cli, source, whole):
    arguments = ("stream", source, "-o", "out", *FLAGS, "--jobs", "2")
    for call in (
        "stadapt.measure.analysis.source_analysis:_summarise_span:2",
        *["stadapt.measure.measure_job:_remember:8"] * 2,
        "stadapt.title.output.files:describe_rendition:2",
        "stadapt.title.output.package:broken_rules:1",
    ):
        with subprocess.Popen([*held_command(call=call), *arguments]) as run:
            try:
                wait_until_held(run)
            finally:
                run.kill()
    assert cli(*arguments).status == 0
    assert published("out") == published(whole.page.parent)


def test_an_automatic_rung_is_encoded_once_and_promises_what_came_out(cli, source, whole):
    log, lower = cli("stream", source, "-o", "out", *FLAGS, "--verbose").err, whole.renditions[:-1]
    batches = re.findall(r"encoding ([0-9]+) chunks? .* to reach about (.*)", log)
    assert len({aim for _, aim in batches}) == len(lower) >= 2
    assert not any("redoes" in aim for _, aim in batches)
    assert all(0.99 * each.rung.target <= each.bitrate <= each.rung.target for each in lower)
    assert all(1.5 < b.bitrate / a.bitrate < 2.2 for a, b in pairwise(whole.renditions))


def test_a_bitrate_that_the_user_writes_into_an_automatic_rung_is_kept(cli, source, whole):
    document = yaml.safe_load(whole.ladders[0].read_text())
    document["rungs"] = document["rungs"][:1]
    document["rungs"][0]["delivery_bitrate"] = wanted = round(0.9 * whole.renditions[0].bitrate)
    Path("l.yaml").write_text(yaml.safe_dump(document))
    (made,) = stadapt.encode_ladder("l.yaml", "out", source=source, jobs=1).renditions
    assert 0.94 * wanted <= made.bitrate <= wanted


def test_a_lowest_bitrate_that_the_user_gave_is_not_passed(source):
    made = stadapt.make_stream(source, "out", min_bitrate="40k", jobs=1, **OPTIONS)
    assert 0.94 * 40_000 <= made.renditions[0].bitrate <= 40_000


def test_the_result_gives_the_cpu_time_and_the_bytes_that_the_system_counts(source):
    def children():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, command = children(), [sys.executable, "-m", "stadapt", "stream", source, "-o", "out"]
    result = json.loads(subprocess.check_output([*command, *FLAGS, "--jobs", "2", "--json"]))
    assert result["cpu_seconds"] == pytest.approx(children() - before, rel=0.15)
    sizes = {each["file"]: each["bytes"] for each in result["renditions"]} | result["track_bytes"]
    assert sizes == {each.name: each.stat().st_size for each in Path("out").glob("*.m[p4][4a]")}
