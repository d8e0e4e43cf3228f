"""Does the top rung have the quality that `stadapt stream` states, by the FFmpeg program?

    python -m benchmarks.figures.quality_goal SOURCE... [--set quality=vmaf:90 --set floor=84]

libvmaf scores every frame of the delivered file, at full screen.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import stadapt
from benchmarks.shared.common import print_table
from benchmarks.shared.real_titles import frame_scores


def rows_for(source: Path, options: dict[str, str]) -> list[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        delivery, rows = stadapt.make_stream(source, folder, **{"rungs": 1} | options), []
        for top in (each for each in delivery.renditions if each.goal):
            scores, second = frame_scores(top.path, source), round(top.rung.fps)
            worst = np.convolve(scores, np.ones(second) / second, "valid").min()
            mean = f"{scores.mean():.2f} ({top.scores.mean:.2f})"
            worst_second = f"{worst:.1f} ({top.scores.worst_second:.1f})"
            kilobits = round(top.bitrate / 1000)
            rows.append([source.stem, top.coding, kilobits, mean, worst_second, *top.goal.notes])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("--set", action="append", default=[], metavar="OPTION=VALUE")
    asked = parser.parse_args()
    options = dict(each.split("=") for each in asked.set)
    rows = [row for source in asked.sources for row in rows_for(source, options)]
    print_table(["Title", "Codec", "kbit/s", "VMAF (as stated)", "Worst second (as stated)"], rows)


if __name__ == "__main__":
    main()
