from pathlib import Path

import m3u8
import pytest
from mpegdash.parser import MPEGDASHParser

import stadapt
from masters import X264, lavfi
from programs import ffmpeg, ladder_with, played


@pytest.fixture
def source():
    """With a cut on a frame that half rate drops."""
    Path("a.en.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    shots = "testsrc2=s=128x72:r=24:d=2.375[a];mandelbrot=s=128x72:r=24[b];[a][b]concat"
    return ffmpeg(*lavfi(shots), *lavfi("sine"), "-t", 8, *X264, "a.mp4")


@pytest.mark.quick
def test_ladders_share_one_manifest_with_its_audio_subtitles_and_keyframes(cli, source):
    ladder_with(source, [(128, 72, 1, 30, 90_000)], "hevc.yaml", metric="vstr")
    rungs = [(128, 72, 2, 36, 50_000), (128, 72, 1, 30, 90_000)]
    ladder_with(source, rungs, "avc.yaml", codec="x264")
    flags = ("-o", "out", "--hls", "--dash", "--subtitles", "a.en.srt", "--jobs", 1)
    made = cli("encode", "hevc.yaml", "avc.yaml", *flags, "--json").json
    assert [(each["file"], each["coding"], each["metric"]) for each in made["renditions"]] == [
        ("128x72_24fps_90k_hevc.mp4", "hevc", "vstr"),
        ("128x72_12fps_50k_h264.mp4", "h264", "psnr"),
        ("128x72_24fps_90k_h264.mp4", "h264", "psnr"),
    ]
    assert not [note for note in made["notes"] if "segment" in note]
    (keyframes,) = {tuple(played(f"out/{e['file']}").keyframes) for e in made["renditions"]}
    assert 58 / 24 in keyframes

    master = m3u8.load("out/master.m3u8")
    variants = [each.stream_info for each in master.playlists]
    assert [each.codecs[:4] for each in variants] == ["hvc1", "avc1", "avc1"]
    assert {(each.audio, each.subtitles) for each in variants} == {
        ("audio", "subtitles"),
        ("lean", "subtitles"),
    }
    assert sorted(each.type for each in master.media) == ["AUDIO", "AUDIO", "SUBTITLES"]
    sets = MPEGDASHParser.parse("out/manifest.mpd").periods[0].adaptation_sets
    assert [(s.content_type, len(s.representations), s.selection_priority) for s in sets] == [
        ("video", 1, 2),
        ("video", 2, 1),
        ("audio", 2, None),
        ("text", 1, None),
    ]
    again = cli("encode", "hevc.yaml", "avc.yaml", *flags)
    assert ("0 files made" in again.err, "vstr, then psnr" in again.out) == (True, True)


def test_h264_backs_up_an_hdr_title_in_sdr(clip):
    rungs, options = [(128, 72, 1, 30, 200_000)], {"colour": "pq"}
    ladders = [ladder_with(clip, rungs, codec=each, **options) for each in ("svtav1", "x264")]
    delivery = stadapt.encode_ladder(ladders, "out", hls=True, no_sdr=True, jobs=1)
    assert [(e.coding, e.dynamic_range) for e in delivery.renditions] == [
        ("av1", "PQ"),
        ("h264", "SDR"),
    ]
    assert not [note for note in delivery.notes if "1.24" in note]


def test_ladders_that_do_not_go_together_are_refused(cli, clip, source):
    ladder_with(clip, [], "a.yaml")
    ladder_with(clip, [], "part.yaml", codec="x264", frames=10)
    ladder_with(source, [], "other.yaml", codec="x264")
    cli("encode", "a.yaml", "a.yaml", "-o", "out").refused("hevc", "one ladder for each")
    cli("encode", "a.yaml", "part.yaml", "-o", "out").refused("differently", "--start")
    cli("encode", "a.yaml", "other.yaml", "-o", "out").refused("clip.y4m and a.mp4")
    cli("encode", "a.yaml", "part.yaml", "-o", "out", "--codec", "vp9").refused("--codec")
    assert not Path("out").exists()
