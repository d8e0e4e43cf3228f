"""`stadapt study features`."""

from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError
from stadapt.basics.progress import Stage, counted_stage
from stadapt.cli.common import print_notes, print_status, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    RunOptions,
)
from stadapt.config.settings import Settings, validate


@with_guide(
    ("Extract the features of every pair in a study", "study features pairs.csv -o features.csv"),
    common="-o --metric",
)
@with_progress_flag
@with_flags(RunOptions)
@with_flags(Settings, "model", "size", "fps", "pix_fmt", "frames")
def features(
    manifest: Annotated[
        Path,
        argument(
            "MANIFEST.csv",
            "A table of reference, distorted, content and score; or ETRI-LIVE's scores.",
        ),
    ],
    output: Annotated[
        Path, option("FILE", "The table to write. Default: features.csv.", None, "-o", "--output")
    ] = Path("features.csv"),
    originals: Annotated[Path | None, option("DIR", "For ETRI-LIVE: the 15 originals.")] = None,
    distorted: Annotated[Path | None, option("DIR", "For ETRI-LIVE: the 437 videos.")] = None,
    metric: Annotated[
        str | None, option("LIST", "The metrics, such as vstr-2022,vmaf. Default: vstr.", "Quality")
    ] = None,
    *,
    flags: Flags,
) -> None:
    """Score every pair of a study into a feature table. An interrupted run resumes."""
    from stadapt.config.overwriting import check_output
    from stadapt.files.table import format_table
    from stadapt.metrics.registry import get_metrics
    from stadapt.run.workers import open_workers
    from stadapt.study.ratings.etri import is_study
    from stadapt.study.training.features import feature_rows, pair_jobs
    from stadapt.study.training.pair_lists import read_manifest, study_entries

    settings = validate(Settings, flags)
    metrics = get_metrics(metric, settings.model)
    check_output(output, [manifest])
    if not is_study(manifest):
        entries, notes = read_manifest(manifest, settings.overrides())
    elif originals and distorted:
        entries, notes = study_entries(manifest, originals, distorted, settings.overrides())
    else:
        raise InputError("The study's scores name no folders. Give --originals and --distorted.")
    print_notes(notes)
    work = pair_jobs(entries, metrics)
    with (
        open_workers(settings) as workers,
        showing_progress("features"),
        counted_stage(Stage("scoring", 0, 1)) as show,
    ):
        rows, computed = feature_rows(entries, work, metrics, workers, show)
    print_status(
        f"{computed} pairs scored, {len(rows) - computed} reused; "
        "the notes column says what was assumed."
    )
    write_result(
        output, format_table(list(rows[0]), (list(row.values()) for row in rows)), [manifest]
    )
