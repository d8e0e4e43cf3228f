"""`stadapt study calibrate`."""

from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError
from stadapt.basics.progress import Stage, counted_stage
from stadapt.cli.common import print_json, print_notes, print_status
from stadapt.cli.flags import Flags, argument, option, switch, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    CommandLineOptions,
    RunOptions,
)
from stadapt.config.settings import Settings, check_together, validate
from stadapt.report.terminal.console import make_console


@with_guide(
    (
        "Fit the earlier models again from the repository's table",
        "study calibrate calibration/features.csv -o calibrated",
    ),
    common="-o --viewers",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(RunOptions, "jobs", "cache_dir")
def calibrate(
    source: Annotated[
        Path, argument("CLIPS|TABLE", "A folder of clips, or an earlier run's features.csv.")
    ],
    output: Annotated[
        Path, option("DIR", "The folder for the models and features.csv.", None, "-o", "--output")
    ] = Path("calibrated"),
    ratings: Annotated[
        Path | None,
        option("DIR", "The ETRI-LIVE score files. Needed with CLIPS, unless --viewers has them."),
    ] = None,
    viewers: Annotated[
        Path | None,
        option(
            "DIR",
            "The folder that holds etri-live, bvi-hfr, rated-stills and rated-frames. "
            "Without it, vstr is fitted as vstr-v1 was.",
        ),
    ] = None,
    manifest: Annotated[
        Path | None,
        option(
            "FILE",
            "A table of file, and optionally content, fps and variant. "
            "Default: clips.csv in the folder.",
        ),
    ] = None,
    metric: Annotated[
        str, option("LIST", "The models to fit. Default: vstr,vstr-2022,vstr-2020.")
    ] = "vstr,vstr-2022,vstr-2020",
    speed: Annotated[str, option("NAME", "x265's preset. Default: medium.")] = "medium",
    no_validation: Annotated[
        bool, switch("--no-validation", "Skip the nested validation.")
    ] = False,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Calibrate the VSTR models on real clips, and on viewers' scores."""
    from stadapt.basics.units import split_list
    from stadapt.metrics.model_files import save_model
    from stadapt.metrics.registry import learned_metric_name
    from stadapt.report.terminal.evaluation import print_validation
    from stadapt.run.workers import open_workers
    from stadapt.study.calibration import anchor_fit, feature_table, viewer_fit
    from stadapt.study.calibration.footage import find_footage
    from stadapt.study.ratings.etri import read_study

    names = [learned_metric_name(name) for name in split_list(metric)]
    settings = validate(Settings, {**flags, "speed": speed})
    check_together(settings)
    table_path = output / "features.csv" if source.is_dir() else source
    results = {}
    with open_workers(settings) as workers:
        if source.is_dir():
            study = read_study(_ratings_folder(ratings, viewers))
            footage, notes = find_footage(source, manifest)
            print_notes(notes)
            extractors = feature_table.extractors_for(names)
            with showing_progress("calibrate"), counted_stage(Stage("measuring", 0, 1)) as show:
                measured = feature_table.measure_footage(
                    footage, extractors, workers, settings.speed, show
                )
            feature_table.labelled(measured, study).save(table_path)
        table = feature_table.load_table(table_path)
        for name in names:
            if name == "vstr" and viewers:
                evidence = viewer_fit.gather_evidence(table, viewers, workers.workspace.cache)
                model = viewer_fit.calibrate_with_viewers(evidence, validate=not no_validation)
            else:
                model = anchor_fit.calibrate(name, table, validate=not no_validation)
            save_model(model, output / f"{name}.json")
            print_status(f"Wrote {output / name}.json, the model {model.name}")
            results[name] = model.validation
    if json:
        print_json(results)
    elif not no_validation:
        print_validation(make_console(), results)


def _ratings_folder(ratings: Path | None, viewers: Path | None) -> Path:
    if ratings:
        return ratings
    if viewers:
        return viewers / "etri-live"
    raise InputError("The labels come from the study's scores. Give their folder by --ratings.")
