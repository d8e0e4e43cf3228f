"""Files that release bc1d504 wrote. Never regenerate them."""

import json
from pathlib import Path

import pytest
import yaml

import stadapt
from clips import clip_frames, noisy, save_y4m
from stadapt.config.presets import resolve
from stadapt.encode.descriptions import find_description

STORED = Path(__file__).parent / "stored-bc1d504"
LADDERS = sorted((STORED / "ladders").iterdir())


def written(path):
    return yaml.safe_load((STORED / path).read_text())


@pytest.mark.parametrize("path", LADDERS, ids=lambda path: path.stem)
def test_a_ladder_opens_whole(cli, path):
    assert stadapt.load_ladder(path).to_dict(path.parent) == written(path)
    assert cli("report", path).status == 0


def test_the_preset_opens_whole():
    settings = resolve(Path("any.mp4"), {}, STORED / "preset.yaml").settings
    stored = json.loads(json.dumps(settings.stored(only_given=True)))
    assert {"format": 1, **stored} == written("preset.yaml")


def test_the_encoder_description_opens_whole():
    description = find_description(str(STORED / "encoder.yaml")).model_dump()
    assert written("encoder.yaml").items() <= {"format": 1, **description}.items()


def test_the_model_and_the_signature_give_the_score_that_they_gave():
    distorted = save_y4m("distorted.y4m", noisy(clip_frames(128, 72, 16, pace=1.0), 4), 24)
    found = stadapt.score(STORED / "source.sig", distorted, model=STORED / "model.json")
    assert found["vstr"].score == pytest.approx(written("scores.json")["vstr"], rel=2e-3)
