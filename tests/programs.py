"""Test sources made by the FFmpeg program, and what a decoder finds in its output."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, cycle
from pathlib import Path
from unittest import mock

import av
import imageio_ffmpeg
import numpy as np

from clips import QUICK_OPTIONS, clip_frames, luma_error, noisy, read_all, save_y4m, with_luma
from stadapt import Ladder, Rung, build_ladder
from stadapt.decision.points import Point
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.source.filters import source_filters
from stadapt.title.rungs import RungChooser

# Set STADAPT_TEST_FFMPEG to try the deliveries with another version.
DELIVERY_FFMPEG = os.environ.get("STADAPT_TEST_FFMPEG") or imageio_ffmpeg.get_ffmpeg_exe()


def ffmpeg(*arguments):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", "-y", *map(str, arguments)]
    subprocess.run(command, check=True)
    return Path(arguments[-1])


def libvmaf_log(file, source, options="", filters="format=yuv420p10le"):
    """Each frame's features, by the FFmpeg program."""
    by_number = f"settb=1,setpts=N,setparams=colorspace=bt709,{filters}"
    measure = f"libvmaf=log_fmt=json:log_path=v.json:{options}"
    graph = f"[0:v]{by_number}[a];[1:v]{by_number}[b];[a][b]{measure}"
    ffmpeg("-i", file, "-i", source, "-lavfi", graph, "-an", "-f", "null", "-")
    return [each["metrics"] for each in json.loads(Path("v.json").read_text())["frames"]]


def video_bytes(path):
    with av.open(str(path)) as container:
        return sum(packet.size for packet in container.demux(video=0))


def frame_vmafs(file, source, size=None):
    """By the FFmpeg program, at the source's size or enlarged to `size`."""
    filters = "format=yuv420p10le" + (f",scale={size}:flags=bicubic" if size else "")
    return np.array([each["vmaf"] for each in libvmaf_log(file, source, filters=filters)])


@contextmanager
def without_promises(*, keep_proxies=False):
    """Ladders at given targets stop after their probes. It saves time where no more is tested."""

    def analyse_briefly(clip, workers, metric):
        is_long = clip.source.seconds > 10  # it may be sampled
        return analyse(clip, workers, metric if keep_proxies or is_long else None)

    async def unmeasured(chooser, rung, share):
        return rung

    with (
        mock.patch.object(RungChooser, "_promised", unmeasured),
        mock.patch("stadapt.title.driver.analyse", analyse_briefly),
    ):
        yield


def ladder_with(source, rungs, path="ladder.yaml", **options) -> Ladder:
    """A real ladder of the source, with these (width, height, step, qp, bitrate) as its rungs."""
    one_probe = {"qps": [40], "heights": [4320], "min_fps": 999, "metric": "psnr"}
    with without_promises(keep_proxies="samples" in options):
        ladder = build_ladder(source, "9G", **{**one_probe, **QUICK_OPTIONS, **options})
    chosen = tuple(
        Rung.at(Point(width, height, ladder.source.fps / step, qp, bitrate, 50.0), bitrate)
        for width, height, step, qp, bitrate in rungs
    )
    ladder = ladder.model_copy(update={"rungs": chosen or ladder.rungs})
    ladder.save(path)
    return ladder


def encode_and_run_script(cli):
    """Makes the one rung of ladder.yaml both ways, and checks that the pictures agree.

    Returns the source and the frames of the rendition that `encode` made.
    """
    for folder in ("out", "scripted"):
        shutil.rmtree(folder, ignore_errors=True)
    run = cli("encode", "ladder.yaml", "-o", "out", "--rate-control", "qp", "--jobs", "1", "--json")
    assert cli("export", "ladder.yaml", "--rate-control", "qp", "-o", "make.sh").status == 0
    subprocess.run(["env", f"FFMPEG={DELIVERY_FFMPEG}", "sh", "make.sh", "scripted"], check=True)
    (ours, our_frames), (theirs, their_frames) = (
        read_all(Path(folder, run.json["renditions"][0]["file"])) for folder in ("out", "scripted")
    )
    assert (ours.size, ours.fps, source_filters(ours)) == (
        theirs.size,
        theirs.fps,
        source_filters(theirs),
    )
    for plane in range(3):
        sides = ([frame[plane:] for frame in each] for each in (our_frames, their_frames))
        assert luma_error(*sides) < 0.6
    return ours, our_frames


@dataclass
class Played:
    times: list[float]
    keyframes: list[float]
    levels: list[float]
    sound: np.ndarray  # mono, 48 kHz, from time 0


def played(path, video=0):
    times, keyframes, levels, pieces = [], [], [], []
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("flt", "mono", 48000)
        for frame in container.decode(
            *container.streams.video[video : video + 1], *container.streams.audio[:1]
        ):
            if isinstance(frame, av.VideoFrame):
                times.append(frame.time)
                if frame.key_frame:
                    keyframes.append(frame.time)
                levels.append(frame.to_ndarray(format="gray").mean())
            else:
                pieces += [
                    (piece.time, piece.to_ndarray()[0]) for piece in resampler.resample(frame)
                ]
    sound = np.zeros(0)
    if pieces:
        start = round(48000 * pieces[0][0])
        sound = np.concatenate([np.zeros(max(0, start)), *(samples for _, samples in pieces)])[
            max(0, -start) :
        ]
    return Played(times, keyframes, levels, sound)


def flash_and_beep(path, seconds, fps="60", size="256x144", at=1.0, extra=()):
    """A test pattern that flashes white just as a beep begins."""
    flash = f"drawbox=t=fill:c=white:enable='between(t,{at - 0.001},{at + 0.1})'"
    beep = f"aevalsrc='sin(6000*t)*between(t,{at},{at + 0.2})':s=44100:d={seconds}"
    picture = f"testsrc2={size}:r={fps}:d={seconds},{flash}"
    return ffmpeg(
        "-f",
        "lavfi",
        "-i",
        picture,
        "-f",
        "lavfi",
        "-i",
        beep,
        "-c:v",
        "libx264",
        "-preset",
        "veryfast",
        "-crf",
        "12",
        "-c:a",
        "aac",
        *extra,
        path,
    )


def several_shots(path, fps=24, lengths=(61, 103, 37, 87), size=(192, 108), noise=4):
    """Shots that differ in cost, with a flash and a beep 1 s in. Returns the file and its cuts."""
    paces = cycle((0.3, 3.0, 1.0, 2.0))
    shots = [clip_frames(*size, n, next(paces) * 24 / fps, seed) for seed, n in enumerate(lengths)]
    shots[1] = noisy(shots[1], noise)
    frames = [frame for shot in shots for frame in shot]
    flash = slice(round(fps), round(1.1 * fps))
    frames[flash] = with_luma(frames[flash], lambda luma: 0 * luma + 235)
    pictures = save_y4m(Path(path).with_suffix(".y4m"), frames, fps)
    beep = f"aevalsrc='sin(6000*t)*between(t,1,1.2)':s=48000:d={float(len(frames) / fps)}"
    quality = ("-c:v", "libx264", "-preset", "ultrafast", "-crf", "8", "-g", "100")
    quality += ("-metadata:s:a", "language=eng")
    ffmpeg("-i", pictures, "-f", "lavfi", "-i", beep, *quality, path)
    return Path(path), list(accumulate(lengths))[:-1]


def sync_error(found, level=0.2):
    """Seconds from the flash to the beep."""
    flash = next(time for time, luma in zip(found.times, found.levels, strict=True) if luma > 230)
    return np.argmax(np.abs(found.sound) > level) / 48000 - flash
