"""Long titles, catalogues and the sizing of the pool."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import stadapt
from benchmarks.figures import search_replay
from clips import QUICK, QUICK_OPTIONS, clip_frames, save_video, save_y4m
from stadapt.measure import staging
from stadapt.measure.video_job import peak_bytes
from stadapt.run.pool import max_parallel_jobs


@pytest.mark.quick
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


@pytest.mark.quick
def test_the_pool_is_sized_by_memory_and_cores():
    assert [
        max_parallel_jobs(peak_bytes(3840 * 2160), 16, gigabytes * 1e9) for gigabytes in (1, 8, 256)
    ] == [
        1,
        3,
        16,
    ]


def test_replay_of_the_search_on_real_grids(data):
    table = data / "rate-quality-grid" / "x265-medium.csv"
    means = json.loads(
        subprocess.check_output([sys.executable, search_replay.__file__, table, "--json"])
    )
    assert means["encodes"] <= 20
    assert means["vmaf_shortfall"] <= 0.15


@pytest.mark.parametrize(("target", "offered"), [("50k", True), ("75M", False)])
def test_smaller_sizes_are_offered_only_where_the_lowest_target_calls_for_them(target, offered):
    source = save_y4m("a.y4m", clip_frames(1280, 720, 8), 10)
    ladder = stadapt.build_ladder(source, target, qps="20,51", metric="psnr", **QUICK_OPTIONS)
    heights = {point.height for point in ladder.candidates}
    assert heights == {720, 540, 360, *([270] if offered else [])}
