"""The commands, flags, keys and library names that the user docs show are there."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import stadapt
from clips import QUICK_OPTIONS, clip_frames, noisy, save_y4m
from stadapt.cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *(e for e in (ROOT / "docs").glob("*.md") if e.stem != "development")]
MANUAL = "\n".join(each.read_text() for each in PAGES)
OTHER_PROGRAMS_FLAGS = {"--ad_cues"}  # Shaka Packager's


def flags_of(command):
    own = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return own.union(["--help"], *map(flags_of, getattr(command, "commands", {}).values()))


def lacks(value, names):
    return [name for name in names.split() if not hasattr(value, name)]


@pytest.mark.quick
def test_each_example_names_a_command_and_its_own_flags():
    examples = re.findall(r"^(?: {4}|\$ )stadapt (.*)$", MANUAL.replace("\\\n", ""), re.MULTILINE)
    assert len(examples) > 20
    for example in examples:
        command, words = typer.main.get_command(app), shlex.split(example, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert {each for each in words if re.match("--?[a-z]", each)} <= flags_of(command), example


@pytest.mark.quick
def test_each_flag_that_the_manual_names_exists():
    named = set(re.findall(r"`(--[a-z][a-z_-]*)", MANUAL))
    assert len(named) > 50
    assert named - flags_of(typer.main.get_command(app)) == OTHER_PROGRAMS_FLAGS


def test_the_library_gives_what_its_page_lists():
    source = save_y4m("a.y4m", frames := clip_frames(128, 72, 16))
    ladder = stadapt.build_ladder(source, "100k,1M", codec="x264", **QUICK_OPTIONS)
    ladder.save("a.yaml")
    assert stadapt.load_ladder("a.yaml").rungs == ladder.rungs
    assert not lacks(ladder, "source_path to_dict")
    point = "width height fps qp bitrate quality bitrate_interval quality_interval"
    assert not lacks(ladder.rungs[0], f"{point} target delivery_bitrate delivery_quality goal")
    assert isinstance(ladder.rungs[0], stadapt.Rung)
    assert issubclass(stadapt.Rung, stadapt.Point)

    assert stadapt.encode_ladder(ladder, "encoded", hls=True, jobs=1).manifests
    delivery = stadapt.make_stream(source, "out", quality="psnr:35", codec="x264", **QUICK_OPTIONS)
    assert isinstance(delivery, stadapt.Delivery)
    assert not lacks(delivery, "tracks manifests page ladders notes warnings to_dict")
    top = delivery.renditions[-1]
    assert not lacks(top, "path rung frames bitrate peak_bitrate quality shots worst_shot")
    assert not lacks(top, "dynamic_range coding metric")
    assert not lacks(top.goal, "metric score frame_step worst_shot_score worst_shot_start notes")

    scores = stadapt.score(source, save_y4m("b.y4m", noisy(frames, 4)), "vstr,psnr")
    assert isinstance(scores["psnr"], stadapt.Score)
    assert not lacks(scores["vstr"], "score features per_frame notes")
    assert {stadapt.StadaptError, ValueError} <= set(stadapt.InputError.__mro__)


@pytest.mark.parametrize(
    ("options", "has_the_papers_features"),
    [((), False), (("--model", "vstr-v1"), True), (("--metric", "vstr-2022"), True)],
)
def test_a_score_has_the_features_of_the_model_that_was_asked_for(
    cli, options, has_the_papers_features
):
    frames = clip_frames(256, 144, 16)
    pair = save_y4m("a.y4m", frames), save_y4m("b.y4m", noisy(frames, 4))
    (result,) = cli("score", *pair, *options, "--json").json.values()
    assert result.keys() == {"score", "features"}
    of_the_paper = [name for name in result["features"] if re.search("_scale[12]$", name)]
    assert len(of_the_paper) == 8 * has_the_papers_features
