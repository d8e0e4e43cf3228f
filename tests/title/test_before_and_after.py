"""A stream's estimate, its preset, its progress, and its poster and thumbnails."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

import stadapt
from clips import QUICK, QUICK_OPTIONS, clip_frames, save_y4m, with_luma
from masters import lavfi
from programs import ffmpeg, ladder_with
from stadapt.config.settings import STREAM_LADDER_KEYS, STREAM_ONLY_KEYS, flag_of
from stadapt.source.opening import open_source
from stadapt.title.request import stream_request
from stadapt.title.video.chunks import GOAL_ENCODES_PER_CHUNK, ChunkRun
from streams import film

pytestmark = pytest.mark.usefixtures("shared_analysis")
SMALL = {"codec": "x264", "screen": "native", **QUICK_OPTIONS}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return film(tmp_path_factory.mktemp("film") / "film.mkv")


def segment_bytes(folder):
    return sum(each.stat().st_size for each in Path(folder).glob("*/*.m4s"))


@pytest.mark.parametrize("aim", [{"quality": "vmaf:90"}, {"targets": "100k,400k"}])
def test_an_estimate_foretells_the_stream_and_none_of_its_work_is_done_again(source, caplog, aim):
    def encodes(work):
        caplog.clear()
        with caplog.at_level("INFO", "stadapt"):
            result = work()
        return result, {each for each in caplog.messages if each.startswith("Encoding frames")}

    estimate, early = encodes(lambda: stadapt.estimate_stream(source, **aim, **SMALL))
    made, later = encodes(lambda: stadapt.make_stream(source, "out", **aim, **SMALL))
    _, alone = encodes(
        lambda: stadapt.make_stream(source, "b", cache_dir="b-cache", **aim, **SMALL)
    )
    assert (bool(early), early & later, early - alone) == (True, set(), set())
    low, high = estimate.stream_bytes_range
    count = {} if "targets" in aim else {"rungs": len(estimate.rungs)}
    counted = stadapt.estimate_stream(source, **aim, **count, **SMALL)
    least, most = counted.stream_bytes_range  # with no doubt of how many rungs there are
    assert low <= least < segment_bytes("out") < most <= min(high, 2 * least)
    assert [each.height for each in estimate.rungs] == [
        each.rung.height for each in made.renditions
    ]
    assert estimate.cpu_seconds_range[0] <= estimate.cpu_seconds <= estimate.cpu_seconds_range[1]
    assert stadapt.estimate_stream(source, **aim, **SMALL).cpu_seconds > 0  # with all of it cached


@pytest.mark.parametrize("aim", [{"rungs": 1}, {"targets": "300k"}])
def test_a_lone_rung_is_foretold_at_the_pace_of_its_own_chunks(source, aim, monkeypatch):
    timed_chunks = ChunkRun.timed_chunks

    async def at_a_second_a_frame(run):
        chunks = run.task.plan.chunks
        return [
            (index, replace(each, encode_seconds=chunks[index].frames, other_seconds=0))
            for index, each in await timed_chunks(run)
        ]

    monkeypatch.setattr(ChunkRun, "timed_chunks", at_a_second_a_frame)
    seconds = stadapt.estimate_stream(source, **aim, **SMALL).cpu_seconds
    assert seconds == round(GOAL_ENCODES_PER_CHUNK * open_source(Path(source)).frames)


def test_a_catalogue_has_a_total_and_a_bad_title_does_not_stop_it(cli, source, clip):
    Path("bad.mp4").write_bytes(bytes(100))
    options = ("--codec", "x264", "--targets", "200k", *QUICK)
    run = cli("estimate", source, "bad.mp4", clip, *options, "--json")
    (first, bad, last), total = json.loads(run.out).values()
    assert (run.status, "error" in bad, not Path("streams").exists()) == (2, True, True)
    for name in ("stream_bytes", "cpu_seconds"):
        assert total[name] == first[name] + last[name]
    assert re.search(r"All 2 titles.*\sStream +about", cli("estimate", source, clip, *options).out)


# A value that is not the default, for each option of `stream` that describes the result.
VALUES = {
    "title": "A",
    "size": "256x144",
    "fps": "25",
    "pix_fmt": "yuv420p",
    "start": "1",
    "duration": "3",
    "frames": "30",
    "scan": "progressive",
    "colour": "bt709",
    "range": "full",
    "crop": "128:128:0:0",
    "heights": "72,144",
    "min_fps": "10",
    "max_fps": "30",
    "qps": "30,40",
    "encoder_params": "aq-mode=1",
    "speed": "fast",
    "tuning": "none",
    "keyframe_interval": "1",
    "keyframes_at": "3",
    "search": "full",
    "samples": "2",
    "targets": "90k,300k",
    "rungs": "2",
    "require_heights": "72",
    "audience": "3g",
    "max_traffic": "90%",
    "min_bitrate": "50k",
    "max_bitrate": "900k",
    "min_step": "1.6",
    "max_step": "2.5",
    "quality": "vmaf:90",
    "floor": "70",
    "model": "vstr-v1",
    "screen": "phone",
    "metric": "psnr",
    "compare": "fixed.yaml",
    "codec": "svtav1,x264",
    "hls": True,
    "dash": True,
    "keep_location": True,
    "verify": True,
    "no_sdr": True,
    "audio": "all:fr",
    "audio_codec": "opus",
    "audio_bitrate": "80k",
    "subtitles": "a.srt:de:forced",
}
OF_THE_MACHINE = {"jobs", "cache_dir", "no_cache", "scheduler", "ffmpeg"}


def described(source, flags, preset=None):
    request = stream_request(source, flags, preset, single_file=False)
    ladders = [
        (e.request.settings.stored(), e.shapes, e.goal, e.fixed_ladder) for e in request.ladders
    ]
    for settings, *_ in ladders:
        settings["compare"] = Path(settings.get("compare", "")).name
    subtitles = [(e.label, e.track.cues) for e in request.tracks.subtitle_files]
    delivery = request.delivery.model_dump(exclude={"subtitles"})
    return ladders, delivery, request.tracks.audio_files, subtitles, request.choose_tracks.keywords


@pytest.mark.parametrize("key", sorted({*STREAM_LADDER_KEYS, *STREAM_ONLY_KEYS} - OF_THE_MACHINE))
def test_a_saved_preset_asks_for_what_its_flag_did(cli, source, key):
    Path("a.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHallo\n")
    Path("fixed.yaml").write_text("rungs: [{height: 72, bitrate: 50k}, {height: 144, bitrate: 1M}]")
    flags = {key: VALUES[key]} | ({"audience": "3g"} if key == "max_traffic" else {})
    plain, by_flags = described(source, {}), described(source, flags)
    words = [w for k, v in flags.items() for w in (flag_of(k), v) if w is not True]
    assert cli("stream", source, *words, "--save-preset", "--dry-run").status == 0
    assert key in yaml.safe_load(Path("presets/film.yaml").read_text())
    assert plain != by_flags == described(source, {})


def files_of(folder):
    paths = (each for each in Path(folder).rglob("[!.]*") if each.is_file())
    return {e.relative_to(folder): e.read_bytes() for e in paths if e.suffix != ".yaml"}


def test_one_preset_makes_the_same_bytes_as_its_flags_and_serves_ladder_too(cli, source):
    Path("shared").mkdir()
    Path("shared/a.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHallo\n")
    Path("shared/all.yaml").write_text(
        "codec: [svtav1, x264]\ntargets: 150k\nduration: 2\ndash: false\n"
        "audio_codec: opus\nsubtitles: [a.srt:de]\n"
    )
    flags = ("--codec", "svtav1,x264", "--targets", "150k", "--duration", 2, "--hls")
    flags += ("--audio-codec", "opus", "--subtitles", "shared/a.srt:de")
    assert cli("stream", source, "-o", "a", "--preset", "shared/all.yaml", *QUICK).status == 0
    assert cli("stream", source, "-o", "b", *flags, *QUICK).status == 0
    assert files_of("a") == files_of("b")
    assert (Path("a/master.m3u8").exists(), Path("a/manifest.mpd").exists()) == (True, False)
    ladder = stadapt.build_ladder(source, preset="shared/all.yaml", **QUICK_OPTIONS)
    assert ladder.settings["codec"] == "svtav1"
    Path("bad.yaml").write_text("targets: 1M\naudio_codec: mp3\n")
    cli("stream", source, "--preset", "bad.yaml").refused("line 2", "mp3")


@pytest.mark.quick
def test_each_long_call_tells_its_progress(clip):
    options = {"targets": "300k", **SMALL}
    calls = [
        lambda **told: stadapt.estimate_stream(clip, **options, **told),
        lambda **told: stadapt.build_ladder(clip, output="l.yaml", **options, **told),
        lambda **told: stadapt.encode_ladder("l.yaml", "a", jobs=1, **told),
        lambda **told: stadapt.make_stream(clip, "b.mp4", **options, **told),
        lambda **told: stadapt.check_stream(clip, "b.mp4", screen="native", jobs=1, **told),
        lambda **told: stadapt.score(clip, "b.mp4", **told),
    ]
    messages = []
    for call in calls:
        call(on_progress=(lines := []).append)
        fractions = [each["fraction"] for each in lines]
        assert fractions == sorted(fractions)
        assert fractions[0] < 1
        assert lines[-1] == {"stage": "done", "fraction": 1, "seconds_left": 0}
        messages += [each["message"] for each in lines if "message" in each]
    assert any(each.startswith("Note: The source states no colour matrix") for each in messages)


def grey(path, box=None):
    return np.asarray(Image.open(path).convert("L").crop(box), float)


def test_the_poster_is_no_fade_and_each_thumbnail_shows_its_own_time():
    frames = clip_frames(320, 180, 8, seed=3)
    gains = [0, 0.3, 1, 0.6, 0.1, 0]
    faded = [f for gain in gains for f in with_luma(frames, lambda y, g=gain: 16 + g * (y - 16))]
    ladder = ladder_with(save_y4m("a.y4m", faded, 8), [(320, 180, 1, 20, 900_000)], codec="x264")
    stadapt.encode_ladder(ladder, "out", rate_control="qp", jobs=1)
    full = (frames[4][0].mean() - 16) * 255 / 219
    assert (grey("out/poster.jpg").shape, grey("out/poster.jpg").mean()) == (
        (180, 320),
        pytest.approx(full, abs=6),
    )

    pattern = r"00:(\d\d).000 --> 00:00:(\d\d).000\n(.+)#xywh=(\d+),(\d+),160,90\n"
    cues = re.findall(pattern, Path("out/thumbnails.vtt").read_text())
    assert [(int(start), int(end)) for start, end, *_ in cues] == [(n, n + 1) for n in range(6)]
    for (_, _, sprite, x, y), gain in zip(cues, gains, strict=True):
        tile = grey(Path("out", sprite), (int(x), int(y), int(x) + 160, int(y) + 90))
        assert tile.mean() == pytest.approx(gain * full, abs=12)

    Path("out/poster.jpg").write_bytes(b"the studio's own")
    made = stadapt.encode_ladder(ladder, "out", rate_control="qp", jobs=1)
    assert Path("out/poster.jpg").read_bytes() == b"the studio's own"
    assert "poster.jpg is not as stadapt made it" in str(made.notes)


def test_the_pictures_of_an_hdr_title_are_tone_mapped():
    # PQ's 0.58 is the 203 cd/m2 of SDR's white. Shown as it is, it would be a middle grey.
    white = "color=s=128x72:r=24,format=yuv420p10le,geq=lum=64+876*0.58:cb=512:cr=512"
    source = ffmpeg(*lavfi(white), "-t", 1, "-strict", -1, "a.y4m")
    ladder = ladder_with(source, [(128, 72, 1, 20, 100_000)], colour="pq")
    stadapt.encode_ladder(ladder, "out", no_sdr=True, rate_control="qp", jobs=1)
    for name in ("poster.jpg", "thumbnails-1.jpg"):
        assert grey(Path("out", name)).mean() > 215
