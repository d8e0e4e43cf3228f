"""Files that release 46bfd2a wrote, with format 1's optional keys. Never regenerate them."""

import json
from pathlib import Path

import pytest
import yaml

import stadapt
from clips import read_all
from stadapt.config.presets import resolve
from stadapt.encode.descriptions import find_description

pytestmark = pytest.mark.quick

STORED = Path(__file__).parent / "stored-46bfd2a"


def written(name):
    return yaml.safe_load((STORED / name).read_text())


@pytest.mark.parametrize("name", ["audience-ladder.yaml", "sampled-ladder.yaml"])
def test_a_ladder_opens_whole_and_delivers(cli, name):
    ladder = stadapt.load_ladder(STORED / name)
    assert ladder.to_dict(STORED) == written(name)
    assert cli("report", STORED / name).status == 0
    delivery = stadapt.encode_ladder(ladder, "out", hls=True, rate_control="qp", jobs=1)
    for rung, rendition in zip(ladder.rungs, delivery.renditions, strict=True):
        source, frames = read_all(rendition.path)
        assert (source.size, source.fps) == rung.shape
        assert len(frames) == ladder.source.frames


def test_the_preset_opens_whole():
    settings = resolve(Path("any.mp4"), {}, STORED / "preset.yaml").settings
    expected = written("preset.yaml") | {"audience": str(STORED / "viewers.csv")}
    assert {"format": 1, **settings.stored(only_given=True)} == expected


def test_the_encoder_description_opens_whole():
    description = find_description(str(STORED / "encoder.yaml"))
    assert {"format": 1, **description.model_dump()} == written("encoder.yaml") | {"device": None}


def test_the_model_and_the_signature_give_the_score_that_they_gave():
    found = stadapt.score(
        STORED / "long.sig", STORED / "distorted.mp4", model=STORED / "model.json"
    )
    expected = json.loads((STORED / "scores.json").read_text())
    assert found["vstr"].score == pytest.approx(expected["vstr"], rel=2e-3)
