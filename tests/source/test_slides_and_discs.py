"""Slides, lectures, DVDs that mix video and film, and a camera's card."""

import re
from fractions import Fraction
from pathlib import Path

import m3u8
import numpy as np
import pytest

import stadapt
from masters import CARD, X264, joined, lavfi, samples_of, tags_of, variants_by_score
from programs import ffmpeg, played

QUICK = {"codec": "x264", "speed": "ultrafast", "jobs": 1}
SMALL = "testsrc2=s=128x72:r=25"


def stream_of(source, **options):
    return stadapt.make_stream(source, "out", **QUICK | {"targets": "300k"} | options)


def test_the_last_slide_is_held_while_there_is_sound():
    slides = f"{SMALL}:d=4,select='lt(t,1)+not(mod(n,25))',geq=lum='40*floor(T+1.01)':cb=128:cr=128"
    inputs = (*lavfi(slides), *lavfi("sine=d=10"), "-fps_mode", "vfr")
    delivery = stream_of(ffmpeg(*inputs, "-c:v", "libx264", "-preset", "veryfast", "a.mp4"))
    levels = played(delivery.renditions[0].path).levels
    assert len(levels) == 250
    assert (np.flatnonzero(np.diff(levels) > 20) + 1).tolist() == [25, 50, 75]
    assert np.abs(samples_of(delivery.tracks[0])[0, 475_000:479_000]).max() > 0.1
    assert not any("stray" in note for note in delivery.notes)


def test_one_picture_with_sound_is_a_stream_of_the_sounds_length():
    inputs = (*lavfi(f"{SMALL},trim=end_frame=1"), *lavfi("sine=d=20"))
    (made,) = stream_of(ffmpeg(*inputs, *X264, "a.mp4")).renditions
    assert made.frames / made.rung.fps == 20


def test_a_slide_show_gets_an_ordinary_rate_and_keeps_its_promise():
    source = ffmpeg(*lavfi("mandelbrot=s=128x72:r=1/5:end_pts=20"), "-frames:v", 3, *X264, "a.mp4")
    (made,) = stream_of(source, verify=True).renditions
    assert (made.rung.fps, made.frames) == (24, 360)
    assert made.quality == pytest.approx(made.promised.quality, abs=1)
    playlist = m3u8.load(m3u8.load("out/master.m3u8").playlists[0].absolute_uri)
    assert max(each.duration for each in playlist.segments) <= 6


def test_a_burst_of_motion_among_slides_is_not_starved():
    still = "smptehdbars=s=128x72:r=24:d=12"
    motion = "mandelbrot=s=128x72:r=24:end_pts=40,trim=end=4"
    graph = f"{still}[a];{motion}[b];{still}[c];[a][b][c]concat=3"
    source = ffmpeg(*lavfi(f"{graph},format=yuv420p"), *X264, "-qp", 0, "a.mp4")
    delivery = stream_of(source, targets=None, rungs=2, verify=True)
    lowest, top = delivery.renditions
    assert top.goal.worst_shot_score >= 88
    assert lowest.quality == pytest.approx(lowest.promised.quality, abs=2)
    info = variants_by_score()[-1].stream_info
    assert info.bandwidth >= top.peak_bitrate > 2 * info.average_bandwidth
    assert any("That gave way" in note for note in delivery.notes)


def test_a_flat_picture_scores_no_more_than_the_scales_top():
    (made,) = stream_of(ffmpeg(*lavfi("color=0x2e2e2e:s=128x72:d=1"), "a.y4m")).renditions
    assert 99 < made.promised.quality <= 100
    assert max(made.quality, made.rung.quality) <= 100


@pytest.mark.parametrize("name", ["a.m2v", "a.vob"])
def test_a_disc_that_mixes_video_and_soft_pulldown_keeps_its_length(name):
    mpeg2 = ("-r", "30000/1001", "-flags", "+ilme+ildct", "-c:v", "mpeg2video", "-q:v", 3, "-bf", 0)
    video = ffmpeg(*lavfi("testsrc2=s=160x96:r=60000/1001:d=2,interlace"), *mpeg2, "v.m2v")
    film = ffmpeg(*lavfi("testsrc2=s=160x96:r=30000/1001"), "-frames:v", 48, *mpeg2, "f.m2v")
    data = bytearray(film.read_bytes())
    for number, extension in enumerate(re.finditer(rb"\0\0\x01\xb5[\x80-\x8f]", data)):
        flags = extension.start() + 7  # top_field_first and repeat_first_field
        data[flags] = data[flags] & 0x7D | (0x82, 0x00, 0x02, 0x80)[number % 4]
        data[flags + 1] |= 0x80  # progressive_frame
    Path("a.m2v").write_bytes(video.read_bytes() + data)
    if name == "a.vob":
        ffmpeg("-v", "fatal", "-fflags", "+genpts", "-i", "a.m2v", "-c", "copy", "-f", "vob", name)
    (made,) = stream_of(name, min_fps=59).renditions
    assert (made.rung.fps, made.frames) == (Fraction(60000, 1001), 240)


def test_a_window_in_a_later_part_has_that_parts_size_and_colour():
    def part(size, colour):
        tags = f"setparams=colorspace={colour}:color_primaries={colour}:color_trc={colour}"
        return (*lavfi(f"testsrc2=s={size}:r=25:d=1,{tags}"), *X264)

    source = joined("a.ts", part("128x96", "smpte170m"), part("256x144", "bt709"))
    (made,) = stream_of(source, start=1.2, targets="5M").renditions
    assert (made.rung.width, made.rung.height, tags_of(made.path)) == (256, 144, (1, 1, 1))


@pytest.mark.quick
def test_a_cards_clips_are_titles_and_its_photos_are_not(cli):
    Path("card").mkdir()
    ffmpeg(*CARD, "-frames:v", 9, "-start_number", 1201, "card/IMG_%d.JPG")
    ffmpeg(*CARD, "-t", 0.4, "-f", "vob", "card/MOV001.MOD")
    ffmpeg(*CARD, "-t", 0.4, "-c:v", "mpeg4", "card/clip.3g2")
    ffmpeg(*CARD, "-t", 0.4, "-f", "avi", "card/old.divx")
    ffmpeg(*CARD, "-t", 0.4, "card/loop.gif")
    Path("card/MOV001.MOI").write_bytes(b"V6")
    run = cli("ladder", "card", "--dry-run", "--json", "--jobs", 1)
    assert sorted(each["title"] for each in run.json) == ["MOV001", "clip", "loop", "old"]
    assert all(name in run.err for name in ("IMG_1201.JPG", "IMG_1209.JPG", "MOV001.MOI"))
