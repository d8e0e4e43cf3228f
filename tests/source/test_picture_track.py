"""Which track is the picture, and its size, rate and tags."""

import struct
from pathlib import Path

import pytest

import stadapt
import uploads
from clips import luma_error, read_all
from masters import X264, lavfi
from programs import ffmpeg
from uploads import flashing

QUICK = {"codec": "x264", "speed": "ultrafast", "jobs": 1, "targets": "3M"}


def stream_of(source, output="out", **options):
    return stadapt.make_stream(source, output, **QUICK | options)


def shape_of(delivery):
    made = delivery.renditions[-1]
    return made.rung.width, made.rung.height, made.rung.fps, made.frames


def beside(picture, name="a.mp4"):
    return ffmpeg(*flashing(2), *picture, "-map", 0, "-map", 1, *X264, name)


def test_stills_beside_a_film_are_not_the_picture():
    for source in (uploads.poster_first(), beside(lavfi("testsrc2=s=256x144:r=1:d=2"))):
        delivery = stream_of(source, source.stem)
        assert (shape_of(delivery), delivery.warnings) == ((128, 72, 25, 50), ())


def test_a_second_moving_picture_is_dropped_with_a_warning():
    delivery = stream_of(beside(flashing(2, size="192x108")))
    assert shape_of(delivery) == (192, 108, 25, 50)
    assert [each.code for each in delivery.warnings] == ["dropped-track"]


def test_the_size_is_that_which_most_of_the_title_has():
    source = uploads.call_ramps_up()
    delivery = stream_of(source)
    assert shape_of(delivery) == (256, 144, 25, 60)
    assert stadapt.score(source, delivery.renditions[0].path, "psnr")["psnr"].score > 40
    assert shape_of(stream_of(source, "start", duration=0.36))[:2] == (128, 72)


def test_an_odd_side_loses_a_pixel_and_no_sharpness():
    odd, even = uploads.window(), uploads.window("even.mkv", "160:90")
    ladders = {each.stem: stadapt.build_ladder(each, qps=10, **QUICK) for each in (odd, even)}
    made, twin = (
        stadapt.encode_ladder(ladder, name, rate_control="qp", jobs=1).renditions[0].path
        for name, ladder in ladders.items()
    )
    assert luma_error(read_all(made)[1], read_all(even)[1]) < 1
    scaled = ffmpeg("-i", odd, "-s", "160x90", "-aspect", "16:9", *X264, "-qp", 0, "scaled.mp4")
    ours, twins = (
        stadapt.score(*pair, "psnr")["psnr"].score for pair in ((odd, made), (even, twin))
    )
    assert ours > twins - 1
    assert "scaled from 160x90 to 161x91" in " ".join(
        stadapt.score(odd, scaled, "psnr")["psnr"].notes
    )


def test_a_stream_has_at_most_60_fps_unless_more_is_asked():
    source = ffmpeg(*flashing(0.5, 240), *X264, "slow.mov")
    assert shape_of(stream_of(source, min_fps=59))[2:] == (60, 30)
    assert shape_of(stream_of(source, min_fps=99, max_fps=120))[2:] == (120, 60)


def test_the_room_that_hlg_was_graded_for_is_kept():
    room = struct.pack(">I2H", 3_140_000, 15_635, 16_450)  # 314 lux of D65
    tags = "format=yuv420p10le,setparams=color_primaries=bt2020:color_trc=arib-std-b67"
    coding = ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none")
    bare = ffmpeg(*flashing(0.4, then=tags), *coding, "bare.hevc").read_bytes()
    Path("sei.hevc").write_bytes(b"\0\0\0\1\x4e\x01\x94\x08" + room + b"\x80" + bare)
    source = ffmpeg("-i", "sei.hevc", *coding, "a.mov")
    hdr, sdr = stream_of(source, codec="x265").renditions
    (single,) = stream_of(source, "one.mp4", codec="x265").renditions
    for path in (hdr.path, hdr.path.with_suffix("") / "init.mp4", single.path):
        assert b"amve" + room in path.read_bytes()
    assert b"amve" not in sdr.path.read_bytes()


@pytest.mark.quick
@pytest.mark.parametrize("url", ["https://user:secret@example.invalid/a.mp4", "s3://b/a%20d.mp4"])
def test_a_url_is_refused_as_one(cli, url):
    run = cli("stream", url)
    run.refused("URL", "Download")
    assert "secret" not in run.err
