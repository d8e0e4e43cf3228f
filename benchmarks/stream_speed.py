"""From source to stream, against one encode of each rung. Run on an idle machine.

`long` times `ladder` and `encode` on a title of five minutes, and holds the ladder's estimates to
the whole title. `short` times them on clips of two seconds.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

from common import open_clip, print_table, raw_name, save_raw
from long_title import long_title
from stadapt import load_ladder
from stadapt.encode.codecs import X265
from stadapt.encode.spec import probe_spec
from stadapt.measure.measurement import measure_packets
from stadapt.measure.reference import HeldReference
from stadapt.metrics.registry import get_metric
from stadapt.run.pool import usable_cores
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from timing import encode_once, run_in_terminal

SHORT_CLIPS = ("kimono-1080p24-long", "palawan", "juggle")
FILM_SECONDS, FILM_CORES = 7200, 200


def specs_of(decided):
    return [probe_spec(X265, "medium", *rung.shape, rung.qp) for rung in decided.rungs]


def whole_title(source, spec, packets) -> tuple[float, float]:
    """The bitrate and the score that `--samples 0` would give."""
    metric = get_metric("vstr").score_only()
    with threadpool_limits(1):
        reference = HeldReference(source, lambda: read_frames(source))
        measurement = measure_packets(reference, packets, spec, [metric.extractor])
        quality = metric.quality(measurement.stretches[metric.extractor.identity])
    return 8 * sum(len(each.data) for each in packets) / source.seconds, quality


def print_estimates(decided, source, encodes) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        truths = list(pool.map(whole_title, [source] * len(encodes), specs_of(decided), encodes))
    rows = [
        [
            f"{rung.shape.size}, QP {rung.qp}",
            "{:+.1%} ({:+.1%} to {:+.1%})".format(
                *(each / bitrate - 1 for each in (rung.bitrate, *rung.bitrate_interval))
            ),
            "{:.1f} ({:.1f} to {:.1f})".format(rung.quality, *rung.quality_interval),
            f"{quality:.1f}",
        ]
        for rung, (bitrate, quality) in zip(decided.rungs, truths, strict=True)
    ]
    print(f"{len(decided.samples)} samples, {len(decided.analysis.cuts) + 1} shots")
    print_table(["Rung", "Bitrate, beside the whole title's", "Score", "The whole title's"], rows)


def long(folder: Path, asked) -> None:
    path = long_title(asked.folder or folder, asked.seconds)
    source, saved, cache = (
        open_source(path),
        folder / "ladder.yaml",
        ("--cache-dir", folder / "cache"),
    )
    deciding = run_in_terminal("ladder", path, "--targets", asked.targets, "-o", saved, *cache)
    delivering = run_in_terminal("encode", saved, "-o", folder / "stream", "--hls", *cache)
    decided, both = load_ladder(saved), deciding + delivering
    floor, encodes = encode_once(source, specs_of(decided))
    rows = [
        [
            name,
            each.cpu / floor,
            f"{each.cpu / each.wall / usable_cores():.0%}",
            f"{each.own_cpu / each.cpu:.2%}",
            each.longest_silence,
        ]
        for name, each in (("`ladder`", deciding), ("`encode`", delivering), ("Both", both))
    ]
    print_table(
        ["", "CPU over the rungs'", "Cores busy", "Serial share", "Longest silence (s)"], rows
    )
    print_estimates(decided, source, encodes)
    serial = both.own_cpu / both.cpu
    minutes = both.cpu * FILM_SECONDS / source.seconds * (serial + (1 - serial) / FILM_CORES) / 60
    print(f"Projected by Amdahl's law: {minutes:.0f} minutes for two hours on {FILM_CORES} cores.")


def short(folder: Path, asked) -> None:
    rows = []
    for name in SHORT_CLIPS:
        clip = open_clip(name)
        clip = clip.window(0, round(2 * clip.fps))
        path = save_raw(folder / raw_name(name.split("-")[0], clip), read_frames(clip, threads=0))
        saved, cache = folder / f"{name}.yaml", ("--cache-dir", folder / "cache")
        runs = [run_in_terminal("ladder", path, "--targets", "500k,2M,8M", "-o", saved, *cache)]
        for kept in (cache, ("--no-cache",)):
            output = folder / f"{name}-{len(runs)}"
            runs.append(run_in_terminal("encode", saved, "-o", output, "--hls", *kept))
        floor, _ = encode_once(open_source(path), specs_of(load_ladder(saved)))
        label = f"{name}, {clip.size.height}p{round(clip.fps)}"
        rows.append([label, *(each.cpu / floor for each in runs)])
    print_table(["Clip", "`ladder`", "`encode`", "`encode` with no cache"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=("long", "short"))
    parser.add_argument("--folder", type=Path, help="keeps the long title between runs")
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--targets", default="300k,800k,2M")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (long if asked.which == "long" else short)(Path(folder), asked)


if __name__ == "__main__":
    main()
