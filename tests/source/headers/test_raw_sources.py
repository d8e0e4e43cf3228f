from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from clips import clip_frames, luma_error, read_all, save_raw, save_video, ten_bit
from programs import ffmpeg
from stadapt import InputError
from stadapt.basics.units import Size
from stadapt.source.frames.planes import Resizer
from stadapt.source.headers.file_names import NameHints, hints_from_name
from stadapt.source.opening import open_source
from uploads import dithered_raw

pytestmark = pytest.mark.quick

FORMATS = [f"yuv{s}p{d}" for s in ("420", "422", "444") for d in ("", "10le")] + [
    "yuv420p12le",
    "nv12",
    "p010le",
]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "Jockey_3840x2160_120fps_420_10bit",
            NameHints((3840, 2160), fps=120, depth=10, sampling="420"),
        ),
        ("BQTerrace_1920x1080_60", NameHints((1920, 1080), fps=60)),
        ("Beauty_2160p_120hz", NameHints(height=2160, fps=120)),
        ("foreman_cif", NameHints((352, 288))),
        ("park_joy_1080p50", NameHints(height=1080, fps=50)),
        (
            "Tango2_3840x2160_60fps_10bit_420",
            NameHints((3840, 2160), fps=60, depth=10, sampling="420"),
        ),
        ("a_1280x720_59.94", NameHints((1280, 720), fps=Fraction(60000, 1001))),
        (
            "src01_576x324.yuv422p10le",
            NameHints((576, 324), pix_fmt="yuv422p10le", depth=10, sampling="422"),
        ),
        ("scene_1920x1080_qp_30", NameHints((1920, 1080))),
        ("take_25", NameHints()),
    ],
)
def test_names(name, expected):
    assert hints_from_name(name) == expected


@pytest.mark.parametrize("pix_fmt", FORMATS)
@pytest.mark.parametrize("size", [(352, 288), (640, 360)])
def test_a_bare_file_is_worked_out_from_its_bytes(size, pix_fmt):
    frames = clip_frames(*size, 12)
    source, found = read_all(save_raw("source.yuv", frames, pix_fmt))
    assert (source.size, source.storage.pix_fmt, source.fps) == (size, pix_fmt, 60)
    assert luma_error(frames, found) < 0.01
    assert source.notes[0].startswith("FRAME RATE ASSUMED")


@pytest.mark.parametrize(
    "name", ["bbb-1080p60.webm", "night-1080p50.mov", "cups-720p30.mp4", "screen-pdf-768p.264"]
)
def test_bare_real_footage_is_worked_out(data, name):
    _, frames = read_all(data / "clips" / name, frames=12)
    for stored in (frames, ten_bit(frames), list(map(Resizer(Size(960, 540), 8), frames))):
        source, _ = read_all(save_raw("source.yuv", stored))
        assert (source.size[::-1], source.frames) == (stored[0][0].shape, 12)


@pytest.mark.parametrize("fill", [lambda n: bytes([128]) * n, np.random.default_rng(0).bytes])
def test_ambiguous_bytes_list_the_readings(fill):
    Path("source.yuv").write_bytes(fill(640 * 360 * 18))
    with pytest.raises(InputError, match=r"do not settle.*--size \d+x\d+ --pix-fmt .*; --size"):
        read_all("source.yuv")
    source, _ = read_all("source.yuv", size=Size(640, 360), pix_fmt="yuv420p")
    assert source.frames == 12


@pytest.mark.parametrize("size", [Size(480, 480), Size(320, 720), Size(960, 240)])
def test_an_uncommon_size_is_not_taken_for_a_common_one(size):
    path = save_raw("source.yuv", clip_frames(*size, 12))  # as many bytes as 640x360
    with pytest.raises(InputError, match="--size"):
        read_all(path)
    assert read_all(path, size=size)[0].frames == 12


@pytest.mark.parametrize(
    ("stored", "overrides", "remedy"),
    [
        ("yuv420p", {"size": Size(320, 180)}, "640x360"),
        ("yuv420p", {"size": Size(1280, 720)}, "640x360"),
        ("yuv420p", {"size": Size(360, 640)}, "640x360"),
        ("yuv420p", {"size": Size(500, 300)}, "640x360"),
        ("yuv420p", {"pix_fmt": "yuv420p10le"}, "8-bit"),
        ("yuv420p10le", {"pix_fmt": "yuv420p"}, "10-bit"),
        ("yuv422p", {"size": Size(640, 360), "pix_fmt": "yuv420p"}, "yuv422p"),
        ("yuv420p", {"size": Size(640, 360), "pix_fmt": "yuv444p"}, "yuv420p"),
    ],
)
def test_a_claim_is_checked_against_the_bytes(stored, overrides, remedy):
    with pytest.raises(InputError, match=remedy):
        read_all(save_raw("source.yuv", clip_frames(640, 360, 12), stored), **overrides)


def test_a_truncated_file_is_refused_with_a_way_out():
    path = save_raw("cut_256x144_30fps.yuv", clip_frames())
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(InputError, match=r"truncated.*--frames 15"):
        read_all(path)
    assert luma_error(read_all(path, frames=15)[1], clip_frames()[:15]) == 0


@pytest.mark.parametrize("container", ["mp4", "matroska", "mpegts", "h264"])
def test_a_compressed_file_named_yuv_is_read_as_what_it_is(container):
    source, frames = read_all(save_video("a.yuv", clip_frames(), "libx264", format=container))
    assert (source.size, len(frames)) == ((256, 144), 16)
    assert any("not raw" in note for note in source.notes)


def test_start_and_duration():
    path = save_raw("a_256x144_8fps.yuv", clip_frames())
    assert luma_error(read_all(path, start=0.5, duration=1)[1], clip_frames()[4:12]) == 0


@pytest.mark.parametrize("name", ["dithered_320x180_25.yuv", "bare.yuv"])
def test_dither_is_not_taken_for_interleaved_chroma(name):
    assert read_all(dithered_raw(name))[0].storage.pix_fmt == "yuv420p"


def test_dithered_real_footage_is_planar(data):
    clip, name = data / "clips" / "basketball-1080p50.266", "Basketball_1920x1080_50.yuv"
    path = ffmpeg("-i", clip, "-frames:v", 10, "-pix_fmt", "yuv420p", "-f", "rawvideo", name)
    assert open_source(path).storage.pix_fmt == "yuv420p"


@pytest.mark.parametrize("pix_fmt", ["gray", "gray10le", "gray16le"])
def test_grey_is_not_taken_for_colour(pix_fmt):
    path = save_raw("a_640x360.yuv", clip_frames(640, 360, 12), pix_fmt)
    with pytest.raises(InputError, match=f"--pix-fmt {pix_fmt}"):
        read_all(path)
    assert read_all(path, pix_fmt=pix_fmt)[0].frames == 12


def test_grey_pages_are_not_taken_for_a_larger_colour_picture(data):
    grey = ("-vf", "scale=960:540,format=gray", "-frames:v", 12, "-fps_mode", "passthrough")
    path = ffmpeg("-i", data / "clips/screen-browser-1080p30.mkv", *grey, "-f", "rawvideo", "a.yuv")
    with pytest.raises(InputError, match="--size 960x540 --pix-fmt gray"):
        open_source(path, min_frames=1)
