"""`stadapt score`."""

from pathlib import Path
from typing import Annotated

from stadapt.cli.common import print_json, print_notes, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    CommandLineOptions,
    ModelOptions,
    PairOptions,
    ScreenOptions,
)
from stadapt.report.terminal.console import make_console, print_facts


@with_guide(
    ("Score an encode from 0 to 100", "score film.mov encode.mp4"),
    (
        "Score by several metrics, and keep each frame's values",
        "score film.mov encode.mp4 --metric vstr,vmaf,psnr --per-frame frames.csv",
    ),
    common="--metric --per-frame --json",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(PairOptions)
@with_flags(ScreenOptions)
@with_flags(ModelOptions)
def score(
    reference: Annotated[Path, argument("REFERENCE", "The source, or its saved signature.")],
    distorted: Annotated[
        Path, argument("DISTORTED", "The encode. It may be smaller, or at a lower frame rate.")
    ],
    metric: Annotated[
        str | None, option("LIST", "The metrics, such as vstr,vmaf. Default: vstr.", "Quality")
    ] = None,
    model: str | None = None,
    per_frame: Annotated[
        Path | None,
        option("FILE", "Write each frame's values, as .csv or .json; - prints CSV.", "Quality"),
    ] = None,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Score a distorted video against its reference."""
    from stadapt.files.atomic import check_writable
    from stadapt.measure.pair_files import score as score_pair
    from stadapt.report.per_frame import format_per_frame

    if per_frame:
        check_writable(per_frame)
    with showing_progress(distorted.name):
        scores = score_pair(reference, distorted, metric, model=model, **flags)
    print_notes(dict.fromkeys(note for each in scores.values() for note in each.notes))
    to_stdout = str(per_frame) == "-"
    if per_frame and not (to_stdout and json):
        text = format_per_frame(scores, as_json=per_frame.suffix.lower() == ".json")
        write_result(per_frame, text, [reference, distorted])
    if json:
        keys = ("score", "features", "per_frame") if to_stdout else ("score", "features")
        print_json(
            {name: {key: getattr(each, key) for key in keys} for name, each in scores.items()}
        )
    elif not to_stdout:
        print_facts(make_console(), [(name, f"{each.score:.6g}") for name, each in scores.items()])
