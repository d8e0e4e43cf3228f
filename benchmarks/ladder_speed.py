"""The default run against the plain way, and against `--search full`. Run on an idle machine.

The plain way is the FFmpeg program over the study's grid of every second QP, with libvmaf on each
restored point, one pipeline to a core.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from common import (
    ffmpeg,
    ladder,
    open_clip,
    print_table,
    raw_input,
    raw_name,
    save_raw,
    wall_seconds,
)
from stadapt.decision.bdrate import bd_rate
from stadapt.ladder.plan import make_plan, make_request
from stadapt.run.pool import usable_cores
from stadapt.source.read import read_frames

TARGETS = "500k,2M,8M"


def encode(path, source, candidate, *, score):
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
    if score:
        blend = f"framerate={source.fps}:flags=0," if fps < source.fps else ""
        restore = f"[0]{blend}scale={source.size}:flags=lanczos[restored]"
        ffmpeg(
            "-i",
            output,
            *raw_input(path, source),
            "-lavfi",
            f"{restore};[restored][1]libvmaf",
            "-f",
            "null",
            "-",
        )


def on_all_cores(work, candidates):
    with ThreadPoolExecutor(usable_cores()) as pool:
        list(pool.map(work, sorted(candidates, key=lambda each: -each.cost)))


def measure(name, frames, folder):
    source = open_clip(name, frames)
    path = save_raw(folder / raw_name(name, source), read_frames(source))
    request = make_request(path, {"qps": "17:51:2"})
    grid = make_plan(request, request.source).grid
    ours, guided = wall_seconds(lambda: ladder(path, "--targets", TARGETS, "--no-cache"))
    plain, _ = wall_seconds(lambda: on_all_cores(partial(encode, path, source, score=True), grid))
    rungs, _ = wall_seconds(
        lambda: on_all_cores(
            partial(encode, path, source, score=False), [r.candidate for r in guided.rungs]
        )
    )
    full = ladder(path, "--targets", TARGETS, "--search", "full")
    extra = bd_rate(full.rungs, guided.rungs)
    return [
        f"{name}, {source.frames} frames",
        f"{len(guided.candidates)} of {len(full.candidates)}",
        plain / ours,
        ours / rungs,
        f"{extra:+.2f}%",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "clips",
        nargs="*",
        default=["parkpath:50", "bqterrace:60", "basketball:50"],
        metavar="NAME:FRAMES",
    )
    for clip in parser.parse_args().clips:
        name, frames = clip.split(":")
        with tempfile.TemporaryDirectory() as folder:
            header = [
                "Clip",
                "Encodes",
                "Plain way over ours",
                "Ours over the rungs alone",
                "Bitrate over the full search's",
            ]
            print_table(header, [measure(name, int(frames), Path(folder))])


if __name__ == "__main__":
    main()
