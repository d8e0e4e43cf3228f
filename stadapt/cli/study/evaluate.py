"""`stadapt study evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.basics.errors import InputError
from stadapt.basics.progress import Stage, counted_stage
from stadapt.basics.units import split_list
from stadapt.cli.common import print_json, print_notes, print_status
from stadapt.cli.flags import argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    CommandLineOptions,
)
from stadapt.report.terminal.console import make_console


@with_guide(
    (
        "See how well two metrics agree with the viewers",
        "study evaluate features.csv --metric vmaf,psnr",
    ),
    common="--metric --score --plot",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
def evaluate(
    tables: Annotated[
        list[Path],
        argument(
            "TABLE.csv...",
            "Tables with a content, a viewers' score and metrics in each row; or a folder of them.",
        ),
    ],
    metric: Annotated[
        str | None, option("LIST", "Columns to judge. Default: those named as metrics.")
    ] = None,
    train: Annotated[
        str | None, option("LIST", "Also fit these on every split: vstr, vstr-2022, vstr-2020.")
    ] = None,
    score: Annotated[
        str | None, option("COLUMN", "The viewers' scores. Default: dmos, mos or score.")
    ] = None,
    splits: Annotated[
        int,
        typer.Option(
            min=0,
            max=100_000,
            metavar="N",
            help="The number of random splits by content. Default: 1000.",
        ),
    ] = 1000,
    plot: Annotated[Path | None, option("FILE", "Scatter plots, as PNG or SVG.")] = None,
    json: bool = False,
) -> None:
    """Measure how well metrics agree with viewers' scores."""
    from stadapt.config.overwriting import check_output
    from stadapt.files.table import read_table
    from stadapt.metrics.registry import learned_metric_name
    from stadapt.report.terminal.evaluation import print_evaluation
    from stadapt.study.training import evaluation

    paths = [
        each
        for path in tables
        for each in (sorted(path.glob("*.csv")) if path.is_dir() else [path])
    ]
    if not paths:
        raise InputError(f"There is no .csv file in {tables[0]}. Name a table.")
    if plot:
        from stadapt.report.plots.figures import image_format

        image_format(plot)
        check_output(plot, paths)
    columns = list(map(str, split_list(metric or "")))
    trained = list(map(learned_metric_name, split_list(train or "")))
    names_differ, results = len({path.name for path in paths}) == len(paths), {}
    for path, stage in zip(paths, [Stage("evaluating", splits, 1) for _ in paths], strict=True):
        with showing_progress(path.name), counted_stage(stage) as show:
            result = evaluation.evaluate(
                read_table(path),
                columns,
                trained,
                score,
                splits,
                show,
            )
        results[title := path.name if names_differ else str(path)] = result
        print_notes(result.notes)
        if not json:
            print_evaluation(make_console(), title, result.document)
    if json:
        documents = {name: each.document for name, each in results.items()}
        print_json(documents if len(results) > 1 else result.document)
    if plot:
        from stadapt.report.plots.scatter import save_scatter

        save_scatter(plot, results)
        print_status(f"Wrote {plot}")
