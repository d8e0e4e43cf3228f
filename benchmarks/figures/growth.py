"""How time and memory grow from a title of 2 minutes to one of 20. Run on an idle machine.

    python -m benchmarks.figures.growth FOLDER

The titles are small and the preset is fast, so that what grows besides the encoder shows.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.shared.common import print_table
from benchmarks.shared.real_titles import films
from benchmarks.shared.timing import Timing, run_watched


def run(source: Path) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        places = ("-o", Path(folder, "stream"), "--cache-dir", Path(folder, "cache"))
        quick = ("--codec", "x264", "--speed", "ultrafast", "--screen", "native")
        return run_watched("stream", source, *quick, *places, "--progress", "none")


if __name__ == "__main__":
    short, long = (run(films(Path(sys.argv[1]), minutes, 144)) for minutes in (2, 20))
    print_table(
        ["Time, ten times as long", "Peak memory, ten times as long"],
        [[long.wall / short.wall, long.peak_bytes / short.peak_bytes]],
    )
