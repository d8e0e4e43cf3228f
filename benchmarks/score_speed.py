"""The CPU time of VSTR against libvmaf's, on raw pairs of four seconds. Run on an idle machine."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from common import STADAPT, ffmpeg, open_clip, print_table, raw_input, raw_name, save_raw
from stadapt.metrics.numeric.analysis import Geometry
from stadapt.metrics.registry import get_metric
from stadapt.metrics.restore import restore
from stadapt.source.opening import open_source
from stadapt.source.read import read_frames

SECONDS = 4


def child_cpu(work) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    work()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def candidate_cpu(reference, distorted) -> float:
    """As in a ladder: with the signature ready, and the reading of frames left out."""
    extractor, geometry = (
        get_metric("vstr").score_only().extractor,
        Geometry(reference.size, reference.fps),
    )
    ours, theirs = (restore(read_frames(s), s.size, s.depth) for s in (reference, distorted))
    extraction, spent = (
        extractor.start(geometry, iter(list(extractor.signature(ours, geometry)))),
        0.0,
    )
    for frame in theirs:
        start = time.process_time()
        extraction.push(None, frame)
        spent += time.process_time() - start
    start = time.process_time()
    extractor.stretches(extraction.finish(), geometry)
    return spent + time.process_time() - start


def measure(name, folder):
    source = open_clip(name)
    source = source.window(0, round(SECONDS * source.fps))
    paths = [folder / raw_name(side, source) for side in ("reference", "distorted")]
    save_raw(paths[0], read_frames(source, threads=0))
    ffmpeg(
        *raw_input(paths[0], source),
        "-c:v",
        "libx264",
        "-preset",
        "ultrafast",
        "-qp",
        32,
        folder / "coded.mkv",
    )
    ffmpeg("-i", folder / "coded.mkv", "-fps_mode", "passthrough", paths[1])

    inputs = [*raw_input(paths[1], source), *raw_input(paths[0], source)]
    vmaf = child_cpu(lambda: ffmpeg(*inputs, "-lavfi", "libvmaf", "-f", "null", "-"))

    def command(*flags):
        call = [*STADAPT, "score", *paths, *flags]
        return child_cpu(lambda: subprocess.run(call, check=True, capture_output=True))

    sources = list(map(open_source, paths))
    # The median also leaves out the first run after an install, which compiles the kernels.
    ours = (
        median(work() for _ in range(3))
        for work in (command, lambda: command("--json"), lambda: candidate_cpu(*sources))
    )
    return [f"{name} ({source.size})", *(vmaf / each for each in ours)]


def main() -> None:
    for name in ("basketball", "bbb-2160p60"):
        with tempfile.TemporaryDirectory() as folder:
            print_table(
                ["Pair", "`stadapt score`", "With `--json`", "One candidate"],
                [measure(name, Path(folder))],
            )


if __name__ == "__main__":
    main()
