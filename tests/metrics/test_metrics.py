import csv
import gc
import json
import re
import subprocess
import zipfile
from fractions import Fraction
from pathlib import Path

import av
import imageio_ffmpeg
import numpy as np
import pytest
from siti_tools.siti import ColorRange, SiTiCalculator

import stadapt
from clips import QUICK_OPTIONS, clip_frames, noisy, read_all, save_y4m, ten_bit
from measuring import coded
from stadapt.basics.units import Size
from stadapt.metrics.baselines import VMAF_MODELS
from stadapt.metrics.interface import ReducedReference
from stadapt.metrics.numeric import content
from stadapt.metrics.numeric.analysis import Geometry, Stretch
from stadapt.metrics.numeric.rred import Speed
from stadapt.metrics.registry import METRIC_NAMES, get_metric
from stadapt.metrics.restore import restore
from stadapt.metrics.scoring import feed_frames
from stadapt.source.frames.planes import scale_frames

FRAMES = clip_frames(384, 216, 9)


@pytest.fixture(scope="module")
def videos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    made = {"reference": ten_bit(FRAMES), "light": coded(FRAMES, 26), "heavy": coded(FRAMES, 42)}
    return {name: save_y4m(folder / f"{name}.y4m", frames) for name, frames in made.items()} | {
        "small": save_y4m(folder / "small.y4m", coded(FRAMES, 30, Size(192, 108), 2), 30)
    }


@pytest.mark.parametrize(
    ("halvings", "spatial", "temporal"),
    [(2, 13.510418, 32.994605), (3, 7.211881, 22.404285), (4, 4.921501, 15.233468)],
)
def test_speed_matches_netflixs_values(data, halvings, spatial, temporal):
    size = Size(576, 324)
    extraction = ReducedReference(Speed(halvings)).start(Geometry(size, Fraction(24)))
    pair = (read_all(data / "golden" / f"src01_hrc0{n}_576x324.yuv420p10le.yuv")[1] for n in (0, 1))
    feed_frames([extraction], *(restore(frames, size, 10) for frames in pair))
    series = extraction.finish()
    assert (series["spatial"][1], series["temporal"][1]) == pytest.approx(
        (spatial, temporal), rel=1e-4
    )


def test_strred_matches_scikit_video(data):
    pair = (data / "golden" / f"carphone_{kind}.mp4" for kind in ("pristine", "distorted"))
    found = stadapt.score(*pair, "strred", frames=12)["strred"]
    first_pair = found.per_frame["srred"][0], found.per_frame["trred"][0]
    assert (found.score, found.features["strred_single"], *first_pair) == pytest.approx(
        (188.793, 3.8582, 7.8067, 20.2193), rel=0.005
    )


def test_partial_sums_lie_between_the_two_forms(videos):
    features = stadapt.score(videos["reference"], videos["heavy"], "strred")["strred"].features
    values = [features[f"strred{form}"] for form in ("", "_sum2", "_sum4", "_sum8", "_single")]
    assert all(np.diff(values) < 0)


def ffmpeg_says(videos, graph, pattern):
    command = [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-i",
        videos["heavy"],
        "-i",
        videos["reference"],
        "-lavfi",
        graph,
        "-f",
        "null",
        "-",
    ]
    return float(
        re.search(pattern, subprocess.run(command, capture_output=True, text=True).stderr)[1]
    )


def test_baselines_match_the_ffmpeg_program(videos):
    found = stadapt.score(videos["reference"], videos["heavy"], "vmaf,psnr,ssim")
    assert found["vmaf"].score == pytest.approx(
        ffmpeg_says(videos, "libvmaf", r"VMAF score: (\S+)"), abs=0.01
    )
    assert found["psnr"].score == pytest.approx(
        ffmpeg_says(videos, "psnr", r"PSNR y:(\S+)"), abs=1e-4
    )
    assert found["psnr"].features["psnr_avg"] == pytest.approx(
        ffmpeg_says(videos, "psnr", r"average:(\S+)"), abs=1e-4
    )
    assert found["ssim"].score == pytest.approx(
        ffmpeg_says(videos, "ssim", r"SSIM Y:(\S+)"), abs=1e-5
    )
    large = stadapt.score(videos["reference"], videos["heavy"], model="4k")["vmaf"].score
    assert large == pytest.approx(
        ffmpeg_says(videos, "libvmaf=model=version=vmaf_4k_v0.6.1", r"VMAF score: (\S+)"), abs=0.01
    )


def test_vmafs_model_follows_the_size_of_the_source():
    vmaf = get_metric("vmaf")
    sizes = (Size(1920, 1080), Size(2560, 1440), Size(3840, 1600), Size(2160, 3840))
    assert [vmaf.model_name(size) for size in sizes] == ["vmaf_v0.6.1"] * 2 + ["vmaf_4k_v0.6.1"] * 2

    frames = list(scale_frames(FRAMES[:1], Size(3840, 2160), 8))
    videos = {"reference": save_y4m("a.y4m", frames), "heavy": save_y4m("c.y4m", noisy(frames, 8))}
    expected = ffmpeg_says(videos, "libvmaf=model=version=vmaf_4k_v0.6.1", r"VMAF score: (\S+)")
    assert stadapt.score(*videos.values(), "vmaf")["vmaf"].score == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize("size", [Size(426, 240), Size(256, 144)])
def test_vmaf_v1_is_told_of_the_encode_and_runs_at_10_bits(size):
    frames = clip_frames(640, 360, 12)[:2]
    small = coded(frames, 34, size, codec="x264")
    found = stadapt.score(save_y4m("a.y4m", frames), save_y4m("b.y4m", small), model="v1")["vmaf"]

    restored = [each.frame_at(10) for each in restore(small, Size(640, 360), 8)]
    videos = {"reference": save_y4m("c.y4m", ten_bit(frames)), "heavy": save_y4m("d.y4m", restored)}
    width, height = size if size.height >= 216 else (384, 216)
    told = rf"\:cambi.enc_width={width}\:cambi.enc_height={height}\:cambi.enc_bitdepth=8"
    graph = f"libvmaf=model='version={VMAF_MODELS['v1']}{told}'"
    assert found.score == pytest.approx(ffmpeg_says(videos, graph, r"VMAF score: (\S+)"), abs=0.01)


def test_samples_pool_psnrs_errors_and_not_its_decibels():
    samples = [Stretch(10, 0.75, {"psnr_y": 50.0}), Stretch(10, 0.25, {"psnr_y": 30.0})]
    assert get_metric("psnr").quality(samples) == pytest.approx(35.892, abs=1e-3)


@pytest.mark.parametrize("model", VMAF_MODELS)
def test_every_vmaf_model_runs_or_refuses_the_size(cli, videos, model):
    frames = clip_frames(640, 360, 12)[:2]
    pairs = ((save_y4m("a.y4m", frames), save_y4m("b.y4m", noisy(frames, n))) for n in (4, 20))
    light, heavy = (stadapt.score(*pair, model=model)["vmaf"].score for pair in pairs)
    assert 0 < heavy < light <= 100
    if "_v1." in VMAF_MODELS[model]:
        cli("score", videos["reference"], videos["light"], "--model", model).refused("360 pixels")


@pytest.mark.parametrize("metric", METRIC_NAMES)
def test_every_metric_keeps_the_contract(videos, metric):
    ladder = stadapt.build_ladder(
        videos["reference"],
        "9M",
        metric=metric,
        heights=[216],
        qps="24,34,44",
        search="full",
        **QUICK_OPTIONS,
    )
    full_rate = [point.quality for point in ladder.candidates if point.fps == 60]
    assert full_rate[0] > full_rate[1] > full_rate[2]
    flat = save_y4m("flat.y4m", [tuple(np.full_like(plane, 16) for plane in FRAMES[0])] * 9)
    for pair in ((flat, flat), (videos["reference"], flat), (videos["reference"], videos["small"])):
        found = stadapt.score(*pair, metric)[metric]
        assert np.isfinite([found.score, *found.features.values()]).all()


def test_several_metrics_in_one_pass_frame_by_frame(cli, videos):
    pair = videos["reference"], videos["small"]
    together = cli(
        "score", *pair, "--metric", "vstr,VMAF,strred", "--json", "--per-frame", "frames.csv"
    ).json
    for name in ("vstr", "vmaf", "strred"):
        assert cli("score", *pair, "--metric", name, "--json").json == {name: together[name]}
    rows = list(csv.DictReader(Path("frames.csv").read_text().splitlines()))
    assert np.mean([float(row["vmaf"]) for row in rows]) == pytest.approx(together["vmaf"]["score"])
    assert [bool(row["strred:srred"]) for row in rows] == [True, False] * 4 + [False]
    cli("score", *pair, "--metric", "psnr", "--per-frame", "frames.json")
    assert len(json.loads(Path("frames.json").read_text())["psnr"]["psnr_y"]) == 9


def test_a_build_without_libvmaf_gets_a_clear_error(cli, videos, monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", av.filter.filters_available - {"libvmaf"})
    run = cli("ladder", videos["reference"], "--metric", "vmaf")
    assert run.status == 1
    assert "no libvmaf" in run.err


def test_a_signature_stands_in_for_the_source(cli):
    frames = clip_frames(384, 216, 30)
    source, distorted = (
        save_y4m("source.y4m", frames, 12),
        save_y4m("small.y4m", coded(frames, 30, Size(192, 108), 2), 6),
    )
    direct = cli("score", source, distorted, "--metric", "vstr,strred,speed", "--json").json
    cli("signature", source, "--metric", "vstr,strred,speed")
    for patch in ("4", "all"):
        cli("signature", source, "--metric", "strred", "--patch", patch, "-o", f"{patch}.sig")
    source.unlink()

    assert cli("score", "source.sig", distorted, "--json").json == direct
    for patch, form in (("4", "strred_sum4"), ("all", "strred_single")):
        found = cli("score", f"{patch}.sig", distorted, "--json").json["strred"]["score"]
        assert found == pytest.approx(direct["strred"]["features"][form], rel=1e-3)
    assert Path("all.sig").stat().st_size < 1500
    cli("score", "source.sig", distorted, "--metric", "vmaf").refused("holds no vmaf")
    cli("score", "source.sig", save_y4m("short.y4m", frames[:29], 12)).refused("lengths differ")
    Path("cut.sig").write_bytes(Path("source.sig").read_bytes()[:9000])
    cli("score", "cut.sig", distorted).refused("damaged")
    with zipfile.ZipFile("new.sig", "w") as archive:
        archive.writestr("signature.json", '{"format": 2}')
    cli("score", "new.sig", distorted).refused("signature of format 2")


def test_si_and_ti_match_siti_tools(cli, clip):
    spatial, temporal, _ = SiTiCalculator(legacy=True, color_range=ColorRange.LIMITED).calculate(
        str(clip)
    )
    found = cli("inspect", clip, "--json", "--jobs", "1").json
    assert (found["si"], found["ti"]) == pytest.approx(
        (max(spatial), max(t for t in temporal if t is not None)), rel=1e-3
    )
    (probe,) = stadapt.build_ladder(
        clip, "9M", qps=[29], heights=[144], min_fps=60, tuning="none", jobs=1
    ).candidates
    assert found["bitrate_qp29"] == probe.bitrate


def test_colourfulness_of_known_colours():
    def of(y, u, v):
        return content.colourfulness(
            content.to_rgb(
                [np.full((s, s), n, np.uint8) for s, n in ((4, y), (2, u), (2, v))], 1, tall=True
            )
        )

    assert of(120, 128, 128) == pytest.approx(0, abs=1e-3)
    assert of(63, 102, 240) == pytest.approx(0.3 * np.hypot(255, 127.5), rel=0.01)  # BT.709 red


def test_coverage_of_several_sources(cli):
    assert content.relative_range([2, 10]) == 0.8
    assert content.uniformity(range(10)) == pytest.approx(1)
    paths = [save_y4m(f"{n}.y4m", noisy(clip_frames(), 10 * n)) for n in range(3)]
    found = cli("inspect", *paths, "--json", "--no-encode", "--jobs", "1").json
    low, _, high = (each["ti"] for each in found["sources"])
    assert found["coverage"]["ti"] == pytest.approx(
        {"relative_range": 1 - low / high, "uniformity": np.log10(3)}
    )
    assert "Uniformity" in cli("inspect", *paths, "--no-encode", "--jobs", "1").out


def test_vmaf_needs_no_garbage_collection(clip, monkeypatch):
    """A collection does nothing while another thread is in one."""
    monkeypatch.setattr("gc.collect", lambda *_: 0)
    gc.disable()
    try:
        assert stadapt.score(clip, clip, "vmaf")["vmaf"].score > 97
    finally:
        gc.enable()
