"""Each kind of ordinary file: what is read of it, and that `encode` reads it alike."""

import http.server
import os
import re
import struct
import subprocess
import sys
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import (
    QUICK,
    QUICK_OPTIONS,
    clip_frames,
    luma_error,
    read_all,
    save_raw,
    save_video,
    save_y4m,
)
from masters import with_box
from programs import encode_and_run_script, ffmpeg, ladder_with, played
from stadapt import InputError
from stadapt.basics.units import Box, Size
from stadapt.files.table import read_table
from stadapt.source.filters import source_filters
from stadapt.source.frames.planes import Resizer, cropped
from stadapt.source.frames.reader import read_frames

FRAMES = clip_frames()
LOSSLESS = ("-c:v", "libx264", "-qp", "0", "-preset", "ultrafast")


@pytest.fixture
def reads(cli):
    """Checks the frames, rate and notes of a file, and of the renditions that are made of it."""

    def check(path, expected, fps=60, note=None, error=0.0, **overrides):
        source, frames = read_all(path, **overrides)
        assert (source.size[::-1], source.fps) == (expected[0][0].shape, fps)
        assert luma_error(frames, expected) <= error
        size = Size(*(side - side % 2 for side in source.size))
        ladder = ladder_with(path, [(*size, 1, 1, 10**6)], codec="x264", **overrides)
        assert ladder.source.frames == len(expected)
        assert note is None or any(note in each for each in ladder.notes), ladder.notes
        made, delivered = encode_and_run_script(cli)
        assert (made.size, made.fps, source_filters(made)) == (size, fps, [])
        even = [cropped(frame, Box(*size, 0, 0)) for frame in frames]
        assert luma_error(delivered, even) < 0.6
        return source

    return check


def turned(turn):
    return [tuple(map(turn, frame)) for frame in FRAMES]


def with_matrix(path, *options):
    return ffmpeg(
        *options, "-i", ffmpeg("-i", path, *LOSSLESS, "plain.mp4"), "-c", "copy", "turned.mp4"
    )


@pytest.mark.parametrize(
    ("options", "turn"),
    [
        (("-display_rotation", 90), np.rot90),
        (("-display_rotation", -90), lambda plane: np.rot90(plane, -1)),
        (("-display_rotation", 180), lambda plane: plane[::-1, ::-1]),
        (("-display_hflip",), np.fliplr),
        (("-display_vflip",), np.flipud),
        (("-display_rotation", 90, "-display_hflip"), lambda plane: np.fliplr(np.rot90(plane))),
    ],
)
def test_rotation_and_flips(reads, clip, options, turn):
    reads(with_matrix(clip, *options), turned(turn), note="display matrix")


def test_every_way_of_storing_a_clip_gives_one_ladder(clip):
    sideways = with_matrix(save_y4m("side.y4m", turned(np.rot90)), "-display_rotation", -90)
    paths = clip, save_raw("a_60fps.yuv", FRAMES), save_video("a.mkv", FRAMES), sideways
    ladders = [
        stadapt.build_ladder(path, "400k", heights=[144, 72], **QUICK_OPTIONS) for path in paths
    ]
    assert len({(each.candidates, each.rungs) for each in ladders}) == 1


@pytest.mark.parametrize(
    ("size", "smaller"), [((144, 256), (72, 128)), ((480, 200), (192, 80)), ((161, 121), (96, 72))]
)
def test_portrait_cinema_and_odd_shapes(reads, size, smaller):
    frames = clip_frames(*size, 8)
    reads(save_video("a.mkv", frames), frames)
    ladder = stadapt.build_ladder(
        "a.mkv", "9M", qps=[30], heights=[108 if size[0] > 400 else 72], **QUICK_OPTIONS
    )
    assert ladder.rungs[0].shape.size == smaller


@pytest.mark.quick
def test_non_square_pixels(reads, clip):
    path = ffmpeg("-i", clip, "-vf", "setsar=3/2", *LOSSLESS, "a.mp4")
    reads(path, list(map(Resizer(Size(384, 144), 8), FRAMES)), note="square", error=0.3)


@pytest.mark.parametrize(
    ("pix_fmt", "note"),
    [
        ("yuv422p", "4:2:0"),
        ("yuv444p10le", "4:2:0"),
        ("yuv420p12le", "10-bit"),
        ("yuva420p", "alpha"),
        ("gray", "Full-range"),
    ],
)
def test_pixel_formats(reads, clip, pix_fmt, note):
    reads(
        ffmpeg("-i", clip, "-pix_fmt", pix_fmt, "-c:v", "ffv1", "a.mkv"),
        FRAMES,
        note=note,
        error=0.35,
    )


@pytest.mark.parametrize("pix_fmt", ["yuv420p10le", "nv12", "p010le"])
def test_raw_formats(reads, pix_fmt):
    reads(save_raw("a_60fps.yuv", FRAMES, pix_fmt), FRAMES, note="from the bytes", error=0.01)
    chroma = [frame[2:] for frame in read_all("a_60fps.yuv")[1]]
    assert luma_error(chroma, [frame[2:] for frame in FRAMES]) < 0.01


@pytest.mark.parametrize("pix_fmt", ["yuvj420p", "yuv420p10le"])
def test_full_range(reads, clip, pix_fmt):
    stretch = f"scale=in_range=tv:out_range=pc,format={pix_fmt}"
    reads(
        ffmpeg("-i", clip, "-vf", stretch, "-color_range", "pc", *LOSSLESS, "a.mp4"),
        FRAMES,
        note="Full-range",
        error=0.5,
    )


@pytest.mark.parametrize("pix_fmt", ["rgb24", "rgba", "rgb48be"])
def test_numbered_rgb_images(reads, clip, pix_fmt):
    Path("100% done").mkdir()
    tagged = "setparams=colorspace=bt709,scale=flags=accurate_rnd+full_chroma_int"
    ffmpeg(
        "-i",
        clip,
        "-vf",
        tagged,
        "-pix_fmt",
        pix_fmt,
        "-start_number",
        1001,
        "100%% done/shot_%04d.png",
    )
    source = reads("100% done/shot_%04d.png", FRAMES, note="RGB", error=0.6, fps=60)
    assert (source.colour.matrix, source.fps_assumed) == (1, True)
    Path("100% done/shot_1005.png").unlink()
    with pytest.raises(InputError, match="Image 1005"):
        read_all("100% done/shot_%04d.png")


def test_hlg_is_noted(clip):
    path = ffmpeg("-i", clip, "-vf", "setparams=color_trc=arib-std-b67", *LOSSLESS, "a.mp4")
    source, frames = read_all(path)
    assert (source.colour.hdr, luma_error(frames, FRAMES)) == ("HLG", 0)
    assert any(
        "HDR (HLG)" in note
        for note in stadapt.build_ladder(path, "9M", qps=[40], heights=[72], **QUICK_OPTIONS).notes
    )


@pytest.mark.parametrize("fps", [Fraction(24000, 1001), Fraction(60000, 1001), Fraction(60)])
def test_rates_survive_matroskas_milliseconds(reads, fps):
    reads(save_video("a.mkv", FRAMES, fps=fps), FRAMES, fps=fps)


@pytest.mark.parametrize(
    "slots", [[*range(6), *range(9, 19)], [0, 1, 2, 5, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 20, 21]]
)
def test_gaps_and_a_variable_rate_become_constant(reads, slots):
    path = save_video("a.mkv", FRAMES, fps=50, times=[5000 + 20 * slot for slot in slots])
    shown = [FRAMES[np.searchsorted(slots, n, "right") - 1] for n in range(slots[-1] + 1)]
    reads(path, shown, fps=50, note="varies or has gaps")


def test_a_tag_that_is_not_utf8(reads, clip):
    title = os.fsdecode(b"title=caf\xe9")
    path = ffmpeg("-i", clip, *LOSSLESS, "-metadata", title, "-metadata:s:v", title, "a.mkv")
    assert b"caf\xe9" in path.read_bytes()
    reads(path, FRAMES)


@pytest.mark.quick
def test_a_late_start(reads, clip):
    reads(ffmpeg("-i", clip, *LOSSLESS, "-output_ts_offset", 10, "a.ts"), FRAMES)


def test_an_edit_list(reads, clip):
    whole = ffmpeg("-i", clip, *LOSSLESS, "whole.mp4")
    reads(ffmpeg("-ss", 5 / 60, "-i", whole, "-c", "copy", "a.mp4"), FRAMES[5:])


@pytest.mark.parametrize("order", ["top", "bottom"])
@pytest.mark.quick
def test_each_field_becomes_a_frame_in_its_order(reads, clip, order):
    woven = f"tinterlace=interleave_{order},setfield={order[0]}ff"
    path = ffmpeg("-i", clip, "-vf", woven, "-c:v", "ffv1", "a.mkv")
    # Fields in the wrong order would be a whole frame's motion away.
    reads(path, FRAMES, note="Interlaced", error=luma_error(FRAMES[1:], FRAMES[:-1]) / 2)


def test_cover_art_and_a_second_track(reads, clip):
    cover = ffmpeg("-f", "lavfi", "-i", "color=s=640x640", "-frames:v", 1, "cover.png")
    tracks = (
        "-map",
        "1",
        "-map",
        "0",
        "-map",
        "0",
        "-filter:v:1",
        "scale=128:72",
        "-disposition:v:0",
        "attached_pic",
    )
    reads(
        ffmpeg("-i", clip, "-i", cover, *tracks, *LOSSLESS, "-c:v:0", "png", "a.mp4"),
        FRAMES,
        note="other video tracks",
    )


def test_a_size_change_mid_stream(reads):
    smaller = list(map(Resizer(Size(192, 108), 8), FRAMES[8:]))
    parts = (
        save_video("part.h264", frames, "libx264", options={"qp": "0"}).read_bytes()
        for frames in (FRAMES[:8], smaller)
    )
    Path("a.h264").write_bytes(b"".join(parts))
    reads(
        "a.h264",
        [*FRAMES[:8], *map(Resizer(Size(256, 144), 8), smaller)],
        note="changes size",
        error=0.3,
    )


@pytest.mark.parametrize(
    ("name", "fps", "note"),
    [("a.hevc", 60, "FRAME RATE ASSUMED"), ("a_50fps.hevc", 50, "file's name")],
)
def test_an_elementary_stream_with_no_rate(reads, clip, name, fps, note):
    ffmpeg(
        "-i",
        clip,
        "-c:v",
        "libx265",
        "-preset",
        "ultrafast",
        "-x265-params",
        "lossless=1:vui-timing-info=0:log-level=none",
        name,
    )
    reads(name, FRAMES, fps=fps, note=note)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.y4m", ()),
        ("a.mkv", ("-c:v", "ffv1")),
        ("a.mp4", (*LOSSLESS, "-g", 1, "-movflags", "faststart")),
    ],
)
def test_a_damaged_tail(cli, name, options):
    path = ffmpeg("-i", save_y4m("whole.y4m", FRAMES, 24), *options, name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    duration = None
    if name != "a.y4m":  # the others state their length
        run = cli("ladder", path)
        run.refused("truncated", "says 0.67 s", "holds 0.4", "--duration")
        duration = re.search(r"--duration (\S+)", run.err)[1]
    ladder = ladder_with(path, [(256, 144, 1, 1, 10**6)], codec="x264", duration=duration)
    assert ladder.source.frames in (10, 11)
    assert duration or any("truncated" in note for note in ladder.notes)
    assert luma_error(read_all(path, frames=10)[1], FRAMES[:10]) == 0
    assert len(encode_and_run_script(cli)[1]) == ladder.source.frames


@pytest.mark.parametrize(
    ("name", "filters"),
    [
        ("a.mp4", "null"),
        ("a.ts", "null"),
        ("a.mkv", "select='mod(n,7)'"),
        ("a.mov", "tinterlace=interleave_top,setfield=tff"),
    ],
)
def test_seeking_gives_the_frames_that_reading_from_the_start_gives(name, filters):
    pattern = (
        "-f",
        "lavfi",
        "-i",
        "testsrc2=128x72:r=30:d=10",
        "-vf",
        filters,
        "-fps_mode",
        "passthrough",
    )
    source, frames = read_all(
        ffmpeg(
            *pattern,
            "-c:v",
            "libx264",
            "-g",
            24,
            "-flags",
            "+ildct" if "field" in filters else "0",
            name,
        )
    )
    assert source.storage.seekable
    for start in (120, 167, 290):
        assert luma_error(read_frames(source.window(start, 8)), frames[start : start + 8]) == 0


def test_a_playlist_opens_no_address(cli):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.ts"
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"
        for name, text in (
            ("a.m3u8", playlist),
            ("a.mp4", playlist),
            ("a.yuv", playlist),
            ("b.mp4", f"ffconcat version 1.0\nfile {url}\n"),
        ):
            Path(name).write_text(text)
            cli("ladder", name).refused("playlist")
        cli("ladder", url).refused("URL", "Download")
        server.shutdown()
    assert asked == []


def test_pictures_past_the_limits_are_refused(cli):
    cli("ladder", save_y4m("tiny.y4m", clip_frames(48, 48))).refused("too small", "64")
    cli("ladder", save_y4m("a.y4m", FRAMES), "--fps", "2000").refused("1000")
    cli("ladder", "a.y4m", "--heights", ",".join(map(str, range(64, 128, 2)))).refused(
        "limit of 2000"
    )


AWKWARD = {
    "interlaced-1080i50.mov": (1920, 1080, 50, 50),
    "mjpeg-fullrange.mov": (320, 240, 25, 25),
    "prores422.mov": (320, 240, 25, 25),
    "anamorphic-sar2.mp4": (1280, 360, 30, 150),
    "vfr-screen.mp4": (3026, 1386, 60, 523),  # its last frame is held, to 8.73 s
    "rotated-4k60.mp4": (2160, 3840, 60, 18),
    "hdr10.mp4": (1920, 1080, 30, 31),
    "odd-dimensions.webm": (160, 120, "30000/1001", 30),
    "ts-start-10s.ts": (720, 720, 60, 298),
    "res-change.h264": (848, 464, 30, 96),
    "parkjoy.y4m": (480, 270, 50, 10),
}


def test_the_awkward_files_are_planned_right(cli, data):
    table = read_table(data / "awkward" / "awkward.csv")
    assert set(table.texts("file")) == AWKWARD.keys()
    for plan in cli("ladder", data / "awkward", "--dry-run", "--json", *QUICK).json:
        source = plan["source"]
        assert (
            tuple(source[key] for key in ("width", "height", "fps", "frames"))
            == AWKWARD[Path(source["path"]).name]
        )


def with_clean_aperture(path, width, height):
    """Centred."""
    return with_box(path, b"clap", struct.pack(">8i", width, 1, height, 1, 0, 1, 0, 1))


def test_a_containers_crop_is_applied_but_overscan_is_kept(reads):
    frames = clip_frames(256, 136)  # not whole macroblocks, so the codec has a crop of its own
    source = save_y4m("a.y4m", frames)
    inside = [(y[14:122, 32:224], u[7:61, 16:112], v[7:61, 16:112]) for y, u, v in frames]
    boxed = with_clean_aperture(ffmpeg("-i", source, *LOSSLESS, "boxed.mp4"), 192, 108)
    reads(boxed, inside, note="cropped as its container asks")
    master = with_clean_aperture(ffmpeg("-i", source, *LOSSLESS, "master.mp4"), 252, 134)
    reads(master, frames, note="not its clean aperture of 252x134")


@pytest.mark.parametrize("offsets", [(0, 0), (0, 600), (600, 0)])
def test_joined_transport_streams_keep_every_frame_and_gain_none(reads, offsets):
    frames = clip_frames(frames=40)
    parts = [
        ffmpeg(
            *("-i", save_y4m("a.y4m", part), "-f", "lavfi", "-i", f"sine=d={len(part) / 60}"),
            *(*LOSSLESS, "-output_ts_offset", offset, "part.ts"),
        ).read_bytes()
        for part, offset in zip((frames[:10], frames[10:]), offsets, strict=True)
    ]
    Path("joined.ts").write_bytes(b"".join(parts))
    reads("joined.ts", frames, note="timestamps break 1 time")
    sound = played("out/audio.m4a", video=9).sound
    assert np.abs(sound[24_000:28_000]).max() > 0.1


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlacing_that_only_the_container_states(reads, clip, order):
    flagged, unflagged = (
        ffmpeg("-i", clip, "-vf", f"interlace={order}:0", "-c:v", codec, f"{codec}.mkv")
        for codec in ("ffv1", "ffvhuff")
    )
    reads(unflagged, read_all(flagged)[1], note="Interlaced")


@pytest.mark.skipif("STADAPT_TEST_FFMPEG" in os.environ, reason="needs FFmpeg 6 or later")
@pytest.mark.parametrize(("degrees", "quarters"), [(30, 0), (70, 1)])
def test_another_angle_goes_to_the_nearest_right_one(reads, clip, degrees, quarters):
    expected = turned(lambda plane: np.rot90(plane, quarters))
    reads(with_matrix(clip, "-display_rotation", degrees), expected, note="not a right angle")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf8(reads):
    reads(save_y4m(os.fsdecode(b"caf\xe9.y4m"), FRAMES), FRAMES)
    export = [sys.executable, "-m", "stadapt", "export", "ladder.yaml"]
    assert b"/caf\xe9.y4m" in subprocess.check_output(export)
