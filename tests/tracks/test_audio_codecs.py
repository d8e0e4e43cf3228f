"""Copied audio, Opus, bitrates, and layouts that players refuse."""

import json
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import av
import m3u8
import numpy as np
import pytest

import stadapt
from masters import CARD, X264, lavfi, offered, onsets, other_notes, pitches, streamed, tones
from programs import DELIVERY_FFMPEG, ffmpeg

BEEPS = lavfi("aevalsrc='0.5*sin(2*PI*1000*t)*between(mod(t,2),1,1.2)':s=48000:c=stereo")
SMALL = lavfi("testsrc2=s=128x72:r=25")


def audio_packets(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size]


def first_beep_in_segment(folder, number):
    """Its time, by a decoder that starts at that segment, as after a seek."""
    data = (folder / "init.mp4").read_bytes() + (folder / f"segment{number}.m4s").read_bytes()
    Path("part.mp4").write_bytes(data)
    with av.open("part.mp4") as container:
        for frame in container.decode(audio=0):
            (mono,) = av.AudioResampler("flt", "mono").resample(frame)
            if (loud := np.flatnonzero(np.abs(mono.to_ndarray()[0]) > 0.1)).size:
                return frame.time + loud[0] / frame.sample_rate
    return None


@pytest.mark.parametrize(
    ("name", "encoder", "rate", "codec_string"),
    [
        ("a.mp4", "aac", 44100, "mp4a.40.2"),
        ("a.mkv", "aac", 48000, "mp4a.40.2"),
        ("a.ts", "ac3", 48000, "ac-3"),
        ("a.mkv", "eac3", 48000, "ec-3"),
        ("a.mkv", "libopus", 48000, "Opus"),
        ("a.mkv", "flac", 44100, "fLaC"),
    ],
)
def test_a_copy_has_the_sources_packets_and_stays_in_step(name, encoder, rate, codec_string):
    source = ffmpeg(*SMALL, *BEEPS, "-t", 8, *X264, "-c:a", encoder, "-ar", rate, name)
    delivery = streamed(source, audio_codec="copy")
    for path in (delivery.tracks[0], delivery.renditions[0].path):
        assert audio_packets(path) == audio_packets(source)
    folder = Path("out/audio")
    segments = sorted(folder.glob("segment*"))
    Path("all.mp4").write_bytes(b"".join(e.read_bytes() for e in [folder / "init.mp4", *segments]))
    assert audio_packets("all.mp4") == audio_packets(source)
    (video,) = Path("out").glob("128x72*/index.m3u8")
    second_start = m3u8.load(str(video)).segments[0].duration
    assert first_beep_in_segment(folder, 2) - 0.1 == pytest.approx(second_start + 1, abs=0.012)
    codecs = [e.stream_info.codecs.split(",")[1] for e in m3u8.load("out/master.m3u8").playlists]
    assert codecs == list(dict.fromkeys(["mp4a.40.2", codec_string]))  # stereo AAC comes first
    assert [note for note in other_notes(delivery) if "8.10" not in note] == []


def test_a_copy_from_adts_follows_the_window_in_the_script_too(cli):
    source = ffmpeg(*SMALL, *BEEPS, "-t", 8, *X264, "-c:a", "aac", "a.ts")
    (track,) = streamed(source, ladder={"start": 2.4, "duration": 4}, audio_codec="copy").tracks
    assert onsets(track) == pytest.approx([0.6, 2.6], abs=0.005)
    assert all(packet in b"".join(audio_packets(source)) for packet in audio_packets(track))
    flags = ("--rate-control", "qp", "--audio-codec", "copy", "-o", "make.sh")
    assert cli("export", "ladder.yaml", *flags).status == 0
    subprocess.run(["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", "scripted"], check=True)
    assert audio_packets("scripted/audio.m4a") == audio_packets(track)
    assert onsets("scripted/audio.m4a") == pytest.approx([0.6, 2.6], abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "options", "reason"),
    [
        ((*BEEPS, "-c:a", "pcm_s16le"), {}, "it is pcm_s16le"),
        ((*BEEPS, "-c:a", "flac"), {"audio": "1.2+1.1"}, "mapped anew"),
        ((*BEEPS, "-c:a", "flac"), {"ladder": {"fps": 24}}, "--fps"),
        (("-itsoffset", 0.5, *BEEPS, "-c:a", "flac"), {}, "starts 0.5 s after"),
        (("-t", 1, *BEEPS, "-c:a", "flac"), {}, "ends 1 s before"),
        ((*BEEPS, "-af", "aselect='not(between(t,0.5,0.7))'", "-c:a", "ac3"), {}, "gap"),
    ],
)
def test_what_cannot_be_copied_says_why_and_becomes_aac(arguments, options, reason):
    source = ffmpeg(*SMALL, *arguments, "-t", 2, *X264, "a.mkv")
    delivery = streamed(source, audio_codec="copy", **options)
    assert any("Stream 1 is not copied" in note and reason in note for note in delivery.notes)
    with av.open(str(delivery.tracks[0])) as container:
        assert container.streams.audio[0].codec_context.name == "aac"


def test_opus_has_stereo_aac_beside_it_and_takes_its_bitrate():
    noise = lavfi("anoisesrc=r=48000:a=0.1:seed=1,aformat=channel_layouts=stereo")
    source = ffmpeg(*SMALL, *noise, "-t", 6, *X264, "-c:a", "flac", "a.mkv")
    for bitrate in (40_000, 64_000):
        delivery = streamed(source, audio_codec="opus", audio_bitrate=bitrate)
        rates = [8 * sum(map(len, audio_packets(path))) / 6 for path in delivery.tracks]
        assert rates == pytest.approx([bitrate, bitrate], rel=0.25)
    assert [(each.group_id, each.uri) for each in offered("AUDIO")] == [
        ("audio", "audio_aac/index.m3u8"),
        ("opus", "audio/index.m3u8"),
    ]
    assert "nearest to --audio-bitrate" in " ".join(streamed(source, audio_bitrate="9M").notes)


def test_seven_one_becomes_five_one_in_aac_and_stays_whole_in_opus():
    source = ffmpeg(*CARD, *tones(8, "7.1"), "-t", 1, *X264, "-c:a", "flac", "a.mkv")
    delivery = streamed(source)
    found = pitches(delivery.tracks[0])
    assert found[:3] + found[4:] == [[300], [500], [700], [1100, 1500], [1300, 1700]]
    with av.open(str(delivery.tracks[0])) as container:
        assert container.streams.audio[0].codec_context.extradata[1] >> 3 & 15 == 6
    assert "from 7.1 to 5.1" in " ".join(delivery.notes)
    found = pitches(streamed(source, audio_codec="opus").tracks[0])
    assert found[:3] + found[4:] == [[300], [500], [700], [1100], [1300], [1500], [1700]]


def test_a_supplied_stereo_mix_is_the_stereo_beside_the_surround():
    layout = "FL+FR+FC+LFE+BL+BR+DL+DR"
    source = ffmpeg(*CARD, *tones(8, layout), "-t", 1, *X264, "-c:a", "pcm_s16le", "a.mov")
    surround, stereo = map(pitches, streamed(source).tracks)
    assert surround[:3] + surround[4:] == [[300], [500], [700], [1100], [1300]]
    assert stereo == [[1500], [1700]]
    labels = ElementTree.parse("out/manifest.mpd").iterfind(".//{*}Label")
    assert [each.text for each in labels] == ["Main", "Main, 5.1"]


def test_mediaconvert_has_valid_names_and_equal_groups(cli):
    inputs = (*CARD, *tones(6, "5.1"), *tones(2), "-map", 0, "-map", 1, "-map", 2)
    streamed(ffmpeg(*inputs, "-t", 1, *X264, "-c:a", "flac", "a.mkv"))
    run = cli("export", "ladder.yaml", "-f", "mediaconvert", "--audio", "1:en,2:pt-BR")
    outputs = json.loads(run.out)["Settings"]["OutputGroups"][0]["Outputs"]
    groups = {}
    for each in outputs[1:]:
        group = groups.setdefault(each["ContainerSettings"]["CmfcSettings"]["AudioGroupId"], [])
        group.append(each["AudioDescriptions"][0]["StreamName"])
    assert groups == {name: ["audio", "audio_2_pt_BR"] for name in ("audio", "surround")}
    assert len({each["NameModifier"] for each in outputs}) == len(outputs)


def test_one_file_has_the_copy_alone():
    source = ffmpeg(*SMALL, *tones(6, "5.1"), "-t", 1, *X264, "-c:a", "ac3", "a.mkv")
    options = {"codec": "x264", "speed": "ultrafast", "targets": "200k", "jobs": 1}
    stadapt.make_stream(source, "one.mp4", audio_codec="copy", **options)
    with av.open("one.mp4") as container:
        assert len(container.streams.audio) == 1
    assert audio_packets("one.mp4") == audio_packets(source)
