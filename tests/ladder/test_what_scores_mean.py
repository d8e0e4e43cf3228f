"""What a ladder does with the default model's scale: its words, its top and its range."""

from pathlib import Path

import pytest

import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, save_y4m
from stadapt.ladder.request import make_request, search_space
from stadapt.metrics.registry import get_metric
from stadapt.report.wording import grade_of

MODEL = get_metric("vstr").model


def test_each_word_begins_at_its_score():
    words = ["bad", "poor", "fair", "good", "excellent"]
    assert [grade_of(MODEL.grades[word], MODEL.grades) for word in words] == words
    assert [grade_of(MODEL.grades[word] - 0.1, MODEL.grades) for word in words[1:]] == words[:-1]
    assert grade_of(-1, MODEL.grades) == "bad"


def test_the_reports_word_each_rung(cli, clip):
    run = cli("ladder", clip, "--targets", "60k,9M", *QUICK, "-o", "l.yaml")
    assert cli("report", "l.yaml", "--html", "l.html").status == 0
    rungs = stadapt.load_ladder("l.yaml").rungs
    low, high = (grade_of(rung.promised.quality, MODEL.grades) for rung in rungs)
    assert low != high
    for report in (run.out, Path("l.html").read_text()):
        assert "Looks" in report
        assert report.index(low) < report.index(high)
    assert "Looks" not in cli("ladder", clip, "--targets", "60k", "--metric", "psnr", *QUICK).out


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        ({}, ("vmaf", 95, 88)),
        ({"targets": "5M"}, None),
        ({"max_bitrate": "5M"}, None),
        ({"max_bitrate": "5M", "quality": "Auto"}, ("vstr", 80, 74.17)),
        ({"max_bitrate": "5M", "quality": "70"}, ("vstr", 70, 64.17)),
        ({"quality": "VMAF = 92,5"}, ("vmaf", 92.5, 85.5)),
        ({"quality": {"psnr": 42}, "floor": 30}, ("psnr", 42, 30)),
        ({"quality": "auto", "metric": "vif"}, None),
    ],
)
def test_where_an_automatic_ladder_stops(clip, options, stop):
    request = make_request(clip, options)
    goal = search_space(request).goal
    assert (goal and (goal.metric, goal.score, goal.floor)) == stop


def test_apples_preset_stops_where_more_bits_stop_showing(cli):
    source = save_y4m("a.y4m", clip_frames(640, 360, 8, pace=0.5), 30)
    top = stadapt.build_ladder(source, preset="apple-hls", **QUICK_OPTIONS).rungs[-1]
    assert top.goal.expected_score == pytest.approx(95, abs=0.5)
    cli("ladder", source, "--quality", "best").refused("a number, or auto")


def test_a_1080p24_film_is_in_range():
    source = save_y4m("film.y4m", clip_frames(1920, 1080, 8), "24000/1001")
    ladder = stadapt.build_ladder(source, "50M", qps=[36], heights=[270], **QUICK_OPTIONS)
    assert not [note for note in ladder.notes if "model's range" in note]
    assert MODEL.range_notes(1080, ladder.source.fps, "PQ")
