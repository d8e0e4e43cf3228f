"""`stadapt estimate`."""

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
    ("Foretell one title's rungs, bytes and CPU time", "estimate film.mov"),
    ("Foretell a catalogue's, with its total", "estimate masters --preset catalogue.yaml"),
    common="--preset --quality --codec --speed --json",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(Settings, *STREAM_LADDER_KEYS)
@with_flags(EncodeSettings, *STREAM_DELIVERY_KEYS)
@with_flags(StreamOptions)
def estimate(
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    flags: Flags,
    output: Annotated[
        Path | None,
        option(
            "DIR|NAME.mp4",
            "As for `stream`, to tell one file from a folder. Nothing is written.",
            "Stream",
            "-o",
            "--output",
        ),
    ] = None,
    preset: PresetFlag = None,
    json: bool = False,
) -> None:
    """Foretell what `stadapt stream` will make and take, with the same options.

    It does the first part of the real run, which then goes on from the cache.
    """
    from stadapt.cli.estimate_run import run_estimates

    raise typer.Exit(run_estimates(sources, output, flags, preset, as_json=json))
