"""`stadapt encode`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stadapt.basics.units import counted
from stadapt.cli.common import print_json, print_notes, print_status
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import CommandLineOptions
from stadapt.config.settings import EncodeSettings, validate
from stadapt.report.terminal.console import make_console, print_facts

if TYPE_CHECKING:
    from stadapt.ladder.record import Ladder


@with_guide(
    ("Make the HLS and DASH stream of a ladder", "encode ladders/film.yaml -o stream --hls --dash"),
    ("Put HEVC and H.264 into one stream", "encode hevc.yaml h264.yaml -o stream --hls"),
    (
        "Keep only the English audio, and add French subtitles",
        "encode ladders/film.yaml -o stream --hls --audio en --subtitles film.srt:fr",
    ),
    common="-o --hls --dash --verify",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json", "dry_run")
@with_flags(EncodeSettings)
def encode(
    ladder: Annotated[Path, argument("LADDER", "A file that `stadapt ladder` wrote.")],
    output: Annotated[Path, option("DIR", "The folder for the stream.", None, "-o", "--output")],
    flags: Flags,
    others: Annotated[
        list[Path] | None,
        argument("[OTHERS]...", "More ladders of the same source, in other codecs."),
    ] = None,
    json: bool = False,
    dry_run: bool = False,
) -> None:
    """Encode every rung of a ladder, and package the stream.

    The folder gets an MP4 file for each rung, and player.html to play them. An interrupted run
    resumes when it is run again.
    """
    from stadapt.ladder.record import load_ladder
    from stadapt.report.terminal.delivery import print_delivery
    from stadapt.run.workers import open_workers
    from stadapt.title.driver import stream_of_ladders
    from stadapt.title.run import TitleRun

    settings = validate(EncodeSettings, flags)
    loaded = [load_ladder(each) for each in (ladder, *(others or ()))]
    if dry_run:
        _show_plan(loaded, settings, as_json=json)
        return
    with open_workers(settings, settings.scheduler) as workers, showing_progress(loaded[0].title):
        run = TitleRun(workers, on_notes=print_notes)
        outcome = workers.wait(stream_of_ladders(loaded, settings, output, run))
    delivery, chunks, files = outcome.delivery, run.chunks, run.files
    if chunks.made or chunks.reused:
        print_status(f"{counted(chunks.made, 'chunk')} encoded, {chunks.reused} reused.")
    written = ", ".join(str(path) for path in (*delivery.manifests, delivery.page or output))
    print_status(
        f"{counted(files.made, 'file')} made, {files.reused} already done. Wrote {written}"
    )
    if json:
        print_json(delivery.to_dict())
    else:
        print_delivery(make_console(), delivery, loaded[0])
    outcome.check_promises()


def _show_plan(ladders: "list[Ladder]", settings: EncodeSettings, *, as_json: bool) -> None:
    from stadapt.report.source_facts import handling_documents, handling_facts
    from stadapt.run.workers import open_workers
    from stadapt.title.plan import open_ladders

    with open_workers(settings) as workers, showing_progress(ladders[0].title):
        stream = workers.wait(open_ladders(ladders, settings, workers))
    files = [each.file for plan in stream.videos for each in plan.encodes]
    print_notes(stream.notes)
    if as_json:
        print_json(
            {"files": files, "streams": handling_documents(stream.handling), "notes": stream.notes}
        )
    else:
        print_facts(make_console(), [("Rungs", ", ".join(files)), *handling_facts(stream.handling)])
