"""The cuts that the analysis pass finds, beside the known joins and PySceneDetect's."""

import argparse
from pathlib import Path

import scenedetect

from common import data_folder, print_table
from stadapt.detect.cuts import find_cuts, measure_frame_changes, thumbnail
from stadapt.source.frames.reader import read_frames
from stadapt.source.opening import open_source
from titles import TITLES, joins, title_file

# As they came, with whatever cuts their makers made.
WHOLE_FILES = (
    "clips/dog-720p30.mp4",
    "clips/cups-720p30.mp4",
    "clips/juggle-720p24.mp4",
    "clips/night-1080p50.mov",
    "awkward/ts-start-10s.ts",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Keeps the titles from run to run.")
    folder, rows = parser.parse_args().folder, []
    known = {title_file(name, 540, folder): joins(name) for name in TITLES}
    for path in (*known, *(data_folder() / name for name in WHOLE_FILES)):
        source = open_source(path)
        ours = find_cuts(
            measure_frame_changes(map(thumbnail, read_frames(source)), source.fps), source.fps
        )
        scenes = scenedetect.detect(str(path), scenedetect.AdaptiveDetector())
        rows.append([path.stem, known.get(path, ""), ours, [s.frame_num for s, _ in scenes[1:]]])
    print_table(["Title", "Known joins", "stadapt", "PySceneDetect"], rows)


if __name__ == "__main__":
    main()
