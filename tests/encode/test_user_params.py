from pathlib import Path

import av
import pytest

import stadapt
from clips import clip_frames, save_y4m
from programs import DELIVERY_FFMPEG, ladder_with
from stadapt.config.settings import codec_for
from stadapt.encode.user_params import parse_params

ONE = {"qps": [30], "heights": [144], "min_fps": 60, "speed": "veryfast", "jobs": 1}


@pytest.mark.parametrize(
    "typed",
    [
        "tune=grain:deblock=-1:-1:no-sao",
        "tune=grain, deblock=-1:-1, no-sao=1",
        "tune = grain deblock=-1:-1;no-sao:",
        "--tune grain --deblock -1:-1 --no-sao",
        "-tune:v grain --deblock=-1:-1 --no-sao",
        ["tune=grain", "deblock=-1:-1", "no-sao"],
        {"tune": "grain", "deblock": "-1:-1", "no-sao": True},
    ],
)
def test_the_usual_ways_to_write_them(typed):
    assert parse_params(typed) == "tune=grain:deblock=-1:-1:no-sao=1"


@pytest.mark.parametrize(
    ("codec", "params"),
    [
        ("x265", "psy-rd=0"),
        ("x264", "tune=grain"),
        ("svtav1", "enable-dlf=0"),
        ("vp9", "aq_mode=2"),
    ],
)
def test_they_reach_the_probes_and_the_cache_key(clip, codec, params):
    plain, own, again = (
        stadapt.build_ladder(clip, "9M", codec=codec, encoder_params=each, **ONE)
        for each in (None, params, None)
    )
    assert own.candidates != plain.candidates == again.candidates
    assert own.settings["encoder_params"] == params


def test_they_reach_the_stream_and_the_script_unless_overridden(cli, clip):
    def reorders(*flags):
        run = cli("encode", "ladder.yaml", "-o", "out", "--jobs", 1, "--json", *flags)
        with av.open(f"out/{run.json['renditions'][0]['file']}") as container:
            times = [packet.pts for packet in container.demux(video=0) if packet.size]
        return times != sorted(times), "other --encoder-params" in run.err

    rungs, options = [(256, 144, 1, 30, 300_000)], {"codec": "x264", "speed": "veryfast"}
    ladder_with(clip, rungs, encoder_params="bframes=0:deblock=-1:-1", **options)
    assert reorders() == reorders("--ffmpeg", DELIVERY_FFMPEG) == (False, False)
    assert reorders("--encoder-params", "none") == (True, True)
    assert "bframes=0" in cli("export", "ladder.yaml").out
    assert "were left out" in cli("encode", "ladder.yaml", "-o", "b", "--codec", "vp9").err


@pytest.mark.parametrize(
    ("flags", "params", "words"),
    [
        ((), "psy-rd=1:aq-mod=3", ("take aq-mod:", "Unknown option")),
        (("--ffmpeg", DELIVERY_FFMPEG), "aq-mod=3", ("take aq-mod:",)),
        ((), "tune=grian", ("take tune:",)),
        ((), "aq-mode=9", ("take aq-mode:", "out of range")),
        (("--codec", "x264"), "tune=film:trelis=2", ("take trelis:",)),
        (("--codec", "svtav1"), "film-grian=8", ("take film-grian:",)),
        (("--codec", "vp9"), "sharpnes=1", ("sharpnes", "Did you mean sharpness?")),
        (("--codec", "libaom"), "sharpnes=1", ("take sharpnes:",)),
        ((), "keyint=250", ("keyint", "alignment")),
        ((), "no-open_gop", ("no-open_gop", "alignment")),
        (("--codec", "svtav1"), "scd=1", ("scd", "alignment")),
        (("--codec", "vp9"), "g=240", ("g would", "alignment")),
        ((), "crf=20", ("crf", "--qps")),
        (("--codec", "x264"), "fullrange=on", ("fullrange", "source")),
        (("--codec", "vp9"), "qmax=45", ("qmax", "--qps")),
        ((), "csv=log.csv", ("csv", "file")),
        ((), "sao=1:sao=0", ("sao is set twice",)),
        ((), "tune='a b'", ("not a setting",)),
    ],
)
def test_a_wrong_one_is_refused_by_name(cli, clip, flags, params, words):
    cli("ladder", clip, *flags, "--encoder-params", params).refused("--encoder-params", *words)
    assert not list(Path().glob("cache/*/*"))


def test_a_presets_own_do_not_go_to_another_codec(cli):
    save_y4m("a.y4m", clip_frames())
    Path("a.yaml").write_text("encoder_params:\n  psy-rd: 1.5\n  aq-mode: 3\n")
    assert "psy_rd=1.5" in cli("ladder", "a.y4m", "--dry-run", "--codec", "hevc").out
    run = cli("ladder", "a.y4m", "--dry-run", "--codec", "vp9")
    assert (run.status, "for another codec" in run.err) == (0, True)


@pytest.mark.quick
def test_a_key_may_start_with_a_digit():
    assert codec_for("x264", "8x8dct=0").user_params == (("8x8dct", "0"),)
