"""The whole default ladder against the hull of plain encodes over five sizes, on a 1080p screen.

    python -m benchmarks.figures.whole_ladder FOLDER [--codec svtav1,x264] [--titles caminandes]

FOLDER keeps the pieces, the chunks and every score, so that a rerun is quick.
"""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

import stadapt
from benchmarks.shared.baselines import judged_file, one_run
from benchmarks.shared.common import print_table
from benchmarks.shared.judges import percents, pooled, worst_second_gap
from benchmarks.shared.real_titles import piece
from stadapt.basics.units import Size
from stadapt.decision.points import Point
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.decision.rungs.hull import upper_hull
from stadapt.encode.codecs import CODECS
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.source.opening import open_source

TITLES = ("tears-of-steel", "big-buck-bunny", "caminandes")
JUDGES = ("VMAF-NEG", "PSNR", "SSIMULACRA2")
# By height, x265's CRFs that reach past where that size is the best.
_CRFS = {
    1080: (16, 23, 30, 37),
    720: (21, 29, 37),
    540: (23, 31, 39),
    360: (25, 32, 39),
    270: (28, 39),
}
_AS_X265S = {"x265": (1, 0), "x264": (1, -1), "svtav1": (1.9, -12)}  # slope and offset


def plain_encodes(master: Path, name: str, pool) -> list[list[dict]]:
    """A curve for each size: `medium` as it comes, at one CRF, with a closed GOP of 2 s."""
    fps, (slope, offset) = open_source(master).fps, _AS_X265S[name]

    def submit(height: int, crf: int):
        size, level = Size(height * 16 // 9, height), Crf(round(slope * crf + offset))
        spec = EncodeSpec(CODECS[name], "medium", size, fps, level, 2 * round(fps))
        return pool.submit(one_run, master, spec)

    running = [[submit(height, crf) for crf in crfs] for height, crfs in _CRFS.items()]
    return [[each.result() for each in curve] for curve in running]


def point(result: dict, judge: str) -> Point:
    return Point(0, 0, 0, 0, result["bitrate"], pooled(judge, result[judge]))


def hull_of(curves: list[list[dict]], judge: str) -> list[Point]:
    """The best of all sizes by this judge's own scores, with each curve filled in smoothly."""
    points = []
    for curve in curves:
        known = [(np.log(each["bitrate"]), point(each, judge).quality) for each in curve]
        filled = PchipInterpolator(range(len(known)), known)(np.linspace(0, len(known) - 1, 40))
        points += [Point(0, 0, 0, 0, np.exp(rate), score) for rate, score in filled]
    return upper_hull(points)


def extra_bitrate(rung: Point, hull: list[Point]) -> float:
    """What a rung takes over the hull's bitrate at the same score, in percent."""
    scores, bitrates = np.transpose([(each.quality, each.bitrate) for each in hull])
    return 100 * (rung.bitrate / np.interp(rung.quality, scores, bitrates, np.nan, np.nan) - 1)


def rows_for(master: Path, codecs: str, pool) -> list[list[object]]:
    output, rows = master.with_suffix(f".{codecs}"), []
    shutil.rmtree(output, ignore_errors=True)  # or its finished renditions would be kept
    made = stadapt.make_stream(master, output, codec=codecs, cache_dir=master.parent / "cache")
    for name in codecs.split(","):
        renditions = [e for e in made.renditions if e.coding == CODECS[name].format.name]
        scores = pool.map(partial(judged_file, master), [each.path for each in renditions])
        ours = [{"bitrate": e.bitrate} | s for e, s in zip(renditions, scores, strict=True)]
        curves = plain_encodes(master, name, pool)
        hulls = {judge: hull_of(curves, judge) for judge in JUDGES}
        extra = [[extra_bitrate(point(each, j), hulls[j]) for j in JUDGES] for each in ours]
        print_table(
            [f"{master.stem}, {name}", "kbit/s", "Its VMAF-NEG", *JUDGES],
            [
                [
                    e.rung.shape,
                    round(e.bitrate / 1000),
                    pooled(JUDGES[0], s[JUDGES[0]]),
                    *percents(x),
                ]
                for e, s, x in zip(renditions, ours, extra, strict=True)
            ],
        )
        rates = [bd_rate(hulls[j], [point(each, j) for each in ours]) for j in JUDGES]
        worst = np.nanmax(extra, axis=0)[:2]
        plain = {point(each, JUDGES[0]): each for curve in curves for each in curve}
        best = [plain[each] for each in upper_hull(plain)]
        gap = worst_second_gap(best, ours, round(open_source(master).fps))
        rows.append([master.stem, name, *percents([*rates, *worst]), f"{gap:+.1f}"])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("--codec", default="x265,x264")
    parser.add_argument("--titles", nargs="+", default=TITLES)
    asked = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        masters = [piece(name, asked.folder, 1080) for name in asked.titles]
        rows = [row for master in masters for row in rows_for(master, asked.codec, pool)]
    worst = [f"Worst rung, by {judge}" for judge in JUDGES[:2]]
    print_table(["Title", "Codec", *JUDGES, *worst, "Worst second"], rows)


if __name__ == "__main__":
    main()
