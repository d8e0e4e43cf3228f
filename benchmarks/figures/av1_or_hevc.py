"""The default ladder in AV1 against that in HEVC, on a 1080p screen. Run it on an idle machine.

    python -m benchmarks.figures.av1_or_hevc FOLDER [--titles caminandes]

H.264 goes beside either, so it is left out.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import stadapt
from benchmarks.figures.whole_ladder import JUDGES
from benchmarks.shared.baselines import judged_file
from benchmarks.shared.common import print_table
from benchmarks.shared.judges import bd_rates, percents
from benchmarks.shared.real_titles import piece


def ladder(master: Path, codec: str, pool) -> tuple[stadapt.Delivery, list[dict]]:
    with tempfile.TemporaryDirectory() as folder:
        made = stadapt.make_stream(master, folder, codec=codec, no_cache=True)
        scores = pool.map(partial(judged_file, master), [each.path for each in made.renditions])
        return made, [
            {"bitrate": e.bitrate} | s for e, s in zip(made.renditions, scores, strict=True)
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("--titles", nargs="+", default=("tears-of-steel", "caminandes"))
    asked, rows = parser.parse_args(), []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for master in (piece(name, asked.folder, 1080) for name in asked.titles):
            (hevc, theirs), (av1, ours) = (ladder(master, e, pool) for e in ("x265", "svtav1"))
            top = av1.renditions[-1]
            tops = f"{top.bitrate / hevc.renditions[-1].bitrate - 1:+.0%}, at {top.scores.mean:.1f}"
            savings = percents(bd_rates(theirs, ours, JUDGES))
            rows.append([master.stem, *savings, tops, av1.cpu_seconds / hevc.cpu_seconds])
    print_table(["Title", *JUDGES, "Top rung's bitrate, and VMAF", "CPU"], rows)


if __name__ == "__main__":
    main()
