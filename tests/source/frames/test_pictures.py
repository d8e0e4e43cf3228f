"""What the pictures show and the headers do not: fields, repeats, bars and changes part way."""

import os
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml

import stadapt
from clips import QUICK_OPTIONS, clip_frames, luma, luma_error, read_all, save_raw, save_y4m
from masters import CARD, LOSSLESS, X264, joined, lavfi, pictures, psnr, telecined
from programs import encode_and_run_script, ffmpeg, ladder_with
from stadapt.basics.units import Box
from stadapt.config.options import RunOptions
from stadapt.ladder.saved_source import open_ladder_source
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.run.workers import open_workers
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

FILM, VIDEO = Fraction(24000, 1001), Fraction(30000, 1001)


@pytest.fixture
def delivered(cli):
    """The ladder of a file, and the frames of its near-lossless rendition, made both ways."""

    def make(path, size, **options):
        ladder = ladder_with(path, [(*size, 1, 1, 10**8)], codec="x264", **options)
        assert (ladder.source.width, ladder.source.height) == size
        return ladder, encode_and_run_script(cli)[1]

    return make


def notes(ladder):
    return " ".join(ladder.notes)


def field_error(frames, whole, order):
    """Between the rows that each frame's own field gave it, and those of the original."""
    rows = [slice((n + (order == "bff")) % 2, None, 2) for n in range(len(whole))]
    sides = ([(f[0][r],) for f, r in zip(each, rows, strict=True)] for each in (frames, whole))
    return luma_error(*sides)


def source_of(ladder):
    with open_workers(RunOptions(jobs=1)) as workers:
        return workers.wait(open_ladder_source(ladder, workers))[0].source


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("flag", ["prog", "wrong"])
def test_combing_is_undone_whatever_the_flags_say(delivered, order, flag):
    graph, flag = (
        "testsrc2=s=320x180:r=50:d=1",
        flag if flag == "prog" else "tff" if order == "bff" else "bff",
    )
    woven = f"{graph},interlace=lowpass=0:scan={order},setfield={flag}"
    ladder, frames = delivered(ffmpeg(*lavfi(woven), "-c:v", "ffv1", "a.mkv"), (320, 180))
    assert (ladder.source.fps, ladder.analysis.scan) == (50, order)
    assert "combed" in notes(ladder)
    assert field_error(frames, pictures(graph), order) < 0.2


def test_a_short_interlaced_stretch_in_a_progressive_title_is_deinterlaced(delivered):
    video = "testsrc2=s=320x180:r=50:d=0.8,scroll=h=0.02"
    woven = (*lavfi(f"{video},interlace=lowpass=0"), "-flags", "+ildct", *X264, "-crf", 4)
    film = (*CARD, "-t", 6, *X264, "-crf", 4)
    ladder, frames = delivered(joined("a.ts", film, woven), (320, 180))
    assert (ladder.source.fps, len(frames)) == (25, 170)
    first_fields, combed = pictures(video)[::2], read_all("a.ts", scan="progressive")[1]
    assert luma_error(frames[151:], first_fields[1:]) < 0.6 * luma_error(
        combed[151:], first_fields[1:]
    )


def test_progressive_pictures_that_are_flagged_as_interlaced(delivered):
    path = ffmpeg(*CARD, "-t", 1, "-vf", "setfield=tff", "-c:v", "ffv1", "a.mkv")
    ladder, frames = delivered(path, (320, 180))
    assert luma_error(frames, pictures("testsrc2=s=320x180:r=25:d=1")) < 0.5
    assert ("are progressive" in notes(ladder), "bwdif" in notes(ladder)) == (True, False)
    assert delivered(path, (320, 180), scan="interlaced")[0].source.fps == 50


def test_an_interlaced_raw_file_is_read_alike_from_any_frame(delivered):
    woven = pictures("testsrc2=s=320x180:r=50:d=1,interlace=lowpass=0,setfield=prog")
    ladder, frames = delivered(save_raw("a_320x180_25.yuv", woven), (320, 180))
    source = source_of(ladder)
    assert (source.fps, len(frames)) == (50, 50)
    whole = list(read_frames(source))
    for start in (1, 20, 41):
        assert luma_error(read_frames(source.window(start, 9)), whole[start : start + 9]) == 0


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_field_coded_hevc(delivered, order):
    graph = "testsrc2=s=320x180:r=50:d=3"
    fields = lavfi(f"{graph},interlace=lowpass=0:scan={order},separatefields,setsar=1")
    coding = f"interlace={order}:keyint=15:lossless=1:log-level=none"
    path = ffmpeg(
        *fields, "-c:v", "libx265", "-preset", "ultrafast", "-x265-params", coding, "a.ts"
    )
    ladder, frames = delivered(path, (320, 180))
    whole, source = pictures(graph), source_of(ladder)
    assert ladder.source.fps == 50
    assert field_error(frames, whole, order) < 0.2
    assert luma_error(read_frames(source.window(140, 8)), list(read_frames(source))[140:148]) == 0


@pytest.mark.quick
def test_pulldown_is_undone_and_counted_as_a_saving(cli, delivered):
    graph = "testsrc2=s=320x180:r=24000/1001:d=4"
    path = ffmpeg(*lavfi(f"{graph},telecine,setfield=prog"), *X264, "-crf", 10, "telecine.mp4")
    ladder, frames = delivered(path, (320, 180))
    assert ladder.source.fps == FILM
    assert min(psnr(*pair) for pair in zip(frames, pictures(graph), strict=True)) > 40
    assert ladder.repeats.without < ladder.repeats.with_repeats
    assert "20% fewer frames" in cli("report", "ladder.yaml").out
    assert stadapt.score(path, next(Path("out").glob("*.mp4")), "psnr")["psnr"].score > 50
    assert ladder_with(path, [], scan="progressive").source.fps == VIDEO


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("flagged", [False, True])
def test_a_cadence_that_breaks_at_cuts(delivered, order, flagged):
    shots = [clip_frames(192, 108, 21 + 2 * seed, 3.0, seed) for seed in range(6)]
    stored = telecined(shots, (2, 0, 3, 1, 4, 2), order)
    flags = ("-vf", f"setfield={order if flagged else 'prog'}", "-c:v", "ffv1")
    path = ffmpeg("-i", save_y4m("a.y4m", stored, VIDEO), *flags, "a.mkv")
    ladder, frames = delivered(path, (192, 108))
    film = [frame for shot in shots for frame in shot]
    for number, frame in enumerate(frames):
        assert any(psnr(frame, each) > 45 for each in film)
        # Audio stays in step: a field of this picture is stored within a frame of its time.
        near = stored[max(0, round(number * 1.25) - 1) : round(number * 1.25) + 2]
        assert any(psnr((frame[0][p::2],), (s[0][p::2],)) > 45 for s in near for p in (0, 1))
    assert len(frames) == pytest.approx(0.8 * len(stored), abs=1)
    source = source_of(ladder)
    assert luma_error(read_frames(source.window(101, 8)), list(read_frames(source))[101:109]) == 0


def test_pulldown_in_a_window_of_a_422_master_keeps_its_chroma(delivered):
    graph = "testsrc2=s=320x180:r=24000/1001:d=3"
    path = ffmpeg(*lavfi(f"{graph},format=yuv422p,telecine"), "-c:v", "ffv1", "a.mkv")
    _, frames = delivered(path, (320, 180), start=1.001)
    film = pictures(graph)[24:]
    errors = [luma_error([a[1:]], [b[1:]]) for a, b in zip(frames, film, strict=True)]
    assert np.abs(np.diff(errors)).max() < 0.3  # those that span two frames are no worse


def test_repeat_flags_in_a_bare_mpeg2_stream(delivered):
    film = lavfi("testsrc2=s=320x180:r=24000/1001:d=2")
    data = bytearray(ffmpeg(*film, "-c:v", "mpeg2video", "-q:v", 2, "film.m2v").read_bytes())
    for header in re.finditer(b"\0\0\1\xb3", data):
        data[header.start() + 7] = data[header.start() + 7] & 0xF0 | 4  # 29.97 fps
    flags = [0x82, 0, 0x02, 0x80] * 12  # top field first, and repeat first field
    for place in (match.end() for match in re.finditer(b"\0\0\1\xb5", data)):
        if data[place] >> 4 == 1:
            data[place + 1] &= ~8  # not a progressive sequence
        elif data[place] >> 4 == 8:
            data[place + 3] = data[place + 3] & ~0x82 | flags.pop(0)
    Path("soft.m2v").write_bytes(data)
    ladder, frames = delivered("soft.m2v", (320, 180))
    assert (ladder.source.fps, len(frames)) == (FILM, 48)


@pytest.mark.parametrize(("rate", "carried"), [(30, 60), (25, 50), (24, 60), (24, 30), (25, 30)])
def test_repeated_frames_are_dropped(delivered, rate, carried):
    graph = f"testsrc2=s=320x180:r={rate}:d=2"
    path = ffmpeg(*lavfi(f"{graph},fps={carried}"), *X264, "-crf", 10, "doubled.mp4")
    ladder, frames = delivered(path, (320, 180))
    assert ladder.source.fps == rate
    assert f"{carried} fps is read as {rate}" in notes(ladder)
    assert min(psnr(*pair) for pair in zip(frames, pictures(graph), strict=True)) > 40


NOT_FOOLED = {
    "on twos": "testsrc2=s=320x180:r=12:d=3,fps=24",
    "on twos at 30": "testsrc2=s=320x180:r=15000/1001:d=3,fps=30000/1001",
    "on twos, then on ones": "testsrc2=s=320x180:r=60:d=3,select='gte(t,2)+not(mod(n,2))',fps=60",
    "a still": "smptebars=s=320x180:r=60:d=1",
    "a grainy still": "smptebars=s=320x180:r=30000/1001:d=1,noise=alls=30:allf=t",
    "still stripes": "color=s=320x180:r=30:d=1,geq=lum='60+120*mod(Y,2)':cb=128:cr=128",
    "a slow scroll": "mandelbrot=s=320x360:r=30,trim=end_frame=1,loop=59:1,crop=320:180:0:n",
    "a fade": "testsrc2=s=320x180:r=30:d=2,fade=in:0:25,fade=out:35:20",
    "a dark scene": "testsrc2=s=320x180:d=1,geq=lum='16+(p(X,Y)-16)*exp(-hypot(X-160,Y-90)/20)'",
    "black": "color=s=320x180:r=30:d=1",
    "a title card": "color=s=320x180:r=30:d=1,drawbox=120:50:80:80:white:fill",
}


@pytest.mark.parametrize("name", NOT_FOOLED)
def test_what_must_not_fool_it(name):
    path = ffmpeg(*lavfi(NOT_FOOLED[name]), "-c:v", "libx264", "-preset", "veryfast", "a.mp4")
    analysis = ladder_with(path, [], crop="auto").analysis
    assert (analysis.scan, analysis.cadence, analysis.picture) == ("as-flagged", None, None)


@pytest.mark.parametrize(
    ("graph", "said"),
    [
        (NOT_FOOLED["on twos, then on ones"], "show doubled frames, but not all"),
        ("testsrc2=s=320x120:d=1,pad=320:180:0:10", "--crop 320:120:0:10"),
        ("testsrc2=s=320x120:d=1,pad=320:180:0:30,drawbox=140:166:40:8:white:fill", "not blank"),
        (
            "testsrc2=s=320x180:r=50:d=0.4,interlace=lowpass=0,setfield=prog[a];"
            "testsrc2=s=320x180:r=25:d=6[b];[a][b]concat",
            "look combed",
        ),
    ],
)
def test_where_it_is_unsure_it_changes_nothing_and_says_so(graph, said):
    path = ffmpeg(*lavfi(graph), *LOSSLESS, "a.mp4")
    ladder, stated = ladder_with(path, [], crop="auto"), read_all(path)[0]
    assert (ladder.source.height, ladder.source.frames) == (180, stated.frames)
    assert said in notes(ladder)


def test_bars_are_noted_cropped_on_request_and_never_scored(cli, delivered):
    graph = "testsrc2=s=640x268:r=25:d=1"
    path = ffmpeg(*lavfi(f"{graph},pad=640:360:0:46"), *X264, "letterbox.mp4")
    ladder, frames = delivered(path, (640, 268), crop="auto")
    assert ladder.analysis.picture == Box(640, 268, 0, 46)
    assert luma_error(frames, pictures(graph)) < 1.5
    assert stadapt.score(path, next(Path("out").glob("*.mp4")), "psnr")["psnr"].score > 50
    assert (
        luma_error(
            delivered(path, (600, 200), crop="600:200:20:60")[1],
            [(y[14:214, 20:620],) for y, _, _ in frames],
        )
        < 0.5
    )

    options = {"qps": [38], "heights": [360], **QUICK_OPTIONS}
    kept, cropped = (stadapt.build_ladder(path, "9M", crop=c, **options) for c in (None, "auto"))
    assert (kept.source.height, "--crop auto" in notes(kept)) == (360, True)
    assert kept.rungs[0].quality == pytest.approx(cropped.rungs[0].quality, abs=1.5)

    coarse = ffmpeg("-i", path, *X264, "-qp", 40, "coarse.mp4")
    pair = [
        ffmpeg("-i", each, "-vf", "crop=640:268", f"{each.stem}.y4m") for each in (path, coarse)
    ]
    assert stadapt.score(path, coarse)["vstr"].score == stadapt.score(*pair)["vstr"].score
    cli("ladder", path, "--crop", "640:400:0:0").refused("reaches outside")
    cli("ladder", path, "--crop", "640:267:0:0").refused("even")


@pytest.mark.parametrize(
    ("first", "later", "size", "lit"),
    [
        ("352x288,setdar=16/9", "352x288,setdar=4/3", (512, 288), (384, 288)),
        ("180x320", "320x180", (180, 320), (180, 102)),
    ],
)
def test_a_shape_that_changes_is_fitted_with_bars(cli, delivered, first, later, size, lit):
    parts = [
        (*lavfi(f"color=white:d=1:s={shape}"), "-bf", 0, *X264, "-output_ts_offset", start)
        for shape, start in ((first, 0), (later, 1))
    ]
    if "setdar" in first:  # the FFmpeg program hides a change of pixel shape from its filters
        ladder = ladder_with(joined("a.ts", *parts), [(*size, 1, 1, 10**8)], codec="x264")
        frames = read_all(stadapt.encode_ladder(ladder, "out", jobs=1).renditions[0].path)[1]
        assert "stretches" in cli("export", "ladder.yaml").err
    else:
        ladder, frames = delivered(joined("a.ts", *parts), size)
    assert "changes shape" in notes(ladder)
    for frame, expected in ((frames[24], size), (frames[25], lit), (frames[49], lit)):
        is_lit = luma(frame) > 128
        assert (is_lit.any(axis=0).sum(), is_lit.any(axis=1).sum()) == expected


@pytest.mark.parametrize(
    "later", ["out_color_matrix=bt601:flags=accurate_rnd", "out_range=pc,format=yuvj420p"]
)
def test_a_matrix_or_range_that_changes_is_converted(delivered, later):
    in_gamut = "gblur=3,eq=contrast=0.7:saturation=0.6"
    graph = f"smptehdbars=s=320x180:r=25:d=1,{in_gamut},setparams=colorspace=bt709:range=tv"
    unconverted = pictures(f"{graph},scale={later},setparams=range=tv".replace("yuvj", "yuv"))
    changed = (*lavfi(f"{graph},scale={later}"), *LOSSLESS, "-output_ts_offset", 1)
    ladder, frames = delivered(joined("a.ts", (*lavfi(graph), *LOSSLESS), changed), (320, 180))
    assert "converted to match the first" in notes(ladder)
    assert luma_error(frames[25:], frames[:25]) < 1.5 < luma_error(unconverted, frames[:25])


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_a_held_last_frame_lasts(delivered, name):
    path = ffmpeg(*lavfi("testsrc2=s=320x180:r=10:d=2"), "-final_delay", 300, "a.gif")
    if name != "a.gif":
        path = ffmpeg("-i", path, "-fps_mode", "passthrough", *X264, "-pix_fmt", "yuv420p", name)
    ladder, frames = delivered(path, (320, 180))
    assert (len(frames) / ladder.source.fps, "truncated" in notes(ladder)) == (
        Fraction("4.9"),
        False,
    )
    assert luma_error(frames[20:], frames[19:-1]) < 0.1
    faster, frames = read_all(path, fps=Fraction(30), start=1)
    assert (faster.fps, len(frames)) == (30, 19)


@pytest.mark.parametrize("name", ["a.mp4", "a.ts"])
def test_twice_the_film_rate(delivered, name):
    path = ffmpeg(*lavfi("testsrc2=s=320x180:r=48000/1001:d=2"), *X264, name)
    delivered(path, (320, 180))
    assert read_all(next(Path("out").glob("*.mp4")))[0].fps == 2 * FILM


def test_a_huge_header_and_a_pipe_are_refused_by_name(cli):
    Path("a.y4m").write_bytes(b"YUV4MPEG2 W60000 H60000 F25:1 Ip C420\nFRAME\n" + bytes(99))
    cli("ladder", "a.y4m").refused("too large", "16384")
    os.mkfifo("pipe.y4m")
    for name in ("-", "pipe.y4m"):
        cli("ladder", name).refused("must be a file")


EARLIER = {  # a graph and its coding; and the size, rate and length that format 1 first read
    "telecine.mp4": ("r=24000/1001:d=2,telecine,setfield=prog", X264, (320, 180, VIDEO, 60)),
    "flagged.mkv": ("r=25:d=1,setfield=tff", ("-c:v", "ffv1"), (320, 180, 50, 50)),
    "held.gif": ("r=10:d=2", ("-final_delay", 300), (320, 180, 10, 20)),
    "rate.mp4": ("r=48000/1001:d=2", X264, (320, 180, 48, 96)),
    "fields.ts": (
        "r=50:d=1,interlace,separatefields,setsar=1",
        ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "interlace=tff:log-level=none"),
        (320, 90, 100, 100),
    ),
}


@pytest.mark.parametrize("name", EARLIER)
def test_an_earlier_ladder_delivers_the_right_reading_and_says_so(cli, name):
    graph, coding, (width, height, fps, frames) = EARLIER[name]
    path = ffmpeg(*lavfi(f"testsrc2=s=320x180:{graph}"), *coding, name)
    document = ladder_with(path, [], codec="x264").to_dict()
    shape = {"width": width, "height": height, "fps": str(fps)}
    document["source"] |= {**shape, "frames": frames}
    document["rungs"] = [{**shape, "qp": 20, "bitrate": 10**6, "quality": 50, "target": 10**6}]
    del document["analysis"]
    Path("ladder.yaml").write_text(yaml.safe_dump(document))
    made, found = encode_and_run_script(cli)
    right = ladder_with(path, [], "today.yaml", codec="x264").source
    assert (made.fps, len(found)) == (right.fps, right.frames) != (fps, frames)
    assert made.size.width * right.height == made.size.height * right.width
    run = cli("encode", "ladder.yaml", "-o", "out", "--rate-control", "qp", "--jobs", 1, "--json")
    assert [each["code"] for each in run.json["warnings"]] == ["old-ladder"]


SET_ASIDE = ("juggle-720p24.mp4", "palawan-1080p30.mp4", "bbb-1080p60.webm", "parkpath-720p.266")


@pytest.fixture(scope="module")
def real_shots(data, tmp_path_factory):
    """Clips that no threshold was set on, at the size of a DVD's picture."""
    path, scale = tmp_path_factory.mktemp("real") / "a.y4m", "scale=720:404:out_range=tv,setsar=1"
    options = ("-frames:v", 26, "-vf", scale, "-pix_fmt", "yuv420p", path)
    return [read_all(ffmpeg("-i", data / "clips" / name, *options))[1] for name in SET_ASIDE]


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("phase", range(5))
def test_pulldown_and_bars_on_real_footage(real_shots, order, phase):
    shots = [
        [
            tuple(
                np.pad(p, ((38 // s,), (0,)), constant_values=black)
                for p, s, black in zip(frame, (1, 2, 2), (16, 128, 128), strict=True)
            )
            for frame in shot
        ]
        for shot in real_shots
    ]
    stored = telecined(shots, [(phase + 2 * n) % 5 for n in range(len(shots))], order)
    coding = ("-c:v", "libx264", "-preset", "superfast", "-crf", 12)
    path = ffmpeg("-i", save_y4m("a.y4m", stored, VIDEO), *coding, "a.mp4")
    with open_workers(RunOptions(jobs=1)) as workers:
        opened = open_source(path, SourceOverrides(crop="auto"))
        source = workers.wait(
            analyse(workers.wait(identify_source(opened, workers)), workers)
        ).clip.source
    assert source.fps == FILM
    assert source.crop == pytest.approx((720, 404, 0, 38), abs=2)
    _, height, _, top = source.crop
    film = [(frame[0][top : top + height],) for shot in shots for frame in shot]
    small = np.array([each[0][::9, ::9] for each in film], float)
    for frame in read_frames(source):
        nearest = np.abs(small - frame[0][::9, ::9]).mean(axis=(1, 2)).argmin()
        assert psnr(frame, film[nearest]) > 40


def test_thin_bars_are_cropped_from_a_reference_and_not_stretched_over():
    picture = ffmpeg(*lavfi("testsrc2=s=472x120:d=0.4"), "a.y4m")
    padded = ffmpeg("-i", picture, "-vf", "pad=480:120:4:0", "b.y4m")
    assert stadapt.score(padded, picture, "psnr")["psnr"].score > 60
