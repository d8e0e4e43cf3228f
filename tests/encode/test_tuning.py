"""--tuning, and --keyframe-interval: what the encoder is told, and what comes out."""

import csv
import io
import os
import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av
import m3u8
import pytest
from PIL import Image, ImageDraw

import stadapt
from clips import QUICK, clip_frames, save_y4m, ten_bit
from programs import DELIVERY_FFMPEG, ffmpeg, ladder_with
from stadapt.basics.units import Size
from stadapt.config.settings import codec_for
from stadapt.encode import preflight, pyav
from stadapt.encode.spec import ConstantQp, Crf, EncodeSpec, Vbr

ONE_RUNG = ("--targets", "200k", "--heights", 144, "--min-fps", 60, "--jobs", 1)


def spec_of(name, params=None, tuning="auto", speed="medium", control=None):
    codec = codec_for(name, params, tuning=tuning)
    return EncodeSpec(codec, speed, Size(320, 180), Fraction(25), control or Crf(30), 18)


def keyframe_times(path):
    with av.open(str(path)) as container:
        packets = [each for each in container.demux(video=0) if each.size and each.is_keyframe]
        return [float((each.pts - packets[0].pts) * each.time_base) for each in packets]


def header_flag(path, name):
    """A flag of the stream's parameter sets, as the FFmpeg program reads it."""
    trace = ("-c", "copy", "-bsf:v", "trace_headers", "-frames:v", "1", "-f", "null", "-")
    log = subprocess.run(
        [DELIVERY_FFMPEG, "-i", path, *trace], capture_output=True, text=True
    ).stderr
    return re.search(rf"{name} +\d+ = (\d+)", log)[1]


@pytest.mark.parametrize("control", [Crf(30), ConstantQp(30), Vbr(300_000)], ids=str)
@pytest.mark.parametrize("name", ["x265", "x264", "svtav1"])
def test_the_encoder_takes_every_setting_of_its_tuning(name, control):
    spec = spec_of(name, speed="veryfast", control=control)
    frames = preflight._trial_frames(spec.codec.depth)[:2]
    failed, log = pyav.PYAV.try_encode(frames, spec)
    assert spec.codec.tuning in spec.options(1)[spec.codec.params_option]
    assert (failed, preflight._IGNORED_OPTION_WARNING.search(log)) == (False, None)


@pytest.mark.usefixtures("shared_analysis")
def test_our_settings_lie_under_the_users(clip):
    def delivered(**options):
        rungs = [(128, 72, 1, 30, 10**6)]
        ladder = ladder_with(clip, rungs, codec="x264", speed="veryfast", **options)
        (made,) = stadapt.encode_ladder(ladder, "out", rate_control="crf", jobs=1).renditions
        return made.path.read_bytes()

    def by_hand(params):
        return delivered(tuning="none", encoder_params=params)

    tuned, plain = delivered(), delivered(tuning="none")
    assert plain != tuned == by_hand("trellis=2:psy-rd=0.5,0:aq-strength=0.7")
    assert delivered(encoder_params="trellis=0:aq-strength=1.2") == by_hand(
        "trellis=0:psy-rd=0.5,0:aq-strength=1.2"
    )
    assert delivered(encoder_params="tune=film") == by_hand("tune=film")
    assert delivered(preset="study", search="guided") == plain


def test_probes_and_exports_carry_the_tuning_and_an_older_ladder_has_none(cli, clip):
    run = cli("ladder", clip, "--codec", "x264", "-o", "a.yaml", "--verbose", *ONE_RUNG)
    probes = [line for line in run.err.splitlines() if "-preset medium" in line and "qp=" in line]
    assert probes
    assert all("trellis=2" in line for line in probes)
    Path("old.yaml").write_text(Path("a.yaml").read_text().replace("  tuning: auto\n", ""))
    for kind in ("ffmpeg", "csv"):
        assert "trellis=2" in cli("export", "a.yaml", "-f", kind).out
        assert "trellis=2" not in cli("export", "old.yaml", "-f", kind).out
        assert "trellis=2" in cli("export", "old.yaml", "-f", kind, "--tuning", "auto").out
    assert stadapt.build_ladder(clip, preset="old.yaml", jobs=1).settings["tuning"] == "none"

    flags = ("--encoder-params", "trellis=0", "--keyframe-interval", 4)
    (row,) = csv.DictReader(io.StringIO(cli("export", "a.yaml", "-f", "csv", *flags).out))
    stated = cli("export", "a.yaml", "-f", "json", *flags).json["delivery"]
    for each in (row, stated):
        assert each["encoder_params"] == "psy-rd=0.5,0:aq-strength=0.7:trellis=0"
        assert float(each["keyframe_interval"]) == 4


@pytest.mark.parametrize(("speed", "strength"), [("medium", "0.00"), ("slow", "1.00")])
def test_x265s_slow_presets_keep_their_own_psy_rdoq(speed, strength):
    spec = spec_of("x265", speed=speed)
    # With `info`, x265 writes the settings that it used into the stream.
    options = {key: text.replace("info=0", "info=1") for key, text in spec.codec.options.items()}
    spec = replace(spec, codec=replace(spec.codec, options=options))
    frames = preflight._trial_frames(spec.codec.depth)[:2]
    stream = b"".join(each.data for each in pyav.PYAV.encode(frames.copy, spec, 1))
    assert f"psy-rd=1.00 psy-rdoq={strength}".encode() in stream


def svt_chunk(params=None, tuning="auto", crf=40, gop=32, speed="medium"):
    spec = spec_of("svtav1", params, tuning, speed, Crf(crf))
    return replace(spec, size=Size(256, 144), gop=gop, is_chunk=True)


def test_an_av1_chunk_has_about_the_bits_of_its_crf_in_spite_of_the_offset():
    frames = ten_bit(clip_frames(frames=32))

    def size(spec):
        return sum(len(each.data) for each in pyav.PYAV.encode(frames.copy, spec, 1))

    finer, same, coarser = (size(svt_chunk("startup-qp-offset=0", crf=n)) for n in (35, 40, 45))
    assert finer > size(svt_chunk()) > coarser
    assert size(svt_chunk()) != same


@pytest.mark.quick
@pytest.mark.parametrize(
    ("spec", "crf", "offset"),
    [
        (svt_chunk(), "48", "-8"),
        (svt_chunk(crf=60), "63", "-3"),
        (svt_chunk(crf=63), "63", None),
        (svt_chunk(crf=55, speed="4"), "57", "-2"),  # or its superblocks would change size
        (svt_chunk(gop=4), "40", None),  # several such GOPs share a chunk
        (replace(svt_chunk(), is_chunk=False), "40", None),
        (svt_chunk(tuning="none"), "40", None),
        (svt_chunk("startup-qp-offset=2"), "40", "2"),
    ],
)
def test_only_a_chunk_of_one_gop_has_its_crf_offset(spec, crf, offset):
    params = dict(each.split("=") for each in spec.options(1)["svtav1-params"].split(":"))
    assert (params["crf"], params.get("startup-qp-offset")) == (crf, offset)


def test_only_small_pictures_go_without_wavefronts(cli, tmp_path):
    card = ffmpeg("-f", "lavfi", "-i", "testsrc2=s=1600x900:r=24:d=0.4", tmp_path / "card.y4m")
    ladder_with(card, [(1280, 720, 1, 34, 500_000), (1600, 900, 1, 30, 10**6)], speed="superfast")
    rows = csv.DictReader(io.StringIO(cli("export", "ladder.yaml", "-f", "csv").out))
    assert ["wpp=0" in row["encoder_params"] for row in rows] == [True, False]
    made = stadapt.encode_ladder("ladder.yaml", "out", rate_control="qp", jobs=1)
    flags = [header_flag(each.path, "entropy_coding_sync_enabled_flag") for each in made.renditions]
    assert flags == ["0", "1"]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("params", "tuning", "frame_threads"),
    [(None, "auto", 3), ("wpp=1", "auto", 1), (None, "none", 1), ("wpp=0", "none", 3)],
)
def test_a_long_gop_has_frame_threads_only_in_place_of_wavefronts(params, tuning, frame_threads):
    spec = replace(spec_of("x265", params, tuning), gop=250)
    assert f"frame-threads={frame_threads}:" in spec.options(2)["x265-params"]


@pytest.mark.quick
def test_a_dry_run_lists_all_the_tuning_that_may_apply(cli, clip):
    def listed(*options):
        return " ".join(cli("ladder", clip, "--dry-run", *options).out.split())

    assert "up to 720p, also wpp=0; over 720p, also early-skip=0; for screen" in listed()
    assert "wpp=0" not in listed("--encoder-params", "wpp=1")
    assert "Tuning" not in listed("--tuning", "none")


def test_text_is_encoded_with_transform_skip_and_takes_fewer_bits(cli, clip):
    page = Image.new("L", (256, 144), "white")
    for row in range(12):
        ImageDraw.Draw(page).text(
            (2, 12 * row), f"{row}: {stadapt.__doc__[3 * row :][:48]}", "black"
        )
    page.save("page.png")
    slide = ffmpeg("-loop", 1, "-i", "page.png", "-t", 0.5, "-pix_fmt", "yuv420p", "slide.y4m")

    def delivered(source, *options):
        ladder = stadapt.build_ladder(source, "100k", heights=[144], min_fps=60, jobs=1)
        ladder.save("ladder.yaml")
        folder = Path(source).stem
        result = cli("encode", "ladder.yaml", "-o", folder, "--json", "--jobs", 1, *options).json
        (made,) = result["renditions"]
        flag = header_flag(Path(folder, made["file"]), "transform_skip_enabled_flag")
        return flag, made["delivered"]

    at_one_qp = ("--rate-control", "qp")
    flag, ours = delivered(slide, *at_one_qp)
    users_flag, users = delivered(slide, *at_one_qp, "--encoder-params", "tskip=0")
    assert (flag, users_flag, delivered(clip, *at_one_qp)[0]) == ("1", "0", "0")
    assert ours["bitrate"] < users["bitrate"]


def test_avx512_changes_no_byte(monkeypatch):
    """On a CPU without it, this shows only that x265 accepts being asked."""
    spec, frames = spec_of("x265"), preflight._trial_frames(10)
    results = []
    for is_used in (False, True):
        monkeypatch.setattr(pyav, "has_fast_avx512", lambda is_used=is_used: is_used)
        results.append(list(pyav.PYAV.encode(lambda: frames, spec)))
    assert results[0] == results[1]


@pytest.fixture(scope="module")
def one_shot(tmp_path_factory):
    """22 s of a still card."""
    card = ("-f", "lavfi", "-i", "smptehdbars=s=256x144:r=24:d=22,noise=alls=30")
    return ffmpeg(*card, tmp_path_factory.mktemp("card") / "card.y4m")


@pytest.mark.usefixtures("shared_analysis")
@pytest.mark.parametrize(("seconds", "segment"), [(1, 6), (4, 6), (6, 6), (10, 10)])
def test_keyframes_and_segments_follow_the_interval(cli, one_shot, seconds, segment):
    options = ("--codec", "x264", "--targets", "60k,120k", "--keyframe-interval", seconds, *QUICK)
    result = cli("stream", one_shot, "-o", "out", "--json", *options).json
    for each in result["renditions"]:
        gaps = [b - a for a, b in pairwise(keyframe_times(Path("out", each["file"])))]
        assert (gaps[0], max(gaps)) == (seconds, seconds)
    playlist = m3u8.load(f"out/{m3u8.load('out/master.m3u8').playlists[0].uri}")
    assert max(each.duration for each in playlist.segments) <= playlist.target_duration <= segment
    assert any("without a keyframe" in note for note in result["notes"]) == (seconds > 2)


@pytest.mark.usefixtures("shared_analysis")
@pytest.mark.parametrize("codec", ["x264", "x265"])
def test_one_file_has_a_long_gop_and_the_same_bytes_on_any_number_of_cores(cli, one_shot, codec):
    options = ("--codec", codec, "--targets", "100k", "--speed", "veryfast", "--no-cache")
    for jobs in (1, 2):
        assert cli("stream", one_shot, "-o", f"{jobs}.mp4", "--jobs", jobs, *options).status == 0
    assert keyframe_times("1.mp4")[:2] == [0, 10]
    assert Path("1.mp4").read_bytes() == Path("2.mp4").read_bytes()


@pytest.mark.usefixtures("shared_analysis")
def test_the_report_says_when_a_longer_interval_would_save_much(cli, one_shot):
    def made(source, seconds):
        options = ("--codec", "x264", "--rungs", 1, "--quality", "psnr:36", "--heights", 144)
        flags = ("-o", f"{Path(source).stem}-{seconds}", "--keyframe-interval", seconds, "--json")
        result = cli("stream", source, *flags, *options, "--speed", "veryfast", "--jobs", 1).json
        stated = re.search(r"would save about ([0-9]+)%", " ".join(result["notes"]))
        return result["renditions"][0]["delivered"]["bitrate"], stated and int(stated[1])

    (short, stated), (long, again) = made(one_shot, 2), made(one_shot, 6)
    assert (stated, again) == (pytest.approx(100 * (1 - long / short), abs=12), None)
    moving = save_y4m("moving.y4m", clip_frames(frames=168, pace=9), 24)
    assert made(moving, 2)[1] is None


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "words"),
    [(("--keyframe-interval", 250), "not frames"), (("--tuning", "grain"), "auto")],
)
def test_a_wrong_value_is_refused(cli, clip, options, words):
    cli("ladder", clip, *options).refused(words)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these policies")
def test_svt_av1_leaves_the_process_its_priority():
    before, spec = os.sched_getscheduler(0), spec_of("svtav1", speed="veryfast", control=Crf(30))
    frames = preflight._trial_frames(spec.codec.depth)[:2]
    assert len(list(pyav.PYAV.encode(frames.copy, spec, 1))) == 2
    assert os.sched_getscheduler(0) == before


def test_a_small_rung_gets_a_slower_preset_unless_one_was_chosen(clip, caplog):
    options = {"codec": "x264", "heights": [72, 144], "require_heights": [72, 144], "jobs": 1}
    options |= {"targets": "40k,900k", "min_fps": 60}
    caplog.set_level("INFO", "stadapt")
    stadapt.make_stream(clip, "out", **options)
    presets = set(re.findall(r"as (\d+x\d+) .*CRF.*-preset (\w+) .*trellis", caplog.text))
    assert presets == {("128x72", "veryslow"), ("256x144", "medium")}
    assert [each.speed for each in stadapt.load_ladder("out/ladder.yaml").rungs] == [
        "veryslow",
        None,
    ]
    chosen = stadapt.build_ladder(clip, speed="medium", **options)
    assert [each.speed for each in chosen.rungs] == [None, None]


def test_a_small_rung_is_nearer_to_the_source_once_a_player_has_enlarged_it(clip):
    def shown_psnr(tuning):
        ladder = ladder_with(clip, [(128, 72, 1, 10, 2_000_000)], codec="x264", tuning=tuning)
        (made,) = stadapt.encode_ladder(ladder, tuning, speed="veryfast", jobs=1).renditions
        shown = ffmpeg("-i", made.path, "-vf", "scale=256:144:flags=bicubic", "shown.y4m")
        return stadapt.score(clip, shown, "psnr")["psnr"].score

    assert shown_psnr("auto") > shown_psnr("none") + 0.1
