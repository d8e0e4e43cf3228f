"""`stadapt demo`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from stadapt.basics.units import Size
from stadapt.cli.common import (
    CacheDirOption,
    JobsOption,
    JsonOption,
    NoCacheOption,
    TargetsOption,
    Text,
    option,
    tell,
)

_SIZE, _FPS = Size(960, 540), 60


def demo(
    context: typer.Context,
    targets: TargetsOption = "150k,400k,1200k",
    output: Annotated[
        Text, option("FILE", "Default: ladders/demo.yaml.", "Running", "-o", "--output")
    ] = "ladders/demo.yaml",
    json: JsonOption = False,
    jobs: JobsOption = None,
    cache_dir: CacheDirOption = None,
    no_cache: NoCacheOption = False,
) -> None:
    """Decide the ladder of a generated clip, which is kept beside the ladder."""
    from stadapt.cli.ladder_run import run_ladders
    from stadapt.source.synthetic import natural_clip, write_y4m

    clip = Path(output or "").with_name("stadapt-demo.y4m")
    if not clip.exists():
        tell(f"Generating {clip}")
        write_y4m(clip, natural_clip(_SIZE, _FPS), _SIZE, Fraction(_FPS))
    raise typer.Exit(
        run_ladders([clip], {**context.params, "title": "demo", "speed": "veryfast"}, None)
    )
