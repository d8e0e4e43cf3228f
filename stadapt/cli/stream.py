"""`stadapt stream`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.cli.flags import Flags, PresetFlag, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import with_progress_flag
from stadapt.config.options import CommandLineOptions, StreamOptions
from stadapt.config.settings import (
    STREAM_DELIVERY_KEYS,
    STREAM_LADDER_KEYS,
    EncodeSettings,
    Settings,
)


@with_guide(
    (
        "Make an HLS and DASH stream in HEVC and H.264, with a player page",
        "stream film.mov -o film",
    ),
    ("Make one file that scores VMAF 93", "stream film.mov -o film.mp4 --quality vmaf:93"),
    ("Make a stream of every video in a folder", "stream masters -o streams"),
    ("Use AV1, with H.264 for older devices", "stream film.mov -o film --codec svtav1,x264"),
    common="-o --quality --codec --speed --subtitles",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json", "dry_run", "save_preset")
@with_flags(Settings, *STREAM_LADDER_KEYS)
@with_flags(EncodeSettings, *STREAM_DELIVERY_KEYS)
@with_flags(StreamOptions)
def stream(
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    flags: Flags,
    output: Annotated[
        Path | None,
        option(
            "DIR|NAME.mp4",
            "A folder for the stream, or one file. Default: streams/TITLE.",
            "Stream",
            "-o",
            "--output",
        ),
    ] = None,
    preset: PresetFlag = None,
    json: bool = False,
    dry_run: bool = False,
    save_preset: bool = False,
) -> None:
    """Decide, encode and package a video: as a stream, or as one MP4 file.

    It decides a ladder for each codec, as `stadapt ladder` does, and goes on to encode them. An
    interrupted run resumes when it is run again.
    """
    from stadapt.cli.stream_run import run_streams

    raise typer.Exit(
        run_streams(
            sources, output, flags, preset, as_json=json, dry_run=dry_run, save_preset=save_preset
        )
    )
