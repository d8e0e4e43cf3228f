"""Whatever comes in, a parser gives a value or the product's own error."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from stadapt import InputError, load_ladder
from stadapt.basics import units
from stadapt.config.fixed_ladders import load_fixed_ladder
from stadapt.config.options import DeliveryOptions
from stadapt.config.presets import resolve
from stadapt.config.settings import Settings, keys_of
from stadapt.export.tables import rung_csv
from stadapt.files.table import read_table
from stadapt.ladder.steps import placement_rules
from stadapt.metrics.registry import get_metric
from stadapt.report.terminal.ladder import print_ladder
from stadapt.report.web.ladder import Shown, render_page
from stadapt.source.headers.file_names import hints_from_name
from stadapt.source.headers.raw_layout import parse_pix_fmt
from stadapt.study.point_tables import read_points
from stadapt.study.ratings.ratings_table import read_ratings
from stadapt.title.video.renditions import common_frame_step

STORED = Path(__file__).parents[1] / "format1"

pieces = st.sampled_from(
    [
        *"0 1 9 60 1080 00 . , : ; / - + _ x e k M p fps bit 420 nan inf 1e999".split(),
        *"[ ] { } & * ! | > # ' \" \\ ? ~ <<".split(),
        " ",
        "\n",
        "\t",
        "\u00d7",
        "\u0663",
        "9" * 400,
    ]
)
typed = st.lists(pieces, max_size=8).map("".join) | st.text(max_size=12)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 5000) | st.integers() | st.floats() | typed,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(typed, inner, max_size=3),
    max_leaves=5,
)
PARSERS = [getattr(units, name) for name in dir(units) if name.startswith("parse_")]


@pytest.mark.parametrize("parse", [*PARSERS, parse_pix_fmt])
@given(values)
def test_values(parse, value):
    with suppress(InputError):
        assert parse(value) is not None


@given(st.integers(1000, 10**11))
def test_a_printed_bitrate_reads_back(bitrate):
    assert units.parse_bitrate(units.format_bitrate(bitrate)) == pytest.approx(bitrate, rel=0.005)


@settings(max_examples=300)
@given(typed)
def test_file_names(name):
    hints = hints_from_name(name)
    assert hints.fps is None or 0 < hints.fps <= 1000


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.sampled_from([*keys_of(Settings), "extends", "format"]), typed).map(": ".join),
        max_size=3,
    )
    .map("\n".join)
    .map(str.encode)
    | st.binary(max_size=40)
)
def test_presets(data):
    Path("title.yaml").write_bytes(data)
    with suppress(InputError):
        assert placement_rules(resolve(Path("title.yuv"), {}).settings, 90).min_step > 1
    with suppress(InputError):
        assert load_fixed_ladder("title.yaml").rungs


def mutated(document, draw):
    """With one value, at any depth, replaced or removed."""
    holder = document
    while True:
        key = draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if not (isinstance(holder[key], dict | list) and holder[key] and draw(st.integers(0, 3))):
            break
        holder = holder[key]
    if draw(st.integers(0, 4)):
        holder[key] = draw(values)
    else:
        del holder[key]
    return document


@settings(max_examples=150)
@given(st.data())
def test_ladders(data):
    document = mutated(yaml.safe_load((STORED / "ladder.yaml").read_text()), data.draw)
    Path("l.yaml").write_text(yaml.safe_dump(document))
    with suppress(InputError):
        ladder = load_ladder("l.yaml")
        print_ladder(Console(quiet=True), ladder)
        assert render_page([Shown(ladder)])
        assert rung_csv(ladder, DeliveryOptions())
        assert common_frame_step([each.shape for each in ladder.rungs], ladder.source.fps)


@settings(max_examples=200)
@given(st.data())
def test_models(data):
    Path("m.json").write_text(
        json.dumps(mutated(json.loads((STORED / "model.json").read_text()), data.draw))
    )
    with suppress(InputError):
        metric = get_metric(None, "m.json")
        assert 0 <= metric.score(dict.fromkeys(metric.model.features, 2.0)) <= 100


@pytest.mark.parametrize(
    "text", ["[" * 100_000, '{"a":' * 30 + "1" + "}" * 30, "9" * 5000, '{"a": 1, "a": 2}', ""]
)
def test_odd_model_files(text):
    Path("m.json").write_text(text)
    with pytest.raises(InputError, match=r"m\.json"):
        get_metric(None, "m.json")


@settings(max_examples=300)
@given(
    st.sampled_from(
        ["size,fps,bitrate,mos", "width;height;kbps;dmos", "subject\tvideo\tscore", "video,a,b", ""]
    ),
    st.lists(
        st.lists(typed | st.sampled_from(["720p", "30", "2M", "4,5"]), max_size=4), max_size=4
    ),
    st.sampled_from(",;\t"),
)
def test_tables(header, rows, delimiter):
    Path("t.csv").write_text("\n".join([header, *map(delimiter.join, rows)]))
    for read in (read_table, read_ratings, lambda path: read_points([path])):
        with suppress(InputError):
            assert read(Path("t.csv"))
