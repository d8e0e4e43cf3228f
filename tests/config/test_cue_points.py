"""--keyframes-at as people type it, and cue files as people save them."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stadapt
from stadapt.config.cue_points import parse_cue_points, read_cue_file
from stadapt.config.presets import resolve

pytestmark = pytest.mark.quick

TIMES = (30.0, 70.5, 3600.0)
SAVED = {
    "plain": "30\n70.5\n3600\n",
    "clock times, in any order": "1:00:00\n0:30\n1:10.5\n0:30",
    "comments and blank lines": "# breaks\n\n  30  \n\n70.5 # second\n3600\n\n",
    "one line": "30, 1:10.5, 3600\n",
    "one line with spaces": "30 70.5 3600",
    "a heading": "Time\n30\n70.5\n3600\n",
    "a heading and decimal commas": "Zeit\n30,0\n70,5\n3600\n",
    "labels": "0:30 Opening, part one\n1:10.5 Caf\xe9\n1:00:00 End\n",
    "SRT times": "00:00:30,000\n00:01:10,500\n01:00:00,000\n",
    "CSV": 'Cue,Name,Start time,Duration\n1,"a, b",30,15\n2,c,70.5,15\n3,d,3600,15\n,,,\n',
    "CSV with a column of numbers": "#,start\n1,30\n2,70.5\n3,3600\n",
    "Excel in Germany": "sep=;\nName;Start\nA;30\nB;70,5\nC;3600\n",
    "tabs, numbered": "1\t0:30\tA\n2\t1:10.5\tB\n3\t1:00:00\tC\n",
    "a total": "name,start\nA,30\nB,70.5\nC,3600\nTotal,3700.5\n",
    "milliseconds": "offset_ms\n30000\n70500\n3600000\n",
    "quoted": '"30"\n"70.5"\n"3600"\n',
}


def read(content):
    Path("cues.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_cue_file(Path("cues.txt"))[0]


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it(name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        for ending in ("\n", "\r\n", "\r"):
            assert read(SAVED[name].replace("\n", ending).encode(encoding)) == TIMES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no times"),
        ("30\n1:3O\n", "Line 2"),
        ("1:3O\n90\n", "Line 1"),
        ("30\n-5\n", "Line 2"),
        ("name;start\nA;30\nB;1 250,25\n", "Line 3"),
        ("30,5\n70\n", "one time or two"),
        ("01:00:30:12\n", "timecode"),
        ("00:00:30;12\n", "timecode"),
        ("frame\n750\n", "counts frames"),
    ],
)
def test_what_is_unclear_is_refused(content, words):
    with pytest.raises(stadapt.InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    "value", ["0:30,1:10.5,1h", "30; 70,5; 3600", "30,00:01:10,500,3600", [3600, "0:30", 70.5]]
)
def test_times_as_people_type_them(value):
    assert parse_cue_points(value) == TIMES


def test_a_presets_file_is_found_beside_it():
    Path("films").mkdir()
    Path("films/breaks.txt").write_text("30")
    Path("films/a.yaml").write_text("keyframes_at: breaks.txt")
    assert resolve(Path("films/a.mp4"), {}).settings.keyframes_at == "films/breaks.txt"
    Path("films/a.yaml").write_text("keyframes_at: [0:30, 1:10.5, 3600]")
    assert resolve(Path("films/a.mp4"), {}).settings.keyframes_at == TIMES


@given(st.binary(max_size=60) | st.text('0123456789:.,;\t\n "#-ems time', max_size=60))
def test_any_file_gives_times_or_a_clear_error(content):
    with suppress(stadapt.InputError):
        times = read(content)
        assert times
        assert list(times) == sorted(times)
        assert all(0 <= time < float("inf") for time in times)


@given(st.sets(st.integers(0, 10**7), min_size=1), st.text(st.characters(categories=["L"])))
def test_times_come_back_whatever_their_labels(milliseconds, label):
    lines = (f"{t // 60_000}:{t % 60_000 / 1000:06.3f}\tx{label}" for t in milliseconds)
    assert read("\n".join(lines)) == pytest.approx(sorted(t / 1000 for t in milliseconds))
