"""`stadapt study opinions`."""

import math
from pathlib import Path
from typing import Annotated, Any

from stadapt.cli.common import print_json, print_notes, print_status, write_result
from stadapt.cli.flags import argument, option, switch, with_flags
from stadapt.cli.help import with_guide
from stadapt.config.options import (
    CommandLineOptions,
)


@with_guide(
    ("Turn raw ratings into MOS and DMOS", "study opinions ratings.csv -o scores.csv"),
    common="-o",
)
@with_flags(CommandLineOptions, "json")
def opinions(
    ratings: Annotated[
        Path,
        argument(
            "RATINGS.csv",
            "A table of subject, video and score; perhaps content, is_reference and session.",
        ),
    ],
    output: Annotated[
        Path | None,
        option("FILE", "Write the CSV here, not to standard output.", None, "-o", "--output"),
    ] = None,
    no_z_scores: Annotated[
        bool, switch("--no-z-scores", "Average on the rating scale itself.")
    ] = False,
    no_rejection: Annotated[bool, switch("--no-rejection", "Keep every subject.")] = False,
    json: bool = False,
) -> None:
    """Turn raw ratings into MOS and, given hidden references, DMOS."""
    from stadapt.files.table import format_table
    from stadapt.study.ratings import opinions as method
    from stadapt.study.ratings.ratings_table import read_ratings

    raw, notes = read_ratings(ratings)
    inputs = {"mos": raw}
    if raw.is_reference.any():
        relative, more = method.differences(raw)
        notes += more
        inputs |= {"dmos": relative} if len(relative.score) else {}
    found = {
        kind: method.opinions(each, z_scored=not no_z_scores, rejection=not no_rejection)
        for kind, each in inputs.items()
    }
    print_notes(dict.fromkeys([*notes, *(note for each in found.values() for note in each.notes)]))

    rows: list[dict[str, Any]] = [
        {"video": video, "content": content, "is_reference": int(flag)}
        for video, content, flag in zip(raw.videos, raw.contents, raw.is_reference, strict=True)
    ]
    for kind, each in found.items():
        for suffix, values in (
            ("", each.mean),
            ("_std", each.deviation),
            ("_ci95", each.interval),
            ("_viewers", each.viewers),
        ):
            for row, value in zip(rows, values.tolist(), strict=True):
                row[kind + suffix] = None if math.isnan(value) else round(value, 6)
        agreement = f"; split-half SRCC {each.split_half['median']:.3f}" if each.split_half else ""
        print_status(
            f"{kind.upper()}: rejected subjects: {', '.join(each.rejected) or 'none'}{agreement}"
        )
    if output or not json:
        write_result(
            output, format_table(list(rows[0]), (list(row.values()) for row in rows)), [ratings]
        )
    if json:
        print_json(
            {
                "videos": rows,
                "rejected": {kind: each.rejected for kind, each in found.items()},
                "split_half_srcc": {kind: each.split_half for kind, each in found.items()},
            }
        )
