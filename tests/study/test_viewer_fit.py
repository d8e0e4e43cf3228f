"""The default model's fit to what viewers have said."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from clips import clip_frames, noisy, with_luma
from measuring import features_of
from stadapt import InputError
from stadapt.metrics.registry import get_metric
from stadapt.run.cache import Cache
from stadapt.study.calibration.motion_fit import (
    HalfRatePairs,
    find_half_rate_pairs,
    fit_motion,
    read_rate_costs,
)
from stadapt.study.calibration.rated_pictures import measure_pictures
from stadapt.study.calibration.viewer_fit import EXTRACTOR
from stadapt.study.ratings.etri import read_study

pytestmark = pytest.mark.quick

MODEL = get_metric("vstr").model


def test_the_viewers_tables_give_the_known_costs(data):
    halvings = find_half_rate_pairs(read_study(data / "etri-live"))
    means = [halvings.by_content(fps, good=good).mean() for fps in (60, 120) for good in (1, 0)]
    assert means == pytest.approx([4.6, 2.0, 2.0, 1.0], abs=0.5)
    costs = read_rate_costs(data / "bvi-hfr" / "BVI-HFR-MOS.csv")
    assert costs == pytest.approx([5.8, 15.0, 27.6], abs=0.1)


def test_a_table_that_lacks_a_rate_is_refused():
    Path("a.csv").write_text("file_name,MOS\na-120fps,80\na-60fps,70\na-15fps,30\n")
    with pytest.raises(InputError, match="no row for a-30fps"):
        read_rate_costs(Path("a.csv"))


def test_the_fit_recovers_costs_that_follow_speed():
    speeds = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.8])
    good = 8 * speeds / (speeds + 0.15)
    halvings = HalfRatePairs(
        content=np.array([*"abcdef", *"abcdef", "g"]),
        source_fps=np.array([60] * 12 + [120]),
        dmos=np.array([30] * 6 + [55] * 6 + [30]),
        cost=np.array([*good, *good / 2, good.mean() / 2]),
    )
    motion = fit_motion(halvings, np.array([5, 10, 20]), speeds, source_label=80)

    def cost(dmos, source_rate, shown_rate):
        picture = np.full(6, (100 - dmos) / 0.8)
        features = {"motion_speed": speeds, "source_rate": source_rate, "shown_rate": shown_rate}
        return 0.8 * (picture - motion.applied(picture, features))

    assert cost(30, 60, 30) == pytest.approx(good, abs=0.5)
    assert cost(55, 60, 30) == pytest.approx(good / 2, abs=0.3)
    assert cost(30, 120, 60) == pytest.approx(good / 2, abs=0.4)
    assert cost(30, 30, 15) == pytest.approx(2 * cost(30, 60, 30), rel=0.15)


def test_rated_pictures_are_measured_as_a_still_video_is(tmp_path):
    (frame,) = clip_frames(320, 180, 1)
    (spoiled,) = noisy([frame], 6)
    for name, each in (("clean", frame), ("noisy", spoiled)):
        Image.fromarray(each[0]).save(f"{name}.png")
        (full_range,) = with_luma([each], lambda y: (y - 16) * 255 / 219)
        Image.fromarray(full_range[0]).convert("RGB").save(f"{name}-rgb.png")
    Path("index.csv").write_text(
        "Content;Reference;Distorted;MOS\r\n"
        "a;clean.png;noisy.png;2,5\r\na;clean-rgb.png;noisy-rgb.png;2,5\r\n",
        "utf-8-sig",
    )
    found = measure_pictures(tmp_path, EXTRACTOR, Cache(tmp_path / "cache"))
    expected = MODEL.score(features_of([frame] * 8, [spoiled] * 8))
    assert list(found.mos) == [2.5, 2.5]
    assert MODEL.predict(found.features) == pytest.approx([expected] * 2, abs=1)

    Path("noisy.png").write_text("not a picture")
    with pytest.raises(InputError, match=r"noisy\.png cannot be read"):
        measure_pictures(tmp_path, EXTRACTOR, Cache(tmp_path / "cache"))
