"""`stadapt check`."""

from pathlib import Path
from typing import Annotated

import typer

from stadapt.cli.common import print_json, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import CommandLineOptions
from stadapt.config.settings import CheckSettings


@with_guide(
    ("Judge a stream that stadapt made", "check film.mov film"),
    ("Judge anyone's, and write a web page", "check film.mov old/master.m3u8 --html check.html"),
    ("Judge one minute of a file", "check film.mov film.mp4 --start 10:00 --duration 60"),
    common="--html --json --start --duration --screen",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(CheckSettings)
def check(
    source: Annotated[Path, argument("SOURCE", "The video that the stream was made from.")],
    stream: Annotated[
        Path, argument("STREAM", "A local .m3u8 or .mpd file, a stream's folder, or one video.")
    ],
    html: Annotated[Path | None, option("FILE", "Also write one self-contained web page.")] = None,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Judge any stream against its source: scores, length, sync and the streaming rules.

    The exit status is 1 if there is a warning, and 2 if the stream cannot be read.
    """
    from stadapt.check.workflow import check_stream
    from stadapt.config.overwriting import check_output
    from stadapt.report.terminal.check import print_check
    from stadapt.report.terminal.console import make_console
    from stadapt.report.web.check import render_check

    if html and str(html) != "-":
        check_output(html, [source, stream])
    with showing_progress(stream.name):
        result = check_stream(source, stream, **flags)
    if html:
        write_result(html, render_check(result), [source, stream])
    if json:
        print_json(result.to_dict())
    elif str(html) != "-":
        print_check(make_console(), result)
    raise typer.Exit(1 if result.warnings else 0)
