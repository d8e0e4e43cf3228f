"""What a viewer gets of the top rung, by the FFmpeg program: its score, banding and noise."""

import re
from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import QUICK, clip_frames, noisy, save_y4m
from masters import lavfi
from programs import ffmpeg, frame_vmafs, libvmaf_log

FAST = {"speed": "veryfast", "codec": "x264", "jobs": 1}


def one_file(source, name="a.mp4", **options):
    delivery = stadapt.make_stream(source, name, **FAST | options)
    return delivery.renditions[0], delivery


def test_the_goal_is_met_at_full_screen_unless_the_screen_is_native():
    source = save_y4m("a.y4m", clip_frames(640, 360, 24, pace=1), 24)
    (full, _), (native, _) = one_file(source), one_file(source, "b.mp4", screen="native")
    assert 94.5 <= frame_vmafs(full.path, source, "1920:1080").mean() <= 96
    assert 94.5 <= frame_vmafs(native.path, source).mean() <= 96
    assert (full.scores.size, native.scores.size) == ((1920, 1080), (640, 360))
    assert full.bitrate > 1.5 * native.bitrate


@pytest.mark.parametrize(("goal", "floor"), [(88, 75), (90, 84)])
def test_a_flickering_lamp_does_not_fool_the_goal_or_the_floor(data, goal, floor):
    flicker = "scale=160:90,eq=brightness=-0.15:enable='mod(n,3)'"
    trailer = ("-ss", 10, "-t", 20, "-i", data / "titles" / "sintel-trailer-720p24.mp4", "-an")
    source = ffmpeg(*trailer, "-vf", flicker, "-c:v", "ffv1", "flicker.mkv")
    made, _ = one_file(source, quality=f"vmaf:{goal}", floor=floor, screen="native")
    scores = frame_vmafs(made.path, source)
    assert scores.mean() == pytest.approx(goal, abs=0.6)
    seconds = np.convolve(scores, np.ones(24) / 24, "valid")
    assert seconds.min() >= floor
    assert made.scores.worst_second == pytest.approx(seconds.min(), abs=1.5)


def test_every_rung_is_shown_on_the_scale_of_the_goal(cli):
    source = save_y4m("a.y4m", clip_frames(frames=48, pace=1), 24)
    options = ("--quality", "vmaf:90", "--screen", "native", "--heights", 144, "--rungs", 3)
    arguments = ("stream", source, "-o", "out", "--codec", "x264", *options, *QUICK)
    renditions, table = cli(*arguments, "--json").json["renditions"], cli(*arguments).out
    report, page = cli("report", "out/ladder.yaml").out, Path("out/player.html").read_text()
    assert len(renditions) == 3
    for each in renditions:
        mean = each["scores"]["mean"]
        assert mean == pytest.approx(frame_vmafs(f"out/{each['file']}", source).mean(), abs=1)
        assert re.search(rf"{each['file']} +\S+ +\S+ +{mean:.1f} ", table)
        assert f" {mean:.1f} " in report
        assert f">{mean:.1f}</td>" in page
    for text in (table, report):
        assert re.search("vmaf .* vstr", text)
        assert (text.count("picks the sizes"), "Looks" in text) == (1, False)


def test_a_bare_score_that_looks_like_vmafs_gets_a_note(cli, clip):
    for score, is_noted in ((93, True), (60, False)):
        run = cli("stream", clip, "-o", "out", "--quality", score, "--dry-run")
        assert (f"--quality vmaf:{score}" in " ".join((run.out + run.err).split())) == is_noted


def cambi(file):
    log = libvmaf_log(file, file, "model=:feature=name=cambi:n_subsample=6", "null")
    return np.mean([each["cambi"] for each in log])


def test_a_dark_gradient_does_not_band_in_h264():
    ramp = "geq=lum='90+50*X/W+20*Y/H+6*random(0)+200*lt(mod(X+2*N,160),4)*lt(Y,60)':cb=512:cr=512"
    picture = lavfi(f"color=s=640x360:r=24:d=1,format=yuv420p10le,{ramp}")
    source = ffmpeg(*picture, "-strict", -1, "dark.y4m")
    made, _ = one_file(source, screen="native", quality="vmaf:95", floor=0)
    plain = ffmpeg("-i", source, "-pix_fmt", "yuv420p", "-crf", 20, "plain.mp4")
    assert frame_vmafs(plain, source).mean() > 94.5
    assert cambi(made.path) < cambi(source) + 5 < cambi(plain)


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """A clean second, and the same through a noisy camera."""
    folder, frames = tmp_path_factory.mktemp("twins"), clip_frames(480, 270, 24, pace=0.5)
    return save_y4m(folder / "a.y4m", frames, 24), save_y4m(folder / "b.y4m", noisy(frames, 5), 24)


def test_noise_drives_neither_the_top_rung_nor_the_length_of_the_ladder(twins):
    clean, noise = (stadapt.make_stream(each, each.stem, **FAST) for each in twins)
    assert not clean.warnings
    assert len(noise.renditions) <= len(clean.renditions)
    assert noise.renditions[-1].bitrate < 1.5 * clean.renditions[-1].bitrate
    assert noise.renditions[-1].rung.shape == clean.renditions[-1].rung.shape
    reached = f"reaches {noise.renditions[-1].scores.mean:.3g}, short of vmaf 95"
    assert (noise.warnings[0].code, reached in noise.warnings[0]) == ("goal-missed", True)
    assert "noise" in noise.warnings[0]


def test_a_noisy_title_comes_out_nearer_to_its_clean_twin_than_a_plain_encode(twins):
    (clean, source), options = twins, {"targets": "1M", "heights": [270]}
    ours, plain = (one_file(source, f"{t}.mp4", tuning=t, **options)[0] for t in ("auto", "none"))
    ours, plain = (stadapt.score(clean, e.path, "psnr")["psnr"].score for e in (ours, plain))
    assert ours > plain + 1


def test_av1s_synthetic_grain_is_there_for_the_player_and_is_not_scored(twins):
    options = {"codec": "svtav1", "speed": "10", "targets": "300k", "metric": "psnr"}
    made, _ = one_file(twins[1], heights=[270], **options)
    as_played = ffmpeg("-i", made.path, "-strict", -1, "played.y4m")
    scored, with_grain = (
        stadapt.score(twins[1], e, "psnr")["psnr"] for e in (made.path, as_played)
    )
    assert made.quality == pytest.approx(scored.score, abs=0.01)
    assert scored.features["psnr_u"] > with_grain.features["psnr_u"] + 0.2
