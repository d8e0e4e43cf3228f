"""Make a small ladder of every real file, whole, and check its shape, rate and length.

The folders' own tables are the truth, and `EXCEPTIONS` says where a conversion changes it.
"""

import sys
from fractions import Fraction

from common import clip_rates, data_folder, ladder
from stadapt.files.table import read_table

EXCEPTIONS = {
    "interlaced-1080i50.mov": {
        "width": 1920,
        "frames": 50,
        "fps": 50,
    },  # square pixels; a frame a field
    "anamorphic-sar2.mp4": {"width": 1280},
    "rotated-4k60.mp4": {"width": 2160, "height": 3840},
    # Made constant, so their length in time is what is kept.
    "vfr-screen.mp4": {"frames": 430, "fps": 60},
    "hdr10.mp4": {"frames": 31, "fps": 30},
    "bbb-2160p60.mkv": {"frames": 415},
    "screen-browser-1080p30.mkv": {"frames": 1057, "fps": 30},
}


def main() -> None:
    faults = 0
    for folder in (data_folder() / "awkward", data_folder() / "clips"):
        table = read_table(folder / f"{folder.name}.csv")
        columns = (
            table.numbers(table.require(*names))
            for names in (["width"], ["height"], ["frames", "usable_frames"])
        )
        for name, width, height, frames in zip(table.texts("file"), *columns, strict=True):
            fps = clip_rates().get(name)
            expected = {
                "width": width,
                "height": height,
                "frames": frames,
                **({"fps": fps} if fps else {}),
            } | EXCEPTIONS.get(name, {})
            told = ("--fps", fps) if fps and name.endswith((".264", ".266")) else ()
            found = ladder(
                folder / name,
                *told,
                "--heights",
                180,
                "--qps",
                30,
                "--targets",
                "1G",
                "--speed",
                "ultrafast",
                "--no-cache",
            )
            source, rung = found.source, found.rungs[0]
            right = all(getattr(source, key) == value for key, value in expected.items())
            right &= (
                abs(Fraction(rung.width * source.height, rung.height * source.width) - 1) < 0.015
            )
            faults += not right
            print(
                "ok   " if right else "WRONG",
                name,
                f"{source.width}x{source.height}",
                source.fps,
                source.frames,
                "->",
                rung.shape,
                flush=True,
            )
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
