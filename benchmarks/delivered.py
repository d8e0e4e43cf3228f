"""Score the delivered files against one plain CRF, and against Apple's ladder in two passes.

Exits with 1 if a criterion fails. Files and scores are kept in the given folder, so delete its
`ours-*` entries to try a change without encoding the baselines again.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import av
import numpy as np
from threadpoolctl import threadpool_limits

import stadapt
from common import print_table
from stadapt import Point, Rung
from stadapt.basics.units import format_bitrate
from stadapt.config.fixed_ladders import load_fixed_ladder
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.encode.codecs import X265
from stadapt.encode.pyav import PYAV
from stadapt.encode.spec import Crf, EncodeSpec, Vbr
from stadapt.measure.measurement import encode_frames
from stadapt.measure.reference import HeldReference
from stadapt.packaging.mp4 import write_rendition
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from titles import FPS, TITLES, joins, title_file

METRICS = ("vstr", "vmaf", "psnr")
CRFS = (36, 32, 28, 24)
GOP = int(2 * FPS)
SAMPLES = 4  # the ladder is decided as a long title's is


def bitrate_of(path: Path) -> int:
    with av.open(str(path)) as container:
        sizes = [packet.size for packet in container.demux(video=0) if packet.size]
        return round(8 * sum(sizes) * container.streams.video[0].average_rate / len(sizes))


def plain_encode(source_path: Path, job: tuple[Path, EncodeSpec]) -> Path:
    """One run over the whole title with a fixed GOP, by the build of x265 that stadapt uses."""
    path, spec = job
    if not path.exists():
        source, unfinished = open_source(source_path), path.with_suffix(".part")
        packets = encode_frames(HeldReference(source, lambda: read_frames(source)), spec, PYAV)
        write_rendition(unfinished, packets, spec, 48_000, None)
        unfinished.rename(path)
    return path


def scored(source: Path, cuts: list[int], path: Path) -> dict[str, float]:
    kept = path.with_suffix(".scores")
    if not kept.exists():
        with threadpool_limits(1):
            scores = stadapt.score(source, path, METRICS)
        vmafs = scores["vmaf"].per_frame["vmaf"]
        worst = min(np.mean(vmafs[a:b]) for a, b in pairwise([0, *cuts, len(vmafs)]))
        found = {name: scores[name].score for name in METRICS}
        kept.write_text(json.dumps(found | {"bitrate": bitrate_of(path), "worst": worst}))
    return json.loads(kept.read_text())


def savings(theirs, ours) -> dict[str, float]:
    def curve(rows, metric):
        return [Point(0, 0, FPS, 0, row["bitrate"], row[metric]) for row in rows]

    return {metric: bd_rate(curve(theirs, metric), curve(ours, metric)) for metric in METRICS}


@dataclass
class Title:
    name: str
    source: Path
    speed: str
    pool: ProcessPoolExecutor

    def path(self, kind: str, ending: str = "") -> Path:
        return self.source.with_name(f"{kind}-{self.source.stem}-{self.speed}{ending}")

    def scores(self, paths):
        return list(self.pool.map(partial(scored, self.source, joins(self.name)), paths))

    def plain(self, encodes):
        jobs = [
            (self.path(kind, ".mp4"), EncodeSpec(X265, self.speed, size, FPS, control, GOP))
            for kind, size, control in encodes
        ]
        return self.scores(list(self.pool.map(partial(plain_encode, self.source), jobs)))

    def ladder_at(self, bitrates):
        """Rungs of the source's own size, where one quick probe has made the rest of the file."""
        quick = {"qps": [40], "heights": [180], "speed": "ultrafast", "samples": 1}
        size = open_source(self.source).size
        rungs = [Rung(*size, FPS, crf + 2, rate, 0, rate) for crf, rate in bitrates.items()]
        return stadapt.build_ladder(self.source, "1G", **quick).model_copy(update={"rungs": rungs})

    def deliver(self, ladder, kind, **options):
        """The files, and the share of its bitrate that each has."""
        made = stadapt.encode_ladder(ladder, self.path(kind), speed=self.speed, **options)
        paths = [each.path for each in made.renditions]
        return paths, [bitrate_of(each.path) / each.promised.bitrate for each in made.renditions]


def against_one_crf(title: Title):
    size = open_source(title.source).size
    theirs = title.plain((f"crf{crf}", size, Crf(crf)) for crf in CRFS)
    ladder = title.ladder_at({crf: row["bitrate"] for crf, row in zip(CRFS, theirs, strict=True)})
    paths, shares = title.deliver(ladder, "ours-x265")
    ours = title.scores(paths)
    logs, worst = np.log([row["bitrate"] for row in theirs]), [row["worst"] for row in theirs]
    worst_gap = min(row["worst"] - np.interp(np.log(row["bitrate"]), logs, worst) for row in ours)
    saved, is_mixed = savings(theirs, ours), len(TITLES[title.name]) > 1
    checks = {
        "saves too little by VMAF": saved["vmaf"] <= (-5 if is_mixed else 0),
        "saves too little by vstr": saved["vstr"] <= (-8 if is_mixed else 0),
        "has a shot that is starved": worst_gap >= -5,
    }
    row = [*(f"{saved[metric]:+.1f}%" for metric in METRICS), f"{worst_gap:+.1f}"]
    two_rungs = ladder.model_copy(update={"rungs": ladder.rungs[::2]})
    for codec in ("x265", "x264", "svtav1"):
        if codec != "x265":
            _, shares = title.deliver(two_rungs, f"ours-{codec}", codec=codec)
        checks[f"misses a bitrate with {codec}"] = 0.97 <= min(shares) <= max(shares) <= 1
        row.append(f"{min(shares):.1%} to {max(shares):.1%}")
    return row, [f"{title.name} {fault}." for fault, holds in checks.items() if not holds]


def against_apple(title: Title):
    """Our ladder has as many rungs from the same lowest bitrate, up to the score of Apple's top."""
    source = open_source(title.source)
    fixed, _ = load_fixed_ladder("apple-hevc").applied_to(source.size, FPS, X265)
    theirs = title.plain((f"apple{rate}", shape.size, Vbr(rate)) for shape, rate in fixed.rungs)
    ladder = stadapt.build_ladder(
        title.source,
        rungs=len(theirs),
        min_bitrate=fixed.rungs[0][1],
        max_quality=theirs[-1]["vstr"],
        speed=title.speed,
        samples=SAMPLES,
        output=title.path("ours-ladder", ".yaml"),
    )
    ours = title.scores(title.deliver(ladder, "ours-ladder")[0])
    stored = [sum(row["bitrate"] for row in rows) for rows in (ours, theirs)]
    tops = (
        f"{format_bitrate(top['bitrate'])} ({top['vstr']:.1f}, {top['vmaf']:.1f})"
        for top in (theirs[-1], ours[-1])
    )
    saved = (f"{value:+.1f}%" for value in savings(theirs, ours).values())
    logs, scores = np.log([row["bitrate"] for row in ours]), [row["vstr"] for row in ours]
    matching = np.exp(np.interp(theirs[-1]["vstr"], scores, logs)) / theirs[-1]["bitrate"]
    return [*saved, f"{stored[0] / stored[1] - 1:+.0%}", *tops, f"{matching - 1:+.0%}"], []


PARTS = {
    "crf": (against_one_crf, ["Worst shot", "Bitrate met: x265", "x264", "SVT-AV1"]),
    "apple": (
        against_apple,
        ["Storage", "Apple's top rung (vstr, VMAF)", "Ours", "Ours, at its score"],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--titles", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--against", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--height", type=int, default=540)
    parser.add_argument("--speed", default="veryfast")
    asked, faults = parser.parse_args(), []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for compare, headings in map(PARTS.get, asked.against):
            rows = []
            for name in asked.titles:
                source = title_file(name, asked.height, asked.folder)
                row, found = compare(Title(name, source, asked.speed, pool))
                rows.append([name, *row])
                faults += found
            print_table(["Title", "By `vstr`", "By VMAF", "By PSNR", *headings], rows)
    print("\n".join(faults) or "Every criterion is met.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
