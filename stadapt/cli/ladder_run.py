"""Run `stadapt ladder` on each title. One bad title does not stop the rest."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.units import counted
from stadapt.cli.catalogue import Catalogue
from stadapt.cli.common import (
    command_line,
    print_notes,
    print_status,
    save_title_preset,
)
from stadapt.config.overwriting import check_output
from stadapt.config.presets import resolve
from stadapt.config.settings import Settings, validate
from stadapt.ladder.output_paths import back_up_other_title, keep_other_codec, output_paths
from stadapt.ladder.record import Ladder
from stadapt.ladder.request import SearchSpace, make_request, search_space
from stadapt.report.source_facts import handling_facts, plan_document, plan_facts, source_line
from stadapt.report.terminal.console import heading, make_console, print_facts
from stadapt.report.terminal.ladder import catalogue_table, print_ladder
from stadapt.run.workers import Workers, open_workers
from stadapt.title.driver import ladder_of_title
from stadapt.title.run import ExpectedWork, TitleRun
from stadapt.title.work import expected_work
from stadapt.tracks.stream_handling import default_stream_handling

_NOT_YET_DECODED = (
    "A dry run does not decode, so it cannot see black bars, interlacing or pulldown. "
    "`stadapt inspect` looks for them."
)


def run_ladders(paths: Sequence[Path], flags: Mapping[str, Any], preset: str | None) -> int:
    """Decide, save and report the ladder of every source in `paths`. Returns the exit status."""
    as_json = validate(Settings, flags).json_
    catalogue = Catalogue(paths)
    spaces = catalogue.opened(lambda source: search_space(make_request(source, flags, preset)))
    as_json |= any(space.request.settings.json_ for space in spaces.values())
    to_folder = catalogue.has_several or str(flags.get("output")).endswith(("/", os.sep))
    requests = [space.request for space in spaces.values()]
    outputs = dict(zip(spaces, output_paths(requests, to_folder=to_folder), strict=True))

    documents, work, ladders = {}, {}, {}
    for source, space in spaces.items():
        with catalogue.trying(source):
            check_output(outputs[source], [*catalogue.sources, *space.request.input_files])
            _prepare(space, as_json=as_json)
            if space.request.settings.save_preset:
                stream = resolve(source, flags, preset).stream
                save_title_preset(source, space.request.settings_as_read(), stream)
            if not space.request.settings.dry_run:
                work[source] = space, outputs[source], expected_work(space)
            elif as_json:
                documents[source] = plan_document(space)
    if work:
        settings = spaces[next(iter(work))].request.settings
        titles = {source: spaces[source].request.title for source in work}
        with open_workers(settings, settings.scheduler) as workers:
            ladders = catalogue.run(titles, lambda each: _decide(*work[each], workers), workers)

    if as_json:
        catalogue.print_json(documents | {source: e.to_dict() for source, e in ladders.items()})
    else:
        _print_reports(ladders, catalogue)
    if ladders and not catalogue.has_several and not as_json:
        (output,) = outputs.values()
        command = ["stadapt", "encode", str(output), "-o", f"streams/{output.stem}", "--hls"]
        print_status(f"Next: {command_line(command)}")
    return catalogue.exit_status


def _prepare(space: SearchSpace, *, as_json: bool) -> None:
    if not space.request.settings.dry_run:
        print_status(f"{space.request.title}: {source_line(space.request.source)}")
    elif not as_json:
        heading(make_console(), space.request.title)
        handling, track_notes = default_stream_handling(space.request.source)
        print_facts(make_console(), [*plan_facts(space), *handling_facts(handling)])
        print_notes([_NOT_YET_DECODED, *track_notes])
    print_notes([*space.request.source.notes, *space.notes])


async def _decide(space: SearchSpace, output: Path, work: ExpectedWork, workers: Workers) -> Ladder:
    run = TitleRun(workers, work, delivers=False)
    ladder = await ladder_of_title(space, run)
    if backup := back_up_other_title(output, ladder):
        print_status(f"{output} held another video's ladder, which is now {backup.name}.")
    elif not space.request.settings.output and (kept := keep_other_codec(output, ladder)):
        print_status(f"{output} held the ladder of another codec, which is now {kept.name}.")
    ladder.save(output)
    if space.request.settings.json_:
        print_notes(
            note for note in ladder.notes if note not in (*space.request.source.notes, *space.notes)
        )
    print_status(
        f"{space.request.title}: {counted(run.probes.made, 'encode')} made, "
        f"{run.probes.reused} reused. {counted(run.chunks.made, 'chunk')} of the stream encoded. "
        f"Wrote {output}"
    )
    return ladder


def _print_reports(ladders: Mapping[Path, Ladder], catalogue: Catalogue) -> None:
    console, titles = make_console(), Counter(each.title for each in ladders.values())
    for ladder in ladders.values():
        print_ladder(console, ladder)
    names = {source: each.title for source, each in ladders.items() if titles[each.title] == 1}
    tried = [each for each in catalogue.sources if each in ladders or each in catalogue.errors]
    if catalogue.has_several and tried:
        heading(console, "Catalogue")
        console.print(catalogue_table([(names.get(e, e.name), ladders.get(e)) for e in tried]))
