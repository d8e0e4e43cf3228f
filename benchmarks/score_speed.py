"""libvmaf's CPU time over that of `stadapt score`, on 1080p50 pairs. Run on an idle machine."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from common import STADAPT, ffmpeg, open_clip, print_table, raw_input, raw_name, save_raw
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from timing import timed

PIX_FMTS = {8: "yuv420p", 10: "yuv420p10le"}


def ratios(paths: list[Path]) -> list[float]:
    inputs = []
    for path in reversed(paths):
        inputs += raw_input(path, open_source(path)) if path.suffix == ".yuv" else ["-i", path]
    vmaf = timed(lambda: ffmpeg(*inputs, "-lavfi", "libvmaf", "-f", "null", "-")).cpu

    def ours() -> float:
        command = [*STADAPT, "score", *paths, "--json"]
        # The median also leaves out the first run after an install, which compiles the kernels.
        runs = (
            timed(lambda: subprocess.run(command, check=True, capture_output=True))
            for _ in range(3)
        )
        return median(each.cpu for each in runs)

    return [vmaf / ours()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=5, help="the clip of 5 s repeats")
    seconds, clip, rows = parser.parse_args().seconds, open_clip("basketball"), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        reference = raw_input(
            save_raw(folder / raw_name("clip", clip), read_frames(clip, threads=0)), clip
        )
        ffmpeg(
            *reference, "-c:v", "libx264", "-preset", "ultrafast", "-qp", 32, folder / "coded.mp4"
        )
        sides = {"reference": reference, "distorted": ["-i", folder / "coded.mp4"]}
        for depth, pix_fmt in PIX_FMTS.items():
            for kind in ("yuv", "y4m"):
                paths = [
                    folder / f"{side}_{clip.size}_50fps_420_{depth}bit.{kind}" for side in sides
                ]
                for path, source in zip(paths, sides.values(), strict=True):
                    written = ("-t", seconds, "-pix_fmt", pix_fmt, "-strict", -1, path)
                    ffmpeg("-stream_loop", -1, *source, *written)
                rows.append([f"{depth}-bit {'raw' if kind == 'yuv' else 'Y4M'}", *ratios(paths)])
                for path in paths:
                    path.unlink()
    print_table(["Pair", "`stadapt score`"], rows)


if __name__ == "__main__":
    main()
