"""The stream shows the pictures that the ladder measured, and `--verify` fails when it does not."""

import json
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest

import stadapt
from clips import QUICK_OPTIONS, clip_frames, luma_error, read_all, save_y4m
from programs import DELIVERY_FFMPEG, encode_and_run_script, ffmpeg, ladder_with
from stadapt.decision.rungs.rung import Rung
from stadapt.decision.search.candidates import fit_to_height
from stadapt.source.deinterlace import without_deinterlacing
from stadapt.source.opening import open_source

CARD = ("-f", "lavfi", "-i", "testsrc2=s=320x180:r=25")
X264 = ("-c:v", "libx264", "-preset", "ultrafast")
NEAR_LOSSLESS = [(320, 180, 1, 1, 10**7)]
AWKWARD_FILES = (
    "anamorphic-sar2.mp4 hdr10.mp4 interlaced-1080i50.mov mjpeg-fullrange.mov odd-dimensions.webm "
    "parkjoy.y4m prores422.mov res-change.h264 rotated-4k60.mp4 ts-start-10s.ts vfr-screen.mp4"
).split()


def card(frames):
    return read_all(ffmpeg(*CARD, "-frames:v", frames, "card.y4m"))[1]


def test_a_matrix_tag_that_changes_part_way_loses_no_frame(cli):
    later = ("-vf", "setparams=colorspace=bt709", "-output_ts_offset", 2)
    parts = (ffmpeg(*CARD, "-t", 2, *X264, *each, "part.ts").read_bytes() for each in ((), later))
    Path("tag-change.ts").write_bytes(b"".join(parts))
    ladder = ladder_with("tag-change.ts", NEAR_LOSSLESS, codec="x264")
    assert ladder.to_dict()["analysis"] | {"cuts": []} == {
        "frames": 100,
        "irregularities": ["colour-change"],
        "cuts": [],
        "scan": "as-flagged",
        "screen_content": True,  # a test card has hard edges
    }
    assert luma_error(encode_and_run_script(cli)[1], card(50) * 2) < 1.5


@pytest.mark.parametrize("codec", [("libx264", "-preset", "veryfast"), ("mpeg4", "-bf", 2)])
def test_b_frames_and_dropped_frames_in_avi(cli, codec):
    gap = ("-vf", "select='not(between(n,35,59))'", "-fps_mode", "passthrough")
    source = ffmpeg(*CARD, "-t", 6, *gap, "-c:v", *codec, "-q:v", 2, "gap.avi")
    frames, whole = read_all(source)[1], card(150)
    assert len({frame[0].tobytes() for frame in frames}) == 125
    assert luma_error(frames, [*whole[:35], *[whole[34]] * 25, *whole[60:]]) < 1.5
    ladder_with(source, NEAR_LOSSLESS, codec="x264")
    assert luma_error(encode_and_run_script(cli)[1], frames) < 0.6

    ladder = stadapt.build_ladder(source, "9M", qps=[30], heights=[180], **QUICK_OPTIONS)
    (made,) = stadapt.encode_ladder(ladder, "kept", verify=True, jobs=1).renditions
    assert made.quality >= made.rung.quality - 1


@pytest.mark.parametrize(("tag", "delivered"), [(0, 6), (10, 10)])
@pytest.mark.parametrize("full_range", [0, 1])
def test_unusual_matrix_tags_on_ordinary_pictures(cli, tag, delivered, full_range):
    tags = f"h264_metadata=matrix_coefficients={tag}:video_full_range_flag={full_range}"
    source = ffmpeg(*CARD, "-t", 0.4, *X264, "-bsf:v", tags, "matrix.mp4")
    ladder_with(source, NEAR_LOSSLESS, codec="x264")
    assert luma_error(encode_and_run_script(cli)[1], read_all(source)[1]) < 0.6
    for path in (*Path("out").glob("*.mp4"), *Path("scripted").glob("*.mp4")):
        with av.open(str(path)) as container:
            frame = next(container.decode(video=0))
        assert (frame.colorspace, frame.format.name) == (delivered, "yuv420p")


def test_dolby_visions_own_matrix_is_refused(cli):
    tags = "h264_metadata=matrix_coefficients=15"
    cli("ladder", ffmpeg(*CARD, "-t", 0.4, *X264, "-bsf:v", tags, "a.ts")).refused("Dolby Vision")


@pytest.mark.parametrize("name", AWKWARD_FILES)
def test_the_script_and_encode_agree_on_real_awkward_files(cli, data, name):
    source = open_source(data / "awkward" / name)
    size = fit_to_height(source.size, 144)
    options = {"codec": "x264", "heights": [144], "samples": 1}
    if name == "ts-start-10s.ts":  # eight bits, so its tag for HLG is wrong
        options["colour"] = "bt709"
    ladder_with(source.path, [(*size, 1, 1, 10**7)], **options)
    if name.startswith("interlaced"):  # only its flags are
        source = without_deinterlacing(source)
    made, frames = encode_and_run_script(cli)
    assert (made.size, len(frames)) == (size, source.frames)


def test_the_script_stops_when_frames_are_missing(cli):
    source = save_y4m("a.y4m", clip_frames())
    ladder_with(source, [(256, 144, 1, 30, 10**6)], codec="x264")
    cli("export", "ladder.yaml", "-o", "make.sh")
    save_y4m(source, clip_frames()[:15])
    run = subprocess.run(
        ["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", "out"], capture_output=True, text=True
    )
    assert (run.returncode, list(Path("out").glob("*.mp4"))) == (1, [])
    assert "15 frames of 256x144_60fps_1000k.mp4, not 16" in run.stderr


@pytest.mark.quick
def test_a_ladders_analysis_spares_encode_a_pass_and_steers_the_script(cli, monkeypatch):
    parts = (
        ffmpeg("-f", "lavfi", "-i", f"testsrc2=s={size}:d=0.4", *X264, "part.h264").read_bytes()
        for size in ("320x180", "256x144")
    )
    Path("a.h264").write_bytes(b"".join(parts))
    ladder = ladder_with("a.h264", NEAR_LOSSLESS, codec="x264")
    ladder.model_copy(update={"notes": ()}).save("ladder.yaml")
    monkeypatch.delattr("stadapt.title.plan.run_analysis_pass")
    assert len(encode_and_run_script(cli)[1]) == 20


def test_verify_fails_and_names_the_rendition_that_is_under_its_promise(cli, clip):
    ladder = stadapt.build_ladder(clip, "300k,9M", qps="16,40", heights=[144], **QUICK_OPTIONS)
    low, high = ladder.rungs
    starved = Rung(**{**vars(high), "delivery_bitrate": 2 * low.bitrate})
    ladder.model_copy(update={"rungs": (low, starved)}).save("ladder.yaml")
    command = ("encode", "ladder.yaml", "-o", "out", "--hls", "--jobs", "1", "--json")

    run = cli(*command, "--verify")
    kept, broken = (each["file"] for each in json.loads(run.out)["renditions"])
    (line,) = (line for line in run.err.splitlines() if line.startswith("Error"))
    assert (run.status, broken in line, kept in line) == (1, True, False)
    assert f"promised {high.delivery_quality:.3g}" in line
    assert Path("out/master.m3u8").exists()
    assert cli(*command).status == 0
    with pytest.raises(stadapt.StadaptError, match=broken):
        stadapt.encode_ladder("ladder.yaml", "out", verify=True, jobs=1)


@pytest.mark.quick
def test_the_library_makes_what_the_command_makes(cli, clip, capsys):
    ladder = ladder_with(clip, [(128, 72, 2, 30, 10**5)])
    delivery = stadapt.encode_ladder(ladder, "out", hls=True, dash=True, rate_control="qp", jobs=1)
    assert capsys.readouterr() == ("", "")
    assert delivery.manifests == (Path("out/master.m3u8"), Path("out/manifest.mpd"))
    assert np.shape([frame[0] for frame in read_all(delivery.renditions[0].path)[1]]) == (
        8,
        72,
        128,
    )
    run = cli(
        "encode", "ladder.yaml", "-o", "out", "--hls", "--dash", "--rate-control", "qp", "--json"
    )
    assert run.json | {"cpu_seconds": delivery.cpu_seconds} == delivery.to_dict()
    assert "0 files made" in run.err
    with pytest.raises(stadapt.InputError, match="Did you mean verify"):
        stadapt.encode_ladder(ladder, "out", verfy=True)
