"""The default run against its floor, the plain way and `--search full`. Run on an idle machine.

The plain way is the FFmpeg program over the study's grid of every second QP, with libvmaf on each
restored point, one pipeline to a core. No clip here took part in fitting or tuning the search.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from common import ffmpeg, ladder, open_clip, print_table, raw_input, raw_name, save_raw
from stadapt import Rung, load_ladder
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.encode.codecs import X265
from stadapt.encode.spec import probe_spec
from stadapt.ladder.request import make_request, search_space
from stadapt.run.pool import usable_cores
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from timing import encode_once, run_in_terminal, timed

TARGETS = "500k,2M,8M"
CLIPS = ("meridian-2160p60:60", "trees:50", "kimono-1080p24-long:48", "palawan:60", "juggle:48")
PLAIN_QPS = range(17, 52, 2)


def encode_and_score(path, source, candidate):
    (size, fps), qp = candidate
    output, gop = path.with_name(f"{size}-{float(fps)}-{qp}.mp4"), round(fps)
    ffmpeg(
        *raw_input(path, source),
        *(
            "-vf",
            f"framestep={source.fps / fps},scale={size}:flags=lanczos,format=yuv420p10le",
            "-c:v",
            "libx265",
        ),
        *(
            "-x265-params",
            f"qp={qp}:keyint={gop}:min-keyint={gop}:scenecut=0:open-gop=0:pools=1:frame-threads=1:log-level=none",
            output,
        ),
    )
    blend = f"framerate={source.fps}:flags=0," if fps < source.fps else ""
    graph = f"[0]{blend}scale={source.size}:flags=lanczos[restored];[restored][1]libvmaf"
    ffmpeg("-i", output, *raw_input(path, source), "-lavfi", graph, "-f", "null", "-")


def plain_seconds(path, source, every):
    """With `every` over 1, one QP from the middle of each so many stands for them all."""
    request = make_request(path, {"qps": list(PLAIN_QPS[every // 2 :: every])})
    grid = sorted(search_space(request).grid, key=lambda each: -each.cost)
    with ThreadPoolExecutor(usable_cores()) as pool:
        return (
            every
            * timed(lambda: list(pool.map(partial(encode_and_score, path, source), grid))).wall
        )


def extra_bitrate(guided, path):
    """The BD-rate of what the chosen sizes and rates give at the targets, by the full grid."""
    full = ladder(path, "--targets", TARGETS, "--search", "full")
    ours = [Rung.at(rung, rung.target, full.candidates).promised for rung in guided.rungs]
    return bd_rate([rung.promised for rung in full.rungs], ours)


def measure(name, frames, folder, asked):
    clip = open_clip(name, frames)
    path = save_raw(folder / raw_name(name.split("-")[0], clip), read_frames(clip, threads=0))
    source, saved = open_source(path), folder / "ladder.yaml"
    ours = run_in_terminal("ladder", path, "--targets", TARGETS, "--no-cache", "-o", saved)
    guided = load_ladder(saved)
    floor, _ = encode_once(
        source, [probe_spec(X265, "medium", *r.shape, r.qp) for r in guided.rungs]
    )
    has_plain = source.fps >= 50 and "plain" in asked.against
    return [
        f"{name}, {source.size.height}p{round(source.fps)}, {source.frames} frames",
        f"{len(guided.candidates)} and {len(guided.scouts.points)}",
        ours.cpu / floor,
        plain_seconds(path, source, asked.every) / ours.wall if has_plain else "",
        f"{extra_bitrate(guided, path):+.2f}%" if "full" in asked.against else "",
        ours.longest_silence,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=CLIPS, metavar="NAME:FRAMES")
    parser.add_argument(
        "--against", nargs="*", choices=("plain", "full"), default=("plain", "full")
    )
    parser.add_argument("--every", type=int, choices=(1, 2, 3, 6), default=1)
    asked = parser.parse_args()
    header = ["Clip", "Probes and scouts", "CPU over the rungs'", "Times faster than the plain way"]
    header += ["Bitrate over the full search's", "Longest silence (s)"]
    for clip in asked.clips:
        name, frames = clip.split(":")
        with tempfile.TemporaryDirectory() as folder:
            print_table(header, [measure(name, int(frames), Path(folder), asked)])


if __name__ == "__main__":
    main()
