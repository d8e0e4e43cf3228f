"""Every sound track of a master, checked by decoding what was delivered."""

import re
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from masters import (
    CARD,
    TONES,
    X264,
    joined,
    lavfi,
    offered,
    onsets,
    other_notes,
    pitches,
    samples_of,
    streamed,
    tones,
)
from programs import DELIVERY_FFMPEG, ffmpeg, flash_and_beep, played

BEEPS = lavfi("aevalsrc='0.5*sin(2*PI*1000*t)*between(mod(t,2),1,1.2)':s=48000:d=6")


def sine(hz):
    return lavfi(f"sine={hz}:r=48000")


def maps(count):
    return [word for number in range(count) for word in ("-map", number)]


def said(delivery):
    return " ".join(delivery.notes)


def scripted(cli, *flags):
    """The folder that the exported script fills."""
    assert cli("export", "ladder.yaml", "--rate-control", "qp", *flags, "-o", "make.sh").status == 0
    subprocess.run(["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", "scripted"], check=True)
    return Path("scripted")


def test_stereo_that_turns_to_surround_stays_in_step(cli):
    parts = (("-t", 3, "-ac", 2), ("-ss", 3, "-ac", 6))
    Path("a.ac3").write_bytes(b"".join(ffmpeg(*BEEPS, *p, "p.ac3").read_bytes() for p in parts))
    delivery = streamed(ffmpeg(*CARD, "-i", "a.ac3", "-t", 6, *X264, "-c:a", "copy", "a.ts"))
    assert [len(samples_of(path)) for path in delivery.tracks] == [6, 2]
    for path in (*delivery.tracks, scripted(cli) / "audio.m4a"):
        assert onsets(path) == pytest.approx([1, 3, 5], abs=0.025)
        assert samples_of(path).shape[1] / 48000 == pytest.approx(6, abs=0.025)


@pytest.mark.parametrize(("name", "codecs"), [("a.ts", (*X264, "-qp", 0)), ("a.mpg", ("-q:v", 1))])
def test_audio_that_starts_past_the_demuxers_first_look(name, codecs):
    late = ("-t", 9, "-itsoffset", 7, *lavfi("sine=d=2"), "-t", 9, "-vf", "noise=alls=60:allf=t")
    streamed(ffmpeg(*CARD, *late, *codecs, name))
    assert onsets("out/audio.m4a") == pytest.approx([7], abs=0.03)


@pytest.mark.parametrize("name", ["a.ts", "a.m2ts"])
def test_the_audio_is_that_of_the_pictures_programme(cli, name):
    inputs = (*lavfi("testsrc=s=160x120:r=25"), *sine(300), *CARD, *sine(900), *maps(4))
    programmes = ("-program", "st=0:st=1", "-program", "st=2:st=3", "-c:a", "ac3")
    options = ("-t", 1, *X264, "-pix_fmt", "yuv420p", "-f", "mpegts", "-mpegts_m2ts_mode", 0)
    source = ffmpeg(*inputs, *options, *programmes, name)
    if name == "a.m2ts":
        data = source.read_bytes()
        source.write_bytes(b"".join(bytes(4) + data[n : n + 188] for n in range(0, len(data), 188)))
    delivery = streamed(source)
    assert [pitches(path) for path in delivery.tracks] == [[[900]]]
    assert "Stream 1 (audio, ac3, 1 channel), as it belongs to another programme" in said(delivery)
    for command in (("inspect", "--no-encode"), ("ladder", "--dry-run")):
        listed = cli(*command, source, "--json", "--jobs", 1).json["streams"]
        assert [each["carried"] for each in listed] == [False, False, True, True]
        assert "Stream 3" in cli(*command, source, "--jobs", 1).out


def test_an_audio_description_is_offered_as_one():
    marks = ("-disposition:a:0", "visual_impaired", "-metadata:s:a", "language=eng")
    delivery = streamed(
        ffmpeg(*CARD, *sine(300), *sine(900), *maps(3), "-t", 1, *X264, *marks, "a.ts")
    )
    main, description = offered("AUDIO")
    assert [pitches(f"out/{each.uri}") for each in (main, description)] == [[[900]], [[300]]]
    assert pitches(delivery.renditions[0].path) == [[900]]
    assert (main.default, main.language, main.characteristics) == ("YES", "en", None)
    assert (description.default, description.name) == ("NO", "English (audio description)")
    assert description.characteristics == "public.accessibility.describes-video"
    sets = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets[1:]
    assert [(each.lang, each.roles[0].value) for each in sets] == [
        ("en", "main"),
        ("en", "description"),
    ]


@pytest.mark.quick
def test_mono_tracks_become_stereo(cli):
    coding = ("-t", 1, "-c:v", "mpeg2video", "-c:a", "pcm_s24le")
    delivery = streamed(ffmpeg(*CARD, *sine(440), *sine(880), *maps(3), *coding, "a.mxf"))
    assert [pitches(path) for path in delivery.tracks] == [[[440], [880]]]
    assert "--audio 1+2" in said(delivery)
    assert pitches(scripted(cli, "--audio", "2+1") / "audio.m4a") == [[880], [440]]


def test_mono_tracks_with_labels_go_to_their_loudspeakers():
    names = ("FC", "FL", "FR", "LFE", "SL", "SR")
    split = "[1]channelsplit=5.1(side)[FL][FR][FC][LFE][SL][SR]"
    outputs = [word for name in names for word in ("-map", f"[{name}]")]
    options = ("-filter_complex", split, "-map", 0, *outputs, "-t", 1, *X264, "-c:a", "pcm_s16le")
    found = pitches(streamed(ffmpeg(*CARD, *tones(6, "5.1(side)"), *options, "a.mov")).tracks[0])
    assert found[:3] + found[4:] == [[300], [500], [700], [1100], [1300]]


@pytest.mark.parametrize("count", [4, 8, 12, 16])
def test_unlabelled_channels_are_noted_and_can_be_mapped(cli, count):
    source = ffmpeg(*CARD, *tones(count), "-t", 1, *X264, "-c:a", "pcm_s24le", "a.mkv")
    delivery = streamed(source)
    assert f"{count} unlabelled channels" in said(delivery)
    assert pitches(delivery.tracks[0])[:2] == [[300], [500]]
    asked = f"1.{count - 1}-{count}:de,1.2+1.1:fr:commentary"
    expected = [[[hz] for hz in TONES[count - 2 : count]], [[500], [300]]]
    tracks = streamed(source, audio=asked).tracks
    assert list(map(pitches, tracks)) == expected
    assert [each.name for each in offered("AUDIO")] == ["German", "French (commentary)"]
    folder = scripted(cli, "--audio", asked)
    assert [pitches(folder / path.name) for path in tracks] == expected


def test_audio_that_outlasts_the_pictures_is_kept_and_noted():
    source = ffmpeg(*lavfi("testsrc2=s=320x180:r=25:d=2"), *BEEPS, *X264, "a.mp4")
    streamed(source)
    assert "The audio runs 4 s past the last picture" in said(stadapt.load_ladder("ladder.yaml"))
    assert onsets("out/audio.m4a") == pytest.approx([1, 3, 5], abs=0.005)


@pytest.fixture
def two_languages():
    languages = ("-metadata:s:a:0", "language=ger", "-metadata:s:a:1", "language=fre")
    marks = (
        "-disposition:a:0",
        0,
        "-disposition:a:1",
        "default",
        "-metadata:s:a:0",
        'title=a"b\nc',
    )
    inputs = (*CARD, *sine(2000), *tones(6, "5.1"), *maps(3))
    return ffmpeg(*inputs, "-t", 1, *X264, "-c:a", "flac", *languages, *marks, "a.mkv")


def test_surround_has_stereo_beside_it_and_each_group_has_every_language(cli, two_languages):
    delivery = streamed(two_languages)
    found = [(e.group_id, e.name, e.language, e.channels, e.default) for e in offered("AUDIO")]
    assert found == [
        ("audio", "French", "fr", "2", "YES"),
        ("audio", "German (a'b c)", "de", "1", "NO"),
        ("surround", "French", "fr", "6", "YES"),
        ("surround", "German (a'b c)", "de", "1", "NO"),
    ]
    variants = m3u8.load("out/master.m3u8").playlists
    assert [each.stream_info.audio for each in variants] == ["audio", "surround"]
    for folder in (Path("out"), scripted(cli)):
        assert pitches(folder / "audio_stereo.m4a") == [[300, 700, 1100], [500, 700, 1300]]
        with av.open(str(folder / delivery.renditions[0].path.name)) as container:
            assert container.streams.audio[0].language == "fra"
    assert other_notes(delivery) == []


@pytest.mark.quick
def test_audio_picks_tracks_and_refuses_what_is_not_there(cli, two_languages):
    delivery = streamed(two_languages, audio="German")
    assert ([pitches(path) for path in delivery.tracks], "Dropped: Stream 2" in said(delivery)) == (
        [[[2000]]],
        True,
    )
    assert streamed(two_languages, audio="none").tracks == ()
    command = ("encode", "ladder.yaml", "-o", "new", "--dry-run", "--audio")
    assert cli(*command, "1", "--audio", "2.3", "--json").json["streams"][2]["outcome"] == (
        "audio_2_fr.m4a (mono), without 5 channels"
    )
    for item, words in {
        "es": "1 (de), 2 (fr)",
        "0": "has no audio",
        "2.7": "channels 1 to 6",
        "2.1-3": "1, 2, 6 or 8",
        "1:xx": "not a language",
        "2..1": "Write it like",
    }.items():
        cli(*command, item).refused("--audio", words)
    assert not Path("new").exists()


@pytest.mark.parametrize("offsets", [(0, 0, 0), (600, 0, 300)])
@pytest.mark.parametrize("start", [0, 1.5])
def test_joined_recordings_keep_each_parts_audio_with_its_pictures(offsets, start):
    """The first part's sound is short, and the second's long."""
    clip = flash_and_beep("part.mp4", 2, "25", at=1)
    parts = [
        ("-i", clip, "-af", f"apad,atrim=0:{seconds}", "-c:v", "copy", "-output_ts_offset", offset)
        for seconds, offset in zip((1.5, 2.4, 2), offsets, strict=True)
    ]
    delivery = streamed(joined("a.ts", *parts), ladder={"start": start})
    lit = flashes(delivery.renditions[0].path)
    assert len(lit) == 3 - bool(start)
    assert onsets("out/audio.m4a") == pytest.approx(lit, abs=0.012)


def test_audio_follows_undone_pulldown_in_a_window():
    film = flash_and_beep("film.mp4", 4, "24000/1001", at=3.003)
    source = ffmpeg("-i", film, "-vf", "telecine,setfield=prog", *X264, "-crf", 8, "a.mp4")
    delivery = streamed(source, ladder={"start": 1.001})
    found = played(delivery.renditions[0].path)
    assert found.times[1] == pytest.approx(1001 / 24000)
    flash = found.times[np.argmax(np.greater(found.levels, 230))]
    assert onsets("out/audio.m4a") == pytest.approx([flash], abs=0.005)


def test_a_language_for_all_is_for_those_that_lack_one():
    french = ("-metadata:s:a:1", "language=fre")
    source = ffmpeg(*CARD, *sine(300), *sine(900), *maps(3), "-t", 1, *X264, *french, "a.mp4")
    streamed(source, audio="all:en")
    assert [each.language for each in offered("AUDIO")] == ["en", "fr"]


def test_another_packagers_folder_is_not_replaced():
    Path("out/audio").mkdir(parents=True)
    for name in ("init.mp4", "master.wav"):
        Path("out/audio", name).write_text("mine")
    with pytest.raises(stadapt.InputError, match="in the way"):
        streamed(ffmpeg(*CARD, *sine(300), "-t", 1, *X264, "a.mp4"))
    assert (Path("out/audio/master.wav").read_text(), list(Path("out").glob("*.mp4"))) == (
        "mine",
        [],
    )


def flashes(path):
    found = played(path)
    return np.array(found.times)[
        np.diff(np.greater(found.levels, 230) * 1, prepend=0) == 1
    ].tolist()


def test_a_joined_recording_that_starts_between_keyframes():
    data = flash_and_beep("part.ts", 4, "25", at=3, extra=("-g", 50)).read_bytes()
    Path("a.ts").write_bytes(data[len(data) // 188 // 8 * 188 :] + data)
    lit = flashes(streamed("a.ts").renditions[0].path)
    assert len(lit) == 2
    assert onsets("out/audio.m4a") == pytest.approx(lit, abs=0.012)


def test_joined_film_with_repeat_flags_keeps_its_rate():
    steps = "setts=ts='(5*floor(N/2)+2*mod(N,2))*1001/60000/TB'"
    film = (*lavfi("testsrc2=s=128x72:r=24000/1001:d=2"), *X264, "-enc_time_base", "1/90000")
    delivery = streamed(joined("a.ts", *[(*film, "-bsf:v", steps)] * 2))
    assert delivery.renditions[0].rung.fps == Fraction(24000, 1001)


@pytest.mark.parametrize("stream_id", [0xC0, 0xE0])
def test_one_damaged_timestamp_changes_nothing(stream_id):
    data = bytearray(flash_and_beep("a.ts", 4, "25", at=3).read_bytes())
    header = list(re.finditer(b"\0\0\1" + bytes([stream_id]) + b"..\x80", data, re.DOTALL))[3]
    data[header.start() + 10] ^= 1  # 47 s
    Path("a.ts").write_bytes(data)
    (made,) = streamed("a.ts").renditions
    assert (made.frames, flashes(made.path)) == (100, [3])
    assert onsets("out/audio.m4a") == pytest.approx([3], abs=0.012)
