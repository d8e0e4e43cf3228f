"""`stadapt ladder`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.config.settings import Settings


@with_flags(Settings)
def ladder(
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    flags: Flags,
    preset: Annotated[
        str | None, option("NAME|FILE", "study, quick, apple-hls, or a preset file.")
    ] = None,
) -> None:
    """Decide the ladder of each source, print its report and save it."""
    from stadapt.cli.ladder_run import run_ladders

    raise typer.Exit(run_ladders(sources, flags, preset))
