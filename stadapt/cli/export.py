"""`stadapt export`."""

import json
from pathlib import Path
from typing import Annotated

from stadapt.cli.common import (
    CacheDirOption,
    RateControlOption,
    SourceOption,
    Text,
    argument,
    choice,
    option,
    print_notes,
    write_result,
)


def export(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    kind: Annotated[
        Text,
        option(
            "NAME",
            "ffmpeg (a shell script), json, csv or mediaconvert. Default: by -o, else ffmpeg.",
            None,
            "--format",
            "-f",
        ),
    ] = None,
    output: Annotated[
        Path | None, option("FILE", "Default: standard output.", None, "-o", "--output")
    ] = None,
    rate_control: RateControlOption = "vbr",
    speed: Annotated[Text, option("NAME", "The encoder's preset. Default: the ladder's.")] = None,
    source: SourceOption = None,
    cache_dir: CacheDirOption = None,
) -> None:
    """Hand the decision to another system."""
    from stadapt.config.settings import validate
    from stadapt.delivery import encoding, exports
    from stadapt.delivery.commands import RATE_CONTROLS
    from stadapt.encode.program import fallback_program
    from stadapt.ladder.record import load_ladder
    from stadapt.ladder.saved_source import open_ladder_source
    from stadapt.run.workers import open_workers

    ending = output.suffix.lower()[1:] if output else ""
    kind, mode = (
        choice(
            "--format", kind or (ending if ending in ("csv", "json") else "ffmpeg"), exports.FORMATS
        ),
        choice("--rate-control", rate_control, RATE_CONTROLS),
    )
    loaded = load_ladder(ladder)
    if kind in ("ffmpeg", "mediaconvert"):
        with open_workers(validate({"cache_dir": cache_dir})) as workers:
            clip = open_ladder_source(loaded, workers, source)
    if kind == "ffmpeg":
        codec, _ = encoding.codec_for(loaded, None, mode)
        steps, notes = encoding.plan_steps(loaded, clip.source, codec, mode, speed)
        print_notes(notes)
        text = exports.shell_script(loaded, steps, fallback_program() or "ffmpeg")
    elif kind == "csv":
        text = exports.rung_csv(loaded)
    elif kind == "json":
        text = json.dumps(loaded.to_dict(output.parent if output else "."), indent=2) + "\n"
    else:
        print_notes(exports.mediaconvert_notes(loaded))
        job = exports.mediaconvert_job(
            loaded, clip.source.path.name, interlaced=clip.source.is_deinterlaced
        )
        text = json.dumps(job, indent=2) + "\n"
    write_result(output, text, [ladder, loaded.source_path], executable=kind == "ffmpeg")
