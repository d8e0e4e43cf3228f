"""What do black bars and held pictures cost? One tuned x265 encode of each. Run on an idle machine.

python benchmarks/bars_and_stills.py FOLDER
"""

import sys
from dataclasses import replace
from pathlib import Path

from common import ffmpeg, print_table
from real_titles import master
from stadapt.encode.codecs import X265
from stadapt.encode.spec import Crf, EncodeSpec
from stadapt.source.opening import open_source
from timing import encode_once

PICTURE = "crop=640:272:0:44"  # what lies between the bars of the Sintel trailer
VERSIONS = {
    "Without its bars": PICTURE,
    "With its bars": "null",
    "One picture, held": f"{PICTURE},trim=end_frame=1,loop=-1:1,setpts=N/24/TB",
}


def cost(folder: Path, filters: str) -> tuple[float, int, int]:
    """The CPU seconds, the bytes, and the bytes in keyframes, of 12 s."""
    path = folder / "bars.y4m"
    ffmpeg("-ss", 12, "-i", master("sintel", folder), "-vf", filters, "-frames:v", 288, path)
    source, tuned = open_source(path), replace(X265, is_tuned=True)
    spec = EncodeSpec(tuned, "medium", source.size, source.fps, Crf(28), 48)
    cpu, (packets,) = encode_once(source, [spec])
    path.unlink()
    keyframe_bytes = sum(len(each.data) for each in packets if each.is_keyframe)
    return cpu, sum(len(each.data) for each in packets), keyframe_bytes


if __name__ == "__main__":
    costs = {name: cost(Path(sys.argv[1]), filters) for name, filters in VERSIONS.items()}
    base_cpu, base_bytes, _ = costs["Without its bars"]
    rows = [
        [name, size / base_bytes, f"{keyframes / size:.0%}", cpu / base_cpu]
        for name, (cpu, size, keyframes) in costs.items()
    ]
    print_table(["Version", "Bits", "Of those, in keyframes", "CPU"], rows)
