"""A master's defaults, roles, languages, tags and chapters are kept."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import av
import numpy as np
import pytest
from av.stream import Disposition

import stadapt
from masters import X264, lavfi, offered, samples_of, streamed, tones
from programs import encode_and_run_script, ffmpeg, ladder_with
from stadapt.packaging.codec_strings import codec_string
from stadapt.source.opening import open_source
from stadapt.tracks.audio_files import audio_groups, plan_audio_files
from stadapt.tracks.audio_selection import select_audio_tracks
from stadapt.tracks.streams import list_streams
from uploads import flashing, plain

QUICK = {"codec": "x264", "speed": "ultrafast", "jobs": 1, "targets": "300k"}


def one_file(source, **options):
    delivery = stadapt.make_stream(source, "one.mp4", **QUICK | options)
    return av.open("one.mp4"), delivery


def subtitled(count, *options):
    Path("a.srt").write_text("1\n00:00:00,200 --> 00:00:00,800\nHello\n")
    tracks = ("-map", 0, *("-map", 1) * count, "-c:s", "srt", "-write_crc32", 0)
    return ffmpeg(*flashing(1), "-i", "a.srt", *tracks, *X264, *options, "a.mkv")


def patched(path, *replacements):
    content = path.read_bytes()
    for old, new in replacements:
        assert old in content
        content = content.replace(old, new)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("default", [None, 0, 1])
def test_the_subtitles_that_are_on_stay_on_and_no_others(default):
    flags = [word for n in (0, 1) for word in (f"-disposition:s:{n}", int(n == default))]
    source = subtitled(2, "-metadata:s:s", "language=eng", *flags)
    expected = [number == default for number in (0, 1)]
    with one_file(source)[0] as made:
        assert [
            bool(e.disposition & Disposition.default) for e in made.streams.subtitles
        ] == expected
    streamed(source)
    assert [each.default == "YES" for each in offered("SUBTITLES")] == expected
    assert [e.autoselect == "YES" for e in offered("SUBTITLES")] == [default != 1, default == 1]


def test_one_file_keeps_its_tracks_roles():
    roles = ("-disposition:a:1", "comment", "-disposition:a:2", "visual_impaired")
    source = plain("a.mkv", 1, "-map", 0, *("-map", 1) * 3, *roles)
    with one_file(source)[0] as made:
        flags = [each.disposition for each in made.streams.audio]
    described = Disposition.visual_impaired | Disposition.descriptions
    assert flags == [Disposition.default, Disposition.comment, described]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_one_file_keeps_the_titles_tags_but_not_its_location(cli, name):
    tags = {"title": "A <title>", "artist": "Nobody", "copyright": "CC0", "date": "2020"}
    tags |= {"creation_time": "2020-01-02T03:04:05.000000Z"}
    private = {"location": "+12.3400+056.7800/", "comment": "A remark"}
    options = [
        w for key, value in (tags | private).items() for w in ("-metadata", f"{key}={value}")
    ]
    source = plain(name, 1, *options)
    made, delivery = one_file(source)
    with made:
        assert tags.items() <= made.metadata.items()
        assert made.metadata["comment"].startswith("A remark\n")
        assert not any("location" in key for key in made.metadata)
    assert any("--keep-location" in note for note in delivery.notes)
    flags = ("--codec", "x264", "--speed", "ultrafast", "--targets", "300k", "--jobs", 1)
    assert cli("stream", source, "-o", "one.mp4", *flags, "--keep-location").status == 0
    with av.open("one.mp4") as made:
        assert made.metadata["location"].startswith("+12.34")


def test_a_first_chapter_that_starts_late_keeps_its_time():
    marks = (f"[CHAPTER]\nTIMEBASE=1/1\nSTART={n}\nEND={n + 1}\ntitle=Part {n}\n" for n in (1, 2))
    Path("marks.txt").write_text(";FFMETADATA1\n" + "".join(marks))
    source = ffmpeg(*flashing(3), "-i", "marks.txt", "-map", 0, "-map_chapters", 1, *X264, "a.mkv")
    with one_file(source)[0] as made:
        starts = {e["metadata"]["title"]: e["start"] * e["time_base"] for e in made.chapters()}
    assert starts == {"Start": 0, "Part 1": 1, "Part 2": 2}


def test_a_languages_region_is_kept():
    """FFmpeg cannot write LanguageBCP47, so each takes the place of a track's name."""
    names = ("-metadata:s:s:0", "title=first.", "-metadata:s:s:1", "title=second")
    source = patched(
        subtitled(2, "-metadata:s:s", "language=spa", *names),
        (b"\x53\x6e\x86first.", b"\x22\xb5\x9d\x85es-ES"),
        (b"\x53\x6e\x86second", b"\x22\xb5\x9d\x85es-MX"),
    )
    streamed(source)
    found = [(each.language, each.name) for each in offered("SUBTITLES")]
    assert found == [("es-ES", "Spanish (ES)"), ("es-MX", "Spanish (MX)")]
    with one_file(source)[0] as made:
        assert [e.metadata["handler_name"] for e in made.streams.subtitles] == [n for _, n in found]
    assert b"\0\0\0\x12elng\0\0\0\0es-MX\0" in Path("one.mp4").read_bytes()
    assert [e.language for e in list_streams(open_source(Path("one.mp4")))[1:]] == [
        "es-ES",
        "es-MX",
    ]


def test_webvtt_as_mkvmerge_writes_it_is_carried():
    """The track's name gives up the two bytes that its codec ID gains."""
    source = patched(
        subtitled(1, "-metadata:s:s", "title=Full.."),
        (b"\x86Full..", b"\x84Full"),
        (b"\x8bS_TEXT/UTF8", b"\x8dS_TEXT/WEBVTT"),
    )
    (track,) = streamed(source).tracks
    assert "00:00:00.200 --> 00:00:00.800\nHello" in track.read_text()


def test_an_ebu_stl_file_is_refused_as_one(cli, clip):
    Path("a.stl").write_bytes(b"850STL25.01100" + bytes(1138))
    cli("stream", clip, "--subtitles", "a.stl").refused("EBU STL", "SRT")


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_a_sample_that_is_not_a_number_is_silent(cli, rate):
    tone = lavfi(f"aevalsrc='if(eq(n,{rate // 2}),0/0,0.3*sin(2*PI*440*t))':s={rate}:d=1")
    source = ffmpeg(*flashing(1), *tone, *X264, "-c:a", "pcm_f32le", "a.mov")
    ladder_with(source, [(128, 72, 1, 1, 10**7)], codec="x264")
    encode_and_run_script(cli)
    for folder in ("out", "scripted"):
        levels = np.abs(samples_of(f"{folder}/audio.m4a")[0, 9600:38_400]).reshape(-1, 120)
        assert 0.25 < levels.max(axis=1).min() < levels.max() < 0.6


def test_sound_that_does_not_decode_gives_a_warning_in_every_run():
    noise = "noise=amount=between(n\\,40\\,49)"
    source = ffmpeg("-i", plain("whole.mkv", 2), "-c", "copy", "-bsf:a", noise, "a.mkv")
    for _ in range(2):
        assert [each.code for each in streamed(source).warnings] == ["damaged-audio"]


def test_aac_whose_layout_browsers_refuse_is_not_copied():
    source = ffmpeg(*flashing(1), *tones(6, "5.1(side)"), "-t", 1, *X264, "-c:a", "aac", "a.mp4")
    delivery = streamed(source, audio_codec="copy")
    with av.open(str(delivery.tracks[0])) as made:
        assert made.streams[0].codec_context.extradata[1] >> 3 & 15 == 6
    assert any("not copied" in note and "browsers" in note for note in delivery.notes)


def test_a_copy_of_xhe_aac_is_named_so_and_has_plain_aac_beside_it():
    """No encoder of it is at hand, so a plain track is given its record."""
    record = bytes.fromhex("f94643221cc05852")  # USAC at 48 kHz, in stereo
    source = open_source(plain("a.mp4", 1, "-ac", 2))
    streams = [replace(each, record=record) for each in list_streams(source)]
    files, _ = plan_audio_files(source, streams, select_audio_tracks(streams, ())[0], "copy", None)
    groups = {name: [e.is_copy for e in group] for name, group in audio_groups(files).items()}
    assert groups == {"audio": [False], "xhe-aac": [True]}
    assert codec_string("aac", record) == "mp4a.40.42"


def with_atmos_header(frame):
    """Add the `addbsi` that marks 16 objects to a 5.1 frame of FFmpeg's E-AC-3 encoder."""
    bits = "".join(f"{byte:08b}" for byte in frame)
    # The flags compre, mixmdate, infomdate and addbsie.
    assert bits[50:54] == "0000"
    words = int(bits[21:32], 2) + 2
    bits = f"{bits[:21]}{words:011b}{bits[32:53]}1{1:06b}{1:08b}{16:08b}{bits[54:]}{0:010b}"
    return int(bits, 2).to_bytes(len(frame) + 4)


def test_a_copy_of_atmos_says_so_in_both_manifests():
    bare = plain("bare.mp4", 1, "-ac", 6, "-c:a", "eac3", "-b:a", "640k")
    with av.open(str(bare)) as source, av.open("a.mp4", "w") as atmos:
        tracks = [atmos.add_stream_from_template(each) for each in source.streams]
        for packet in (each for each in source.demux() if each.size):
            is_audio = packet.stream.type == "audio"
            copy = av.Packet(with_atmos_header(bytes(packet)) if is_audio else bytes(packet))
            copy.stream = tracks[packet.stream_index]
            for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
                setattr(copy, name, getattr(packet, name))
            atmos.mux(copy)
    streamed("a.mp4", audio_codec="copy")
    assert [each.channels for each in offered("AUDIO")] == ["2", "16/JOC"]
    assert 'EC3_ExtensionComplexityIndex:2018" value="16"' in Path("out/manifest.mpd").read_text()


def test_a_manifest_is_well_formed_for_any_name():
    streamed(plain("a.mkv", 1, "-metadata:s:a", "title=a\uffffb\ufffe\x01<&"))
    (label,) = ElementTree.parse("out/manifest.mpd").findall(".//{*}Label")
    assert label.text == "a\\uffffb\\ufffe\\x01<&"
