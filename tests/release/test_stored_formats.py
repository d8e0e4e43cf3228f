"""Files that format 1 wrote. They are never to be regenerated: later releases must open them."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

import stadapt
from clips import clip_frames, noisy, save_y4m
from stadapt.config.presets import resolve
from stadapt.ladder.saved_source import metric_of
from stadapt.measure.clip import content_digest

pytestmark = pytest.mark.quick

STORED = Path(__file__).parents[1] / "format1"
# The stored files were made from a lossy copy of this generated clip.
FRAMES, FPS = clip_frames(128, 72, 48, pace=1.0), Fraction(60000, 1001)


def test_the_ladder_opens_whole(cli):
    ladder = stadapt.load_ladder(STORED / "ladder.yaml")
    assert ladder.to_dict(STORED) == yaml.safe_load((STORED / "ladder.yaml").read_text())
    assert ladder.source.fps == Fraction(60000, 1001)
    assert cli("report", STORED / "ladder.yaml").status == 0
    source = save_y4m("source.y4m", FRAMES, FPS)
    text = (STORED / "ladder.yaml").read_text()
    Path("ladder.yaml").write_text(text.replace(ladder.source.digest, content_digest(source)))
    assert cli("encode", "ladder.yaml", "--source", source, "-o", "out", "--jobs", "1").status == 0


def test_the_preset_opens_whole():
    written = yaml.safe_load((STORED / "preset.yaml").read_text())
    settings = resolve(Path("any.yuv"), {}, STORED / "preset.yaml").settings
    assert {"format": 1, **settings.stored(only_given=True)} == written


def test_the_model_and_the_signature_give_the_scores_that_they_gave():
    distorted = save_y4m("distorted.y4m", noisy(FRAMES[:8], 4), FPS)
    found = stadapt.score(STORED / "source.sig", distorted, model=STORED / "model.json")
    expected = json.loads((STORED / "scores.json").read_text())
    assert {name: found[name].score for name in expected} == pytest.approx(expected, rel=2e-3)


def test_a_signature_picks_the_model_that_it_was_made_for(cli):
    source, distorted = (
        save_y4m(name, frames[:8], FPS)
        for name, frames in (("source.y4m", FRAMES), ("distorted.y4m", noisy(FRAMES, 4)))
    )

    def score(reference, model=None):
        return stadapt.score(reference, distorted, "vstr", model=model)["vstr"].score

    assert score(STORED / "source.sig") == score(STORED / "source.sig", "vstr-v1")
    cli("score", STORED / "source.sig", distorted, "--model", "vstr-v2").refused("signature")
    cli("signature", source, "-o", "new.sig")
    for model in (None, "vstr-v1", STORED / "model.json"):
        assert score("new.sig", model) == score(source, model)
    assert score(source) != score(source, "vstr-v1")


def test_the_ladder_keeps_the_model_that_chose_it():
    assert metric_of(stadapt.load_ladder(STORED / "ladder.yaml")).model.name == "vstr-v1"
    assert resolve(Path("any.yuv"), {}, STORED / "ladder.yaml").settings.model == "vstr-v1"


def test_a_ladder_with_only_the_required_keys(cli):
    point = "{width: 1280, height: 720, fps: 29.97, qp: 31, bitrate: 1912000, quality: 48.2"
    text = (
        "format: 1\ntitle: no\nsource: "
        "{path: a.yuv, width: 3840, height: 2160, fps: 60000/1001, frames: 300}\n"
        f"metric: {{name: vstr}}\ncandidates: "
        f"[{point}}}]\nhull: [{point}}}]\nRungs: [{point}, target: 2M}}]\nnotes:\n"
    )
    Path("l.yaml").write_text(text.replace("\n", "\r\n"), "utf-16")
    ladder = stadapt.load_ladder("l.yaml")
    assert (ladder.title, ladder.rungs[0].fps, ladder.rungs[0].target) == (
        "no",
        Fraction(30000, 1001),
        2_000_000,
    )
    assert cli("report", "l.yaml", "--html", "l.html", "--plot", "l.png").status == 0
    Path("l.yaml").write_text(text.replace("qp: 31", "qp: high"))
    cli("report", "l.yaml").refused("l.yaml, line 7, rungs.qp")


@pytest.mark.parametrize(
    ("name", "kind", "command"),
    [
        ("ladder.yaml", "ladder", ["report"]),
        ("preset.yaml", "preset", ["ladder", "source.y4m", "--preset"]),
        ("model.json", "model", ["ladder", "source.y4m", "--model"]),
    ],
)
def test_a_newer_format_is_refused_by_name(cli, name, kind, command):
    save_y4m("source.y4m", FRAMES, FPS)
    Path(name).write_text(
        (STORED / name)
        .read_text()
        .replace("format: 1", "format: 2")
        .replace('"format": 1', '"format": 2')
    )
    cli(*command, name).refused(f"{kind} of format 2", "Upgrade")
