from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import clip_frames, save_y4m

OPTIONS = {"heights": "144,72", "min_fps": 60, "speed": "ultrafast", "jobs": 1}
FLAGS = [part for key, value in OPTIONS.items() for part in (f"--{key.replace('_', '-')}", value)]


@pytest.fixture
def table():
    Path("viewers.csv").write_text("kbps,weight,screen\n150,1,phone\n400,2,phone\n900,1,tv\n")
    return "viewers.csv"


@pytest.mark.parametrize("search", ["guided", "full"])
@pytest.mark.quick
def test_each_group_gets_its_rung_and_its_own_screens_score(clip, table, search):
    options = {**OPTIONS, "search": search, "qps": "16:50:2", "quality": 100}
    ladder = stadapt.build_ladder(clip, audience=table, output="l.yaml", **options)
    assert [rung.target for rung in ladder.rungs] == [105_000, 280_000, 630_000]
    own, equal = ladder.audience.ladders
    assert (own.shares, own.traffic, own.stalling) == ((0.25, 0.5, 0.25), 323_750, 0)
    assert own.storage == round(1_015_000 * 16 / 60 / 8)
    assert own.quality > equal.quality
    assert [each.rungs for each in ladder.audience.by_count] == [1, 2, 3, 4]
    assert ladder.audience.by_count[2].quality == own.quality
    assert stadapt.load_ladder("l.yaml") == ladder

    phone = stadapt.build_ladder(clip, "105k,280k", screen="phone", **options)
    scores = [rung.promised.quality for rung in (*phone.rungs, ladder.rungs[2])]
    assert ladder.metric.screen.name == "tv"
    assert own.quality == pytest.approx(np.average(scores, weights=[1, 2, 1]), abs=1)


def test_the_reports_set_it_beside_equal_steps_and_a_fixed_ladder(cli, clip):
    rungs = "[{height: 72, bitrate: 100k}, {height: 144, bitrate: 500k}]"
    Path("fixed.yaml").write_text(f"name: <b>old</b>\nrungs: {rungs}\n")
    run = cli("ladder", clip, *FLAGS, "--audience", "3g", "--compare", "fixed.yaml", "-o", "l.yaml")
    assert cli("report", "l.yaml", "--html", "l.html", "--jobs", 1).status == 0
    for text in (run.out, Path("l.html").read_text()):
        for words in ("The audience 3g", "Equal steps", "Storage", "Viewers on each", "(chosen)"):
            assert words in text
    assert "<b>old</b>" in run.out
    assert "<b>" not in text
    assert "2010 to 2011" in run.err
    gains = np.diff([each.quality for each in stadapt.load_ladder("l.yaml").audience.by_count])
    assert gains[-2] > 0.4
    assert gains[-1] < 0.6


def test_a_limit_on_traffic_and_given_targets(cli, clip):
    def audience(*flags):
        return cli("ladder", clip, *FLAGS, "--audience", "3g", "--json", *flags).json["audience"]

    own, equal = audience("--rungs", 4, "--max-traffic", "90%")["ladders"]
    assert len(own["bitrates"]) == len(equal["bitrates"]) == 4
    assert 0.8 < own["traffic"] / equal["traffic"] < 0.92
    given = audience("--targets", "100k,400k")
    assert (given["ladders"][0]["bitrates"], given["by_count"]) == ([100_000, 400_000], [])
    cli("ladder", clip, "--max-traffic", "1M").refused("--audience")
    cli("ladder", clip, "--audience", "mixd").refused("Did you mean mixed?")


def test_the_table_is_never_overwritten(cli, clip, table):
    cli("ladder", clip, "--audience", table, "-o", table).refused(table)
    with pytest.raises(stadapt.InputError, match=table):
        stadapt.build_ladder(clip, audience=table, output=table)
    assert Path(table).read_text().startswith("kbps")


def test_a_preset_finds_its_table_from_anywhere_and_a_flag_can_undo_it(cli, table, monkeypatch):
    Path("film").mkdir()
    source = save_y4m("film/a.y4m", clip_frames()).absolute()
    Path("film/a.yaml").write_text("screen: phone\n")
    saving = cli("ladder", source, "--audience", table, "--save-preset", "--dry-run")
    assert "some of the audience watch on a tv" in saving.err
    monkeypatch.chdir("film")
    assert f"for the audience {table}" in cli("ladder", source, "--dry-run").out
    undone = ("--screen", "none", "--audience", "none", "--metric", "psnr")
    assert "placed automatically" in cli("ladder", source, "--dry-run", *undone).out
