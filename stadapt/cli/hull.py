"""`stadapt hull`."""

from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError, suggest
from stadapt.cli.common import print_json, print_notes
from stadapt.cli.flags import Flags, argument, option, switch, with_flags
from stadapt.cli.help import with_guide
from stadapt.config.options import (
    CommandLineOptions,
    RungOptions,
)
from stadapt.config.settings import validate
from stadapt.report.terminal.console import make_console


@with_guide(
    (
        "Choose rungs from your own encodes' bitrates and scores",
        "hull points.csv --targets 1M,3M,6M",
    ),
    ("Use another column as the quality", "hull points.csv --quality psnr"),
    common="--targets --quality",
)
@with_flags(CommandLineOptions, "json")
@with_flags(RungOptions, "targets")
def hull(
    points: Annotated[
        list[Path],
        argument("POINTS.csv", "A table of size, fps, bitrate and quality; or ETRI-LIVE's scores."),
    ],
    quality: Annotated[
        str | None,
        option("COLUMN", "The column of quality. Default: quality, dmos, mos, score or vmaf."),
    ] = None,
    lower_is_better: Annotated[
        bool, switch("--lower-is-better", "The quality column measures distortion.")
    ] = False,
    bitrate_unit: Annotated[
        str | None, option("UNIT", "The table's unit: bit/s, kbit/s or Mbit/s.")
    ] = None,
    content: Annotated[str | None, option("NAME", "Show this content alone.")] = None,
    by_content: Annotated[
        bool, switch("--by-content", "Show every content, not the average.")
    ] = False,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Find hulls, rungs and BD-rates in your own measurements or viewers' scores."""
    from stadapt.report.terminal.hulls import print_hull_study, print_savings_by_content
    from stadapt.study import point_tables
    from stadapt.study.hulls import mean_savings, study_hulls

    wanted = validate(RungOptions, flags).targets
    table = point_tables.read_points(points, quality, bitrate_unit, lower_is_better=lower_is_better)
    groups = point_tables.by_content(table.observations)
    if content is not None:
        names = [name for name in groups if name.casefold() == content.casefold()]
        if not names:
            raise InputError(f"The table has no content '{content}'. {suggest(content, groups)}")
        groups = {name: groups[name] for name in names}
    studies = [study_hulls(name, group, wanted) for name, group in groups.items()]
    means, notes = (
        point_tables.average_over_contents(table.observations) if len(groups) > 1 else ([], [])
    )
    average = study_hulls(f"Average of {len(groups)} contents", means, wanted) if means else None
    print_notes([*table.notes, *notes])

    main = average or (studies[0] if len(studies) == 1 else None)
    if json:
        print_json(
            {"quality": table.quality_name, **(main.document() if main else {})}
            | {
                "contents": {each.name: each.document() for each in studies},
                "mean_bd_rate": mean_savings(studies),
            }
        )
        return
    console = make_console()
    for each in [main] if main and not by_content else studies:
        print_hull_study(console, each, table.quality_name)
    if len(studies) > 1:
        print_savings_by_content(console, studies, mean_savings(studies))
