"""Encoders that have only a description, and VP9."""

import re
import subprocess
from pathlib import Path

import av
import pytest

import stadapt
from clips import clip_frames, save_y4m
from programs import DELIVERY_FFMPEG, ffmpeg, ladder_with, played
from stadapt.encode.descriptions import SHIPPED, find_description
from stadapt.encode.preflight import find_backend
from stadapt.encode.program import find_program

PROGRAM = ("--ffmpeg", DELIVERY_FFMPEG)
SMALL = ("--heights", "144,72", "--min-fps", "60", "--targets", "80k,300k", "--jobs", "1")
HARDWARE = sorted(path.stem for path in SHIPPED.glob("*.yaml") if path.stem != "libaom-av1")
OWN = """\
encoder: libx264
coding: H.264
depth: 8
knob: {finest: 15, coarsest: 51}
quality: -qp {knob}
keyframes: -g {gop} -sc_threshold 0
always: -preset veryfast
bitrate: -b {bitrate}
chunks: no
"""


def describe(text=OWN, name="mine"):
    Path("encoders").mkdir(exist_ok=True)
    Path("encoders", f"{name}.yaml").write_text(text)


@pytest.mark.parametrize(("codec", "coding"), [("vp9", "vp9"), ("libaom", "av1")])
def test_a_ladder_and_its_stream(cli, codec, coding):
    source = save_y4m("a.y4m", clip_frames(frames=36))
    made = cli("ladder", source, "--codec", codec, "--speed", "ultrafast", *SMALL, "--json").json
    assert ("encoder" in made) == (codec == "libaom")
    run = cli("encode", "ladders/a.yaml", "-o", "out", "--hls", "--verify", "--json", "--jobs", 1)
    assert len(run.json["renditions"]) == 2
    for each in run.json["renditions"]:
        assert 0.85 < each["delivered"]["bitrate"] / each["promised"]["bitrate"] <= 1
        with av.open(f"out/{each['file']}") as container:
            assert container.streams[0].codec_context.codec.canonical_name == coding
    assert len(played("out/master.m3u8").times) == 36
    assert cli("report", "ladders/a.yaml", "--html", "a.html", "--jobs", 1).status == 0
    assert Path("a.html").read_text().count('alt="The probe of rung') == 2


def test_vp9s_header_states_its_level_and_colour_as_ffmpeg_does():
    source = save_y4m("a.y4m", clip_frames(640, 360, 8), 60)
    ladder = ladder_with(source, [(640, 360, 1, 40, 10**6)], codec="vp9", colour="bt709")
    delivery = stadapt.encode_ladder(ladder, "out", dash=True, rate_control="qp", jobs=1)
    theirs = ffmpeg("-i", source, "-c:v", "libvpx-vp9", "-cpu-used", 8, "theirs.mpd")
    ours, stated = (
        re.search(r'codecs="([^"]+)"', each.read_text())[1]
        for each in (*delivery.manifests, theirs)
    )
    assert ours == "vp09.00.30.08.01.01.01.01.00"  # 360p60 is over level 2.1's rate of samples
    assert ours.startswith(stated[:13])


def test_a_users_description_travels_in_the_ladder(cli, clip):
    describe()
    file = Path("encoders/mine.yaml").absolute()
    cli("ladder", clip, "--codec", file, *PROGRAM, "-o", file).refused("mine.yaml")
    assert cli("ladder", clip, "--codec", file, *PROGRAM, *SMALL, "-o", "l.yaml").status == 0
    assert not [each for each in (DELIVERY_FFMPEG, str(file)) if each in Path("l.yaml").read_text()]
    file.unlink()
    assert cli("ladder", clip, "--preset", "l.yaml", *PROGRAM, "-o", "again.yaml").status == 0
    assert stadapt.load_ladder("again.yaml").rungs == stadapt.load_ladder("l.yaml").rungs
    made = cli("encode", "l.yaml", "-o", "out", *PROGRAM, "--json").json
    assert any("its own VBR" in note for note in made["notes"])
    assert [each["frames"] for each in made["renditions"]] == [16, 16]
    cli("encode", "l.yaml", "-o", "b", "--rate-control", "crf").refused("mine", "--rate-control")
    assert cli("export", "l.yaml", *PROGRAM, "-o", "make.sh").status == 0
    subprocess.run(["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", "scripted"], check=True)
    assert len(list(Path("scripted").glob("*.mp4"))) == 2


def test_a_quality_parameter_on_which_higher_is_finer_still_gives_rising_qps():
    codec = find_description("h264_videotoolbox").codec()
    assert [codec.quality_parameter(qp) for qp in (codec.qp_range[0], codec.qp_range[-1])] == [
        80,
        5,
    ]
    assert find_description("av1_nvenc").codec().default_qps[-2:] == range(251, 256, 4)


@pytest.mark.parametrize("name", HARDWARE)
def test_hardware_is_marked_as_not_run_and_has_only_options_that_ffmpeg_lists(name):
    codec = find_description(name).codec()
    assert codec.is_untested
    if "videotoolbox" in name:  # only macOS builds have it
        known = find_program(DELIVERY_FFMPEG).option_names(codec)
        assert {*codec.options, *codec.rate_controls["vbr"]} <= known
    else:
        assert find_backend(codec, DELIVERY_FFMPEG).path


def test_a_missing_encoder_or_device_is_refused_before_any_work(cli, clip):
    describe("extends: h264_vaapi\ndevice: vaapi:/dev/dri/absent\n", "second-card")
    describe(OWN.replace("libx264", "libnothing"))
    cli("ladder", clip, "--codec", "second-card", *PROGRAM).refused("second-card", "device")
    cli("ladder", clip, "--codec", "mine", *PROGRAM).refused("no libnothing", "--ffmpeg")
    cli("ladder", clip, "--codec", "hevc_nvnc").refused("Did you mean hevc_nvenc?")
    assert not list(Path().glob("cache/*/*"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-qp {knob}", "-qp 30", ("line 5", "{knob} is missing")),
        ("-qp {knob}", "-qp {qp}", ("line 5", "{qp} means nothing")),
        ("-qp {knob}", "-qp {knob.real}", ("line 5", "means nothing")),
        ("-qp {knob}", "-qp {knob", ("line 5",)),
        ("-preset veryfast", "-preset", ("line 7", "not an option and its value")),
        ("-preset veryfast", "-y out.mp4", ("no option -y",)),
        ("-preset veryfast", "-preset warp", ("cannot be used here",)),
        (" -sc_threshold 0", " -keyint_min 1", ("keyframes would not align",)),
        ("depth: 8", "dept: 8", ("line 3", "Did you mean depth?")),
        ("H.264", "mpeg2", ("line 2", "coding format")),
        ("bitrate: -b {bitrate}\n", "", ("bitrate: This key is missing",)),
    ],
)
def test_a_wrong_description_is_refused(cli, clip, old, new, words):
    describe(OWN.replace(old, new))
    cli("ladder", clip, "--codec", "encoders/mine.yaml", *PROGRAM, "--dry-run").refused(*words)


def test_a_preset_beside_the_source_cannot_name_a_program(cli):
    save_y4m("a.y4m", clip_frames())
    Path("a.yaml").write_text("ffmpeg: ./other\n")
    cli("ladder", "a.y4m").refused("a.yaml, line 1", "--ffmpeg")
