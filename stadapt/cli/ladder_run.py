"""Run `stadapt ladder` on each title. One bad title does not stop the rest."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.errors import StadaptError
from stadapt.basics.progress import Step, expect
from stadapt.basics.units import counted
from stadapt.cli.common import (
    command_line,
    exit_status,
    print_error,
    print_json,
    print_notes,
    print_status,
)
from stadapt.cli.progress import showing_progress
from stadapt.config.overwriting import check_output
from stadapt.config.presets import preset_path, save_preset
from stadapt.config.settings import Settings, validate
from stadapt.decision.search.guided import MIN_BATCH_SIZE
from stadapt.ladder.build import search_ladder
from stadapt.ladder.cpu_time import ladder_times
from stadapt.ladder.output_paths import back_up_other_title, keep_other_codec, output_paths
from stadapt.ladder.plan import SearchPlan, make_plan, make_request
from stadapt.ladder.record import Ladder
from stadapt.ladder.sweep import EncodeCounts
from stadapt.measure.staging import remove_staged_chunks
from stadapt.report.source_facts import handling_facts, plan_document, plan_facts, source_line
from stadapt.report.terminal.console import heading, make_console, print_facts
from stadapt.report.terminal.ladder import catalogue_table, print_ladder
from stadapt.run.workers import Workers, open_workers
from stadapt.source.discovery import find_sources, is_catalogue
from stadapt.tracks.stream_handling import default_stream_handling

_NOT_YET_DECODED = (
    "A dry run does not decode, so it cannot see black bars, interlacing or pulldown. "
    "`stadapt inspect` looks for them."
)


def run_ladders(paths: Sequence[Path], flags: Mapping[str, Any], preset: str | None) -> int:
    """Decide, save and report the ladder of every source in `paths`. Returns the exit status."""
    as_json = validate(Settings, flags).json_
    sources = find_sources(paths, print_notes)
    several = is_catalogue(paths)
    results: dict[Path, SearchPlan | Ladder | StadaptError] = {}

    def failed(source: Path, error: StadaptError) -> None:
        if not several:
            raise error
        print_error(error, label=f"Error in {source.name}: ")
        results[source] = error

    plans = []
    for source in sources:
        try:
            with showing_progress(source.name):
                request = make_request(source, flags, preset)
            plans.append(make_plan(request, request.source))
        except StadaptError as error:
            failed(source, error)
    as_json |= any(plan.request.settings.json_ for plan in plans)

    work, to_folder = {}, several or str(flags.get("output")).endswith(("/", os.sep))
    outputs = output_paths([plan.request for plan in plans], to_folder=to_folder)
    for plan, output in zip(plans, outputs, strict=True):
        try:
            check_output(output, [*sources, *plan.request.input_files])
            _prepare(plan, as_json=as_json)
            results[plan.request.source.path] = plan
            if not plan.request.settings.dry_run:
                step = expect(ladder_times(plan, plan.request.source).ladder)
                work[plan.request.source.path] = plan, output, step
        except StadaptError as error:
            failed(plan.request.source.path, error)

    if work:
        settings = next(iter(work.values()))[0].request.settings
        with (
            open_workers(settings, settings.scheduler) as workers,
            showing_progress(counted(len(work), "title") if several else plans[0].request.title),
        ):
            for source, result in workers.for_each(
                list(work), lambda s: _decide(*work[s], workers), MIN_BATCH_SIZE
            ):
                if isinstance(result, StadaptError):
                    failed(source, result)
                else:
                    results[source] = result

    ordered = {source: results[source] for source in sources}
    (_print_documents if as_json else _print_reports)(ordered, several=several)
    if work and not several and not as_json:
        output = work[sources[0]][1]
        command = ["stadapt", "encode", str(output), "-o", f"streams/{output.stem}", "--hls"]
        print_status(f"Next: {command_line(command)}")
    statuses = {exit_status(each) for each in ordered.values() if isinstance(each, StadaptError)}
    return min(statuses, default=0)


def _prepare(plan: SearchPlan, *, as_json: bool) -> None:
    if not plan.request.settings.dry_run:
        print_status(f"{plan.request.title}: {source_line(plan.request.source)}")
    elif not as_json:
        heading(make_console(), plan.request.title)
        handling, track_notes = default_stream_handling(plan.request.source)
        print_facts(make_console(), [*plan_facts(plan), *handling_facts(handling)])
        print_notes([_NOT_YET_DECODED, *track_notes])
    print_notes([*plan.request.source.notes, *plan.notes])
    if plan.request.settings.save_preset:
        path = preset_path(plan.request.source.path)
        backup = save_preset(path, plan.request.settings_as_read())
        print_status(
            f"Saved the preset {path}"
            + (f"; the earlier one is now {backup.name}." if backup else ".")
        )


def _decide(plan: SearchPlan, output: Path, step: Step, workers: Workers) -> Ladder:
    counts = EncodeCounts()
    with step:
        ladder = search_ladder(plan.request, workers, counts)
    remove_staged_chunks(ladder.source.digest, workers.runner)
    if backup := back_up_other_title(output, ladder):
        print_status(f"{output} held another video's ladder, which is now {backup.name}.")
    elif not plan.request.settings.output and (kept := keep_other_codec(output, ladder)):
        print_status(f"{output} held the ladder of another codec, which is now {kept.name}.")
    ladder.save(output)
    if plan.request.settings.json_:
        print_notes(
            note for note in ladder.notes if note not in (*plan.request.source.notes, *plan.notes)
        )
    print_status(
        f"{plan.request.title}: {counted(counts.encoded, 'encode')} made, {counts.reused} reused. "
        f"{counted(counts.chunks, 'chunk')} of the stream encoded. Wrote {output}"
    )
    return ladder


def _print_documents(
    results: Mapping[Path, SearchPlan | Ladder | StadaptError], *, several: bool
) -> None:
    def document(source: Path, result: SearchPlan | Ladder | StadaptError) -> dict[str, Any]:
        if isinstance(result, StadaptError):
            return {"source": {"path": str(source)}, "error": str(result)}
        return plan_document(result) if isinstance(result, SearchPlan) else result.to_dict()

    documents = [document(source, result) for source, result in results.items()]
    print_json(documents if several else documents[0])


def _print_reports(
    results: Mapping[Path, SearchPlan | Ladder | StadaptError], *, several: bool
) -> None:
    console = make_console()
    titles = Counter(each.title for each in results.values() if isinstance(each, Ladder))
    rows = [
        (result.title if titles[result.title] == 1 else source.name, result)
        if isinstance(result, Ladder)
        else (source.name, None)
        for source, result in results.items()
        if not isinstance(result, SearchPlan)
    ]
    for _, ladder in rows:
        if ladder:
            print_ladder(console, ladder)
    if several and rows:
        heading(console, "Catalogue")
        console.print(catalogue_table(rows))
