"""Cue points open a segment in every rendition and track, and chapters reach one file."""

import csv
import io
import json
from itertools import accumulate, pairwise
from pathlib import Path
from xml.etree import ElementTree

import av
import botocore.session
import m3u8
import pytest
from botocore.validate import validate_parameters
from hypothesis import given
from hypothesis import strategies as st

import stadapt
from masters import X264, lavfi
from programs import ffmpeg, ladder_with, played
from stadapt.decision.allocation.chunking import plan_chunks

RUNGS = [(128, 72, 2, 34, 60_000), (128, 72, 1, 28, 200_000)]
CHAPTERS = (("Opening", 0), ("<b>Caf\xe9</b> & $HOME", 3_300), ("End", 7_120))
QUICK = {"codec": "x264", "speed": "ultrafast", "jobs": 1}


@pytest.fixture
def source():
    marks = "".join(
        f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={end}\ntitle={title}\n"
        for (title, start), (_, end) in pairwise([*CHAPTERS, ("", 12_000)])
    )
    Path("marks.txt").write_text(";FFMETADATA1\n" + marks)
    Path("s.srt").write_text("1\n00:00:01,000 --> 00:00:09,000\nHello\n")
    inputs = (*lavfi("testsrc2=s=128x72:r=50"), *lavfi("sine"), "-i", "marks.txt", "-i", "s.srt")
    return ffmpeg(*inputs, "-t", 12, *X264, "-c:a", "flac", "a.mkv")


def segment_starts():
    master = m3u8.load("out/master.m3u8")
    playlists = (m3u8.load(each.absolute_uri) for each in (*master.playlists, *master.media))
    return [[0, *accumulate(each.duration for each in e.segments)][:-1] for e in playlists]


@pytest.mark.parametrize("rate_control", ["qp", "vbr"])
def test_every_playlist_opens_a_segment_at_each_cue(source, rate_control):
    ladder = ladder_with(source, RUNGS, codec="x264", samples=1)
    options = {"hls": True, "rate_control": rate_control, "jobs": 1}
    delivery = stadapt.encode_ladder(ladder, "out", keyframes_at="1.234,0:03.3,10.92,99", **options)
    cues = [1.24, 3.32, 10.92]  # frame 165 is odd, so half rate lacks it
    half_rate, full_rate, audio, lean_audio, subtitles = segment_starts()
    assert lean_audio == audio
    for starts in (half_rate, full_rate, subtitles):
        assert set(cues) <= {round(each, 5) for each in starts}
    packet = 1024 / 48000  # the audio's playlist starts with one that only primes the decoder
    assert [each - packet for each in audio[1:]] == pytest.approx(full_rate[1:], abs=packet / 2)
    for rendition in delivery.renditions:
        keyframes = [round(each, 5) for each in played(rendition.path).keyframes]
        assert set(cues) <= set(keyframes)
        assert max(b - a for a, b in pairwise(keyframes)) < 2.001
    assert "at 3.3 s comes one frame later" in (said := " ".join(delivery.notes))
    assert "at 99 s lies outside" in said


def test_a_ladder_keeps_its_cues_and_every_export_carries_them(cli, source):
    Path("breaks.txt").write_text("2.5\n")
    ladder_with(source, RUNGS[1:], codec="x264", keyframes_at="breaks.txt", start=1, duration=5)
    Path("breaks.txt").unlink()
    stadapt.encode_ladder("ladder.yaml", "out", hls=True, rate_control="qp", jobs=1)
    assert segment_starts()[0] == pytest.approx([0, 1.5])

    def export(kind, *flags):
        return cli("export", "ladder.yaml", "--rate-control", "qp", "-f", kind, *flags).out

    assert next(csv.DictReader(io.StringIO(export("csv"))))["keyframes_at"] == "2.5"
    by_chapters = json.loads(export("json", "--keyframes-at", "chapters"))
    assert by_chapters["settings"]["keyframes_at"] == [2.5]
    assert by_chapters["delivery"]["keyframes_at"] == [0, 3.3, 7.12]
    assert "force_key_frames" in export("ffmpeg")
    job = json.loads(export("mediaconvert"))
    model = botocore.session.get_session().get_service_model("mediaconvert")
    validate_parameters(job, model.operation_model("CreateJob").input_shape)
    xml = ElementTree.fromstring(job["Settings"]["Esam"]["SignalProcessingNotification"]["SccXml"])
    assert [each.get("nptPoint") for each in xml.iterfind(".//{*}NPTPoint")] == ["2.500"]


def test_one_file_keeps_the_chapters_of_its_window(source):
    options = {"targets": "100k", "start": 4, "keyframes_at": "chapters", **QUICK}
    delivery = stadapt.make_stream(source, "one.mp4", **options)
    with av.open("one.mp4") as container:
        chapters = [
            (float(each["start"] * each["time_base"]), each["metadata"]["title"])
            for each in container.chapters()
        ]
    assert chapters == [(0, CHAPTERS[1][0]), (3.12, "End")]
    assert pytest.approx(3.12) in played("one.mp4").keyframes
    assert not any("chapter" in note for note in delivery.notes)


def test_cues_that_cannot_be_found_are_refused_before_any_work(cli, clip):
    cli("stream", clip, "--keyframes-at", "chapters").refused("has no chapters")
    cli("stream", clip, "--keyframes-at", "breaks.txt").refused("breaks.txt", "Check the path")
    cli("stream", clip, "--keyframes-at", "1,soon").refused("--keyframes-at", "not a time")


@given(st.sets(st.integers(1, 999), max_size=12), st.sets(st.integers(1, 124), max_size=6))
@pytest.mark.quick
def test_chunks_tile_the_title_whatever_its_cuts_and_cues(cuts, eighths):
    cues = sorted(8 * each for each in eighths)
    chunks = plan_chunks(1000, sorted(cuts), 50, 2, 150, cues)
    assert [each.start for each in chunks] == [0, *accumulate(e.frames for e in chunks)][:-1]
    assert all(8 <= each.frames <= 50 and each.start % 2 == 0 for each in chunks)
    assert set(cues) <= {b.start for a, b in pairwise(chunks) if b.segment == a.segment + 1}
