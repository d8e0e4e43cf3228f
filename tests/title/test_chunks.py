"""Delivery shot by shot, in chunks: what the files hold, and what survives a fault."""

import re
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import m3u8
import numpy as np
import pytest

import stadapt
from clips import clip_frames, luma_error, read_all, save_y4m
from faults import held_command, kill_a_busy_worker, release, wait_until_held
from programs import DELIVERY_FFMPEG, ffmpeg, ladder_with, played, several_shots, sync_error
from stadapt.encode.codecs import CODECS
from stadapt.source.frames import sequential_reader
from stadapt.source.opening import open_source

RUNGS = [(128, 72, 2, 32, 60_000), (192, 108, 1, 28, 250_000)]
KEYFRAMES = [0, 48, 62, 110, 136, 164, 202, 250]  # cuts move on to a frame that half rate keeps
ARGUMENTS = ("encode", "ladder.yaml", "-o", "out", "--hls")


@pytest.fixture(scope="module")
def title(tmp_path_factory):
    return several_shots(tmp_path_factory.mktemp("shots") / "title.mp4")[0]


def encode(cli, *arguments, folder="out"):
    return cli("encode", "ladder.yaml", "-o", folder, "--jobs", "1", "--json", *arguments).json


def video_packets(path):
    with av.open(str(path)) as container:
        return [packet for packet in container.demux(video=0) if packet.size]


def keyframes_in(path):
    return [round(24 * time) for time in played(path).keyframes]


@pytest.mark.parametrize(
    ("codec", "back_end"),
    [*((codec, ()) for codec in CODECS), ("x265", ("--ffmpeg", DELIVERY_FFMPEG))],
)
@pytest.mark.usefixtures("shared_analysis")
def test_shots_land_on_the_bitrate_and_join_without_a_seam(cli, title, codec, back_end):
    ladder = ladder_with(title, RUNGS, codec=codec, metric="vstr", samples=1)
    assert ladder.analysis.cuts == (61, 164, 201)
    result = encode(cli, "--hls", *back_end)
    notes = [note[:34] for note in result["notes"] if "runs at 12 fps" not in note]
    assert notes == (["Apple's HLS rules do not allow VP9"] if codec == "vp9" else [])

    for each, (*_, step, _, bitrate) in zip(result["renditions"], RUNGS, strict=True):
        path = Path("out", each["file"])
        packets, found = video_packets(path), played(path)
        delivered = 8 * sum(packet.size for packet in packets) / 12
        assert 0.97 <= delivered / bitrate <= 1
        assert each["delivered"]["bitrate"] == pytest.approx(delivered, rel=0.001)
        assert len(set(np.diff([packet.dts for packet in packets]))) == 1
        assert found.times == pytest.approx(np.arange(0, 288, step) / 24)
        assert keyframes_in(path) == KEYFRAMES
        assert abs(sync_error(found)) < 0.005
        assert len({shot["crf"] for shot in each["shots"]}) > 2
        assert each["worst_shot"] == min(each["shots"], key=lambda shot: shot["quality"])
    # The chunks were scored apart, each with its own parameter sets.
    whole = stadapt.score(title, path)["vstr"].score
    assert each["delivered"]["quality"] == pytest.approx(whole, abs=1.5)

    master = m3u8.load("out/master.m3u8")
    playlists = [m3u8.load(f"out/{each.uri}") for each in (*master.playlists, *master.media)]
    assert {each.target_duration for each in playlists} == {6}
    for playlist in playlists:
        ends = np.cumsum([segment.duration for segment in playlist.segments])
        assert ends == pytest.approx([136 / 24, 202 / 24, 12], abs=0.045)
    for info in (each.stream_info for each in master.playlists):
        assert info.bandwidth <= 2 * info.average_bandwidth


@pytest.mark.parametrize("mode", ["vbr", "crf", "qp"])
@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.usefixtures("shared_analysis")
def test_every_rate_control_has_its_keyframes_on_the_cuts(cli, title, codec, mode):
    ladder_with(title, RUNGS[:1], codec=codec, samples=1)
    (made,) = encode(cli, "--rate-control", mode)["renditions"]
    assert keyframes_in(f"out/{made['file']}") == KEYFRAMES
    assert [(shot["start"], shot["crf"]) for shot in made["shots"]] == [
        (round(frame / 24, 3), None) for frame in (0, 62, 164, 202)
    ]


@pytest.mark.parametrize("codec", ["x264", "x265"])
def test_crf_spends_alike_on_a_frame_at_any_frame_rate(cli, codec):
    sizes = []
    for fps in (15, 60):
        ladder_with(
            save_y4m("a.y4m", clip_frames(frames=30), fps), [(256, 144, 1, 30, 10**7)], codec=codec
        )
        (made,) = encode(cli, "--rate-control", "crf", "--speed", "veryfast")["renditions"]
        sizes.append(made["delivered"]["bitrate"] / fps)
    assert sizes[1] / sizes[0] == pytest.approx(1, abs=0.2)  # 0.6 at one CRF


@pytest.mark.parametrize(("bitrate", "words"), [(9_000_000, "cannot use"), (1000, "cannot keep")])
def test_a_rendition_that_misses_its_bitrate_says_so(cli, clip, bitrate, words):
    ladder_with(clip, [(128, 72, 1, 30, bitrate)], codec="x264")
    result = encode(cli)
    (note,) = result["notes"]
    assert note.startswith(f"{result['renditions'][0]['file']} {words}")


def test_the_report_gives_each_renditions_peak_score_and_worst_shot(cli, title):
    ladder_with(title, RUNGS[:1], codec="x264", samples=1)
    (made,) = encode(cli)["renditions"]
    assert cli("cache", "clear").status == 0
    run = cli("encode", "ladder.yaml", "-o", "out")
    header, row = run.out.split("\n\n")[0].splitlines()
    assert header.split()[:4] == ["File", "Delivered", "Peak", "psnr"]
    assert f"{made['delivered']['quality']:.1f}" in row
    assert row.rstrip().endswith("{quality:.1f} at 0:{start:04.1f}".format(**made["worst_shot"]))
    assert "0 files made" in run.err


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.usefixtures("shared_analysis")
def test_the_script_carries_the_keyframes_and_the_allocation_or_says_not(cli, title, codec):
    ladder_with(title, RUNGS[:1], codec=codec, samples=1)
    shares = {}
    for mode in ("vbr", "shots"):
        run = cli("export", "ladder.yaml", "--rate-control", mode, "--jobs", "1", "-o", "make.sh")
        subprocess.run(["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", mode], check=True)
        (path,) = Path(mode).glob("*.mp4")
        assert keyframes_in(path) == KEYFRAMES
        sizes = [packet.size for packet in video_packets(path)]
        shares[mode] = np.add.reduceat(sizes, [0, 31, 82, 101]) / sum(sizes)
    if codec in ("svtav1", "vp9"):
        assert "cannot be told to favour a shot" in run.err
        return
    zones = re.findall(r"(\d+),(\d+),b=([\d.]+)", Path("make.sh").read_text())[:4]
    assert [(int(first), int(last)) for first, last, _ in zones] == [
        (0, 30),
        (31, 81),
        (82, 100),
        (101, 143),
    ]
    factors = [float(factor) for *_, factor in zones]
    gains = shares["shots"] / shares["vbr"]
    assert max(factors) / min(factors) > 1.15
    assert gains == pytest.approx(np.divide(factors, shares["vbr"] @ factors), abs=0.05)
    for kind in ("csv", "json", "mediaconvert"):
        assert "CRF for each shot" in cli("export", "ladder.yaml", "--format", kind).err


def test_a_ladder_whose_model_has_moved_still_encodes(cli, clip):
    shipped = Path(stadapt.__file__).parent / "metrics" / "models" / "vstr-v1.json"
    Path("mine.json").write_bytes(shipped.read_bytes())
    ladder_with(clip, RUNGS[:1], codec="x264", metric="vstr", model="mine.json")
    Path("mine.json").unlink()
    assert "model is not available" in encode(cli)["notes"][0]
    cli("encode", "ladder.yaml", "-o", "out", "--verify").refused("mine.json")


def test_a_page_of_the_users_own_is_left_alone(cli, clip):
    ladder_with(clip, RUNGS[:1], codec="x264")
    Path("out").mkdir()
    Path("out/player.html").write_text("mine")
    assert encode(cli, "--rate-control", "qp")["page"] is None
    assert Path("out/player.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["a.h264", "a.mp4", "a.ts"])
def test_a_sequential_reader_gives_the_same_frames_and_does_not_start_again(
    title, name, monkeypatch
):
    source = open_source(ffmpeg("-i", title, "-an", "-c", "copy", name))
    whole, opened, real = read_all(name)[1], [], sequential_reader.read_frames
    monkeypatch.setattr(
        sequential_reader, "read_frames", lambda window: opened.append(1) or real(window)
    )
    reader = sequential_reader.SequentialReader()
    for start, count in ((0, 20), (20, 30), (90, 10), (250, 38), (140, 9)):
        assert (
            luma_error(reader.read(source.window(start, count)), whole[start : start + count]) == 0
        )
    assert len(opened) == (3 if source.storage.seekable else 2)


def files_in(folder):
    paths = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def chunks_encoded(*options):
    command = [sys.executable, "-m", "stadapt", *ARGUMENTS, *options]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    return int(re.search(r"(\d+) chunks? encoded", said)[1])


def finished(kind):
    return {path for path in Path("cache", kind).glob("*") if not path.suffix}


def test_a_killed_delivery_and_a_lost_worker_repeat_no_chunk_and_change_no_byte(
    title, dask_cluster
):
    ladder_with(title, RUNGS, codec="x264", metric="vstr", samples=1, no_cache=True)
    all_chunks = chunks_encoded("--jobs", "1", "--cache-dir", "own")
    Path("out").rename("alone")
    all_entries = len(list(Path("own/scores").iterdir()))

    command = [*held_command(4), *ARGUMENTS, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            wait_until_held(run)
        finally:
            run.kill()
    assert run.returncode == -signal.SIGKILL
    kept = {path: path.stat().st_ino for path in finished("scores")}
    # It was held between storing a chunk and its score, so that chunk is only scored again.
    assert 0 < chunks_encoded("--jobs", "2") == all_entries - len(kept) - 1 < all_chunks
    assert all(path.stat().st_ino == inode for path, inode in kept.items())
    assert files_in("out") == files_in("alone")

    for name in ("out", "cache"):
        Path(name).rename(f"earlier-{name}")
    client = dask_cluster[0]
    command = [*held_command(4), *ARGUMENTS, "--scheduler", client.scheduler.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            kill_a_busy_worker(dask_cluster, run)
        finally:
            release()
        assert f"{all_chunks} chunks encoded" in run.stderr.read()
    assert (run.returncode, len(client.nthreads())) == (0, 1)
    assert files_in("out") == files_in("alone")


def test_a_rate_of_a_few_frames_a_second_keeps_its_keyframes_two_seconds_apart(cli):
    ladder_with(save_y4m("a.y4m", clip_frames(frames=40), Fraction(2)), [(128, 72, 1, 30, 9000)])
    (made,) = encode(cli, "--dash")["renditions"]
    assert played(f"out/{made['file']}").keyframes == list(range(0, 20, 2))
