"""This checkout beside an earlier one, in one run: the CPU of a stream, or the bits for grain.

    git worktree add ../earlier bc1d504
    python -m benchmarks.figures.against_release ../earlier FOLDER cpu
    python -m benchmarks.figures.against_release ../earlier FOLDER grain

Run `cpu` on an idle machine.
"""

import argparse
import json
import os
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.shared.baselines import judged_file
from benchmarks.shared.common import REPOSITORY, STADAPT, data_folder, ffmpeg, print_table
from benchmarks.shared.judges import bd_rates, percents
from benchmarks.shared.real_titles import original, piece
from benchmarks.shared.timing import timed

# Each has its scene, the strength of FFmpeg's noise, and the size of a grain in pixels.
GRAINS = (("bright", 4, 1), ("bright", 8, 1), ("bright", 8, 2), ("dark", 6, 1), ("dark", 6, 2))
_TARGETS = {"bright": "500k,1200k,3M", "dark": "150k,450k,1400k"}


def stream(checkout: Path, source: Path, output: Path, *options: object) -> dict:
    command = [*STADAPT, "stream", source, "-o", output, "--no-cache", "--json", *options]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(
        list(map(str, command)), env=environment, cwd=checkout, check=True, capture_output=True
    )
    return json.loads(done.stdout)


def cpu_row(earlier: Path, source: Path) -> list[object]:
    counts, seconds = [], []
    for checkout in (earlier, REPOSITORY):
        with tempfile.TemporaryDirectory() as folder:
            make = partial(stream, checkout, source, Path(folder, "out"))
            seconds.append(timed(lambda m=make: counts.append(len(m()["renditions"]))).cpu)
    return [source.stem, *counts, seconds[1] / seconds[0]]


def grainy(folder: Path, scene: str, strength: int, size: int) -> Path:
    """Two seconds at 540p, with new grain in each frame."""
    path = folder / f"{scene}-{strength}-{size}.y4m"
    film, filters = original("tears-of-steel"), "trim=start_frame=1300,crop=1520:854:200:226"
    if scene == "dark":
        film, filters = data_folder() / "clips" / "ferris-720p25.mp4", "null"
    grain = (
        f"color=0x808080:{960 // size}x{540 // size}:r=24,format=yuv420p,geq=lum=128:cb=128:cr=128"
    )
    graph = (
        f"[0]{filters},settb=1/24,setpts=N,scale=960:540:flags=lanczos,setsar=1,format=yuv420p[a];"
        f"{grain},noise=c0s={strength}:c0f=t,scale=960:540:flags=bicubic[b];"
        "[a][b]blend=all_mode=grainmerge"
    )
    if not path.exists():
        ffmpeg("-i", film, "-filter_complex", graph, "-frames:v", 48, "-r", 24, "-an", path)
    return path


def grain_row(earlier: Path, folder: Path, codec: str, grain: tuple, pool) -> list[object]:
    source, curves = grainy(folder, *grain), []
    for checkout in (earlier, REPOSITORY):
        output = folder / f"{source.stem}-{codec}-{checkout.name}"
        made = stream(checkout, source, output, "--codec", codec, "--targets", _TARGETS[grain[0]])
        files = [output / each["file"] for each in made["renditions"]]
        scores = pool.map(partial(judged_file, source), files)
        pairs = zip(made["renditions"], scores, strict=True)
        curves.append([{"bitrate": each["delivered"]["bitrate"]} | score for each, score in pairs])
    return [*grain, codec, *percents(bd_rates(*curves, ("VMAF-NEG", "PSNR")))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=lambda text: Path(text).absolute())
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("table", choices=("cpu", "grain"))
    parser.add_argument("--codec", default="x265")
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    if asked.table == "cpu":
        sources = piece("caminandes", asked.folder, 1080), piece("sintel", asked.folder, 720)
        rows = [cpu_row(asked.earlier, each) for each in sources]
        print_table(["Title", "Renditions then", "Now", "CPU, now over then"], rows)
        return
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = [grain_row(asked.earlier, asked.folder, asked.codec, e, pool) for e in GRAINS]
    print_table(["Scene", "Strength", "Size", "Codec", "VMAF-NEG", "PSNR"], rows)


if __name__ == "__main__":
    main()
