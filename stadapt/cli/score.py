"""`stadapt score`."""

from pathlib import Path
from typing import Annotated

import typer

import stadapt
from stadapt.cli.common import (
    DurationOption,
    FpsOption,
    FramesOption,
    JsonOption,
    ModelOption,
    PixFmtOption,
    SizeOption,
    StartOption,
    Text,
    argument,
    option,
    print_json,
    print_notes,
)
from stadapt.report.console import make_console, print_facts


def score(
    context: typer.Context,
    reference: Annotated[Path, argument("REFERENCE", "The source, or its saved signature.")],
    distorted: Annotated[Path, argument("DISTORTED", "Restored first, if smaller or slower.")],
    metric: Annotated[Text, option("LIST", "Such as vstr,vmaf. Default: vstr.", "Quality")] = None,
    model: ModelOption = None,
    size: SizeOption = None,
    fps: FpsOption = None,
    pix_fmt: PixFmtOption = None,
    start: StartOption = None,
    duration: DurationOption = None,
    frames: FramesOption = None,
    distorted_size: Annotated[
        Text, option("WxH", "If it differs from the reference's.", "Source")
    ] = None,
    distorted_fps: Annotated[Text, option("RATE", "Likewise.", "Source")] = None,
    distorted_pix_fmt: Annotated[Text, option("NAME", "Likewise.", "Source")] = None,
    json: JsonOption = False,
) -> None:
    """Score a distorted video against its reference."""
    options = {key: value for key, value in context.params.items() if key != "json"}
    scores = stadapt.score(**options)
    print_notes(dict.fromkeys(note for each in scores.values() for note in each.notes))
    if json:
        print_json({name: {"score": s.score, "features": s.features} for name, s in scores.items()})
    else:
        print_facts(make_console(), [(name, f"{each.score:.6g}") for name, each in scores.items()])
