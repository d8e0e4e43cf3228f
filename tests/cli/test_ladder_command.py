import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, save_raw, save_y4m

TARGETS = ("--targets", "100k,300k,1M")


def encodes_made(run):
    assert run.status == 0, run.err
    return int(re.search(r"(\d+) encodes? made", run.err)[1])


def test_the_main_job_on_a_bare_raw_file(cli):
    save_raw("source.yuv", clip_frames())
    run = cli("ladder", "source.yuv", *TARGETS, *QUICK)
    assert run.status == 0, run.err
    ladder = yaml.safe_load(Path("ladders/source.yaml").read_text())

    assert (ladder["format"], ladder["title"], ladder["metric"]["name"]) == (1, "source", "vstr")
    assert (
        ladder["source"].items()
        >= {"path": "../source.yuv", "width": 256, "height": 144, "fps": 60, "frames": 16}.items()
    )
    assert {(p["height"], p["fps"]) for p in ladder["candidates"]} == {
        (h, f) for h in (144, 108, 72) for f in (60, 30)
    }
    for key in ("target", "delivery_bitrate"):
        assert [rung.pop(key) for rung in ladder["rungs"]] == [100_000, 300_000, 1_000_000]
    assert all(rung.pop("delivery_quality") >= rung["quality"] for rung in ladder["rungs"])
    assert all(8 < rung.pop("forecast")["crf"] < 51 for rung in ladder["rungs"])
    assert all(point in ladder["candidates"] for point in ladder["rungs"] + ladder["hull"])
    for rung, target in zip(ladder["rungs"], (1e5, 3e5, 1e6), strict=True):
        assert 0.8 * target < rung["bitrate"] <= target
    assert all(0 < a["quality"] < b["quality"] < 100 for a, b in pairwise(ladder["rungs"]))
    assert "FRAME RATE ASSUMED" in ladder["notes"][0]
    assert "FRAME RATE ASSUMED" in run.err

    for part in (
        "256x144, 60 fps, 16 frames",
        "Rungs",
        "Crossovers",
        "Spatial",
        "Temporal",
        "model-labelled",
        "Notes",
    ):
        assert part in run.out
    assert max(map(len, run.out.splitlines())) <= 80
    assert "\x1b" not in run.out
    assert cli("report", "ladders/source.yaml").out == run.out


def test_json_is_the_saved_document_and_the_library_agrees(cli, clip):
    document = cli("ladder", clip, *TARGETS, *QUICK, "--json", "-o", "out.yaml").json
    assert document == yaml.safe_load(Path("out.yaml").read_text())
    ladder = stadapt.build_ladder(clip, ["100k", 300_000, "1M"], **QUICK_OPTIONS)
    assert ladder.to_dict() == document
    assert stadapt.load_ladder("out.yaml") == ladder
    assert not Path("ladders").exists()
    ladder.save("elsewhere/out.json")
    assert stadapt.load_ladder("elsewhere/out.json") == ladder


@pytest.mark.quick
@pytest.mark.usefixtures("probes_only")
def test_the_cache_follows_content_and_settings(cli, clip):
    full = ("--search", "full", "--qps", "30,40", "--heights", "108", *QUICK)
    assert encodes_made(cli("ladder", clip, *TARGETS, *full)) == 4
    assert encodes_made(cli("ladder", clip, *TARGETS, *full)) == 0
    assert encodes_made(cli("ladder", clip, "--targets", "200k", *full)) == 0
    assert encodes_made(cli("ladder", clip, *TARGETS, *full, "--metric", "vstr-2022")) == 0
    assert encodes_made(cli("ladder", save_y4m("moved.y4m", clip_frames()), *TARGETS, *full)) == 0
    assert (
        encodes_made(cli("ladder", save_y4m("moved.y4m", clip_frames(seed=1)), *TARGETS, *full))
        == 4
    )
    assert encodes_made(cli("ladder", clip, *TARGETS, *full, "--speed", "superfast")) == 4
    assert encodes_made(cli("ladder", clip, *TARGETS, *full, "--no-cache")) == 4

    assert cli("cache", "info", "--json").json["encodes"]["entries"] == 12
    Path("cache/encodes/mine.txt").write_text("not the cache's")
    assert cli("cache", "clear").status == 0
    assert cli("cache", "info", "--json").json["bytes"] == 0
    assert Path("cache/encodes/mine.txt").exists()


def test_the_result_depends_on_neither_jobs_nor_scratch_space(clip, monkeypatch):
    pooled = stadapt.build_ladder(clip, "100k,1M", speed="ultrafast", jobs=3, no_cache=True)
    monkeypatch.setenv("STADAPT_SCRATCH_LIMIT", "0")
    assert stadapt.build_ladder(clip, "100k,1M", no_cache=True, **QUICK_OPTIONS) == pooled


def test_a_script_needs_no_main_guard(clip):
    Path("script.py").write_text(
        f"import stadapt\nprint(len(stadapt.build_ladder({str(clip)!r}, '1M', jobs=2, qps=[30], "
        "speed='ultrafast').rungs))"
    )
    run = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("1\n", "")


def test_automatic_rungs(cli, clip):
    rungs = cli(
        "ladder",
        clip,
        "--rungs",
        "4",
        "--min-bitrate",
        "100k",
        "--max-bitrate",
        "800k",
        *QUICK,
        "--json",
    ).json["rungs"]
    assert [rung["target"] for rung in rungs] == [100_000, 200_000, 400_000, 800_000]


def test_dry_run_encodes_and_writes_nothing(cli, clip):
    assert "256x144, 192x108, 128x72" in cli("ladder", clip, "--dry-run").out
    assert len(cli("ladder", clip, "--dry-run", "--json").json["shapes"]) == 6
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.yuv"], ["does not exist"]),
        (["empty.yuv"], ["empty"]),
        (["short.y4m"], ["too short", "8"]),
        (["text.mp4"], ["cannot be read as video"]),
        (["ok.yuv", "--size", "250x140"], ["256x144"]),
        (["ok.yuv", "--targets", "2Q"], ["--targets", "500k"]),
        (["ok.yuv", "--targets", ""], ["--targets"]),
        (["ok.yuv", "--qps", "60"], ["QP 60"]),
        (["ok.yuv", "--speed", "meduim"], ["medium"]),
        (["ok.yuv", "--metric", "vstrr"], ["Did you mean vstr"]),
        (["ok.yuv", "--preset", "quik"], ["Did you mean quick"]),
        (["ok.yuv", "--start", "9"], ["past the end"]),
        (["ok.yuv", "--min-bitrate", "2M", "--max-bitrate", "1M"], ["--max-bitrate"]),
        (["ok.yuv", "-o", "ok.yuv"], ["overwritten"]),
        (["ok.yuv", "-o", "ok.yuv/out.yaml"], ["cannot be written"]),
    ],
)
def test_bad_input_is_refused_before_any_encode(cli, arguments, words):
    save_raw("ok.yuv", clip_frames())
    save_y4m("short.y4m", clip_frames()[:3])
    Path("empty.yuv").touch()
    Path("text.mp4").write_text("This is not a video at all.")
    cli("ladder", *arguments).refused(*words)
    assert not list(Path().glob("cache/encodes/*"))


def test_a_title_stays_text_and_inside_the_folder(cli, clip):
    title = "../[bold red]x[/] :smile: \x1b[2J"
    run = cli("ladder", clip, "--title", title, "--qps", "30", "--targets", "2M", *QUICK)
    assert "../[bold red]x[/] :smile: \\x1b[2J" in run.out
    assert "\x1b" not in run.out + run.err
    (path,) = Path("ladders").iterdir()
    assert stadapt.load_ladder(path).title == title


def test_the_report_suits_an_ascii_terminal(clip, monkeypatch):
    stadapt.build_ladder(clip, "2M", qps="30,40", output="l.yaml", **QUICK_OPTIONS)
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    shown = subprocess.check_output([sys.executable, "-m", "stadapt", "report", "l.yaml"])
    assert b"+------" in shown
    assert b"\\u" not in shown


def test_version_and_public_names(cli):
    assert cli("--version").out == f"stadapt {stadapt.__version__}\n"
    assert all(callable(getattr(stadapt, name)) for name in stadapt.__all__)


def test_demo(cli):
    document = cli("demo", "--json", "--targets", "150k", "--jobs", "1").json
    assert (document["source"]["fps"], len(document["rungs"])) == (60, 1)


ONE_PROBE = ("--targets", "9M", "--qps", "40", "--heights", "72", "--metric", "psnr", *QUICK)


def test_the_ladder_of_another_video_of_the_same_name_is_kept(cli):
    for seed, folder in enumerate(("one", "two")):
        Path(folder).mkdir()
        source = save_y4m(f"{folder}/master.y4m", clip_frames(seed=seed))
        runs = [cli("ladder", source, *ONE_PROBE) for _ in range(2)]
    assert ["master.yaml.1.bak" in run.err for run in runs] == [True, False]
    kept = stadapt.load_ladder("ladders/master.yaml.1.bak")
    assert kept.source_path.resolve() == Path("one/master.y4m").resolve()


@pytest.mark.parametrize("text", ["targets: 1M\ntargets: 2M\n", "tragets: 1M\n", "targets: [1M\n"])
def test_a_preset_with_a_slip_in_it_is_not_overwritten(cli, clip, text):
    Path("mine.yaml").write_text(text)
    cli("ladder", clip, *ONE_PROBE, "-o", "mine.yaml").refused("overwritten")
    assert Path("mine.yaml").read_text() == text


def test_a_trailing_slash_names_a_folder(cli, clip):
    assert cli("ladder", clip, *ONE_PROBE, "-o", "new/").status == 0
    assert Path("new", f"{clip.stem}.yaml").is_file()


def test_the_library_saves_over_no_video():
    source, other = (save_y4m(name, clip_frames()) for name in ("a.y4m", "b.y4m"))
    ladder = stadapt.build_ladder(source, "9M", qps=[40], heights=[72], **QUICK_OPTIONS)
    for path in (source, other):
        with pytest.raises(stadapt.InputError, match="overwritten"):
            ladder.save(path)
        assert path.read_bytes().startswith(b"YUV4MPEG2")


def test_a_preset_is_named_when_it_misleads_or_is_overruled(cli):
    source = save_raw("a_256x144.yuv", clip_frames())
    Path("a_256x144.yaml").write_text("pix_fmt: yuv420p10le")
    cli("ladder", source, "--dry-run").refused("8-bit", "a_256x144.yaml")
    Path("a_256x144.yaml").write_text("targets: 1M\nmax_bitrate: 500k")
    assert "--targets overrides it" in cli("ladder", source, "--dry-run").err
