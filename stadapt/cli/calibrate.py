"""`stadapt study calibrate`."""

from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError
from stadapt.cli.common import print_json, print_notes, tell
from stadapt.cli.flags import Flags, argument, option, switch, with_flags
from stadapt.config.options import (
    CommandLineOptions,
    RunOptions,
)
from stadapt.config.settings import Settings, check_together, validate
from stadapt.report.console import make_console, plain_table
from stadapt.report.progress import Meter, progress_display


@with_flags(CommandLineOptions, "json")
@with_flags(RunOptions, "jobs", "cache_dir")
def calibrate(
    source: Annotated[
        Path, argument("CLIPS|TABLE", "A folder of clips, or an earlier run's features.csv.")
    ],
    output: Annotated[
        Path, option("DIR", "For the models and features.csv.", None, "-o", "--output")
    ] = Path("calibrated"),
    ratings: Annotated[
        Path | None, option("DIR", "The ETRI-LIVE score files. Needed with CLIPS.")
    ] = None,
    manifest: Annotated[
        Path | None,
        option(
            "FILE",
            "Columns file, and optionally content, fps, variant. Default: clips.csv in the folder.",
        ),
    ] = None,
    metric: Annotated[str, option("LIST", "Default: all three.")] = "vstr,vstr-2022,vstr-2020",
    speed: Annotated[str, option("NAME", "x265's preset. Default: medium.")] = "medium",
    no_validation: Annotated[
        bool, switch("--no-validation", "Skip the nested validation.")
    ] = False,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Calibrate the VSTR models on real clips, labelled by a model of the study's viewers."""
    from stadapt.basics.units import split_list
    from stadapt.metrics.interface import ReducedReference
    from stadapt.metrics.model_files import save_model
    from stadapt.metrics.registry import LEARNED, learned_name
    from stadapt.run.workers import open_workers
    from stadapt.study import calibration, calibration_table
    from stadapt.study.etri import read_study
    from stadapt.study.footage import find_footage

    names = [learned_name(name) for name in split_list(metric)]
    settings = validate(Settings, {**flags, "speed": speed})
    check_together(settings)
    table_path = output / "features.csv" if source.is_dir() else source
    if source.is_dir():
        if ratings is None:
            raise InputError(
                "The labels come from the study's scores. Give their folder by --ratings."
            )
        study = read_study(ratings)
        footage, notes = find_footage(source, manifest)
        print_notes(notes)
        # The default's features include the eight of vstr-2022.
        analyses = dict.fromkeys(LEARNED[name.replace("-2022", "")] for name in names)
        with (
            open_workers(settings) as workers,
            progress_display(make_console(stderr=True)) as display,
        ):
            show = Meter(display, "calibrating").show
            measured = calibration_table.measure_footage(
                footage, tuple(map(ReducedReference, analyses)), workers, settings.speed, show
            )
        calibration_table.labelled(measured, study).save(table_path)

    table, results = calibration_table.load_table(table_path), {}
    for name in names:
        model = calibration.calibrate(name, table, validate=not no_validation)
        save_model(model, output / f"{name}.json")
        tell(f"Wrote {output / name}.json")
        results[name] = model.validation
    if json:
        print_json(results)
    elif not no_validation:
        summary = plain_table(
            "Against model labels", "Pooled SRCC", "Within a clip", "Regret", "Margin", left=1
        )
        for name, found in results.items():
            summary.add_row(name, *(f"{value:.3f}" for value in found.values()))
        make_console().print(summary)
