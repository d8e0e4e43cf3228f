"""`stadapt report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stadapt.basics.errors import InputError
from stadapt.basics.progress import Stage
from stadapt.cli.common import print_json, print_notes, print_status, write_result
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    CommandLineOptions,
)
from stadapt.config.settings import EncodeSettings, validate
from stadapt.report.terminal.console import make_console

if TYPE_CHECKING:
    from stadapt.ladder.record import Ladder


@with_guide(
    ("Print the report again", "report ladders/film.yaml"),
    (
        "Write it as a web page, with crops from each rung",
        "report ladders/film.yaml --html report.html",
    ),
    common="--html --plot",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(EncodeSettings, "source", "jobs", "cache_dir", "ffmpeg")
def report(
    ladder: Annotated[
        Path, argument("LADDER", "A saved ladder, or a stream's folder for all of its.")
    ],
    html: Annotated[Path | None, option("FILE", "Also write one self-contained web page.")] = None,
    plot: Annotated[Path | None, option("FILE", "Also write the curves, as PNG or SVG.")] = None,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Show a saved ladder in the terminal, as a web page or as a plot."""
    from stadapt.config.overwriting import check_output
    from stadapt.ladder.record import load_ladder
    from stadapt.report.terminal.ladder import print_ladder
    from stadapt.title.output.ladder_files import ladders_of_stream

    paths = ladders_of_stream(ladder)
    loaded, *others = map(load_ladder, paths)
    inputs = [*paths, loaded.source_path]
    for path in filter(None, (html, plot)):
        check_output(path, inputs)
    if plot:
        from stadapt.report.plots.ladder import save_plot

        save_plot(plot, loaded)
        print_status(f"Wrote {plot}")
    if html:
        write_result(html, _page([loaded, *others], validate(EncodeSettings, flags)), inputs)
    if json:
        print_json(loaded.to_dict())
    elif str(html) != "-":
        for each in (loaded, *(others if ladder.is_dir() else ())):
            print_ladder(make_console(), each)


def _page(ladders: "list[Ladder]", settings: EncodeSettings) -> str:
    from stadapt.encode.preflight import find_backend
    from stadapt.ladder.record import codec_of
    from stadapt.ladder.saved_source import open_ladder_source
    from stadapt.report.web.crops import make_crops
    from stadapt.report.web.ladder import Shown, render_page
    from stadapt.run.workers import open_workers

    def with_crops(ladder: "Ladder") -> Shown:
        try:
            clip, fitted = workers.wait(open_ladder_source(ladder, workers, settings.source))
            backend = find_backend(codec_of(ladder), settings.ffmpeg)
        except InputError as error:
            if settings.source or settings.ffmpeg:
                raise
            print_notes([f"The page has no crops. {error}"])
            return Shown(ladder)
        return Shown(ladder, make_crops(fitted, clip, workers, backend))

    with (
        open_workers(settings) as workers,
        showing_progress(ladders[0].title),
        Stage("cropping", 0, 1),
    ):
        shown = list(map(with_crops, ladders))
    return render_page(shown, "The source or its encoder was not available for this page.")
