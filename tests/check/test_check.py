"""`stadapt check`, on streams that the FFmpeg program, Shaka Packager and stadapt make."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import stadapt
from clips import QUICK, QUICK_OPTIONS
from programs import ffmpeg, frame_vmafs, libvmaf_log, video_bytes
from stadapt.basics.progress import report_progress_to
from streams import H264, edit, encoded, ffmpeg_dash, ffmpeg_hls, film, shaka

pytestmark = pytest.mark.usefixtures("shared_analysis")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("check")


@pytest.fixture(scope="module")
def source(folder):
    return film(folder / "film.mkv")


@pytest.fixture(scope="module")
def good(source, folder):
    return encoded(source, folder / "good.mp4")


@pytest.fixture(scope="module")
def coarse(source, folder):
    return encoded(source, folder / "coarse.mp4", crf=34)


def check(source, stream, **options):
    return stadapt.check_stream(source, stream, **{"screen": "native", "jobs": 1} | options)


def only_warning(result, code):
    assert [each.code for each in result.warnings] == [code], result.warnings
    return result.warnings[0]


FMP4 = ("-hls_segment_type", "fmp4")
FORMS = {
    "one file": lambda file: file,
    "HLS in TS": ffmpeg_hls,
    "HLS in fMP4": lambda file: ffmpeg_hls(file, *FMP4),
    "HLS in ranges of TS": lambda file: ffmpeg_hls(file, "-hls_flags", "single_file"),
    "HLS in ranges of fMP4": lambda file: ffmpeg_hls(file, *FMP4, "-hls_flags", "single_file"),
    "DASH timeline": ffmpeg_dash,
    "DASH template": lambda file: ffmpeg_dash(file, "-use_timeline", 0),
    "DASH list": lambda file: ffmpeg_dash(file, "-use_template", 0),
    "DASH list of ranges": lambda file: ffmpeg_dash(file, "-single_file", 1),
    "Shaka HLS": lambda file: shaka([file]) / "master.m3u8",
    "Shaka HLS in TS": lambda file: shaka([file], ending="ts") / "master.m3u8",
    "Shaka packed audio": lambda f: shaka([f], ending="ts", sound_ending="aac") / "master.m3u8",
    "Shaka HLS in ranges": lambda file: shaka([file], ending="mp4") / "master.m3u8",
    "Shaka DASH": lambda file: shaka([file]) / "manifest.mpd",
    "Shaka DASH by time": lambda file: shaka([file], place="$Time$") / "manifest.mpd",
    "Shaka indexed files": lambda file: shaka([file], ending="mp4") / "manifest.mpd",
}


@pytest.fixture(scope="module")
def true_scores(source, good, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return frame_vmafs(good, source)


@pytest.mark.parametrize(
    "form", [pytest.param(e, marks=[pytest.mark.quick] * (e == "Shaka DASH")) for e in FORMS]
)
def test_every_form_of_one_encode_has_the_ffmpeg_programs_scores(source, good, true_scores, form):
    result = check(source, FORMS[form](good))
    (rendition,), seconds = result.renditions, np.convolve(true_scores, np.ones(24) / 24, "valid")
    assert result.warnings == ()
    assert (rendition.codec, rendition.width, rendition.height, rendition.fps) == (
        "h264",
        256,
        144,
        24,
    )
    assert rendition.vmaf.mean == pytest.approx(true_scores.mean(), abs=0.15)
    assert rendition.vmaf.worst_second == pytest.approx(seconds.min(), abs=0.2)
    assert seconds[round(24 * rendition.vmaf.worst_second_start)] < seconds.min() + 0.1
    assert (rendition.seconds, rendition.picture_offset) == (8, 0)
    assert abs(rendition.sound_offset) <= 0.03
    # Eight bits, and eight seconds. A transport stream adds headers to its pictures.
    assert rendition.bitrate == pytest.approx(video_bytes(good), rel=0.03)
    assert rendition.bitrate <= rendition.peak_bitrate < 2 * rendition.bitrate


def test_the_screen_is_filled_by_default_and_a_part_can_be_checked(cli, source):
    small = encoded(source, "small.mp4", "-vf", "scale=240:136", crf=14)
    run = cli("check", source, small, "--start", 5, "--duration", 1, "--json", "--jobs", 1)
    parts = [
        ffmpeg("-ss", 5, "-t", 1, "-i", each, f"{n}.y4m") for n, each in enumerate((small, source))
    ]
    (rendition,) = run.json["renditions"]
    frames = libvmaf_log(*parts, filters="scale=1920:1080:flags=bicubic")
    expected = np.mean([each["vmaf"] for each in frames])
    assert (rendition["width"], rendition["vmaf"]["mean"]) == (
        240,
        pytest.approx(expected, abs=0.3),
    )
    assert (rendition["vmaf"]["worst_second_start"], run.json["warnings"]) == (5, [])


def test_a_stream_of_a_part_is_checked_against_that_part(source):
    part = encoded(source, "part.mp4", "-ss", 3, "-t", 4)
    result = check(source, part, start=3, duration=4)
    assert (result.warnings, result.renditions[0].picture_offset) == ((), 0)
    assert result.renditions[0].vmaf.mean > 85
    assert "length" in [each.code for each in check(source, part).warnings]


def test_a_long_title_is_sampled_and_says_so(source):
    long = ffmpeg("-stream_loop", 3, "-i", source.with_suffix(".y4m"), "long.y4m")
    sampled = check(long, stream := encoded(long, "long.mp4"))
    assert (sampled.frame_step, "a sample" in str(sampled.notes), sampled.warnings) == (3, True, ())
    expected = frame_vmafs(stream, long).mean()
    assert sampled.renditions[0].vmaf.mean == pytest.approx(expected, abs=0.3)
    whole = check(long, stream, every_frame=True)
    assert (whole.frame_step, "a sample" in str(whole.notes)) == (1, False)


TRIMMED = (
    "-vf",
    "trim=start_frame=3,setpts=PTS-STARTPTS",
    "-af",
    "atrim=0.125,asetpts=PTS-STARTPTS",
)
DIFFERENCES = {
    "3 frames early": TRIMMED,
    "5 frames late": ("-vf", "tpad=start=5", "-af", "adelay=208"),
    "It has 30 fps": ("-vf", "fps=30"),
    "at 25 fps, and not at 24": ("-vf", "settb=1/25,setpts=N", "-r", 25, "-af", "atempo=25/24"),
    "padded, so only its picture at 256:144:0:24": ("-vf", "pad=256:192:0:24"),
    "padded, so only its picture at 256:144:0:0": ("-vf", "pad=272:160:0:0"),
    "cropped to 192:144:32:0": ("-vf", "crop=192:144"),
    "cropped to 208:116:10:20": ("-vf", "crop=208:116:10:20"),
    "converted from the BT.709 matrix": (
        *("-vf", "scale=in_color_matrix=bt601:out_color_matrix=bt709", "-colorspace", "bt709"),
    ),
    "was taken for BT.709": ("-bsf:v", "h264_metadata=matrix_coefficients=1"),
}


@pytest.mark.parametrize("said", DIFFERENCES)
def test_a_stream_that_differs_is_lined_up_and_the_notes_say_how(source, said):
    result = check(source, encoded(source, "a.mp4", *DIFFERENCES[said], crf=8))
    assert said in " ".join(result.notes)
    assert result.warnings == ()
    assert result.renditions[0].vmaf.worst_second > 96


def test_half_rate_is_scored_with_each_picture_held(source):
    half = encoded(source, "half.mp4", "-vf", "select='not(mod(n,2))'", "-r", 12, crf=8)
    result = check(source, half, screen=None, duration=1)
    held = ffmpeg("-i", half, "-vf", "fps=24", "-t", 1, "held.y4m")
    expected = frame_vmafs(held, ffmpeg("-i", source, "-t", 1, "a.y4m"), "1920:1080").mean()
    assert result.renditions[0].vmaf.mean == pytest.approx(expected, abs=0.3)
    assert result.warnings == ()


FREEZE = "[0:v]split[a][b];[a][b]freezeframes=first=120:last=143:replace=120"
PICTURE_FAULTS = {
    "quality-dip": (("-vf", "gblur=1.5:enable='between(n,120,143)'"), 5),
    "frozen": (("-filter_complex", FREEZE), 5),
    "length": (("-t", 6), 6),
    "dropout": (("-af", "volume=0:enable='between(t,5,6.5)'"), 5),
}


@pytest.mark.parametrize("code", PICTURE_FAULTS)
def test_a_planted_fault_is_found_at_its_time(cli, source, code):
    options, start = PICTURE_FAULTS[code]
    stream = ffmpeg_hls(encoded(source, "a.mp4", *options))
    run = cli("check", source, stream, "--screen", "native", "--jobs", 1, "--json")
    (warning,) = json.loads(run.out)["warnings"]
    assert (run.status, warning["code"], warning["track"]) == (1, code, "index.m3u8")
    assert warning["start"] == pytest.approx(start, abs=0.15)


@pytest.mark.parametrize("form", ["one file", "HLS in TS", "Shaka DASH"])
@pytest.mark.parametrize(
    ("word", "shift"), [("late", "adelay=100"), ("early", "atrim=0.1,asetpts=PTS-STARTPTS")]
)
def test_sound_that_is_100_ms_off_is_found(source, form, word, shift):
    result = check(source, FORMS[form](encoded(source, "a.mp4", "-af", shift)))
    assert re.search(rf"is (9|10|11)0 ms {word}", only_warning(result, "sync").message)
    assert result.renditions[0].sound_offset == pytest.approx(
        0.1 if word == "late" else -0.1, abs=0.015
    )


def test_frames_that_are_lost_half_way_are_found(source):
    lossy = encoded(source, "a.mp4", "-vf", "select='not(between(n,110,113))',setpts=N/24/TB")
    slip = next(each for each in check(source, lossy).warnings if each.code == "sync")
    assert ("167 ms early" in slip.message, slip.start) == (True, 5)


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 376 * 188])


@pytest.mark.parametrize("damage", [Path.unlink, cut])
@pytest.mark.parametrize(
    ("form", "segment"),
    [
        ("HLS in TS", "hls/index2.ts"),
        ("HLS in fMP4", "hls/index2.m4s"),
        ("DASH template", "dash/chunk-stream0-00003.m4s"),
        ("Shaka HLS", "shaka/a/3.m4s"),
    ],
)
def test_a_missing_or_short_segment_is_named(source, good, true_scores, form, segment, damage):
    stream = FORMS[form](good)
    damage(Path(segment))
    result = check(source, stream)
    (warning,) = (each for each in result.warnings if each.code == "segment")
    assert Path(segment).name in warning.message
    assert 3.95 < warning.start < 5.6
    assert warning.end == pytest.approx(6, abs=0.1)
    assert result.renditions[0].vmaf_by_second[-1] == pytest.approx(
        true_scores[-24:].mean(), abs=0.3
    )


def test_a_segment_that_the_playlist_leaves_out_is_found(source, good):
    edit(stream := ffmpeg_hls(good), "#EXTINF:2.000000,\nindex1.ts\n", "")
    hole = check(source, stream).warnings[0]
    assert (hole.code, hole.start, hole.end) == ("segment", 2, 4)


def test_a_missing_first_segment_does_not_shift_the_rest(source, good, true_scores):
    stream = ffmpeg_hls(good)
    Path("hls/index0.ts").unlink()
    result = check(source, stream)
    assert only_warning(result, "segment").start == 0
    assert result.renditions[0].vmaf.mean == pytest.approx(true_scores[48:].mean(), abs=0.3)


@pytest.mark.parametrize("factor", [0.6, 1.6])
@pytest.mark.parametrize(
    ("manifest", "key"), [("master.m3u8", ":BANDWIDTH="), ("manifest.mpd", 'bandwidth="')]
)
def test_a_false_bandwidth_is_found(source, good, manifest, key, factor):
    stream = shaka([good]) / manifest
    true = max(map(int, re.findall(f"{key}([0-9]+)", stream.read_text())))
    edit(stream, f"{key}{true}", f"{key}{round(factor * true)}")
    assert ("stall" in only_warning(check(source, stream), "bandwidth").message) == (factor < 1)


def test_keyframes_must_be_aligned_where_segments_open(source, good, coarse):
    extra = encoded(source, "extra.mp4", gop=24)
    assert check(source, shaka([good, coarse, extra]) / "master.m3u8").warnings == ()
    odd = encoded(source, "odd.mp4", gop=60)
    for manifest in ("master.m3u8", "manifest.mpd"):
        found = check(source, shaka([good, odd], folder="odd", ending="mp4") / manifest).warnings
        assert {(each.code, each.start) for each in found} == {("keyframes", 2), ("keyframes", 2.5)}


def test_missing_tracks_are_named(source, good):
    Path("a.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHallo\n")
    maps = ("-map", 0, "-map", "0:a", "-map", 1, "-c", "copy")
    tags = ("-metadata:s:a:1", "language=fre", "-metadata:s:s", "language=ger")
    full = ffmpeg("-i", source, "-i", "a.srt", *maps, *tags, "full.mkv")
    sound, subtitles = check(full, shaka([good]) / "master.m3u8").warnings
    assert ("French sound" in sound.message, "German subtitles" in subtitles.message) == (
        True,
        True,
    )
    silent = ffmpeg("-i", good, "-an", "-c", "copy", "silent.mp4")
    assert "English sound" in only_warning(check(source, silent), "dropped-track").message


def test_wrong_tags_a_wrong_shape_and_another_video_are_warned_of(source, good):
    def tagged(file, code, path):
        return ffmpeg(
            "-i", file, "-c", "copy", "-bsf:v", f"h264_metadata=matrix_coefficients={code}", path
        )

    assert (
        "still BT.709"
        in only_warning(
            check(tagged(source, 1, "a.mkv"), tagged(good, 6, "a.mp4")), "colour"
        ).message
    )
    squeezed = encoded(source, "b.mp4", "-vf", "scale=192:144,setsar=1")
    assert "25% too narrow" in only_warning(check(source, squeezed), "picture").message
    other = encoded(source, "c.mp4", "-vf", "hflip,vflip")
    assert "does not look like" in check(source, other).warnings[0].message


def test_our_own_stream_is_sound_by_each_way_in(cli, source):
    options = {"codec": "x264,svtav1", "targets": "40k,200k", "min_fps": 12, "heights": "72,144"}
    made = stadapt.make_stream(source, "out", verify=True, **options, **QUICK_OPTIONS)
    assert made.warnings == ()
    for stream in ("out", "out/manifest.mpd"):
        result = check(source, stream, metric="vstr")
        assert result.warnings == ()
        for ours, checked in zip(
            made.renditions,
            sorted(result.renditions, key=lambda e: e.codec, reverse=True),
            strict=True,
        ):
            assert checked.bitrate == pytest.approx(ours.bitrate, rel=0.005)
            assert checked.scores["vstr"] == pytest.approx(ours.quality, abs=0.01)
    for name in ("master.m3u8", "manifest.mpd"):
        Path("out", name).unlink()
    run = cli("check", source, "out", "--screen", "native", "--duration", 1, "--jobs", 1)
    assert (run.status, run.out.count(" fps "), "Nothing is wrong" in run.out) == (0, 4, True)


def test_a_folders_dash_manifest_is_checked_beside_its_playlists(cli, source):
    stadapt.make_stream(source, "out", codec="x264", targets="40k,200k", **QUICK_OPTIONS)
    mpd = Path("out/manifest.mpd")
    text = mpd.read_text()
    for code, pattern, wrong in (
        ("bandwidth", r'bandwidth="\d+"', 'bandwidth="9000"'),
        ("segment", r'startNumber="\d+"', 'startNumber="7"'),
        ("dropped-track", r"(?s)<Representation .*?</Representation>", ""),
    ):
        mpd.write_text(re.sub(pattern, wrong, text, count=1))
        assert "manifest.mpd" in only_warning(check(source, "out", duration=1), code).message
    mpd.write_text("junk")
    cli("check", source, "out").refused("manifest.mpd")


def test_the_scores_take_most_of_a_checks_progress(source, good):
    lines = []
    with report_progress_to(lines.append):
        check(source, good, screen=None, duration=1, no_cache=True)
    assert next(each.fraction for each in lines if each.stage == "verifying") < 0.5
    assert lines[-1].fraction > 0.5


def test_names_stay_text_in_the_report(cli, source, good):
    name = "<img src=x onerror=alert(1)>[bold]\x1b[31m.m3u8"
    stream = shaka([good]) / "master.m3u8"
    shutil.move("shaka/v0.m3u8", Path("shaka", name))
    edit(stream, "v0.m3u8", name)
    Path("shaka/v0/2.m4s").unlink()
    run = cli("check", source, stream, "--html", "a.html", "--screen", "native", "--jobs", 1)
    page = Path("a.html").read_text()
    assert (run.status, "[bold]" in run.out, "\x1b" in run.out + page) == (1, True, False)
    assert ("&lt;img src=x" in page, "<img" in page) == (True, False)


@pytest.mark.parametrize(
    "goal", [("--targets", "60k,150k,400k"), ("--quality", "vmaf:92", "--rungs", 3)]
)
def test_a_comparison_with_a_stream_agrees_with_the_ffmpeg_programs_scores(cli, source, goal):
    import bjontegaard

    files = [encoded(source, f"{crf}.mp4", "-preset", "superfast", crf=crf) for crf in (22, 29, 36)]
    old = shaka(files) / "master.m3u8"
    options = ("--codec", "x264", "--heights", 144, "--screen", "native", "--jobs", 1, *goal)
    run = cli("stream", source, "-o", "out", "--compare", old, "--json", *options)
    (comparison,) = run.json["comparisons"].values()

    def curve(paths):
        sizes = [video_bytes(each) for each in paths]
        return sizes, [frame_vmafs(each, source).mean() for each in paths]

    theirs, ours = (
        curve(files[::-1]),
        curve([Path("out", e["file"]) for e in run.json["renditions"]]),
    )
    expected = bjontegaard.bd_rate(*theirs, *ours, method="pchip", min_overlap=0)
    assert comparison["bd_rate"]["vmaf"] == pytest.approx(expected, abs=2)
    assert comparison["stream"]["storage"] == pytest.approx(
        100 * (sum(ours[0]) / sum(theirs[0]) - 1), abs=1
    )
    report = cli("report", "out", "--html", "a.html", "--plot", "a.svg", "--jobs", 1)
    assert f"{abs(comparison['bd_rate']['vmaf']):.1f}% less bitrate" in report.out
    assert "shaka/master.m3u8 (h264): 256x144" in Path("a.html").read_text()


def test_a_loss_is_as_plain_as_a_saving_and_another_titles_stream_is_refused(cli, source):
    better = encoded(source, "better.mp4", "-preset", "slow", crf=28)
    options = ("--codec", "x264", "--targets", "40k,150k,900k", "--screen", "native", *QUICK)
    out = cli("ladder", source, "--compare", better, *options).out
    assert re.search(
        r"At equal vmaf +[0-9.]+% more bitrate\s.*Storage +[0-9]+% more", out, re.DOTALL
    )
    other = encoded(source, "other.mp4", "-vf", "hflip,vflip")
    cli("ladder", source, "--compare", other, *options).refused("does not look like")


@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_the_ffmpeg_programs_ladder_with_separate_sound(source, kind):
    Path("hls").mkdir()
    rungs = ("-map", "0:v", "-map", "0:v", "-map", "0:a", "-s:v:0", "128x72")
    rates = ("-b:v:0", "60k", "-b:v:1", "200k", "-b:a", "64k", "-g", 48)
    hls = ("-hls_time", 2, "-hls_playlist_type", "vod", "-hls_segment_type", kind)
    groups = ("-var_stream_map", "v:0,agroup:a v:1,agroup:a a:0,agroup:a,language:eng")
    ffmpeg(
        "-i",
        source,
        *rungs,
        *H264,
        *rates,
        *hls,
        *groups,
        "-master_pl_name",
        "all.m3u8",
        "hls/%v.m3u8",
    )
    result = check(source, "hls/all.m3u8")
    assert [each.height for each in result.renditions] == [72, 144]
    assert all(abs(each.sound_offset) < 0.03 for each in result.renditions)
    # It states what the encoders were asked for, and not what its segments take.
    assert {each.code for each in result.warnings} <= {"bandwidth"}
