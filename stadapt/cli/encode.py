"""`stadapt encode`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from stadapt.cli.common import print_json, print_notes, tell
from stadapt.cli.flags import Flags, argument, option, with_flags
from stadapt.config.options import CommandLineOptions
from stadapt.config.settings import EncodeSettings, validate
from stadapt.report.terminal.console import make_console, print_facts
from stadapt.report.terminal.progress import showing_progress

if TYPE_CHECKING:
    from stadapt.ladder.record import Ladder


@with_flags(CommandLineOptions, "json", "dry_run")
@with_flags(EncodeSettings)
def encode(
    ladder: Annotated[Path, argument("LADDER", "A saved ladder.")],
    output: Annotated[Path, option("DIR", "Where the renditions go.", None, "-o", "--output")],
    flags: Flags,
    others: Annotated[
        list[Path] | None, argument("[OTHERS]...", "More ladders of its source, in other codecs.")
    ] = None,
    json: bool = False,
    dry_run: bool = False,
) -> None:
    """Make every rung from the whole source, and package them. An interrupted run resumes."""
    from stadapt.delivery.workflow import deliver
    from stadapt.ladder.record import load_ladder
    from stadapt.report.terminal.delivery import delivery_table
    from stadapt.report.web.player import player_page

    settings, loaded = (
        validate(EncodeSettings, flags),
        [load_ladder(each) for each in (ladder, *(others or ()))],
    )
    if dry_run:
        _show_plan(loaded, settings, as_json=json)
        return
    with showing_progress(loaded[0].title):
        outcome = deliver(loaded, output, settings, player_page, print_notes)
    delivery, counts = outcome.delivery, outcome.counts
    if counts.chunks_encoded or counts.chunks_reused:
        tell(f"{counts.chunks_encoded} chunks encoded, {counts.chunks_reused} reused.")
    written = ", ".join(str(path) for path in (*delivery.manifests, delivery.page or output))
    tell(f"{counts.files_made} files made, {counts.files_reused} already done. Wrote {written}")
    if json:
        print_json(delivery.to_dict())
    else:
        make_console().print(delivery_table(delivery))
    outcome.check_promises()


def _show_plan(ladders: "list[Ladder]", settings: EncodeSettings, *, as_json: bool) -> None:
    from stadapt.delivery.planning.stream import plan_stream
    from stadapt.report.source_facts import handling_documents, handling_facts
    from stadapt.run.workers import open_workers

    with open_workers(settings) as workers, showing_progress(ladders[0].title):
        stream = plan_stream(ladders, settings, workers)
    files = [each.file for plan in stream.videos for each in plan.encodes]
    print_notes(stream.notes)
    if as_json:
        print_json(
            {"files": files, "streams": handling_documents(stream.handling), "notes": stream.notes}
        )
    else:
        print_facts(make_console(), [("Rungs", ", ".join(files)), *handling_facts(stream.handling)])
