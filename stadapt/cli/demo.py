"""`stadapt demo`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from stadapt.basics.units import Size
from stadapt.cli.common import print_status
from stadapt.cli.flags import Flags, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import with_progress_flag
from stadapt.config.options import (
    RunOptions,
)
from stadapt.config.settings import Settings

_SIZE, _FPS = Size(960, 540), 60
_TARGETS = "150k,400k,1200k"


@with_guide(
    ("Try stadapt without a video of your own", "demo"),
    common="--targets -o",
)
@with_progress_flag
@with_flags(RunOptions)
@with_flags(Settings, "targets", "json")
def demo(
    output: Annotated[
        str | None,
        option("FILE", "The ladder file. Default: ladders/demo.yaml.", "Running", "-o", "--output"),
    ] = "ladders/demo.yaml",
    *,
    flags: Flags,
) -> None:
    """Decide the ladder of a generated clip, which is kept beside the ladder."""
    from stadapt.cli.ladder_run import run_ladders
    from stadapt.source.frames.synthetic import natural_clip, write_y4m

    clip = Path(output or "").with_name("stadapt-demo.y4m")
    if not clip.exists():
        print_status(f"Generating {clip}")
        write_y4m(clip, natural_clip(_SIZE, _FPS), _SIZE, Fraction(_FPS))
    settings = {"title": "demo", "speed": "veryfast", "targets": _TARGETS, "output": output}
    raise typer.Exit(run_ladders([clip], settings | flags, None))
