import numpy as np
import pytest

import stadapt
from benchmarks.constants import screens as benchmark
from clips import clip_frames, noisy, save_y4m
from programs import ffmpeg
from stadapt import InputError
from stadapt.metrics.registry import get_metric
from stadapt.metrics.screens import HALF_WEIGHT_FREQUENCY, named_screen, parse_screen
from stadapt.metrics.viewing import on_screen

GRID = {
    "heights": "144",
    "min_fps": 60,
    "qps": "16:40:3",
    "quality": 45,
    "speed": "ultrafast",
    "jobs": 1,
}


@pytest.fixture
def pair(clip):
    return clip, save_y4m("noisy.y4m", noisy(clip_frames(), 5))


@pytest.mark.parametrize(
    ("typed", "heights"),
    [
        ("TV", 3),
        ("phone", 5.07),
        ("2,5 h", 2.5),
        ("55in@2.5m", 3.65),  # a 55-inch picture is 68.5 cm high
        ("55\u201d at 250 cm", 3.65),
        ("65 inch, 8ft", 3.01),
    ],
)
def test_a_screen_is_its_distance_in_picture_heights(typed, heights):
    screen = parse_screen(typed)
    assert screen.distance == pytest.approx(heights, abs=0.01)
    assert parse_screen(str(screen)) == screen


@pytest.mark.parametrize("typed", ["phoen", "55", "55@2.5", "2.5m@5in", "0in@1m", "55px@2m", "0H"])
def test_what_is_no_screen(typed):
    with pytest.raises(InputError, match=r"not a screen|check the units"):
        parse_screen(typed)


def test_analytics_names():
    names = ["Smart TV", "Connected TV", "Set-top box", "mobile", "Android Tablet", "Laptops"]
    assert [named_screen(each).name for each in names] == "tv tv tv phone tablet desktop".split()
    assert named_screen("(not set)") is None


def test_less_shows_from_further_away_with_the_same_features(cli, pair):
    found = [stadapt.score(*pair, screen=each)["vstr"] for each in ("1H", None, "tv", "phone")]
    assert all(np.diff([each.score for each in found]) > 1)
    assert all(each.features == found[0].features for each in found)
    assert stadapt.score(*pair, screen="1.5H")["vstr"].score == pytest.approx(found[1].score)
    assert stadapt.score(pair[0], pair[0], screen="phone")["vstr"].score == 100
    assert ["outside" in each.notes[-1] for each in (found[0], found[3])] == [True, False]
    cli("signature", pair[0], "-o", "a.sig")
    signed = cli("score", "a.sig", pair[1], "--screen", "phone", "--json").json
    assert signed["vstr"]["score"] == pytest.approx(found[3].score)


def test_vmaf_on_a_phone_is_libvmafs_phone_model(pair):
    model = "version=vmaf_v0.6.1\\:enable_transform=true"
    graph = f"libvmaf=model='{model}':log_fmt=csv:log_path=log.csv"
    ffmpeg("-i", pair[1], "-i", pair[0], "-lavfi", graph, "-f", "null", "-")
    theirs = np.genfromtxt("log.csv", delimiter=",", names=True)["vmaf"].mean()
    phone, tv = (stadapt.score(*pair, "vmaf", screen=s)["vmaf"].score for s in ("phone", "tv"))
    assert phone == pytest.approx(theirs, abs=0.05)
    assert tv == stadapt.score(*pair, "vmaf")["vmaf"].score < phone


@pytest.mark.parametrize(
    ("model", "screen", "picked"),
    [
        ("v1", "phone", "vmaf_v1.0.16_5d0h"),
        ("hfr-4k", "6H", "vmaf_v1.0.16_hfr_5d0h"),
        ("v1-phone", "tv", "vmaf_v1.0.16_3d0h"),
        ("neg", "phone", "vmaf_v0.6.1neg_phone"),
    ],
)
def test_vmaf_stays_in_its_family(model, screen, picked):
    assert on_screen(get_metric("vmaf", model), parse_screen(screen)).extractor.model == picked


def test_a_metric_that_knows_no_screens_says_so(cli, pair):
    cli("score", *pair, "--metric", "psnr", "--screen", "tv").refused("--screen", "psnr")
    cli("ladder", pair[0], "--model", "vstr-v1", "--screen", "tv").refused("vstr-v1")
    assert (
        "psnr scores the same" in cli("score", *pair, "--metric", "vstr,psnr", "--screen", "tv").err
    )


def test_another_screen_costs_no_encode_and_a_phones_ladder_stops_sooner(cli, clip):
    flags = [part for key, value in GRID.items() for part in (f"--{key.replace('_', '-')}", value)]
    tv, phone = (
        cli("ladder", clip, *flags, "--search", "full", "--screen", each, "-o", f"{each}.yaml")
        for each in ("tv", "phone")
    )
    assert "0 encodes made" in phone.err
    assert "tv, from 3 picture heights" in tv.out
    tv, phone = (stadapt.load_ladder(f"{each}.yaml") for each in ("tv", "phone"))
    assert phone.rungs[-1].target < 0.9 * tv.rungs[-1].target
    # The stream is scored for the same screen.
    (*_, top) = stadapt.encode_ladder(phone, "out", verify=True, jobs=1).renditions
    assert top.quality == pytest.approx(stadapt.score(clip, top.path, screen="phone")["vstr"].score)


def test_the_constant_is_the_fit_to_viewers_and_beats_ignoring_distance(data):
    ratings, shares = benchmark.read_ratings(), benchmark.shares_of_scales()
    assert benchmark.fit(ratings, shares)[1] == pytest.approx(HALF_WEIGHT_FREQUENCY, rel=0.05)
    ours, *others = ((e**2).mean() for e in benchmark.held_out_errors(ratings, shares).values())
    assert ours < min(others)
