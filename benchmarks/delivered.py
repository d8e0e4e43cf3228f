"""Do the delivered files beat what a user would make without stadapt? On pieces of real titles.

    python benchmarks/delivered.py FOLDER plain [--codec x264] [--keyframe-interval 6]
    python benchmarks/delivered.py FOLDER allocation
    python benchmarks/delivered.py FOLDER apple --height 1080 --titles caminandes

FOLDER keeps the masters, the baselines, the chunks and every score, so that a rerun is quick.
"""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import stadapt
from baselines import CRFS, in_chunks, judged_file, one_run
from common import print_table
from judges import JUDGES, bd_rates, percents, pooled, worst_second_gap
from real_titles import NAMES, frame_scores, piece
from stadapt.config.fixed_ladders import load_fixed_ladder
from stadapt.decision.allocation.chunking import plan_chunks, segment_frames
from stadapt.encode.codecs import CODECS
from stadapt.encode.spec import Crf, EncodeSpec, Vbr
from stadapt.source.opening import open_source

_TARGET_SHARE = 0.88  # of a plain encode's bitrate, so that the two curves overlap in quality


class Title:
    """A piece of a title, and its encodes by stadapt and without it."""

    def __init__(self, name: str, options, pool) -> None:
        self.name, self._options, self._pool = name, options, pool
        self.path = piece(name, options.folder, options.height)
        self.source = open_source(self.path)

    def _spec(self, rate_control) -> EncodeSpec:
        codec, source = CODECS[self._options.codec], self.source
        gop = 2 * round(source.fps)
        return EncodeSpec(codec, self._options.speed, source.size, source.fps, rate_control, gop)

    def plain(self) -> list[dict]:
        """The preset as it comes, at three CRFs, with a fixed and closed GOP of 2 s."""
        specs = [self._spec(Crf(crf)) for crf in CRFS[self._options.codec]]
        return list(self._pool.map(partial(one_run, self.path), specs))

    def one_crf(self, chunks, analysis) -> list[dict]:
        """Our tuning and keyframes, at the same three CRFs."""
        specs = [self._spec(Crf(crf)) for crf in CRFS[self._options.codec]]
        codec = replace(CODECS[self._options.codec], is_tuned=True).for_title(analysis)
        tuned = [replace(each, codec=codec) for each in specs]
        return list(self._pool.map(partial(in_chunks, self.path, chunks), tuned))

    def apple(self) -> list[dict]:
        """Apple's HEVC ladder, in two passes. The top rung has its VMAF too."""
        source, plain = self.source, self._spec(None)
        ladder, _ = load_fixed_ladder("apple-hevc").applied_to(source.size, source.fps, plain.codec)
        specs = [
            replace(plain, size=size, fps=fps, rate_control=Vbr(rate), gop=2 * round(fps))
            for (size, fps), rate in ladder.rungs
        ]
        runs = [  # the slowest first
            self._pool.submit(one_run, self.path, each, with_vmaf=each == specs[-1])
            for each in reversed(specs)
        ]
        return [each.result() for each in reversed(runs)]

    def delivered(self, **options):
        """Return the delivery of `stadapt stream`, and each file's scores."""
        given = self._options
        output = given.folder / f"{self.path.stem}-{given.table}-{given.codec}"
        shutil.rmtree(output, ignore_errors=True)  # or its finished renditions would be kept
        options |= {key: getattr(given, key) for key in ("codec", "speed", "keyframe_interval")}
        made = stadapt.make_stream(self.path, output, cache_dir=given.folder / "cache", **options)
        scores = self._pool.map(partial(judged_file, self.path), [e.path for e in made.renditions])
        pairs = zip(made.renditions, scores, strict=True)
        return made, [{"bitrate": each.bitrate} | result for each, result in pairs]

    def delivered_like(self, plain: list[dict]):
        """At the source's own size and frame rate, as the plain encodes are."""
        targets = [round(_TARGET_SHARE * each["bitrate"]) for each in plain]
        size, fps = self.source.size, self.source.fps
        return self.delivered(targets=targets, heights=[size.height], min_fps=fps)


def plain_row(title: Title) -> list[float]:
    plain = title.plain()
    _, ours = title.delivered_like(plain)
    return [*bd_rates(plain, ours), worst_second_gap(plain, ours, round(title.source.fps))]


def allocation_row(title: Title) -> list[float]:
    made, ours = title.delivered_like(title.plain())
    source, gop = title.source, 2 * round(title.source.fps)
    analysis = stadapt.load_ladder(made.ladders[0]).analysis
    chunks = plan_chunks(source.frames, analysis.cuts, gop, 1, segment_frames(source.fps, gop))
    one_crf = title.one_crf(chunks, analysis)
    return [*bd_rates(one_crf, ours, JUDGES[:2]), *best_possible(one_crf, chunks)]


def best_possible(one_crf: list[dict], chunks) -> list[float]:
    """The BD-rates by VMAF-NEG if every shot's curves were known: freely, and at the same PSNR."""
    frames = np.repeat([each.shot for each in chunks], [each.frames for each in chunks])

    def curves(values):  # a row for each shot, and a column for each CRF from -1 to 3 of the three
        fitted = np.polynomial.polynomial.polyfit((0, 1, 2), np.log(np.array(values) + 1e-6), 2)
        return np.exp(np.polynomial.polynomial.polyval(np.linspace(-1, 3, 201), fitted))

    bits = curves([np.bincount([c.shot for c in chunks], e["chunk bits"]) for e in one_crf])
    loss = curves([np.bincount(frames, 100 - np.array(e["VMAF-NEG"])) for e in one_crf])
    error = curves([np.bincount(frames, 10 ** (-np.array(e["PSNR"]) / 10)) for e in one_crf])

    def saving(values, choice):
        chosen = (each[np.arange(len(choice)), choice].sum() for each in (values, bits))
        value, spent = chosen
        return 100 * (spent / np.exp(np.interp(value, values.sum(0), np.log(bits.sum(0)))) - 1)

    savings = []
    for psnr_weight in np.linspace(0, 1, 51):
        rows = []
        for column in (50, 75, 100, 125, 150):
            slopes = [-np.gradient(each.sum(0), bits.sum(0))[column] for each in (loss, error)]
            costs = (1 - psnr_weight) * loss / slopes[0] + psnr_weight * error / slopes[1] + bits
            near = slice(column - 50, column + 51)
            choice = costs[:, near].argmin(axis=1) + near.start
            rows.append([saving(loss, choice), saving(error, choice)])
        savings.append(np.mean(rows, axis=0))
    return [savings[0][0], min(by_vmaf for by_vmaf, by_psnr in savings if by_psnr <= 0)]


def print_against_apple(title: Title) -> None:
    theirs = title.apple()
    made, ours = title.delivered()
    ours[-1]["VMAF"] = frame_scores(made.renditions[-1].path, title.path).mean()
    print(f"{title.name}: BD-rates", *zip(JUDGES, percents(bd_rates(theirs, ours)), strict=True))
    rows = [
        [
            name,
            len(results),
            round(sum(each["bitrate"] for each in results) / 1000),
            round(results[-1]["bitrate"] / 1000),
            pooled("VMAF-NEG", results[-1]["VMAF-NEG"]),
            results[-1]["VMAF"],
        ]
        for name, results in (("Apple's", theirs), ("Ours", ours))
    ]
    print_table(["Ladder", "Rungs", "All, kbit/s", "Top rung", "Its VMAF-NEG", "Its VMAF"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("table", choices=("plain", "allocation", "apple"))
    parser.add_argument("--codec", choices=CRFS, default="x265")
    parser.add_argument("--speed", default="medium")
    parser.add_argument("--height", type=int, default=360)
    parser.add_argument("--keyframe-interval", type=float)
    parser.add_argument("--titles", nargs="+", default=NAMES)
    options = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        titles = [Title(name, options, pool) for name in options.titles]
        if options.table == "apple":
            for title in titles:
                print_against_apple(title)
            return
        is_plain = options.table == "plain"
        results = {each.name: (plain_row if is_plain else allocation_row)(each) for each in titles}
    if len(films := [row for name, row in results.items() if name != "screen"]) > 1:
        results["mean of the films"] = np.mean(films, axis=0)
    if is_plain:
        rows = [[name, *percents(row[:-1]), f"{row[-1]:+.1f}"] for name, row in results.items()]
        print_table(["Title", *JUDGES, "Worst second"], rows)
    else:
        rows = [[name, *percents(row)] for name, row in results.items()]
        print_table(["Title", *JUDGES[:2], "Best possible", "At the same PSNR"], rows)


if __name__ == "__main__":
    main()
