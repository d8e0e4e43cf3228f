"""Ladders whose curves were ranked with a fast preset."""

from pathlib import Path

import pytest

import stadapt
from clips import clip_frames, save_y4m

TARGETS, OPTIONS = "60k,300k", {"heights": "144,72", "speed": "fast", "tuning": "none", "jobs": 1}


def measured_alone(source, point, speed, tuning="none"):
    only = {"heights": [point.height], "qps": [point.qp], "search": "full", "speed": speed}
    points = stadapt.build_ladder(
        source, "1G", tuning=tuning, jobs=1, no_cache=True, **only
    ).candidates
    return next(each for each in points if each.fps == point.fps)


def test_rungs_are_measured_at_the_real_preset_and_scouts_are_kept_apart(clip):
    ladder = stadapt.build_ladder(clip, TARGETS, output="l.yaml", **OPTIONS)
    assert ladder.scouts.speed == "ultrafast"
    assert len(ladder.candidates) < len(ladder.scouts.points)
    for point in ladder.candidates:
        assert point == measured_alone(clip, point, "fast")
    assert {rung.candidate for rung in ladder.rungs} <= {p.candidate for p in ladder.candidates}
    scout = ladder.scouts.points[0]
    assert scout.bitrate == measured_alone(clip, scout, "ultrafast").bitrate
    assert scout.expected_bitrate == pytest.approx(
        measured_alone(clip, scout, "fast").bitrate, rel=0.2
    )
    assert stadapt.load_ladder("l.yaml") == ladder
    assert stadapt.build_ladder(clip, TARGETS, **{**OPTIONS, "jobs": 3, "no_cache": True}) == ladder


def test_every_report_marks_the_scouts(cli, clip):
    ladder = stadapt.build_ladder(clip, TARGETS, output="l.yaml", **OPTIONS)
    said = cli("report", "l.yaml", "--html", "r.html", "--plot", "p.svg", "--jobs", "1").out
    assert f"{len(ladder.scouts.points)} scouted at ultrafast" in " ".join(said.split())
    assert "~: scouted estimate" in said
    assert Path("r.html").read_text().count('class="scout"') == len(ladder.scouted) > 0
    assert "Estimated from a scout at ultrafast" in Path("p.svg").read_text()


@pytest.mark.parametrize("options", [{"search": "full"}, {"speed": "veryfast"}, {"codec": "x264"}])
def test_the_full_search_and_encoders_that_are_fast_already_have_no_scouts(clip, options):
    assert stadapt.build_ladder(clip, TARGETS, qps="25,40", **{**OPTIONS, **options}).scouts is None


@pytest.mark.usefixtures("probes_only")
def test_a_probe_that_is_cut_up_for_the_cores_measures_what_one_encode_does():
    source = save_y4m("a.y4m", clip_frames(128, 72, 150, 1.0), 24)
    ladder = stadapt.build_ladder(source, "1G", qps=[30], heights=[72], speed="fast", jobs=1)
    (rung,) = ladder.rungs
    whole = measured_alone(source, rung, "fast", "auto")
    assert not ladder.estimated
    assert len(list(Path("cache/encodes").iterdir())) == 6 + 2
    assert rung.bitrate == pytest.approx(whole.bitrate, rel=0.005)
    assert rung.quality == pytest.approx(whole.quality, abs=0.5)
