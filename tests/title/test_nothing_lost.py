"""An earlier stream or ladder survives another title, a full disk and a read-only folder."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stadapt
from clips import QUICK
from masters import CARD, X264, lavfi, streamed
from programs import ffmpeg, ladder_with


def contents(folder):
    """Of every file that players use."""
    paths = (*Path(folder).glob("*/*"), *Path(folder).glob("m*"), *Path(folder).glob("*.html"))
    return {path: path.read_bytes() for path in paths}


@pytest.fixture
def source():
    return ffmpeg(*CARD, *lavfi("sine"), "-t", 1, *X264, "a.mp4")


@pytest.mark.quick
def test_another_video_of_the_same_name_is_refused():
    for folder, picture in (("one", CARD), ("two", lavfi("smptehdbars=s=320x180"))):
        Path(folder).mkdir()
        ffmpeg(*picture, "-t", 0.4, *X264, f"{folder}/final.mp4")
    streamed("one/final.mp4")
    before = contents("out")
    with pytest.raises(stadapt.InputError, match="another video that is also named final"):
        streamed("two/final.mp4")
    assert contents("out") == before


def test_other_rungs_replace_the_old_ones_even_where_macos_has_been(source):
    streamed(source)
    (old,) = Path("out").glob("128x72*/")
    for folder in (old, Path("out/audio")):
        (folder / "._init.mp4").write_bytes(b"\0\5\26\7")
    Path("out/notes.txt").write_text("mine")
    ladder = ladder_with(source, [(160, 90, 1, 30, 200_000)], codec="x264")
    stadapt.encode_ladder(ladder, "out", hls=True, rate_control="qp", jobs=1)
    assert sorted(each.name for each in Path("out").glob("[!.]*")) == [
        *("160x90_25fps_200k", "160x90_25fps_200k.mp4", "audio", "audio.m4a"),
        *("master.m3u8", "notes.txt", "player.html", "poster.jpg"),
        *("thumbnails-1.jpg", "thumbnails.vtt"),
    ]


@pytest.mark.parametrize("fails_at", ["segment1.m4s", "manifest.mpd", "player.html"])
def test_a_full_disk_during_packaging_leaves_the_earlier_stream_whole(
    source, monkeypatch, fails_at
):
    streamed(source)
    before, write_bytes = contents("out"), Path.write_bytes

    def write_until_full(path, data):
        if path.name == fails_at:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_bytes(path, data)

    changes = {"audio_bitrate": "32k", "keyframes_at": 0.48}
    with monkeypatch.context() as patch, pytest.raises(stadapt.StadaptError, match="No space"):
        patch.setattr(Path, "write_bytes", write_until_full)
        streamed(source, **changes)
    assert contents("out") == before
    assert not list(Path("out").glob("*.partial"))
    streamed(source, **changes)
    assert contents("out").keys() > before.keys()


def test_read_only_folders_give_a_result_or_a_clear_error(source, tmp_path):
    without_root = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if without_root and (
        not shutil.which("setpriv") or subprocess.run([*without_root, "true"]).returncode
    ):
        pytest.skip("root cannot give up its right to write everywhere")
    locked = tmp_path / "locked"
    locked.mkdir()
    source.rename(locked / "a.mp4")
    locked.chmod(0o555)
    environment = {"HOME": str(locked), "PATH": os.environ["PATH"]}

    def run(*flags):
        command = [
            *without_root,
            sys.executable,
            "-m",
            "stadapt",
            "stream",
            "a.mp4",
            *QUICK,
            *flags,
        ]
        command += ["--codec", "x264", "--targets", "200k"]
        return subprocess.run(command, cwd=locked, env=environment, capture_output=True, text=True)

    refused = run()
    assert (refused.returncode, "is not a writable folder" in refused.stderr) == (2, True)
    made = run("-o", tmp_path / "out")
    assert (made.returncode, "The cache cannot be written" in made.stderr) == (0, True)
    assert Path("out/master.m3u8").exists()


def test_a_ladder_for_another_codec_does_not_replace_the_first(cli, clip, probes_only):
    for codec in ("x265", "x264"):
        assert cli("ladder", clip, "--targets", "200k", "--codec", codec, *QUICK).status == 0
    codecs = {e.name: stadapt.load_ladder(e).settings["codec"] for e in Path("ladders").iterdir()}
    assert codecs == {"clip.yaml": "x264", "clip-x265.yaml": "x265"}
