"""`stadapt export`."""

import json
from pathlib import Path
from typing import Annotated

from stadapt.cli.common import choice, print_notes, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.config.settings import EncodeSettings, validate


@with_flags(EncodeSettings, "rate_control", "speed", "source", "cache_dir")
def export(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    kind: Annotated[
        str | None,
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
    *,
    flags: Flags,
) -> None:
    """Hand the decision to another system."""
    from stadapt.delivery import exports
    from stadapt.delivery.plan import plan_delivery
    from stadapt.delivery.script import shell_script
    from stadapt.ladder.record import load_ladder
    from stadapt.ladder.saved_source import open_ladder_source
    from stadapt.run.workers import open_workers

    ending = output.suffix.lower()[1:] if output else ""
    by_ending = ending if ending in ("csv", "json") else "ffmpeg"
    kind = choice("--format", kind or by_ending, exports.FORMATS)
    settings = validate(EncodeSettings, flags)
    loaded = load_ladder(ladder)
    if kind in ("ffmpeg", "mediaconvert"):
        with open_workers(settings) as workers:
            clip = open_ladder_source(loaded, workers, settings.source)
    if kind == "ffmpeg":
        plan = plan_delivery(loaded, clip.source, settings)
        print_notes(plan.notes)
        text = shell_script(loaded.title, plan)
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
