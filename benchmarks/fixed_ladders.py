"""The bitrate of per-title ladders against Apple's HEVC ladder, at equal VSTR and equal VMAF."""

import argparse

from common import ladder, open_clip, print_table
from stadapt.config.fixed_ladders import load_fixed_ladder

CLIPS = ["parkpath", "dog", "cups", "juggle", "ferris", "bqterrace", "basketball"]
FRAMES = 24


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=CLIPS)
    parser.add_argument("--speed", default="veryfast")
    arguments, rows = parser.parse_args(), []
    for name in arguments.clips:
        source = open_clip(name)
        fixed, _ = load_fixed_ladder("apple-hevc").applied_to(source.size, source.fps, "x265")
        # Every second of Apple's bitrates, and its top one, from the same choice of sizes.
        bitrates = [bitrate for _, bitrate in fixed.rungs]
        heights = {shape.size.height for shape, _ in fixed.rungs}
        found = ladder(
            source.path,
            *(
                "--fps",
                source.fps,
                "--frames",
                FRAMES,
                "--speed",
                arguments.speed,
                "--compare",
                "apple-hevc",
            ),
            *(
                "--targets",
                ",".join(map(str, {*bitrates[::2], bitrates[-1]})),
                "--heights",
                ",".join(map(str, heights)),
            ),
        ).comparison.bd_rate
        rows.append([source.path.stem, *(f"{found[metric]:+.1f}%" for metric in ("vstr", "vmaf"))])
        print(*rows[-1], flush=True)
    print_table(["Clip", "By VSTR", "By VMAF"], rows)


if __name__ == "__main__":
    main()
