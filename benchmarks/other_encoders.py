"""What the guided search loses against the full grid, with encoders other than x265."""

import argparse
import tempfile
from pathlib import Path

from common import ladder, open_clip, print_table, raw_name, save_raw
from stadapt import Rung
from stadapt.decision.rungs.bdrate import bd_rate
from stadapt.source.frames.reader import read_frames

FRAMES = 26
OPTIONS = ("--targets", "300k,800k,2M", "--heights", "720,540,360")


def row(source: Path, codec: str) -> list[object]:
    full = ladder(source, *OPTIONS, "--codec", codec, "--search", "full")
    guided = ladder(source, *OPTIONS, "--codec", codec)
    # By the full grid's curves, and not by the search's own forecast of them.
    ours = [Rung.at(rung, rung.target, full.candidates).promised for rung in guided.rungs]
    lost = bd_rate([rung.promised for rung in full.rungs], ours)
    return [codec, f"{len(guided.candidates)} of {len(full.candidates)}", f"{lost:+.1f}%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=["ferris", "parkpath"])
    parser.add_argument("--codecs", default="x264,svtav1,vp9")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.clips:
            clip = open_clip(name, FRAMES)
            source = save_raw(Path(folder, raw_name(name, clip)), read_frames(clip))
            rows += ([name, *row(source, codec)] for codec in arguments.codecs.split(","))
    print_table(["Clip", "Encoder", "Candidates measured", "BD-rate against the full grid"], rows)


if __name__ == "__main__":
    main()
