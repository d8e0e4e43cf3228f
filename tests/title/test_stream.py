"""`stadapt stream`: from a source to a stream or a file, at the quality that was asked for."""

import json
import re
import signal
import subprocess
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest

import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, save_y4m
from faults import held_command, wait_until_held
from programs import ffmpeg, frame_vmafs, played, several_shots, sync_error, video_bytes
from stadapt.decision.allocation import batches
from stadapt.source.headers.bitrate import video_bitrate
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

pytestmark = pytest.mark.usefixtures("shared_analysis")
NATIVE = ("--screen", "native")  # these pictures are too small for any encode to fill a screen
X264 = ("--codec", "x264", "--heights", "108", *NATIVE, *QUICK)


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    """12 s with sound, and the frames at which its four shots start. Noise does not stop it."""
    return several_shots(tmp_path_factory.mktemp("title") / "film.mp4", noise=1)


def test_a_stream_by_default(cli, title):
    source, _ = title
    run = cli(
        "stream", source, "-o", "out", "--rungs", 2, "--json", "--progress", "json", *NATIVE, *QUICK
    )
    renditions = run.json["renditions"]
    assert [each["coding"] for each in renditions] == ["hevc", "hevc", "h264", "h264"]
    assert len(m3u8.load("out/master.m3u8").playlists) == 4
    assert {"manifest.mpd", "player.html", "ladder.yaml", "ladder-h264.yaml"} <= {
        path.name for path in Path("out").iterdir()
    }
    for top in renditions[1::2]:
        assert frame_vmafs(Path("out", top["file"]), source).mean() == pytest.approx(95, abs=0.6)
    for each in renditions:
        score = stadapt.score(source, Path("out", each["file"]))["vstr"].score
        assert score == pytest.approx(each["promised"]["quality"], abs=2)
        assert each["delivered"]["bitrate"] <= each["promised"]["bitrate"]

    lines = list(map(json.loads, run.err.splitlines()))
    fractions = [line["fraction"] for line in lines]
    assert fractions == sorted(fractions)
    assert lines[-1] == {"stage": "done", "fraction": 1, "seconds_left": 0}

    # It is made of the two commands, and its report ends with what was gained.
    again = cli("encode", "out/ladder.yaml", "out/ladder-h264.yaml", "-o", "out", "--hls", "--dash")
    assert "0 files made" in again.err
    assert re.search(r"Top hevc .*% of the source. It scores vmaf 9[45]\.", again.out)


def test_one_file_with_its_sound_and_subtitles(cli, title):
    source, _ = title
    Path("a.srt").write_text(
        "1\n00:00:01,000 --> 00:00:03,000\n<i>Fish</i> & chips\n\n"
        "2\n00:00:02,000 --> 00:00:04,000\nCafé <3\n"
    )
    options = ("--quality", "vmaf:85", "--floor", 82, "--subtitles", "a.srt:fr", *X264)
    assert cli("stream", source, "-o", "a.mp4", *options).status == 0
    assert {path.name for path in Path().iterdir()} == {"a.mp4", "a.srt", "cache"}

    scores = frame_vmafs("a.mp4", source)
    assert scores.mean() == pytest.approx(85, abs=0.5)
    assert np.convolve(scores, np.ones(24) / 24, "valid").min() >= 82
    assert abs(sync_error(played("a.mp4"))) < 0.02
    data = Path("a.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    assert re.findall(
        r"([0-9]),000 --> .*([0-9]),000\n((?:.+\n)+)",
        ffmpeg("-i", "a.mp4", "b.srt")
        .read_text()
        .replace('<font face="Serif" size="18">', "")
        .replace("</font>", ""),
    ) == [
        ("1", "2", "<i>Fish</i> & chips\n"),
        ("2", "3", "<i>Fish</i> & chips\nCafé <3\n"),
        ("3", "4", "Café <3\n"),
    ]
    with av.open("a.mp4") as container:
        assert [each.language for each in container.streams][1:] == ["eng", "fra"]

    again = cli("stream", source, "-o", "a.mp4", *options)
    assert ("0 chunks encoded" in again.err, Path("a.mp4").read_bytes()) == (True, data)


@pytest.mark.quick
def test_any_metric_serves_as_the_goal(clip):
    delivery = stadapt.make_stream(
        clip, "a.mp4", quality="psnr:38", codec="x264", heights=[144], **QUICK_OPTIONS
    )
    assert delivery.renditions[0].path == Path("a.mp4")
    assert stadapt.score(clip, "a.mp4", "psnr")["psnr"].score == pytest.approx(38, abs=0.2)


@pytest.mark.parametrize(("encoder", "is_capped"), [("libx264", True), ("libx265", False)])
def test_no_rung_exceeds_a_source_of_a_codec_that_is_no_better(cli, title, encoder, is_capped):
    source = ffmpeg("-i", title[0], "-t", 5, "-c:v", encoder, "-crf", 33, "small.mp4")
    result = cli("stream", source, "-o", "a.mp4", "--json", *X264).json
    assert (video_bytes("a.mp4") <= video_bytes(source)) == is_capped
    assert any("the source's own bitrate" in note for note in result["notes"]) == is_capped


def test_a_goal_out_of_reach_names_the_limit_and_the_second(cli, title):
    options = ("--quality", "vmaf:97", "--max-bitrate", "60k", "--json", *X264)
    result = cli("stream", title[0], "-o", "a.mp4", *options).json
    (rendition,), notes = result["renditions"], " ".join(result["notes"])
    assert 58_000 < rendition["delivered"]["bitrate"] <= 60_000
    assert "short of vmaf 97. It stops at the --max-bitrate of 60 kbit/s" in notes
    assert re.search(r"under the floor of 90, most of all in the second at 0:[0-9.]+", notes)


def test_a_delivery_keeps_the_chunks_that_its_ladder_measured(cli, title, monkeypatch):
    monkeypatch.setattr(batches, "_MIN_FORECAST_CHUNKS", 4)
    decided = cli("ladder", title[0], "--rungs", 2, *X264)
    measured = int(re.search(r"([0-9]+) chunks of the stream", decided.err)[1])
    assert stadapt.load_ladder("ladders/film.yaml").measured_share == 0.5
    run = cli("encode", "ladders/film.yaml", "-o", "out", "--jobs", 1, "--json")
    assert int(re.search(r"chunks encoded, ([0-9]+) reused", run.err)[1]) == measured >= 8
    assert run.json["renditions"][-1]["goal"]["score"] == pytest.approx(95, abs=0.4)


def test_a_killed_stream_repeats_no_chunk(cli, title):
    arguments = ("stream", title[0], "-o", "out", "--rungs", "2", "--verbose", *X264)
    command = [*held_command(8), *arguments]
    with Path("log").open("w") as log, subprocess.Popen(command, stderr=log) as run:
        try:
            wait_until_held(run)
        finally:
            run.kill()
    assert run.returncode == -signal.SIGKILL
    resumed = cli(*arguments)
    before, after = (
        set(re.findall(r"Encoding (frames.*CRF.*)", text))
        for text in (Path("log").read_text(), resumed.err)
    )
    assert (resumed.status, bool(before), bool(after), before & after) == (0, True, True, set())


def test_a_catalogue_goes_on_past_a_bad_title(cli):
    Path("in").mkdir()
    Path("in/bad.mp4").write_text("not a video")
    for seed, name in enumerate("ab"):
        save_y4m(f"in/{name}.y4m", clip_frames(seed=seed), 24)
    run = cli("stream", "in", "-o", "out", "--targets", "200k", "--json", *X264)
    assert run.status == 2
    assert ["error" in each for each in json.loads(run.out)] == [False, False, True]
    assert sorted(path.parent.name for path in Path("out").glob("*/master.m3u8")) == ["a", "b"]
    # Another video of the same name does not replace a stream.
    Path("in/b.y4m").rename("a.y4m")
    cli("stream", "a.y4m", "-o", "out/a", *X264).refused("another video")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("-o", "a.mkv"), ".mp4"),
        (("-o", "mine.mp4"), "did not make it"),
        (("-o", "a.mp4", "--targets", "1M,2M"), "One file holds one video"),
        (("-o", "a.mp4", "--codec", "x265,x264"), "One file holds one video"),
        (("--quality", "vmaf"), "such as vmaf:95"),
        (("--quality", "vmf:90"), "vmaf"),
        (("--quality", "vmaf:90", "--floor", "91"), "above the quality"),
        (("--subtitles", "missing.srt"), "missing.srt"),
        (("--progress", "loud"), "plain"),
    ],
)
def test_a_wrong_call_is_refused_before_any_encode(cli, clip, options, words):
    Path("mine.mp4").write_text("precious")
    cli("stream", clip, *options).refused(words)
    assert (list(Path().glob("cache/encodes/*")), Path("mine.mp4").read_text()) == ([], "precious")


def test_the_default_quality_is_within_reach_of_a_rung_that_was_kept_small(cli, title):
    options = ("--codec", "x264", "--heights", 72, "--json", *NATIVE, *QUICK)
    result = cli("stream", title[0], "-o", "a.mp4", *options).json
    assert any("is scored at 128x72" in note for note in result["notes"])
    small = ffmpeg("-i", title[0], "-vf", "scale=128:72:flags=lanczos", "-an", "small.y4m")
    assert frame_vmafs("a.mp4", small).mean() == pytest.approx(95, abs=0.6)


def test_a_rerun_with_other_rungs_and_codecs_leaves_nothing_of_the_first(cli, clip):
    def files(folder):
        return {path.relative_to(folder) for path in Path(folder).rglob("*")}

    cli("stream", clip, "-o", "out", "--targets", "100k,300k", "--heights", 144, *QUICK)
    Path("out/mine.mp4").write_text("precious")
    for folder in ("out", "fresh"):
        assert cli("stream", clip, "-o", folder, "--targets", "200k", *X264).status == 0
    assert files("out") == files("fresh") | {Path("mine.mp4")}


def test_titles_of_one_name_get_a_folder_each(cli, clip):
    Path("in").mkdir()
    for name in ("film.mp4", "film.mov"):
        ffmpeg("-i", clip, f"in/{name}")
    assert cli("stream", "in", "-o", "out", "--targets", "200k", *X264).status == 0
    assert {path.parent.name for path in Path().glob("out/*/*.mpd")} == {"film-mov", "film-mp4"}


def test_one_file_leaves_out_what_a_preset_says_of_a_whole_ladder(cli, clip):
    Path("p.yaml").write_text("audience: 4g\nmax_traffic: 90%\nrequire_heights: [72, 144]\n")
    options = ("--preset", "p.yaml", "--codec", "x264", "--json", *QUICK)
    (rendition,) = cli("stream", clip, "-o", "a.mp4", *options).json["renditions"]
    assert rendition["goal"]["metric"] == "vmaf"


def test_a_numbered_speed_is_named_for_the_second_codec(cli, clip):
    plans = cli("stream", clip, "--codec", "svtav1,x264", "--speed", 8, "--dry-run", "--json").json
    assert [each["settings"]["speed"] for each in plans["ladders"]] == ["8", "fast"]


def test_the_cap_of_a_window_counts_the_keyframe_that_it_needs():
    still = ffmpeg("-f", "lavfi", "-i", "smptebars=s=320x180:r=24:d=6", "-g", 999, "still.mp4")
    with av.open(str(still)) as container:
        keyframe_bytes = next(container.demux(video=0)).size
    window = open_source(still, SourceOverrides(start=2, duration=1))
    assert video_bitrate(window) > 8 * keyframe_bytes


def test_a_dry_run_makes_nothing(cli, clip):
    assert "vmaf 95, with no second under 88" in cli("stream", clip, "--dry-run").out
    assert len(cli("stream", clip, "--dry-run", "--json").json["ladders"]) == 2
    assert not Path("streams").exists()
