"""How time and memory grow with a title's length, and what a 2160p probe takes.

Run on an idle machine.
"""

import subprocess
import sys
import tempfile
import time
from itertools import chain, repeat
from pathlib import Path

from common import STADAPT, open_clip, print_table, raw_name, save_raw
from stadapt.source.read import read_frames

# A child starts with its parent's peak, so a small process stands between them.
PEAK_OF_CHILD = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(path, *options):
    """Wall seconds and peak bytes. With one job, the command is its own worker."""
    command = [
        *STADAPT,
        "ladder",
        path,
        "-o",
        path.with_suffix(".out"),
        "--targets",
        "1G",
        "--search",
        "full",
        "--samples",
        "0",
        "--no-cache",
        "--jobs",
        "1",
        *options,
    ]
    start = time.perf_counter()
    report = subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *command])
    return time.perf_counter() - start, int(report) * 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = open_clip("dog", 90)
        frames, results = list(read_frames(source)), []
        for times in (1, 10):
            path = save_raw(
                Path(folder) / raw_name("looped", source),
                chain.from_iterable(repeat(frames, times)),
            )
            results.append(run(path, "--qps", "36", "--heights", "720,360", "--speed", "superfast"))
        source = open_clip("bbb-2160p60", 60)
        path = save_raw(Path(folder) / raw_name("large", source), read_frames(source))
        _, peak = run(path, "--qps", "40", "--heights", "2160", "--min-fps", "60")
    (short_time, short_memory), (long_time, long_memory) = results
    print_table(
        ["Time, ten times as long", "Peak memory, ten times as long", "Peak of a 2160p probe (GB)"],
        [[long_time / short_time, long_memory / short_memory, peak / 1e9]],
    )


if __name__ == "__main__":
    main()
