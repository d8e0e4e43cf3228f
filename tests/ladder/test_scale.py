"""Long titles, catalogues and the sizing of the pool."""

import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import search_replay
import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, noisy, save_video, save_y4m
from stadapt.decision.sampling import choose_samples, sample_count
from stadapt.measure import staging
from stadapt.measure.video_job import peak_bytes
from stadapt.run.pool import share_threads, workers_for


def test_when_titles_are_sampled():
    rate = Fraction(30)
    assert [sample_count(30 * seconds, rate, None) for seconds in (10, 30, 31, 60, 7200)] == [
        0,
        0,
        6,
        12,
        16,
    ]
    assert [sample_count(300, rate, asked) for asked in (0, 3, 10)] == [0, 3, 0]


def test_samples_are_weighted_by_what_they_stand_for():
    costs = np.repeat([[100.0, 10], [1000, 100]], [15, 5], axis=0)
    costs[0] = 130, 13
    easy, hard = choose_samples(costs, np.array([150, 155, 175]), 10, 200, 2)
    assert (easy.weight, hard.weight, hard.start) == (0.75, 0.25, 160)
    assert sum(s.bitrate_weight * costs[s.start // 10, 0] for s in (easy, hard)) == pytest.approx(
        costs[:, 0].mean(), rel=0.01
    )
    assert choose_samples(costs, np.arange(5, 200, 10), 10, 200, 2) == []


def test_a_long_title_is_estimated_from_clean_aligned_samples():
    shots = [
        clip_frames(128, 72, n, pace, seed)
        for seed, (n, pace) in enumerate([(250, 0.3), (130, 6), (290, 1), (130, 3)])
    ]
    shots[3] = noisy(shots[3], 5)
    source = save_video("long.mkv", [frame for shot in shots for frame in shot], fps=24)
    options = {"qps": [28], "heights": [72], "metric": "psnr", **QUICK_OPTIONS}
    sampled = stadapt.build_ladder(source, "9M", output="l.yaml", **options)
    whole = stadapt.build_ladder(source, "9M", samples=0, **options)

    assert sampled.analysis.cuts == whole.analysis.cuts == (250, 380, 670)
    assert (sampled.estimated, whole.estimated) == (True, False)
    assert any("estimates" in note for note in sampled.notes)
    assert sum(each.frames for each in sampled.samples) <= 800 / 5
    for each in sampled.samples:
        assert each.start % 24 == 0
        assert not any(each.start < cut < each.start + each.frames for cut in (250, 380, 670))
    assert sampled.rungs[0].bitrate == pytest.approx(whole.rungs[0].bitrate, rel=0.1)
    assert stadapt.load_ladder("l.yaml") == sampled


def test_a_compressed_source_is_decoded_once_for_all_probes(monkeypatch):
    real, decoded = staging.read_frames, []

    def counting(*arguments, **options):
        for frame in real(*arguments, **options):
            decoded.append(1)
            yield frame

    monkeypatch.setattr(staging, "read_frames", counting)
    stadapt.build_ladder(
        save_video("a.mkv", clip_frames()), "1M", qps="30,40", search="full", **QUICK_OPTIONS
    )
    assert len(decoded) == 16


@pytest.mark.parametrize("jobs", ["1", "4"])
def test_one_bad_title_does_not_stop_a_catalogue(cli, jobs):
    Path("films").mkdir()
    save_y4m("films/a.y4m", clip_frames())
    save_video("films/a.mkv", clip_frames(seed=1))
    Path("films/0-broken.mp4").write_text("This is not a video at all.")
    Path("films/notes.txt").write_text("neither is this")
    options = (
        "--targets",
        "1M",
        "--qps",
        "30",
        "--heights",
        "72",
        "--speed",
        "ultrafast",
        "--jobs",
        jobs,
    )
    run = cli("ladder", "films", *options)
    assert run.status == 2
    assert sorted(path.name for path in Path("ladders").iterdir()) == ["a.mkv.yaml", "a.y4m.yaml"]
    assert "0-broken.mp4  failed" in run.out[run.out.index("Catalogue") :]
    assert [
        "error" in each for each in json.loads(cli("ladder", "films", *options, "--json").out)
    ] == [True, False, False]
    assert cli("ladder", "films/a.y4m", "films/a.mkv", *options, "-o", "elsewhere").status == 0
    assert len(list(Path("elsewhere").iterdir())) == 2


def test_a_folder_of_images_is_one_title(cli):
    save_video("shot_%03d.png", clip_frames(), "png", pix_fmt="rgb24")
    assert (
        cli("ladder", ".", "--fps", "24", "--dry-run", "--json", *QUICK).json["source"]["frames"]
        == 16
    )


def test_the_pool_is_sized_by_memory_and_cores():
    assert [
        workers_for(peak_bytes(3840 * 2160), 16, gigabytes * 1e9) for gigabytes in (1, 8, 256)
    ] == [
        1,
        3,
        16,
    ]
    assert share_threads([1, 1], 2) == [1, 1]
    assert share_threads([3, 1], 16) == [12, 4]
    assert share_threads([1] * 40, 16) == [1] * 40


def test_replay_of_the_search_on_real_grids(data):
    table = data / "rate-quality-grid" / "x265-medium.csv"
    means = json.loads(
        subprocess.check_output([sys.executable, search_replay.__file__, table, "--json"])
    )
    assert means["encodes"] <= 20
    assert means["vmaf_shortfall"] <= 0.15


@pytest.mark.parametrize(("target", "offered"), [("20k", True), ("30M", False)])
def test_smaller_sizes_are_offered_only_where_the_lowest_target_calls_for_them(target, offered):
    source = save_y4m("a.y4m", clip_frames(1280, 720, 8), 4)
    ladder = stadapt.build_ladder(source, target, qps="20,51", metric="psnr", **QUICK_OPTIONS)
    heights = {point.height for point in ladder.candidates}
    assert heights == {720, 540, 360, *([270] if offered else [])}
