"""What the benchmarks share. They read real footage from STADAPT_TEST_DATA."""

import os
import subprocess
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import imageio_ffmpeg

from stadapt import Ladder, load_ladder
from stadapt.basics.units import parse_fps
from stadapt.files.table import read_table
from stadapt.source.description import Source
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

REPOSITORY = Path(__file__).parents[2]
STADAPT = (sys.executable, "-m", "stadapt")


def data_folder() -> Path:
    if not os.environ.get("STADAPT_TEST_DATA"):
        sys.exit("Set STADAPT_TEST_DATA to the folder of real footage and scores.")
    return Path(os.environ["STADAPT_TEST_DATA"])


def clip_rates() -> dict[str, Fraction | None]:
    table = read_table(data_folder() / "clips" / "clips.csv")
    return dict(zip(table.texts("file"), table.parsed("fps", parse_fps, empty=None), strict=True))


def open_clip(name: str, frames: int | None = None) -> Source:
    """By the start of its file's name. The names in more-clips/ state their rates."""
    rates = {data_folder() / "clips" / file: fps for file, fps in clip_rates().items()}
    rates |= dict.fromkeys(sorted((data_folder() / "more-clips").iterdir()))
    path = next(path for path in rates if path.name.startswith(name))
    source = open_source(path, SourceOverrides(fps=rates[path]))
    return source.window(0, min(source.frames, frames or source.frames))


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """As Markdown, for RESULTS.md."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row) + " |")
    print(flush=True)


def ladder(source: Path, *options: object) -> Ladder:
    """By the command, as a user would make it."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "ladder.yaml"
        subprocess.run(
            [*STADAPT, "ladder", source, "-o", output, *map(str, options)],
            check=True,
            capture_output=True,
        )
        return load_ladder(output)


def ffmpeg(*arguments: object) -> None:
    program = imageio_ffmpeg.get_ffmpeg_exe()
    subprocess.run([program, "-v", "error", "-nostdin", "-y", *map(str, arguments)], check=True)
