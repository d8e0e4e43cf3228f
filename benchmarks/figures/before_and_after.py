"""Is a title's estimate near its stream, and does `check` find that stream sound?

    python -m benchmarks.figures.before_and_after FOLDER SOURCE... [--set codec=x264]

Each title starts with an empty cache. FOLDER keeps the streams. Run it on an idle machine.
"""

import argparse
import json
import shutil
import subprocess
from pathlib import Path

from benchmarks.shared.common import STADAPT, print_table
from benchmarks.shared.timing import timed


def run(*arguments: object) -> tuple[dict, float]:
    """Return a command's JSON, and its CPU seconds."""
    done, command = [], [*STADAPT, *map(str, arguments), "--json"]
    seconds = timed(lambda: done.append(subprocess.run(command, capture_output=True))).cpu
    assert done[0].stdout, done[0].stderr
    return json.loads(done[0].stdout), seconds


def row_for(source: Path, folder: Path, flags: list[str]) -> list[object]:
    output, cache = folder / source.stem, ("--cache-dir", folder / f"{source.stem}-cache")
    for each in (output, cache[1]):
        shutil.rmtree(each, ignore_errors=True)
    estimated, spent = run("estimate", source, *flags, *cache)
    made, rest = run("stream", source, "-o", output, *flags, *cache)
    (title,), cpu = estimated["titles"], spent + rest
    size = sum(each.stat().st_size for each in output.glob("*/*.m4s"))
    low, high = title["stream_bytes_range"]
    print(json.dumps(title), f"It came to {size} bytes and {cpu:.0f} CPU seconds.", flush=True)
    checked, checking = run("check", source, output, *cache)
    for each in checked["warnings"]:
        print(each["message"])
    return [
        source.stem,
        f"{len(title['rungs'])} ({len(made['renditions'])})",
        f"{title['stream_bytes'] / size - 1:+.0%}{'' if low <= size <= high else ', out of range'}",
        f"{title['cpu_seconds'] / cpu - 1:+.0%}",
        f"{spent / cpu:.0%}",
        f"{checking / cpu:.0%}",
        len(checked["warnings"]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("--set", action="append", default=[], metavar="OPTION=VALUE")
    asked = parser.parse_args()
    rows = [row_for(each, asked.folder, [f"--{e}" for e in asked.set]) for each in asked.sources]
    errors = ("Rungs (true)", "Error in bytes", "Error in CPU")
    print_table(["Title", *errors, "Estimate's CPU", "Check's CPU", "Its warnings"], rows)


if __name__ == "__main__":
    main()
