"""Run the analysis pass on real clips, as they are and with bars and pulldown added.

Exits with 1 if a plain clip is cropped or retimed, or an altered one is not restored.
"""

import argparse
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

from common import clip_rates, data_folder, ffmpeg, open_clip, print_table
from stadapt.basics.units import Size
from stadapt.config.options import RunOptions
from stadapt.measure.analysis.source_analysis import analyse
from stadapt.measure.clip import identify_source
from stadapt.run.workers import open_workers
from stadapt.source.frames.planes import Resizer
from stadapt.source.frames.reader import read_frames
from stadapt.source.frames.synthetic import write_y4m
from stadapt.source.opening import open_source
from stadapt.source.overrides import SourceOverrides

# No threshold was set on these, and no fault was found with them.
SET_ASIDE = ("kimono-1080p24-long", "marketplace", "trees", "tango-2160p60")
SIZE, BAR, SHOT_FRAMES = Size(720, 404), 38, 27


def as_they_are(workers, frames):
    names = [*clip_rates(), *(path.name for path in (data_folder() / "more-clips").iterdir())]
    changed = []
    for name in sorted(name for name in names if "dolby" not in name):
        clip = open_clip(name, frames)
        read = workers.wait(
            analyse(workers.wait(identify_source(clip, workers)), workers)
        ).clip.source
        if read.fps != clip.fps or read.picture:
            changed.append(name)
        print(name, *read.notes[len(clip.notes) :], flush=True)
    return changed


def with_pulldown(workers, folder):
    shots = [
        list(map(Resizer(SIZE, 8), read_frames(open_clip(name, SHOT_FRAMES), threads=0)))
        for name in SET_ASIDE
    ]
    for number, frames in enumerate(shots):
        write_y4m(folder / f"{number}.y4m", frames, SIZE, Fraction(24000, 1001), 8)
    film = np.array([frame[0] for frames in shots for frame in frames], np.float32)
    inputs = [word for number in range(len(shots)) for word in ("-i", folder / f"{number}.y4m")]
    rows = []
    for order, phase in ((order, phase) for order in ("top", "bottom") for phase in range(5)):
        parts = "".join(
            f"[{n}]telecine={order},trim=start_frame={(phase + 2 * n) % 5}[s{n}];"
            for n in range(len(shots))
        )
        graph = parts + "".join(f"[s{n}]" for n in range(len(shots))) + f"concat={len(shots)}"
        graph += f",setpts=N*1001/30000/TB,setfield=prog,pad=iw:ih+{2 * BAR}:0:{BAR}"
        path = folder / f"{order}{phase}.mp4"
        ffmpeg(*inputs, "-filter_complex", graph, "-r", "30000/1001", "-crf", 14, path)
        source = open_source(path, SourceOverrides(crop="auto"))
        read = workers.wait(
            analyse(workers.wait(identify_source(source, workers)), workers)
        ).clip.source
        worst = np.nan
        if read.size == SIZE:
            errors = (
                ((film - frame[0]) ** 2).mean(axis=(1, 2)).min() for frame in read_frames(read)
            )
            worst = 10 * np.log10(255**2 / max(errors))
        rows.append([order, phase, str(read.fps), str(read.crop), float(worst)])
    print_table(["First field", "Phase", "fps", "Crop", "Worst frame (dB)"], rows)
    return [row for row in rows if row[2] != "24000/1001" or not row[4] > 40]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, help="of each plain clip; default: all")
    frames = parser.parse_args().frames
    with (
        open_workers(RunOptions(no_cache=True)) as workers,
        tempfile.TemporaryDirectory() as folder,
    ):
        faults = with_pulldown(workers, Path(folder))
        faults += as_they_are(workers, frames)
    print(faults or "Every criterion is met.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
