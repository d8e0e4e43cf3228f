"""Make a small stream of every real file, whole, and check its shape, rate and length.

    python -m benchmarks.tools.every_file         # exits with 1 if any is wrong
    python -m benchmarks.tools.every_file cost    # the self-check's share of a run's CPU

The folders' own tables are the truth, and `EXCEPTIONS` says where a conversion changes it.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import stadapt
from benchmarks.shared.common import clip_rates, data_folder, print_table
from benchmarks.shared.timing import timed
from stadapt.files.table import read_table
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.title.output import checks

EXCEPTIONS = {
    "interlaced-1080i50.mov": {"width": 1920},  # square pixels
    "anamorphic-sar2.mp4": {"width": 1280},
    "rotated-4k60.mp4": {"width": 2160, "height": 3840},
    "odd-dimensions.webm": {"width": 160, "height": 120},
    # Made constant, so their length in time is what is kept.
    "vfr-screen.mp4": {"frames": 523, "fps": 60},
    "hdr10.mp4": {"frames": 31, "fps": 30},
    "screen-browser-1080p30.mkv": {"frames": 1057, "fps": 30},
    "bbb-2160p60.mkv": {"frames": 601},  # its sound starts 3.1 s before its picture
    # Cut within a GOP, so pictures are held until the last ones.
    "bay-2160p50-hlg.ts": {"frames": 49},
    "daffodil-2160p100.ts": {"frames": 65},
}
QUICK = {"heights": 180, "qps": 30, "targets": "1G", "speed": "ultrafast", "metric": "psnr"}
REFUSED = ("meridian-dolby-vision-5.mp4",)  # its pictures are not Y'CbCr
COST_CASES = {
    "dog-720p30.mp4": ("clips", {"duration": 5}),
    "sintel-trailer-720p24.mp4": ("titles", {"heights": 360}),
}


def stated_facts() -> dict[str, dict]:
    facts = {}
    for folder in ("awkward", "clips"):
        table = read_table(data_folder() / folder / f"{folder}.csv")
        columns = (["width"], ["height"], ["frames", "usable_frames"])
        rows = zip(*(table.numbers(table.require(*names)) for names in columns), strict=True)
        for name, row in zip(table.texts("file"), rows, strict=True):
            facts[name] = dict(zip(("width", "height", "frames"), row, strict=True))
            facts[name] |= {"fps": fps} if (fps := clip_rates().get(name)) else {}
            facts[name] |= EXCEPTIONS.get(name, {})
    return facts


def check_every_file() -> int:
    faults, facts = 0, stated_facts()
    paths = (each for each in sorted(data_folder().glob("*/*")) if each.suffix in VIDEO_SUFFIXES)
    for path in (each for each in paths if each.suffix != ".yuv" and each.name not in REFUSED):
        expected = facts.get(path.name, {})
        fps = expected.get("fps") if path.suffix in (".264", ".266") else None
        with tempfile.TemporaryDirectory() as folder:
            options = {"fps": fps, "min_fps": 999, "samples": 1, "no_sdr": True, "no_cache": True}
            try:
                delivery = stadapt.make_stream(path, folder, codec="x265", **QUICK | options)
            except stadapt.StadaptError as error:
                print("WRONG", path.name, error, flush=True)
                faults += 1
                continue
            source = stadapt.load_ladder(delivery.ladders[0]).source
        is_right = all(getattr(source, key) == value for key, value in expected.items())
        faults += not is_right
        read_as = f"{source.width}x{source.height} {source.fps} {source.frames}"
        codes = [each.code for each in delivery.warnings]
        print("ok   " if is_right else "WRONG", path.name, read_as, *codes, flush=True)
    return faults


def time_the_checks() -> None:
    spent, rows = [], []

    def timing(method):
        def timed_method(*arguments):
            before = time.process_time()
            result = method(*arguments)
            spent.append(time.process_time() - before)
            return result

        return timed_method

    for name in ("check_source", "check_audio", "check_rendition", "check_single_file"):
        setattr(checks, name, timing(getattr(checks, name)))
    for name, (kind, options) in COST_CASES.items():
        spent.clear()
        with tempfile.TemporaryDirectory() as folder:
            source, output = data_folder() / kind / name, Path(folder, "one.mp4")
            before = time.process_time()
            run = timed(
                partial(stadapt.make_stream, source, output, no_cache=True, jobs=1, **options)
            )
        cpu = run.cpu + time.process_time() - before
        rows.append([name, options, cpu, f"{sum(spent) / cpu:.2%}"])
    print_table(["One file of", "Options", "CPU seconds", "Self-check"], rows)


if __name__ == "__main__":
    sys.exit(time_the_checks() if sys.argv[1:] == ["cost"] else bool(check_every_file()))
