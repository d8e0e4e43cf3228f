"""`stadapt report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stadapt.basics.errors import InputError
from stadapt.cli.common import (
    CacheDirOption,
    JobsOption,
    JsonOption,
    SourceOption,
    argument,
    option,
    print_json,
    print_notes,
    tell,
    write_result,
)
from stadapt.report.console import make_console

if TYPE_CHECKING:
    from stadapt.config.settings import Settings
    from stadapt.ladder.record import Ladder


def report(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    html: Annotated[Path | None, option("FILE", "Also write one self-contained web page.")] = None,
    plot: Annotated[Path | None, option("FILE", "Also write the curves, as PNG or SVG.")] = None,
    source: SourceOption = None,
    json: JsonOption = False,
    jobs: JobsOption = None,
    cache_dir: CacheDirOption = None,
) -> None:
    """Show a saved ladder again."""
    from stadapt.config.overwriting import check_output
    from stadapt.config.settings import validate
    from stadapt.ladder.record import load_ladder
    from stadapt.report.terminal import print_ladder

    loaded = load_ladder(ladder)
    inputs = [ladder, loaded.source_path]
    for path in filter(None, (html, plot)):
        check_output(path, inputs)
    if plot:
        from stadapt.report.plot import save_plot

        save_plot(plot, loaded)
        tell(f"Wrote {plot}")
    if html:
        write_result(
            html, _page(loaded, source, validate({"jobs": jobs, "cache_dir": cache_dir})), inputs
        )
    if json:
        print_json(loaded.to_dict())
    elif str(html) != "-":
        print_ladder(make_console(), loaded)


def _page(ladder: "Ladder", source: Path | None, settings: "Settings") -> str:
    from stadapt.ladder.saved_source import open_ladder_source
    from stadapt.report.crops import make_crops
    from stadapt.report.page import render_page
    from stadapt.run.workers import open_workers

    with open_workers(settings) as workers:
        try:
            clip = open_ladder_source(ladder, workers, source)
        except InputError as error:
            if source:
                raise
            print_notes([f"The page has no crops. {error}"])
            return render_page(ladder, None, "The source was not at hand when this page was made.")
        return render_page(ladder, make_crops(ladder, clip, workers))
