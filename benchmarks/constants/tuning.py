"""What do encoder settings gain over the plain preset? A trial on a few chunks of each title.

    python -m benchmarks.constants.tuning FOLDER x265 "rdoq-level=2:psy-rdoq=1" [--height 720]

FOLDER keeps the masters and every result, so only a new setting takes time.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.shared.baselines import CRFS
from benchmarks.shared.common import print_table
from benchmarks.shared.judges import JUDGES, bd_rates, judge, percents, remembered
from benchmarks.shared.real_titles import TUNING_NAMES, master
from stadapt.encode.codecs import CODECS
from stadapt.encode.pyav import PYAV, decode_packets
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.encode.user_params import with_user_params
from stadapt.measure.measurement import encode_frames
from stadapt.measure.reference import HeldReference
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source


def trial(options, name: str, settings: str, crf: int) -> dict:
    """Encode and judge chunks of two seconds that are spread evenly over the title."""
    source = open_source(master(name, options.folder, options.height))
    codec, gop = with_user_params(CODECS[options.codec], settings), round(2 * source.fps)
    spec = EncodeSpec(codec, options.speed, source.size, source.fps, Crf(crf), gop, is_chunk=True)
    count = max(1, round(options.frames / gop))

    def measure() -> dict:
        result = {"bitrate": 0, "cpu": 0} | {each: [] for each in JUDGES}
        for index in range(count):
            window = source.window(round((index + 0.45) / (count + 0.2) * source.frames), gop)
            frames, start = list(read_frames(window)), time.process_time()
            packets = list(encode_frames(HeldReference(window, frames.copy), spec, PYAV))
            result["cpu"] += time.process_time() - start
            result["bitrate"] += sum(4 * len(each.data) / count for each in packets)
            decoded = decode_packets((each.data for each in packets), codec)
            for each, scores in judge(window, decoded, stills=6).items():
                result[each] += scores
        return result

    return remembered(options.folder, ("trial", name, count, spec.identity), measure)


def rows_of(options, pool, settings: str) -> list[list[object]]:
    curves = {
        (name, each): pool.map(partial(trial, options, name, each), CRFS[options.codec])
        for name in options.titles
        for each in ("", settings)
    }
    results = {}
    for name in options.titles:
        plain, tuned = list(curves[name, ""]), list(curves[name, settings])
        cpu = sum(each["cpu"] for each in tuned) / sum(each["cpu"] for each in plain)
        results[name] = [*bd_rates(plain, tuned), cpu]
    films = [row for name, row in results.items() if name != "screen"]
    if len(films) > 1:
        results["mean of the films"] = np.mean(films, axis=0)
    return [[settings, name, *percents(row[:-1]), row[-1]] for name, row in results.items()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("codec", choices=CRFS)
    parser.add_argument("settings", nargs="+")
    parser.add_argument("--height", type=int, default=360)
    parser.add_argument("--speed", default="medium")
    parser.add_argument("--frames", type=int, default=144, help="about how many of each title")
    parser.add_argument("--titles", nargs="+", default=TUNING_NAMES)
    options = parser.parse_args()
    for name in options.titles:
        master(name, options.folder, options.height)
    with ProcessPoolExecutor() as pool:
        for settings in options.settings:
            print_table(["Settings", "Title", *JUDGES, "CPU"], rows_of(options, pool, settings))
