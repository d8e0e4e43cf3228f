"""Store real clips as raw YUV in every layout, and count how many are misread.

    python benchmarks/raw_layouts.py [tuning|held-out]

Each is read with its size in its name, and with a bare name. A refusal that names --pix-fmt is not
a misreading. Nor is the default layout for interleaved chroma so near grey that it is off by under
a level, as dither looks the same: that is indistinct. The thresholds were set on every second clip.
Exits with 1 if any file is misread.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from common import data_folder, ffmpeg, print_table
from stadapt import InputError
from stadapt.basics.units import parse_size
from stadapt.source.frames.reader import read_frames
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.source.headers.raw_layout import RAW_FORMATS
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

FRAMES = 12  # a file of this many has whole frames in most other layouts too
# How the samples are made: FFmpeg dithers whenever it drops bits, unless it is told not to.
VARIANTS = {
    "as decoded": "scale=-2:'min(ih,1080)'",
    "dithered": "format=yuv444p16le,scale=960:540,format=yuv420p16le,scale",
    "not dithered": "format=yuv444p16le,scale=960:540,format=yuv420p16le,scale=sws_dither=none",
}


def chroma_error(path: Path, size: str, pix_fmt: str) -> float:
    """Return how far the chroma as it is read lies from the truth, on average, in 8-bit levels."""
    sources = (
        open_source(path, min_frames=1),
        open_source(path, SourceOverrides(size=parse_size(size), pix_fmt=pix_fmt), min_frames=1),
    )
    read, true = (
        np.array([frame[1:] for frame in read_frames(each)]) / 2 ** (each.depth - 8)
        for each in sources
    )
    return float(abs(read - true).mean())


def outcome(path: Path, size: str, pix_fmt: str) -> str:
    try:
        storage = open_source(path, min_frames=1).storage
    except InputError as error:
        return "refused" if "--pix-fmt" in str(error) else f"misread: {error}"
    if (str(storage.size), storage.pix_fmt) == (size, pix_fmt):
        return "right"
    is_twin = pix_fmt in ("nv12", "p010le") and storage.pix_fmt.startswith("yuv420p")
    if is_twin and str(storage.size) == size and chroma_error(path, size, pix_fmt) < 1:
        return "indistinct"
    return f"misread as {storage.size} {storage.pix_fmt}"


def try_clip(clip: Path, folder: Path) -> Counter:
    decoded, counts = folder / "decoded.nut", Counter()
    ffmpeg(
        "-i",
        clip,
        "-an",
        "-frames:v",
        FRAMES,
        "-fps_mode",
        "passthrough",
        "-c:v",
        "rawvideo",
        decoded,
    )
    for variant, filters in VARIANTS.items():
        ffmpeg("-i", decoded, "-vf", filters, "-frames:v", 1, folder / "first.png")
        size = str(open_source(folder / "first.png", min_frames=1).storage.size)
        for pix_fmt in RAW_FORMATS:
            path = folder / "bare.yuv"
            options = (
                "-vf",
                f"{filters},setpts=N/TB",
                "-pix_fmt",
                pix_fmt,
                "-fps_mode",
                "passthrough",
            )
            ffmpeg("-i", decoded, *options, "-f", "rawvideo", path)
            for name in ("bare.yuv", f"clip_{size}.yuv"):
                found = outcome(path := path.rename(folder / name), size, pix_fmt)
                counts[found.partition(" ")[0].rstrip(":")] += 1
                counts["default refused"] += (found, pix_fmt) == ("refused", "yuv420p")
                if found.startswith("misread"):
                    print(f"{clip.name}, {variant}, {pix_fmt}, {name}: {found}", flush=True)
            path.unlink()
    return counts


def main() -> None:
    clips = sorted(e for e in (data_folder() / "clips").iterdir() if e.suffix in VIDEO_SUFFIXES)
    sets, rows = {"tuning": clips[::2], "held-out": clips[1::2]}, []
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or sets:
            counts = sum((try_clip(clip, Path(folder)) for clip in sets[name]), Counter())
            kinds = ("right", "refused", "default refused", "indistinct", "misread")
            rows.append([name, *(counts[kind] for kind in kinds)])
    print_table(["Clips", "Right", "Refused", "Of which yuv420p", "Indistinct", "Misread"], rows)
    sys.exit(any(row[-1] for row in rows))


if __name__ == "__main__":
    main()
