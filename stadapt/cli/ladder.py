"""`stadapt ladder`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.cli.flags import Flags, PresetFlag, argument, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import with_progress_flag
from stadapt.config.settings import Settings


@with_guide(
    ("Choose the rungs automatically, and write ladders/film.yaml", "ladder film.mov"),
    (
        "Find the best size, frame rate and QP at three bitrates",
        "ladder film.mov --targets 500k,2M,8M",
    ),
    ("Make an H.264 ladder that is chosen by VMAF", "ladder film.mov --codec x264 --metric vmaf"),
    ("Read a raw file", "ladder clip.yuv --size 1920x1080 --fps 50 --pix-fmt yuv420p10le"),
    common="--targets -o --codec --speed --metric --dry-run",
)
@with_progress_flag
@with_flags(Settings)
def ladder(
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    flags: Flags,
    preset: PresetFlag = None,
) -> None:
    """Decide the bitrate ladder of each source, print its report and save it.

    It encodes and scores smaller pictures and half frame rate over a range of QPs, and picks the
    best at each bitrate. `stadapt encode` then makes the stream.
    """
    from stadapt.cli.ladder_run import run_ladders

    raise typer.Exit(run_ladders(sources, flags, preset))
