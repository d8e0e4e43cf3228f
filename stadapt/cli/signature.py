"""`stadapt signature`."""

from pathlib import Path
from typing import Annotated

from stadapt.basics.errors import InputError
from stadapt.basics.progress import Stage
from stadapt.basics.units import format_bytes
from stadapt.cli.common import print_notes, print_status
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    SourceOptions,
)


@with_guide(
    (
        "Save a source's signature, which `stadapt score` takes in place of the source",
        "signature film.mov -o film.sig",
    ),
    common="-o --metric",
)
@with_progress_flag
@with_flags(SourceOptions)
def signature(
    source: Annotated[Path, argument("SOURCE", "The reference video.")],
    output: Annotated[
        Path | None,
        option("FILE", "The file to write. Default: TITLE.sig.", None, "-o", "--output"),
    ] = None,
    metric: Annotated[
        str | None,
        option("LIST", "Any of vstr (default), vstr-2022, vstr-2020, strred and speed.", "Quality"),
    ] = None,
    patch: Annotated[
        str,
        option(
            "N|all",
            "Make a strred signature smaller, by summing over 2, 4, 8 or 16 blocks a side, "
            "or over all.",
            "Quality",
        ),
    ] = "1",
    *,
    flags: Flags,
) -> None:
    """Save the features of a source, so that encodes can be scored without it."""
    from stadapt.config.overwriting import check_output
    from stadapt.config.presets import resolve
    from stadapt.metrics.numeric.rred import PATCHES
    from stadapt.metrics.registry import get_metrics, strred
    from stadapt.metrics.signature import save_signature
    from stadapt.source.frames.quick_analysis import with_requested_scan
    from stadapt.source.opening import open_source
    from stadapt.source.paths import title_from_path

    forms = {str(each or "all"): each for each in PATCHES}
    metrics = get_metrics(metric)
    if patch not in forms or (patch != "1" and all(each.name != "strred" for each in metrics)):
        raise InputError(f"--patch goes with --metric strred, and takes {', '.join(forms)}.")
    opened = open_source(source, resolve(source, flags).settings.overrides(), min_frames=1)
    opened = with_requested_scan(opened)
    output = output or Path(f"{title_from_path(source)}.sig")
    check_output(output, [source])
    print_notes(opened.notes)
    with showing_progress(source.name), Stage("reading", 1, 1):
        save_signature(
            output, opened, [strred(forms[patch]) if m.name == "strred" else m for m in metrics]
        )
    print_status(f"Wrote {output} ({format_bytes(output.stat().st_size)})")
