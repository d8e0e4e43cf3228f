"""Does `stadapt stream` deliver the quality, the promises and the time left that it states?

    python benchmarks/quality_goal.py FOLDER stream|top|file|cap [TITLE...]

FOLDER keeps the masters and the results. Every run starts with an empty cache.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import stadapt
from common import STADAPT, ffmpeg, print_table
from real_titles import NAMES, frame_scores, master, original
from stadapt.source.opening import open_source


def run_stream(source: Path, output: Path, *options: str):
    """Return the JSON result, and each progress line with its time."""
    cache = output.with_name(f"{output.name}-cache")
    for folder in (cache, output):
        shutil.rmtree(folder, ignore_errors=True)
    command = [*STADAPT, "stream", source, "-o", output, "--cache-dir", cache, *options]
    result = output.with_name(f"{output.name}.json")
    started = time.monotonic()
    with (
        result.open("w") as file,
        subprocess.Popen(
            [*command, "--json", "--progress", "json"], stdout=file, stderr=subprocess.PIPE
        ) as process,
    ):
        lines = [json.loads(line) | {"at": time.monotonic() - started} for line in process.stderr]
    assert process.returncode == 0
    output.with_name(f"{output.name}.progress").write_text("\n".join(map(json.dumps, lines)))
    return json.loads(result.read_text()), lines


def vmaf_and_worst_shot(file: Path, source: Path, rendition) -> tuple[float, float]:
    scores, fps = frame_scores(file, source), open_source(source).fps
    shots = (scores[round(s["start"] * fps) : round(s["end"] * fps)] for s in rendition["shots"])
    return scores.mean(), min(shot.mean() for shot in shots)


def time_left_error(lines) -> str:
    """At half the run's time: the stated time left, against the true one."""
    fractions = [line["fraction"] for line in lines]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    end = lines[-1]["at"]
    half = min(lines, key=lambda line: abs(line["at"] - end / 2))
    return f"{half['seconds_left'] / (end - half['at']) - 1:+.0%} of {end:.0f} s"


def stream_row(name: str, folder: Path) -> list[object]:
    source, output = master(name, folder), folder / name
    result, lines = run_stream(source, output)
    renditions, scores = result["renditions"], []
    for top in {each["coding"]: each for each in renditions}.values():
        scores.append(
            "{:.2f} / {:.1f}".format(*vmaf_and_worst_shot(output / top["file"], source, top))
        )
    misses = [
        abs(
            stadapt.score(source, output / each["file"])["vstr"].score - each["promised"]["quality"]
        )
        for each in renditions
    ]
    promises = f"{np.mean(misses):.2f} / {max(misses):.2f}"
    return [
        name,
        *scores,
        len(renditions),
        promises,
        time_left_error(lines),
    ]


def top_row(name: str, folder: Path) -> list[object]:
    """The top HEVC rung of a stream alone, which takes a fifth of the time."""
    source, output = master(name, folder), folder / f"{name}-top"
    (top,) = run_stream(source, output, "--codec", "x265", "--rungs", "1")[0]["renditions"]
    return [name, "{:.2f} / {:.1f}".format(*vmaf_and_worst_shot(output / top["file"], source, top))]


def file_row(name: str, folder: Path) -> list[object]:
    source, output = master(name, folder), folder / f"{name}.mp4"
    result, _ = run_stream(source, output, "--quality", "vmaf:90")
    (rendition,) = result["renditions"]
    vmaf, worst = vmaf_and_worst_shot(output, source, rendition)
    return [
        name,
        f"{vmaf:.2f}",
        f"{rendition['goal']['score']:.2f}",
        f"{worst:.1f}",
    ]


def cap_row(name: str, folder: Path) -> list[object]:
    """The Sintel trailer as it was published, or another title at x264 CRF 27."""
    source = original(name) if name == "sintel" else folder / f"{name}-crf27.mp4"
    if not source.exists():
        ffmpeg("-i", master(name, folder), "-c:v", "libx264", "-crf", 27, source)
    result, _ = run_stream(source, output := folder / f"{name}-capped.mp4")  # the top rung alone
    ffmpeg("-i", source, "-map", "0:v", "-c", "copy", "-f", "data", video := folder / "video.bin")
    own, top = 8 * video.stat().st_size / open_source(source).seconds, result["renditions"][-1]
    vmaf, _ = vmaf_and_worst_shot(output, source, top)
    return [
        source.name,
        round(own / 1000),
        round(top["delivered"]["bitrate"] / 1000),
        f"{vmaf:.2f}",
    ]


TABLES = {
    "stream": (
        stream_row,
        [
            "Title",
            "HEVC: VMAF / worst shot",
            "H.264",
            "Renditions",
            "Promise missed: mean / most",
            "Time left, halfway",
        ],
    ),
    "top": (top_row, ["Title", "HEVC: VMAF / worst shot"]),
    "file": (file_row, ["Title", "VMAF", "As reported", "Worst shot"]),
    "cap": (cap_row, ["Source", "Its video, kbit/s", "Top HEVC rung", "VMAF"]),
}

if __name__ == "__main__":
    row, header = TABLES[sys.argv[2]]
    print_table(header, [row(name, Path(sys.argv[1]).absolute()) for name in sys.argv[3:] or NAMES])
