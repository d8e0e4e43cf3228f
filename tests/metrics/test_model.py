"""The shipped models."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.svm import SVR

import stadapt
from benchmarks.figures.model_choices import validate_anchor
from clips import QUICK_OPTIONS, clip_frames, noisy, read_all, save_y4m, ten_bit, with_luma
from measuring import coded, score_of
from stadapt.basics.units import Size
from stadapt.metrics.model_files import SHIPPED, load_model
from stadapt.metrics.registry import LEARNED_ANALYSES, SHIPPED_MODELS, get_metric
from stadapt.metrics.vstr.paper import PAPER_FEATURES
from stadapt.metrics.vstr.version2 import V2_FEATURES
from stadapt.source.frames.planes import Resizer
from stadapt.study.calibration.feature_table import labelled, load_table
from stadapt.study.calibration.footage import find_footage
from stadapt.study.ratings.etri import read_study
from stadapt.study.training.svr import fit_svr

CALIBRATION = Path(__file__).parents[2] / "calibration"
FRAMES = clip_frames(480, 270, 10, pace=2.0)


def scaled(frames, width, height):
    return list(map(Resizer(Size(width, height), 10), frames))


def refits_as_shipped(cli, shipped_names, *options):
    table = CALIBRATION / "features.csv"
    assert cli("study", "calibrate", table, "--no-validation", "-o", "refit", *options).status == 0
    columns = load_table(table).columns
    for metric, name in shipped_names.items():
        refit, shipped = load_model(Path(f"refit/{metric}.json")), get_metric(None, name).model
        assert refit.name == name
        assert refit.predict(columns) == pytest.approx(shipped.predict(columns), abs=0.1)


def test_refitting_the_table_gives_the_earlier_models(cli):
    refits_as_shipped(cli, {"vstr": "vstr-v1", "vstr-2022": "vstr-2022", "vstr-2020": "vstr-2020"})


def test_refitting_with_the_viewers_gives_the_default_model(cli, data):
    refits_as_shipped(cli, {"vstr": "vstr-v2"}, "--metric", "vstr", "--viewers", data)


def test_the_tables_labels_are_the_anchors_and_the_anchor_follows_the_viewers(data):
    study, table = read_study(data / "etri-live"), load_table(CALIBRATION / "features.csv")
    assert labelled(table, study).labels == pytest.approx(table.labels, abs=0.02)
    found = validate_anchor(study, splits=100)
    assert found["median_srcc"] >= 0.93
    assert found["regret"] <= 1.6


def test_every_clip_in_the_anchors_range_was_used(data):
    footage, left_out = find_footage(data / "clips")
    assert {each.name for each in footage} <= set(get_metric("vstr").model.training["clips"])
    assert (len(footage), len(left_out)) == (11, 9)


def test_model_files_say_what_they_are():
    assert {path.stem for path in SHIPPED.glob("*.json")} == set(SHIPPED_MODELS)
    for name in SHIPPED_MODELS:
        stored = json.loads((SHIPPED / f"{name}.json").read_text())
        said = stored["format"], stored["labels"]["origin"], stored["valid_range"]["min_fps"]
        if name == "vstr-v2":
            assert said == (1, "viewers and model-labelled", 15)
        else:
            assert said == (1, "model-labelled", 50)
        assert stored["validation"]["margin"] > 0
    assert get_metric("vstr-2022").model.features == PAPER_FEATURES
    assert get_metric("vstr-2020").model.features == LEARNED_ANALYSES["vstr-2020"].feature_names
    assert "T3_ED_kept" in get_metric("vstr", "vstr-v1").model.features
    assert get_metric("vstr").model.features == V2_FEATURES


def test_prediction_without_scikit_learn_matches_it():
    rng = np.random.default_rng(0)
    values, targets = rng.lognormal(size=(60, 2)), rng.normal(size=60)
    columns = dict(zip("ab", values.T, strict=True))
    logs = np.log(values + 0.1)
    standard = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    expected = SVR(C=2, gamma=0.5, epsilon=0.1).fit(standard, targets).predict(standard)
    assert fit_svr(columns, ("a", "b"), targets, cost=2, gamma=1, epsilon=0.1).predict(
        columns
    ) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", SHIPPED_MODELS)
@given(scale=st.floats(1e-6, 1e4), seed=st.integers(0, 99))
def test_both_ends_are_guarded(name, scale, seed):
    model = get_metric(None, name).model
    direction = dict(
        zip(model.features, np.random.default_rng(seed).uniform(0.5, 2, 99), strict=False)
    )
    score = model.score({feature: scale * value for feature, value in direction.items()})
    assert 0 <= score <= 100
    assert score > 95 or scale > 1e-3
    assert score < 10 or scale < 100


def test_the_score_falls_with_qp():
    scores = [score_of(FRAMES, coded(FRAMES, qp)) for qp in (10, 17, 24, 31, 38, 45, 51)]
    assert all(np.diff(scores) < 0)
    assert scores[0] > 80
    assert scores[-1] < 15


@pytest.mark.parametrize("name", LEARNED_ANALYSES)
def test_wrong_videos_score_low_and_copies_100(name):
    black, flat = (with_luma(FRAMES, lambda y, level=level: 0 * y + level) for level in (16, 128))
    for frames in (FRAMES, black, [FRAMES[0]] * 10):
        assert score_of(frames, frames, name) == 100
    fair = score_of(FRAMES, coded(FRAMES, 30), name)
    for wrong in (
        black,
        flat,
        [FRAMES[0]] * 10,
        noisy(FRAMES, 40),
        clip_frames(480, 270, 10, seed=5),
    ):
        assert 0 <= score_of(FRAMES, wrong, name) < min(fair, 45)


def loss(reference, size=None, step=1, fps=60):
    """With bits to spare."""
    return score_of(reference, coded(reference, 10), fps=fps) - score_of(
        reference, coded(reference, 10, size, step), step=step, fps=fps
    )


@pytest.mark.parametrize("size", [(480, 270), (640, 360)])
def test_a_smaller_picture_costs_only_where_there_is_detail(size):
    sharp, half = clip_frames(*size, 10), Size(size[0] // 2, size[1] // 4 * 2)
    blurred = scaled(scaled(sharp, size[0] // 8, size[1] // 16 * 2), *size)
    assert loss(sharp, half) > max(5, 2 * loss(blurred, half))


@pytest.mark.parametrize("size", [(480, 270), (640, 360), (960, 540)])
def test_scaling_alone_costs_a_blurred_copy_far_less(size):
    sharp, half = clip_frames(*size, 10), (size[0] // 2, size[1] // 4 * 2)
    blurred = scaled(scaled(sharp, size[0] // 8, size[1] // 16 * 2), *size)
    ours, theirs = (100 - score_of(each, scaled(each, *half)) for each in (sharp, blurred))
    assert ours > max(5, 4 * theirs)


def test_half_rate_costs_by_motion_and_by_rate():
    moving = clip_frames(480, 270, 40, pace=1.0)
    assert abs(loss([FRAMES[0]] * 10, step=2)) < 0.5
    assert 1 < loss(moving[:20], step=2) < loss(moving[::2], step=2, fps=30)


def test_half_rate_costs_clearly_on_basketball(data):
    frames = scaled(read_all(data / "clips" / "basketball-1080p50.266", frames=10)[1], 960, 540)
    assert loss(frames, step=2, fps=50) > 3


def test_bit_depth_does_not_matter():
    distorted = coded(FRAMES, 28)
    rounded = [(((frame[0] + 2) >> 2).astype(np.uint8),) for frame in distorted]
    assert score_of(FRAMES, rounded) == pytest.approx(score_of(ten_bit(FRAMES), distorted), abs=1)


def test_a_ladder_notes_the_models_limits():
    source = save_y4m("a.y4m", clip_frames(), 30)
    notes = " ".join(
        stadapt.build_ladder(
            source, "9M", qps=[30], heights=[72], metric="vstr-2022", **QUICK_OPTIONS
        ).notes
    )
    for words in (
        "do not see lost resolution",
        "30 fps, where it was calibrated on 50 and up",
        "144p",
    ):
        assert words in notes
    assert get_metric("vstr").model.range_notes(1080, Fraction(60000, 1001), None) == []
