"""What a player chooses from: the first variant, SCORE, lean sound, and the order of tracks."""

import io
import struct
from pathlib import Path

import av
import m3u8
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from masters import CARD, X264, lavfi, offered, pitches, streamed, tones, variants_by_score
from programs import ffmpeg, ladder_with

NOISE = lavfi("color=gray:s=320x180:r=25,noise=alls=40:allf=t")


def delivered(source, bitrates, codecs=("x264",), **options):
    rungs = [(320, 180, 1, 35, each) for each in bitrates]
    ladders = [ladder_with(source, rungs, codec=each) for each in codecs]
    usual = {"hls": True, "dash": True, "speed": "ultrafast", "jobs": 1}
    return stadapt.encode_ladder(ladders, "out", **usual | options)


def megabits(variant):
    return round(variant.stream_info.average_bandwidth / 1e6)


def test_each_codec_opens_on_its_rung_nearest_2_mbits_and_the_preferred_one_scores_higher():
    delivered(ffmpeg(*NOISE, "-t", 1, "a.y4m"), (1_000_000, 2_200_000, 4_200_000), ("x265", "x264"))

    def named(variants):
        return [(each.stream_info.codecs[:4], megabits(each)) for each in variants]

    listed = named(m3u8.load("out/master.m3u8").playlists)
    assert listed == [(codec, rate) for codec in ("hvc1", "avc1") for rate in (2, 1, 4)]
    assert named(variants_by_score()) == [(c, rate) for c in ("avc1", "hvc1") for rate in (1, 2, 4)]


def test_the_lowest_rung_goes_with_lean_sound_and_averages_under_192_kbits():
    source = ffmpeg(*CARD, *lavfi("anoisesrc=a=0.1"), "-ac", 2, "-t", 6, *X264, "a.mkv")
    delivered(source, (145_000, 400_000))
    low, high = variants_by_score()
    assert [each.media[0].uri for each in (low, high)] == [
        "audio_lean/index.m3u8",
        "audio/index.m3u8",
    ]
    assert 145_000 < low.stream_info.average_bandwidth <= 192_000
    _, sound = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets
    assert [round(each.bandwidth, -4) for each in sound.representations] == [130_000, 40_000]


def test_lean_sound_has_every_track_of_the_full_sound():
    inputs = (*CARD, *tones(2), *tones(1), "-map", 0, "-map", 1, "-map", 2)
    languages = ("-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=fra")
    delivered(ffmpeg(*inputs, *languages, "-t", 1, *X264, "a.mkv"), (100_000, 200_000))
    lean, full = ([(e.name, e.channels) for e in each.media] for each in variants_by_score())
    assert lean == full == [("English", "2"), ("French", "1")]
    left, right = pitches("out/audio_lean.m4a")
    assert (300 in left, 500 in right, 500 in left) == (True, True, False)


@pytest.mark.parametrize(
    ("bitrates", "options"),
    [
        ((300_000, 600_000), {}),
        ((100_000,), {}),
        ((100_000, 600_000), {"audio_bitrate": "128k"}),
        ((100_000, 600_000), {"hls": False, "dash": False}),
    ],
)
def test_no_lean_sound_is_made_where_it_would_not_serve(bitrates, options):
    source = ffmpeg(*CARD, *tones(2), "-t", 0.5, *X264, "a.mkv")
    assert [each.name for each in delivered(source, bitrates, **options).tracks] == ["audio.m4a"]


def test_subtitles_for_the_deaf_follow_the_plain_ones_of_their_language():
    for name in ("a.en.sdh.srt", "a.en.srt"):
        Path(name).write_text("1\n00:00:00,100 --> 00:00:00,400\nHello\n")
    streamed(ffmpeg(*CARD, "-t", 0.5, "a.y4m"), subtitles=["a.en.sdh.srt", "a.en.srt"])
    assert [bool(each.characteristics) for each in offered("SUBTITLES")] == [False, True]


def test_opus_segments_ask_for_80_ms_of_pre_roll_and_hold_the_same_packets():
    streamed(ffmpeg(*CARD, *tones(2), "-t", 8, *X264, "a.mkv"), audio_codec="opus")
    header, found = Path("out/audio/init.mp4").read_bytes(), []
    whole = Path("out/audio.m4a").read_bytes()  # FFmpeg describes the group in this one
    assert whole[whole.index(b"sgpd") - 4 :][:26] in header
    assert b"roll" + struct.pack(">IIh", 2, 1, -4) in header
    assert b"sbgp" in header
    for segment in sorted(Path("out/audio").glob("*.m4s")):
        with av.open(io.BytesIO(header + segment.read_bytes())) as container:
            packets = [bytes(each) for each in container.demux() if each.size]
        assert b"roll" + struct.pack(">III", 1, len(packets), 1) in segment.read_bytes()
        found += packets
    with av.open("out/audio.m4a") as container:
        assert found == [bytes(each) for each in container.demux() if each.size]
