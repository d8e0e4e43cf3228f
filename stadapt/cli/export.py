"""`stadapt export`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stadapt.cli.common import parse_choice, print_notes, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import TrackOptions
from stadapt.config.settings import EncodeSettings, validate

if TYPE_CHECKING:
    from stadapt.ladder.record import Ladder


@with_guide(
    (
        "Write a shell script that makes the renditions with FFmpeg alone",
        "export ladders/film.yaml -o encode.sh",
    ),
    (
        "Write a job for AWS Elemental MediaConvert",
        "export ladders/film.yaml --format mediaconvert -o job.json",
    ),
    common="--format -o",
)
@with_progress_flag
@with_flags(TrackOptions)
@with_flags(EncodeSettings, "source", "jobs", "cache_dir", "ffmpeg")
@with_flags(
    EncodeSettings,
    "rate_control",
    "speed",
    "encoder_params",
    "tuning",
    "keyframe_interval",
    "keyframes_at",
    "no_sdr",
)
def export(
    ladder: Annotated[Path, argument("LADDER", "A file that `stadapt ladder` wrote.")],
    kind: Annotated[
        str | None,
        option(
            "NAME",
            "ffmpeg (a shell script), json, csv or mediaconvert. "
            "Default: json or csv if the name given to -o ends so, and otherwise ffmpeg.",
            None,
            "--format",
            "-f",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option("FILE", "The file to write. Default: standard output.", None, "-o", "--output"),
    ] = None,
    *,
    flags: Flags,
) -> None:
    """Write a ladder as an FFmpeg script, a MediaConvert job, JSON or CSV."""
    from stadapt.export import tables as exports
    from stadapt.ladder.record import load_ladder

    ending = output.suffix.lower()[1:] if output else ""
    by_ending = ending if ending in ("csv", "json") else "ffmpeg"
    kind = parse_choice("--format", kind or by_ending, exports.FORMATS)
    settings = validate(EncodeSettings, flags)
    loaded = load_ladder(ladder)
    if kind == "ffmpeg":
        text = _script(loaded, settings)
    elif kind == "csv":
        text = exports.rung_csv(loaded, settings)
    elif kind == "json":
        text = exports.ladder_json(loaded, settings, output.parent if output else Path())
    else:
        text = _mediaconvert(loaded, settings)
    if kind != "ffmpeg":
        print_notes(exports.export_limit_notes(loaded, kind))
    write_result(output, text, [ladder, loaded.source_path], executable=kind == "ffmpeg")


def _mediaconvert(ladder: "Ladder", settings: EncodeSettings) -> str:
    from stadapt.export.mediaconvert import mediaconvert_job, mediaconvert_notes
    from stadapt.run.workers import open_workers
    from stadapt.title.plan import open_ladders

    with open_workers(settings) as workers, showing_progress(ladder.title):
        stream = workers.wait(
            open_ladders([ladder], settings.model_copy(update={"audio_codec": "aac"}), workers)
        )
    job = mediaconvert_job(ladder.title, stream)
    print_notes([*mediaconvert_notes(stream, settings), *stream.notes])
    return json.dumps(job, indent=2) + "\n"


def _script(ladder: "Ladder", settings: EncodeSettings) -> str:
    from stadapt.export.script import script_notes, shell_script
    from stadapt.export.script_zones import with_zones
    from stadapt.run.workers import open_workers
    from stadapt.title.plan import open_ladders
    from stadapt.title.tools import delivery_backend, delivery_codec, delivery_metric

    codec = delivery_codec(ladder, settings)
    if codec.needs_program or codec.user_params:  # so that the script has no unchecked option
        delivery_backend(ladder, settings, runs_elsewhere=True)
    metric, metric_notes = delivery_metric(ladder, settings)
    print_notes(metric_notes)
    with open_workers(settings) as workers, showing_progress(ladder.title):
        stream = workers.wait(open_ladders([ladder], settings, workers))
        plans = [with_zones(each, metric, workers) for each in stream.videos]
    notes = [*stream.notes, *plans[0].notes, *script_notes(stream.clip.source)]
    if codec.takes_denoised_frames:
        notes.append("The script does not filter the title's noise, as `stadapt encode` does.")
    print_notes(dict.fromkeys(notes))
    return shell_script(ladder.title, plans, stream.tracks)
