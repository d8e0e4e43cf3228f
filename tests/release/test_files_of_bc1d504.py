"""Files that release bc1d504 wrote. Never regenerate them."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

import stadapt
import uploads
from clips import clip_frames, noisy, read_all, save_y4m
from stadapt.config.presets import resolve
from stadapt.encode.descriptions import find_description
from stadapt.measure.clip import content_digest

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
    expected = written("preset.yaml")
    expected["quality"] = expected.pop("max_quality")
    assert {"format": 1, **stored} == expected


@pytest.mark.parametrize("key", ["max_quality", "Max-Quality"])
def test_max_quality_in_a_ladder_becomes_its_quality(key):
    text = LADDERS[0].read_text().replace("\nsettings:\n", f"\nsettings:\n  {key}: vmaf:90\n")
    Path("old.yaml").write_text(text)
    assert stadapt.load_ladder("old.yaml").settings["quality"] == "vmaf:90"
    assert resolve(Path("any.mp4"), {}, "old.yaml").settings.quality == "vmaf:90"


@pytest.mark.parametrize(
    ("text", "error"),
    [("quality: 80\nmax_quality: 70", "Give only one"), ("rungs: 2\nmax_quality: best", "or auto")],
)
def test_a_wrong_max_quality_is_found_on_its_line(text, error):
    Path("old.yaml").write_text(text)
    with pytest.raises(stadapt.InputError, match=f"line 2.*{error}"):
        resolve(Path("any.mp4"), {}, "old.yaml")


def test_the_encoder_description_opens_whole():
    description = find_description(str(STORED / "encoder.yaml")).model_dump()
    assert written("encoder.yaml").items() <= {"format": 1, **description}.items()


def test_the_model_and_the_signature_give_the_score_that_they_gave():
    distorted = save_y4m("distorted.y4m", noisy(clip_frames(128, 72, 16, pace=1.0), 4), 24)
    found = stadapt.score(STORED / "source.sig", distorted, model=STORED / "model.json")
    assert found["vstr"].score == pytest.approx(written("scores.json")["vstr"], rel=2e-3)


# The size, rate and length that each ladder's source truly has, and the warnings of its delivery.
RIGHT_READINGS = {
    "advert-then-60": (
        (128, 72, 30, 180),
        ["length", "old-ladder"],
    ),  # its rungs have half the rate
    "bad-packet": ((128, 72, 25, 100), ["damaged-frames", "old-ladder"]),
    "call-ramps-up": ((128, 72, 25, 60), ["old-ladder"]),
    "dithered-raw": ((320, 180, 25, 10), ["old-ladder"]),
    "joined-by-copy": ((128, 72, 24, 49), ["old-ladder"]),
    "picture-late": ((128, 72, 25, 100), ["old-ladder"]),
    "picture-stalls": ((128, 72, 25, 350), ["old-ladder"]),
    "poster-first": ((128, 72, 25, 50), ["old-ladder"]),
    "telecined-film": ((320, 180, Fraction(24000, 1001), 48), []),
    "variable-rate": ((128, 72, 25, 68), []),
    "window": ((160, 90, 25, 12), ["old-ladder"]),
}


def delivered(name):
    """The sources are made again. Their bytes vary with FFmpeg's version, and so their digests."""
    source, path = getattr(uploads, name.replace("-", "_"))(), STORED / "ladders" / f"{name}.yaml"
    digest = written(path)["source"]["digest"]
    Path("ladder.yaml").write_text(path.read_text().replace(digest, content_digest(source)))
    return stadapt.encode_ladder("ladder.yaml", "out", hls=True, jobs=1)


@pytest.mark.parametrize("name", RIGHT_READINGS)
def test_a_ladder_delivers_the_right_reading_with_its_rungs(name):
    delivery, (reading, warnings) = delivered(name), RIGHT_READINGS[name]
    targets = [each["target"] for each in written(f"ladders/{name}.yaml")["rungs"]]
    assert [each.rung.target for each in delivery.renditions] == targets
    made, frames = read_all(delivery.renditions[-1].path)
    assert (*made.size, made.fps, len(frames)) == reading
    assert [each.code for each in delivery.warnings if "missed" not in each.code] == warnings


def test_a_ladder_of_half_an_upload_delivers_it_with_a_warning():
    assert "length" in [each.code for each in delivered("half-upload").warnings]
