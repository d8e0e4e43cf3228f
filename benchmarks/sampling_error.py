"""How well samples predict the bitrates of a title joined from all the clips."""

import argparse
import tempfile
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from common import clip_rates, ladder, open_clip, print_table, save_raw
from stadapt.basics.units import Size
from stadapt.source.frames import Resizer
from stadapt.source.read import read_frames

SIZE = Size(640, 360)
LONGEST_SHOT, SHORTEST_SHOT = 150, 70


def shots(seed):
    """In random order, played at 30 fps. A short clip runs forth and back."""
    for name in np.random.default_rng(seed).permutation(list(clip_rates())):
        frames = list(map(Resizer(SIZE, 8), read_frames(open_clip(name, LONGEST_SHOT), threads=0)))
        yield from islice(cycle(frames + frames[-2:0:-1]), max(len(frames), SHORTEST_SHOT))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    with tempfile.TemporaryDirectory() as folder:
        path = save_raw(Path(folder) / f"joined_{SIZE}_30fps.yuv", shots(parser.parse_args().seed))
        sampled, rows = ladder(path, "--targets", "100k,300k,900k", "--speed", "veryfast"), []
        for rung in sampled.rungs:
            only = (
                "--heights",
                rung.height,
                "--qps",
                rung.qp,
                "--targets",
                "1G",
                "--speed",
                "veryfast",
            )
            (whole,) = ladder(path, *only, "--samples", 0).candidates
            error = f"{rung.bitrate / whole.bitrate - 1:+.1%}"
            rows.append(
                [
                    f"{rung.shape}, QP {rung.qp}",
                    rung.bitrate,
                    whole.bitrate,
                    error,
                    rung.quality,
                    whole.quality,
                ]
            )
    share = sum(each.frames for each in sampled.samples) / sampled.source.frames
    print(f"{len(sampled.samples)} samples, {share:.0%} of {sampled.source.frames / 30:.0f} s\n")
    print_table(
        ["Rung", "Estimated bit/s", "Whole title", "Error", "Estimated score", "Whole title"], rows
    )


if __name__ == "__main__":
    main()
