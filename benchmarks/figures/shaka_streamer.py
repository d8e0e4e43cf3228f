"""Shaka Streamer with its defaults, beside our H.264 ladder. Does `--compare` say the same?

    python -m benchmarks.figures.shaka_streamer FOLDER [--titles caminandes]

Every rung is judged on a 1080p screen. Run it on an idle machine, as it gives CPU times too.
"""

import argparse
import json
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import av

from benchmarks.shared.baselines import judged_file
from benchmarks.shared.common import STADAPT, print_table
from benchmarks.shared.judges import bd_rates, percents, pooled
from benchmarks.shared.real_titles import frame_scores, piece
from benchmarks.shared.timing import timed
from stadapt.source.opening import open_source

JUDGES = ("VMAF-NEG", "PSNR", "SSIMULACRA2", "VMAF")


def shaka_stream(master: Path) -> tuple[float, list[Path]]:
    """Return its CPU seconds, and each rendition's segments as one file."""
    output = master.with_suffix(".shaka")
    shutil.rmtree(output, ignore_errors=True)
    inputs, pipeline = (master.with_suffix(f".{name}.json") for name in ("inputs", "pipeline"))
    inputs.write_text(json.dumps({"inputs": [{"name": str(master), "media_type": "video"}]}))
    pipeline.write_text(json.dumps({"streaming_mode": "vod", "quiet": True}))
    program = Path(sys.executable).with_name("shaka-streamer")
    command = [program, "-i", inputs, "-p", pipeline, "-o", output]
    seconds, files = (
        timed(partial(subprocess.run, command, check=True, capture_output=True)).cpu,
        [],
    )
    for header in output.glob("video_*_init.mp4"):
        stem = header.name.removesuffix("init.mp4")
        segments = sorted(output.glob(f"{stem}[0-9]*.mp4"), key=lambda e: (len(e.name), e.name))
        files.append(master.with_suffix(f".shaka-{stem}.mp4"))
        files[-1].write_bytes(b"".join(each.read_bytes() for each in (header, *segments)))
    return seconds, files


def our_stream(master: Path) -> tuple[float, list[Path], float]:
    """Return its CPU seconds, its renditions, and the BD-rate by VMAF that `--compare` states."""
    output, cache = master.with_suffix(".timed"), master.with_suffix(".timed-cache")
    for each in (output, cache):
        shutil.rmtree(each, ignore_errors=True)
    command = [*STADAPT, "stream", master, "-o", output, "--codec", "x264", "--cache-dir", cache]
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds = timed(partial(run, command)).cpu
    compared = run([*command, "--compare", master.with_suffix(".shaka") / "dash.mpd", "--json"])
    stated = json.loads(compared.stdout)["comparisons"]["h264"]["bd_rate"]["vmaf"]
    return seconds, list(output.glob("*fps*.mp4")), stated


def judged(master: Path, file: Path) -> dict:
    with av.open(file) as container:
        bits = 8 * sum(packet.size for packet in container.demux(video=0))
    scores = judged_file(master, file) | {"VMAF": frame_scores(file, master)}
    return {"bitrate": bits / open_source(master).seconds} | scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=lambda text: Path(text).absolute())
    parser.add_argument("--titles", nargs="+", default=("tears-of-steel", "caminandes"))
    asked, rows = parser.parse_args(), []
    for master in (piece(name, asked.folder, 1080) for name in asked.titles):
        theirs, (*ours, stated) = shaka_stream(master), our_stream(master)
        made = {"Shaka Streamer": theirs, "Ours, H.264": ours}
        print(f"{master.stem}: --compare states {stated:+.1f}% by VMAF.")
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            curves = [list(pool.map(partial(judged, master), e)) for _, e in made.values()]
        for (name, (seconds, _)), curve in zip(made.items(), curves, strict=True):
            top = max(curve, key=lambda each: each["bitrate"])
            kilobits = [round(e / 1000) for e in (sum(e["bitrate"] for e in curve), top["bitrate"])]
            savings = percents(bd_rates(curves[0], curve, JUDGES))
            figures = pooled(JUDGES[0], top[JUDGES[0]]), seconds / made["Shaka Streamer"][0]
            rows.append([master.stem, name, len(curve), *kilobits, *figures, *savings])
    columns = ("Rungs", "All, kbit/s", "Top rung", "Its VMAF-NEG", "CPU", *JUDGES)
    print_table(["Title", "Stream", *columns], rows)


if __name__ == "__main__":
    main()
