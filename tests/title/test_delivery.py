import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest
from mpegdash.parser import MPEGDASHParser
from scipy.signal import correlate

import stadapt
from clips import QUICK, clip_frames, luma_error, read_all, save_y4m
from masters import variants_by_score
from programs import DELIVERY_FFMPEG, ffmpeg, flash_and_beep, ladder_with, played, sync_error
from stadapt.encode.codecs import CODECS
from stadapt.encode.preflight import find_backend
from stadapt.packaging.codec_strings import codec_string
from stadapt.source.description import Colour

WITH = ("--jobs", "1")
BACK_ENDS = pytest.mark.parametrize(
    "back_end", [(), ("--ffmpeg", DELIVERY_FFMPEG)], ids=["pyav", "program"]
)
TWO_RATES = [(128, 72, 2, 34, 60_000), (256, 144, 1, 28, 300_000)]


@pytest.fixture(scope="module")
def ntsc_title(tmp_path_factory):
    return flash_and_beep(tmp_path_factory.mktemp("ntsc") / "in.mkv", 7, "60000/1001", at=1.001)


def encode(cli, *arguments, ladder="ladder.yaml", folder="out"):
    return cli("encode", ladder, "-o", folder, *WITH, "--json", *arguments).json


def joined(folder):
    """A player's view of one track: its header, then its segments as the playlist lists them."""
    playlist = m3u8.load(str(folder / "index.m3u8"))
    names = [playlist.segment_map[0].uri, *(segment.uri for segment in playlist.segments)]
    whole = Path(f"joined-{folder.name}.mp4")
    whole.write_bytes(b"".join((folder / name).read_bytes() for name in names))
    rates = [(8 * (folder / s.uri).stat().st_size, s.duration) for s in playlist.segments]
    peak = max(bits / seconds for bits, seconds in rates if seconds >= playlist.target_duration / 2)
    return played(whole), peak, sum(bits for bits, _ in rates) / sum(s for _, s in rates)


def check_package(folder, ladder):
    master, keyframes = m3u8.load(f"{folder}/master.m3u8"), []
    sound, *_ = joined(Path(folder, master.media[0].uri).parent)
    seconds = float(ladder.source.frames / ladder.source.fps)
    start = played(f"{folder}/master.m3u8").times[0]
    sound.sound = sound.sound[round(48000 * start) :]
    assert len(sound.sound) / 48000 == pytest.approx(seconds, abs=0.03)
    mpd = MPEGDASHParser.parse(f"{folder}/manifest.mpd")
    representations = mpd.periods[0].adaptation_sets[0].representations
    for variant, representation, rung in zip(
        variants_by_score(folder), representations, ladder.rungs, strict=True
    ):
        place = [each.uri for each in master.playlists].index(variant.uri)
        _, audio_peak, audio_average = joined(Path(folder, variant.media[0].uri).parent)
        found, peak, average = joined(Path(folder, variant.uri).parent)
        count = -(-ladder.source.frames * rung.fps // ladder.source.fps)
        assert found.times == pytest.approx([start + n / rung.fps for n in range(count)], abs=1e-4)
        assert len(played(f"{folder}/master.m3u8", place).times) == count
        keyframes.append(found.keyframes)
        info = variant.stream_info
        assert (info.resolution, info.frame_rate) == (rung.shape.size, round(float(rung.fps), 3))
        assert info.bandwidth == pytest.approx(peak + audio_peak, rel=0.1)
        assert info.average_bandwidth == pytest.approx(average + audio_average, rel=0.1)
        assert info.codecs == f"{representation.codecs},mp4a.40.2"
        assert representation.bandwidth == pytest.approx(peak, rel=0.1)
        template = representation.segment_templates[0]
        assert not template.presentation_time_offset
        runs = template.segment_timelines[0].Ss
        assert sum(run.d * (run.r + 1) for run in runs) / template.timescale == pytest.approx(
            float(count / rung.fps)
        )
        assert Path(
            folder, template.media.replace("$Number$", str(sum(run.r + 1 for run in runs)))
        ).exists()
    assert all(each == pytest.approx(keyframes[0]) for each in keyframes)
    assert ladder.analysis.cuts == ()
    expected = np.arange(0, seconds, float(round(2 * ladder.source.fps) / ladder.source.fps))
    if seconds - expected[-1] < 0.49:  # a stub, so the last two GOPs share the rest
        expected[-1] = (expected[-2] + seconds) / 2
    assert np.subtract(keyframes[0], start) == pytest.approx(expected, abs=0.003)
    return master, sound.sound


def test_a_real_clip_with_audio_from_ladder_to_hls_and_dash(cli, data):
    source = data / "awkward" / "ts-start-10s.ts"
    options = (
        "--heights",
        "108,180",
        "--qps",
        "28,40",
        "--samples",
        "2",
        "--start",
        "0.5",
    )
    assert (
        cli("ladder", source, "--targets", "40k,400k", *options, *QUICK, "-o", "ladder.yaml").status
        == 0
    )
    encode(cli, "--hls", "--dash", "--no-sdr")  # it is tagged as HLG
    master, sound = check_package("out", stadapt.load_ladder("ladder.yaml"))
    assert all(
        re.fullmatch(r"hvc1\.2\.4\.L\d+\.\w+,mp4a\.40\.2", v.stream_info.codecs)
        for v in master.playlists
    )
    whole = played(source)
    original = whole.sound[round(48000 * (whole.times[0] + 0.5)) :]
    assert abs(correlate(sound, original).argmax() - len(original) + 1) < 100  # samples


@pytest.mark.parametrize(
    ("codec", "prefix"),
    [("x264", "avc1.64"), ("x265", "hvc1.2.4."), ("svtav1", "av01.0."), ("vp9", "vp09.00.")],
)
@BACK_ENDS
@pytest.mark.usefixtures("shared_analysis")
def test_both_rates_align_and_stay_in_sync(cli, ntsc_title, codec, prefix, back_end):
    ladder = ladder_with(ntsc_title, TWO_RATES, codec=codec, samples=1)
    options = ("--speed", "superfast", "--rate-control", "vbr", *back_end)
    result = encode(cli, "--hls", "--dash", *options)
    master, sound = check_package("out", ladder)
    assert master.playlists[0].stream_info.codecs.startswith(prefix)
    assert np.argmax(np.abs(sound) > 0.2) / 48000 == pytest.approx(1.001, abs=0.005)
    backend = find_backend(CODECS[codec], DELIVERY_FFMPEG if back_end else None)
    has_two_passes = backend.has_two_passes(CODECS[codec])
    for each in result["renditions"]:
        assert abs(sync_error(played(f"out/{each['file']}"))) < 0.005
        assert each["delivered"]["bitrate"] == pytest.approx(
            each["promised"]["bitrate"], rel=0.15 if has_two_passes else 0.4
        )
    assert not [
        path for path in Path("out").iterdir() if "partial" in path.name or "stats" in path.name
    ]


def test_audio_follows_a_late_start_and_a_window(cli):
    ladder_with(
        flash_and_beep("in.ts", 2, extra=("-output_ts_offset", "10")),
        TWO_RATES[:1],
        start=0.5,
        duration=1,
    )
    found = played("out/" + encode(cli)["renditions"][0]["file"])
    assert len(found.times) == 30
    assert abs(sync_error(found)) < 0.005


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("mode", ["crf", "qp"])
def test_other_rate_controls(cli, clip, codec, mode):
    ladder_with(clip, [(256, 144, 1, 44, 5_000_000), (256, 144, 1, 24, 6_000_000)], codec=codec)
    coarse, fine = (
        each["delivered"]["bitrate"] for each in encode(cli, "--rate-control", mode)["renditions"]
    )
    assert 1.5 * coarse < fine < 6_000_000


def test_verify_at_the_probes_qp_confirms_the_promise(cli, clip):
    cli("ladder", clip, "--targets", "100k,1M", "--qps", "24,36", *QUICK, "-o", "ladder.yaml")
    for each in encode(cli, "--rate-control", "qp", "--verify")["renditions"]:
        promised, delivered = each["promised"], each["delivered"]
        assert delivered["quality"] == pytest.approx(promised["quality"], abs=1.5)
        assert delivered["bitrate"] == pytest.approx(promised["bitrate"], rel=0.1)
    assert (
        "Promised"
        in cli("encode", "ladder.yaml", "-o", "out", *WITH, "--rate-control", "qp", "--verify").out
    )


@pytest.mark.parametrize("codec", ["x265", "svtav1"])
@BACK_ENDS
def test_colour_tags_and_hdr_metadata_are_carried(cli, clip, codec, back_end):
    display = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = "setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=9,format=yuv420p10le"
    source = ffmpeg(
        "-i",
        clip,
        "-vf",
        tags,
        "-c:v",
        "libx265",
        "-x265-params",
        f"log-level=none:{display}:max-cll=1000,400",
        "hdr.mp4",
    )
    assert any("HDR (PQ)" in note for note in ladder_with(source, TWO_RATES[:1], codec=codec).notes)
    ours, theirs = (
        read_all(path)[0].colour
        for path in ("out/" + encode(cli, "--hls", *back_end)["renditions"][0]["file"], source)
    )
    assert (ours.primaries, ours.transfer, ours.matrix, ours.light_levels) == (
        9,
        16,
        9,
        (1000, 400),
    )
    assert list(map(float, ours.mastering)) == pytest.approx(
        list(map(float, theirs.mastering)), abs=1e-4
    )
    assert "VIDEO-RANGE=PQ" in Path("out/master.m3u8").read_text()


def test_a_rate_that_apple_forbids_gets_a_warning(cli):
    ladder_with(save_y4m("fast.y4m", clip_frames(), 120), TWO_RATES)
    (warning,) = encode(cli, "--hls", "--rate-control", "qp")["notes"]
    assert "120 fps" in warning


@pytest.mark.quick
def test_encode_resumes_and_redoes_what_changed(cli, clip):
    ladder_with(clip, TWO_RATES)
    low, high = (Path("out", each["file"]) for each in encode(cli, "--hls")["renditions"])
    made = low.stat().st_mtime_ns
    high.write_bytes(high.read_bytes()[:500])
    assert "1 file made, 1 already done" in cli("encode", "ladder.yaml", "-o", "out", *WITH).err
    assert (low.stat().st_mtime_ns, len(played(high).times)) == (made, 16)
    assert Path("out/master.m3u8").exists()  # it still describes these files
    assert (
        "2 files made"
        in cli("encode", "ladder.yaml", "-o", "out", *WITH, "--rate-control", "crf").err
    )
    assert not Path("out/master.m3u8").exists()


@pytest.mark.parametrize("name", ["audio.m4a", "master.m3u8"])
def test_encode_replaces_no_file_that_it_did_not_make(cli, name):
    ladder_with(flash_and_beep("in.mp4", 0.3), TWO_RATES[:1])
    Path("out").mkdir()
    for each in (name, "manifest.mpd"):
        Path("out", each).write_text("mine")
    cli("encode", "ladder.yaml", "-o", "out", *WITH, "--hls").refused(name, "in the way")
    assert Path("out", name).read_text() == "mine"
    Path("out", name).unlink()
    for mode in ("qp", "crf"):
        encode(cli, "--hls", "--rate-control", mode)
    assert Path("out/manifest.mpd").read_text() == "mine"


def test_a_failed_encode_leaves_nothing_that_looks_finished(cli, clip):
    ladder_with(clip, TWO_RATES)
    Path("limited").write_text(f'#!/bin/sh\nulimit -f 1\nexec "{DELIVERY_FFMPEG}" "$@"\n')
    Path("limited").chmod(0o755)
    run = cli("encode", "ladder.yaml", "-o", "out", "--ffmpeg", "./limited", "--rate-control", "qp")
    assert (run.status, "FFmpeg failed" in run.err) == (1, True)
    assert not Path("out").exists()


def test_a_missing_program_or_encoder_is_explained(cli, clip):
    ladder_with(clip, TWO_RATES)
    cli("encode", "ladder.yaml", "-o", "out", "--ffmpeg", shutil.which("true")).refused(
        "no libx265"
    )
    cli("encode", "ladder.yaml", "-o", "out", "--ffmpeg", "no-such").refused("not a program")


def test_a_stream_needs_no_ffmpeg_program(cli, monkeypatch):
    ladder = ladder_with(flash_and_beep("in.mp4", 2.5), TWO_RATES)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    encode(cli, "--hls", "--dash")
    check_package("out", ladder)


@pytest.mark.parametrize("codec", ["x264", "x265"])
@BACK_ENDS
def test_parameter_sets_are_in_the_header_alone(cli, clip, codec, back_end):
    ladder_with(clip, TWO_RATES[:1], codec=codec)
    with av.open("out/" + encode(cli, *back_end)["renditions"][0]["file"]) as container:
        assert container.streams.video[0].codec_context.codec_tag == CODECS[codec].format.mp4_tag
        sample, kinds = bytes(next(container.demux())), set()
    while sample:
        kinds.add(sample[4] & 31 if codec == "x264" else sample[4] >> 1)
        sample = sample[4 + int.from_bytes(sample[:4]) :]
    assert not kinds & ({7, 8} if codec == "x264" else {32, 33, 34})


@pytest.mark.parametrize(
    ("layout", "codec", "channels"),
    [
        ("mono", "pcm_s16le", 1),
        ("quad", "flac", 6),
        ("5.1(side)", "ac3", 6),
        ("7.1", "pcm_s24le", 6),
    ],
)
def test_audio_of_any_layout_and_rate_is_carried_in_step(cli, layout, codec, channels):
    layouts = ("-af", f"aformat=channel_layouts={layout}", "-c:a", codec)
    ladder_with(flash_and_beep("in.mkv", 1.5, extra=layouts), TWO_RATES[:1])
    found = played("out/" + encode(cli)["renditions"][0]["file"])
    assert abs(sync_error(found, level=0.05)) < 0.007
    assert len(found.sound) / 48000 == pytest.approx(1.5, abs=0.025)
    with av.open(str(next(Path("out").glob("*.mp4")))) as container:
        assert container.streams.audio[0].codec_context.layout.nb_channels == channels


def test_a_moved_or_changed_source_is_refused(cli):
    ladder_with(save_y4m("a.y4m", clip_frames()), TWO_RATES[:1])
    Path("a.y4m").rename("b.y4m")
    for command in (
        ("encode", "ladder.yaml", "-o", "out"),
        ("export", "ladder.yaml"),
        ("export", "ladder.yaml", "-f", "mediaconvert"),
    ):
        cli(*command).refused("not at", "--source")
    assert encode(cli, "--source", "b.y4m")["renditions"]
    save_y4m("a.y4m", clip_frames(seed=1))
    cli("encode", "ladder.yaml", "-o", "out").refused("not the video", "--source")


@pytest.mark.parametrize("mode", ["qp", "vbr"])
def test_the_script_makes_the_same_renditions(cli, monkeypatch, mode):
    source = flash_and_beep("./it's [a], b; $x.mp4", 1.5)
    ladder_with(source, TWO_RATES, title="$(touch pwned)\ntouch pwned")
    assert cli("export", "ladder.yaml", "--rate-control", mode, "-o", "make.sh").status == 0
    monkeypatch.setenv("FFMPEG", DELIVERY_FFMPEG)
    subprocess.run(["sh", "make.sh", "by script"], check=True)
    made = encode(cli, "--rate-control", mode, "--ffmpeg", DELIVERY_FFMPEG, folder="100% a:b")
    files = [each["file"] for each in made["renditions"]]
    assert sorted(path.name for path in Path("by script").iterdir()) == sorted(
        [*files, "audio.m4a"]
    )
    for file in files:
        paths = [Path(folder, file) for folder in ("by script", "100% a:b")]
        if mode == "qp":
            assert luma_error(*(read_all(path)[1] for path in paths)) < 0.5
        else:  # it counts the headers' bytes, so the two share their bits out differently
            assert paths[0].stat().st_size == pytest.approx(paths[1].stat().st_size, rel=0.05)
        assert abs(sync_error(played(Path("by script", file)))) < 0.005
    assert not list(Path().rglob("pwned"))


@pytest.mark.quick
def test_csv_and_json_exports(cli, clip):
    ladder = ladder_with(clip, TWO_RATES, title="=cmd(), x")
    rows = list(csv.DictReader(cli("export", "ladder.yaml", "--format", "csv").out.splitlines()))
    assert [(row["title"], row["fps"], row["bitrate"]) for row in rows] == [
        ("'=cmd(), x", "30.0", "60000"),
        ("'=cmd(), x", "60.0", "300000"),
    ]
    assert json.loads(cli("export", "ladder.yaml", "--format", "json").out) == ladder.to_dict()
    cli("export", "ladder.yaml", "--format", "xml").refused("--format")
    cli("export", "ladder.yaml", "-o", "ladder.yaml").refused("overwritten")


def test_codec_strings_match_published_examples_and_ffmpeg(clip):
    assert codec_string("hevc", bytes.fromhex("0101 60000000 b00000000000 5d")) == "hvc1.1.6.L93.B0"
    assert (
        codec_string("hevc", bytes.fromhex("0102 20000000 b00000000000 7b")) == "hvc1.2.4.L123.B0"
    )
    tags = ("-vf", "setparams=color_primaries=9:color_trc=16:colorspace=9,format=yuv420p10le")
    for encoder in ("libx264", "libsvtav1"):
        manifest = ffmpeg("-i", clip, *tags, "-c:v", encoder, "a.mpd").read_text()
        stated = re.search(r'codecs="([^"]+)"', manifest)[1]
        with av.open("init-stream0.m4s") as container:
            context = container.streams[0].codec_context
            ours = codec_string(context.codec.canonical_name, context.extradata, Colour(9, 16, 9))
            assert ours == stated


def test_another_titles_stream_is_left_alone(cli, clip):
    ladder_with(clip, TWO_RATES[:1])
    encode(cli, "--dash")
    ladder_with(clip, TWO_RATES[1:], title="other")
    cli("encode", "ladder.yaml", "-o", "out", *WITH, "--hls").refused("holds the stream of")
    assert Path("out/manifest.mpd").exists()


def test_an_exports_format_follows_its_name(cli, clip):
    ladder_with(clip, TWO_RATES)
    for name, opening in (("a.CSV", "title,"), ("a.json", "{"), ("a.sh", "#!/bin/sh")):
        cli("export", "ladder.yaml", "-o", name)
        assert Path(name).read_text().startswith(opening)
