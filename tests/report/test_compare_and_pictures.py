from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, luma, save_y4m
from stadapt.basics.units import Size
from stadapt.config.fixed_ladders import load_fixed_ladder
from stadapt.config.settings import Settings, validate
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.encode.codecs import X265
from stadapt.encode.pyav import PYAV
from stadapt.ladder.saved_source import open_ladder_source
from stadapt.report.web.crops import make_crops
from stadapt.run.workers import open_workers

MINE = (
    "rungs:\n- {height: 72p, bitrate: 100k, max_fps: 30}\n- {height: 72, bitrate: 500k}\n- "
    "{height: 1080, bitrate: 5M}\n"
)


def test_a_fixed_ladder_is_really_encoded_and_judged_twice(cli, clip):
    Path("mine.yaml").write_text(MINE)
    run = cli(
        "ladder",
        clip,
        "--targets",
        "80k,200k,500k",
        "--compare",
        "mine.yaml",
        *QUICK,
        "-o",
        "l.yaml",
    )
    ladder = stadapt.load_ladder("l.yaml")
    fixed = ladder.comparison
    assert [(rung.height, rung.fps) for rung in fixed.rungs] == [(72, 30), (72, 60)]
    assert [rung.bitrate for rung in fixed.rungs] == pytest.approx([100_000, 500_000], rel=0.1)
    again = stadapt.build_ladder(
        clip,
        "9M",
        heights=[72],
        qps=[fixed.rungs[1].qp],
        metric="vmaf",
        no_cache=True,
        **QUICK_OPTIONS,
    ).candidates[0]
    assert (again.bitrate, again.quality) == (fixed.rungs[1].bitrate, fixed.vmaf["fixed"][1])
    assert fixed.bd_rate["vstr"] == pytest.approx(bd_rate(fixed.rungs, ladder.rungs), abs=0.01)
    assert fixed.bd_rate["vstr"] < 0
    assert "At equal vmaf" in run.out
    cli("ladder", clip, "--compare", "apple-hevc").refused("Fewer than two rungs")
    cli("ladder", clip, "--compare", "aple-hevc").refused("Did you mean apple-hevc")


def test_apples_ladders_keep_their_frame_rate_caps():
    hevc, _ = load_fixed_ladder("apple-hevc").applied_to(
        Size(1920, 1080), validate(Settings, {"fps": 100}).fps, X265
    )
    assert [
        (shape.size.height, shape.fps, bitrate // 1000) for shape, bitrate in hevc.rungs[3:5]
    ] == [(540, 25, 900), (540, 50, 1600)]
    assert len(hevc.rungs) == 9
    assert (
        "meant for x264"
        in load_fixed_ladder("apple-h264").applied_to(
            Size(1920, 1080), validate(Settings, {"fps": 30}).fps, X265
        )[1][0]
    )


@pytest.mark.quick
def test_plots_and_page(cli):
    title = "<script>alert(1)</script> $\\frac$"
    source = save_y4m("a.y4m", clip_frames())
    stadapt.build_ladder(
        source, "80k,900k", qps="24,40", title=title, output="l.yaml", **QUICK_OPTIONS
    )
    for kind in ("png", "svg"):
        assert (
            cli("report", "l.yaml", "--plot", f"p.{kind}", "--html", "p.html", "--jobs", "1").status
            == 0
        )
    assert Image.open("p.png").width > 800
    assert title in ElementTree.parse("p.svg").getroot().itertext()
    page = Path("p.html").read_text()
    assert (
        "<script>alert" in page,
        "&lt;script&gt;alert" in page,
        page.count("data:image/png"),
    ) == (False, True, 3)
    cli("report", "l.yaml", "--plot", "p.gif").refused(".png")
    source.unlink()
    assert "no crops" in cli("report", "l.yaml", "--html", "p.html").err
    assert "not available" in Path("p.html").read_text()


@pytest.mark.parametrize("no_cache", [False, True])
def test_crops_show_one_frame_and_improve_up_the_ladder(clip, no_cache):
    ladder = stadapt.build_ladder(
        clip, "300k,5M", qps="24,40", heights=[144], min_fps=60, **QUICK_OPTIONS
    )
    with open_workers(validate(Settings, {"jobs": 1, "no_cache": no_cache})) as workers:
        crops = make_crops(
            ladder, workers.wait(open_ladder_source(ladder, workers))[0], workers, PYAV
        )
    grey = crops.source @ np.array([0.299, 0.587, 0.114]) * 219 / 255 + 16
    assert np.abs(grey - luma(clip_frames()[crops.frame])).mean() < 0.5
    low, high = (np.abs(image.astype(int) - crops.source).mean() for image in crops.rungs)
    assert high < low < 15
