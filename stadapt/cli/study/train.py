"""`stadapt study train`."""

import re
from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError
from stadapt.cli.common import print_json, print_notes, print_status
from stadapt.cli.flags import argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.config.options import (
    CommandLineOptions,
)
from stadapt.report.terminal.console import make_console, print_facts


def _parse_scale(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"(-?[0-9]+\.?[0-9]*):(-?[0-9]+\.?[0-9]*)", text.strip())
    if not match or float(match[1]) >= float(match[2]):
        raise InputError(f"--scale: '{text}' is not a rising range. Write it like 1:5.")
    return float(match[1]), float(match[2])


@with_guide(
    ("Train a model on MOS from 1 to 5", "study train features.csv --scale 1:5 -o model.json"),
    common="-o --score",
)
@with_flags(CommandLineOptions, "json")
def train(
    features: Annotated[
        Path, argument("FEATURES.csv", "A table that `stadapt study features` wrote.")
    ],
    output: Annotated[
        Path, option("FILE", "The model file. Default: model.json.", None, "-o", "--output")
    ] = Path("model.json"),
    metric: Annotated[
        str | None,
        option("NAME", "vstr, vstr-2022 or vstr-2020. Default: the first that the table has."),
    ] = None,
    score: Annotated[
        str | None, option("COLUMN", "The column of viewers' scores. Default: dmos, mos or score.")
    ] = None,
    scale: Annotated[str | None, option("LOW:HIGH", "The rating scale, such as 1:5.")] = None,
    json: bool = False,
) -> None:
    """Fit the paper's SVR to your viewers' scores, for use as --model."""
    from stadapt.config.overwriting import check_output
    from stadapt.files.table import read_table
    from stadapt.metrics.model_files import save_model
    from stadapt.metrics.registry import LEARNED_ANALYSES, learned_metric_name
    from stadapt.study.training import regressor

    check_output(output, [features])
    table = read_table(features)
    wanted = {
        name: regressor.choose_analysis(table, name).feature_names for name in LEARNED_ANALYSES
    }
    present = (name for name, columns in wanted.items() if all(map(table.find, columns)))
    name = learned_metric_name(metric) if metric else next(present, "vstr-2022")
    model, notes = regressor.train(
        table, name, output.stem, score, _parse_scale(scale) if scale else None
    )
    print_notes([*table.notes, *notes])
    save_model(model, output)
    if json:
        print_json({"metric": name, "validation": model.validation})
    else:
        print_facts(
            make_console(),
            [("metric", name), *((k, f"{v:g}") for k, v in model.validation.items())],
        )
    print_status(f"Wrote {output}")
