"""Levels, BANDWIDTH and HDR's boxes, read back by FFmpeg and checked against the standards."""

import re
import struct
import subprocess
from pathlib import Path

import av
import imageio_ffmpeg
import m3u8
import pytest

import stadapt
from masters import lavfi, streamed, variants_by_score
from programs import ffmpeg, ladder_with, played, several_shots

# Each codec's levels that hold 320x180 at 25 fps, with their highest bitrates in Mbit/s.
# H.264's are those of High profile.
MEGABITS = {
    "x264": {12: 0.48, 13: 0.96, 20: 2.5, 21: 5, 30: 12.5, 31: 17.5, 32: 25, 41: 62.5},
    "x265": {60: 1.5, 63: 3, 90: 6, 93: 10, 120: 12, 123: 20, 150: 25, 153: 40},
    "svtav1": {0: 1.5, 1: 3, 4: 6, 5: 10, 8: 12, 9: 20, 12: 30, 13: 40},
}


def header_fields(path, pattern):
    """Every value of these fields in the file's headers and packets, as FFmpeg parses them."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", path, "-map", "0:v", "-c", "copy"]
    command += ["-bsf:v", "trace_headers", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {int(each) for each in re.findall(rf"\s(?:{pattern})\s+[01]+ = (\d+)", log)}


def level_of(path):
    (level,) = header_fields(path, r"level_idc|general_level_idc|seq_level_idx\[0\]")
    return level


@pytest.mark.parametrize("codec", MEGABITS)
def test_the_level_is_the_lowest_that_holds_the_bitrate(codec):
    noise = "color=gray:s=320x180:r=25:d=2.6,noise=alls=70:allf=t"
    rungs = [(320, 180, 1, qp, 1000 * (60 - qp)) for qp in (51, 36, 8)]
    ladder = ladder_with(ffmpeg(*lavfi(noise), "a.y4m"), rungs, codec=codec)
    options = {"hls": True, "rate_control": "qp", "speed": "superfast", "jobs": 1}
    delivery, levels = stadapt.encode_ladder(ladder, "out", **options), []
    for made, variant in zip(delivery.renditions, variants_by_score(), strict=True):
        with av.open(str(made.path)) as container:
            megabits = 8 * sum(each.size for each in container.demux()) / 2.6e6
        level = min(level for level, most in MEGABITS[codec].items() if megabits <= most)
        assert level_of(made.path) == level
        stated = {"x264": f"{level:02x}$", "x265": f"L{level}\\.", "svtav1": f"\\.{level:02}M"}
        assert re.search(stated[codec], variant.stream_info.codecs)
        assert len(played(made.path).times) == 65
        levels.append(level)
    assert levels[0] < list(MEGABITS[codec])[4] <= levels[-1]


def test_hevc_over_40_mbits_is_level_5_1_in_high_tier():
    noise = "color=gray:s=640x360:r=25:d=0.6,noise=alls=100:allf=t"
    ladder = ladder_with(ffmpeg(*lavfi(noise), "a.y4m"), [(640, 360, 1, 10, 10**8)])
    options = {"hls": True, "rate_control": "qp", "speed": "ultrafast", "jobs": 1}
    (made,) = stadapt.encode_ladder(ladder, "out", **options).renditions
    assert made.bitrate > 40e6
    assert (level_of(made.path), header_fields(made.path, "general_tier_flag")) == (153, {1})
    assert ".H153." in variants_by_score()[0].stream_info.codecs
    assert len(played(made.path).times) == 15


@pytest.mark.parametrize("rate_control", ["qp", "crf"])
def test_a_slow_preset_does_not_raise_the_level_for_its_reference_frames(rate_control):
    source = ffmpeg(*lavfi("color=gray:s=1280x720:r=25:d=0.4"), "a.y4m")
    ladder = ladder_with(source, [(1280, 720, 1, 30, 10**6)], codec="x264")
    options = {"rate_control": rate_control, "speed": "veryslow", "jobs": 1}
    (made,) = stadapt.encode_ladder(ladder, "out", **options).renditions
    assert (level_of(made.path), header_fields(made.path, "max_num_ref_frames")) == (31, {5})


def test_av1_has_one_sequence_header_at_a_slow_preset_and_the_lowest_bitrates():
    source, _ = several_shots("a.mp4", lengths=(24, 24, 24), size=(640, 360))
    ladder = ladder_with(source, [(640, 360, 1, 58, 25_000)], codec="svtav1", tuning="none")
    (made,) = stadapt.encode_ladder(ladder, "out", speed="5", jobs=1).renditions
    assert max(shot.crf for shot in made.shots) > 55
    assert len(header_fields(made.path, "use_128x128_superblock")) == 1


def rfc_8216_peak(uri):
    playlist, sizes = m3u8.load(uri), []
    for each in playlist.segments:
        whole = Path(each.absolute_uri).stat().st_size
        sizes.append(int(each.byterange.split("@")[0]) if each.byterange else whole)
    seconds, target = [each.duration for each in playlist.segments], playlist.target_duration
    return max(
        8 * sum(sizes[first:end]) / sum(seconds[first:end])
        for first in range(len(sizes))
        for end in range(first + 1, len(sizes) + 1)
        if 0.5 * target <= round(sum(seconds[first:end]), 4) <= 1.5 * target
    )


def test_every_bandwidth_is_the_peak_of_rfc_8216():
    source, _ = several_shots("a.mp4", lengths=(200, 103, 37, 87))
    streamed(source, ladder={"samples": 1}, keyframe_interval=0.5, keyframes_at="8.5,9,9.5,10,11")
    master = m3u8.load("out/master.m3u8")
    (variant,), (audio,), (keyframes,) = master.playlists, master.media, master.iframe_playlists
    both = rfc_8216_peak(variant.absolute_uri) + rfc_8216_peak(audio.absolute_uri)
    assert variant.stream_info.bandwidth == pytest.approx(both, abs=3)
    peak = rfc_8216_peak(keyframes.absolute_uri)
    assert keyframes.iframe_stream_info.bandwidth == pytest.approx(peak, abs=2)


@pytest.mark.parametrize("codec", ["x265", "svtav1"])
def test_hdr10_has_its_boxes_in_every_mp4(codec):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    params = f"master-display={display}:max-cll=1000,400:log-level=none"
    tags = "setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc"
    picture = lavfi(f"testsrc2=s=128x72:r=25:d=0.4,format=yuv420p10le,{tags}")
    source = ffmpeg(*picture, "-c:v", "libx265", "-x265-params", params, "a.mkv")
    hdr, sdr = streamed(source, ladder={"codec": codec}).renditions
    stadapt.make_stream(source, "one.mp4", codec=codec, targets="300k", speed="ultrafast", jobs=1)
    primaries = (13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450)
    for path in (hdr.path, hdr.path.with_suffix("") / "init.mp4", Path("one.mp4")):
        data = path.read_bytes()
        assert b"mdcv" + struct.pack(">8H2I", *primaries, 10_000_000, 50) in data
        assert b"clli" + struct.pack(">2H", 1000, 400) in data
    assert len(played(hdr.path).times) == len(played("one.mp4").times) == 10
    assert b"mdcv" not in sdr.path.read_bytes()
