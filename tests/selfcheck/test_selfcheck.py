"""Faults that are planted in our own code end the run, and nothing takes the output's name."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import pytest

import stadapt
from masters import X264, lavfi
from programs import ffmpeg
from stadapt.packaging import mp4, single_file
from stadapt.source.headers import timestamps
from stadapt.title.output import files, package
from stadapt.tracks import audio, choice
from uploads import beeping, flashing

QUICK = {
    "codec": "x264",
    "speed": "ultrafast",
    "jobs": 1,
    "targets": "200k",
    "keyframe_interval": 2,
}
OUTPUTS = pytest.mark.parametrize("output", ["out", "out.mp4"])


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """8 s, with two sounds and subtitles. The first sound swells unevenly, as speech does."""
    folder = tmp_path_factory.mktemp("source")
    (folder / "a.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    swelling = lavfi("aevalsrc='0.2*sin(2000*t)*(1.1+sin(9*t)*sin(2*t*t))':s=48000:d=8")
    inputs = (*flashing(8), *swelling, *beeping(8), "-i", folder / "a.srt")
    return ffmpeg(*inputs, *(w for n in range(4) for w in ("-map", n)), *X264, folder / "a.mkv")


@pytest.fixture
def fails(source, output):
    def run(difference):
        with pytest.raises(stadapt.StadaptError, match=f"not whole.*{difference}") as raised:
            stadapt.make_stream(source, output, **QUICK)
        assert not isinstance(raised.value, stadapt.InputError)
        assert not any(Path(each).exists() for each in ("out.mp4", "out/master.m3u8"))

    return run


def wrap(monkeypatch, owner, name, wrapper):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: wrapper(original, *a, **k))


@OUTPUTS
def test_a_sound_run_passes(source, output):
    assert stadapt.make_stream(source, output, **QUICK).warnings == ()


@OUTPUTS
@pytest.mark.parametrize("lost", [1, 3])
def test_a_lost_chunk(fails, monkeypatch, lost):
    def without_one(joined_packets, task, *rest):
        chunk = task.plan.chunks[lost]
        frames = range(chunk.start, chunk.start + chunk.frames)
        return (each for each in joined_packets(task, *rest) if each.frame not in frames)

    wrap(monkeypatch, files, "joined_packets", without_one)
    fails("frames, where 200 are due")


@OUTPUTS
@pytest.mark.parametrize(("samples", "word"), [(9600, "early"), (-9600, "late")])
def test_sound_that_is_shifted_but_as_long(fails, monkeypatch, samples, word):
    def shifted(gapless, pieces, start, *rest):
        return gapless(pieces, start + samples, *rest)

    wrap(monkeypatch, audio, "gapless", shifted)
    fails(rf"audio.m4a is about 0.(19|20|21) s {word}")


@pytest.mark.parametrize("output", ["out"])
def test_sound_that_is_shifted_in_its_segments(fails, monkeypatch):
    def shifted(segment_file, file, destination, times, *rest):
        late = replace(times, start=times.start + 0.2 * (file.suffix == ".m4a"))
        return segment_file(file, destination, late, *rest)

    wrap(monkeypatch, package, "segment_file", shifted)
    fails("sound of audio/ runs from 0.179")


@OUTPUTS
def test_sound_that_stops_early(fails, monkeypatch):
    wrap(monkeypatch, mp4, "read_audio", lambda read, *rest: islice(read(*rest), 40))
    fails("to 6.8")


@OUTPUTS
@pytest.mark.parametrize(
    ("selection", "stream"), [("select_audio_tracks", 2), ("select_subtitle_tracks", 3)]
)
def test_a_track_that_the_plan_drops(fails, monkeypatch, selection, stream):
    wrap(monkeypatch, choice, selection, lambda select, *rest: (select(*rest)[0][:-1], []))
    fails(f"stream {stream} of a.mkv is missing")


@pytest.mark.parametrize("output", ["out.mp4"])
def test_a_track_that_the_muxer_drops(fails, monkeypatch):
    def without_one(write, path, video, folder, tracks, digest):
        write(path, video, folder, replace(tracks, audio_files=tracks.audio_files[:1]), digest)

    monkeypatch.setattr(
        "stadapt.title.output.package.write_single_file",
        lambda *rest: without_one(single_file.write_single_file, *rest),
    )
    fails("has 3 tracks, where 4 are due")


@OUTPUTS
@pytest.mark.parametrize("slots", [-15, 15])
def test_a_timeline_of_the_wrong_length(fails, monkeypatch, slots):
    def wrong(build, *arguments, **options):
        timeline, notes = build(*arguments, **options)
        return replace(timeline, slots=timeline.slots + slots), notes

    wrap(monkeypatch, timestamps, "build_timeline", wrong)
    fails("where the source has at (least|most)")
