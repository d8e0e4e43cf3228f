"""Run `stadapt stream` on each title. One bad title does not stop the rest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.basics.notes import OnNotes, reworded
from stadapt.basics.units import counted
from stadapt.cli.catalogue import Catalogue
from stadapt.cli.common import print_notes, print_status, save_title_preset
from stadapt.ladder.output_paths import distinct_stems
from stadapt.report.source_facts import plan_document, plan_facts, source_line
from stadapt.report.terminal.console import heading, make_console, print_facts
from stadapt.report.terminal.delivery import print_delivery
from stadapt.report.terminal.ladder import print_title
from stadapt.run.workers import open_workers
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.title.driver import stream_of_title
from stadapt.title.request import StreamRequest, is_single_file, stream_request
from stadapt.title.result import Outcome
from stadapt.title.run import TitleRun
from stadapt.title.work import expected_work

_DEFAULT_FOLDER = Path("streams")


def run_streams(
    paths: Sequence[Path],
    output: Path | None,
    flags: Mapping[str, Any],
    preset: str | None,
    *,
    as_json: bool,
    dry_run: bool,
    save_preset: bool,
) -> int:
    """Make and report the stream of every source in `paths`. Returns the exit status."""
    catalogue = Catalogue(paths)
    single_file = output is not None and is_single_file(output)
    if single_file and catalogue.has_several:
        raise InputError(f"{output} can hold only one title. Name one source, or give -o a folder.")
    requests = catalogue.opened(lambda e: stream_request(e, flags, preset, single_file=single_file))
    stems = distinct_stems([request.ladders[0].request for request in requests.values()])
    outputs = {
        source: (output or _DEFAULT_FOLDER) / _folder_name(stem)
        for source, stem in zip(requests, stems, strict=True)
    }
    if output and not catalogue.has_several:
        outputs = dict.fromkeys(requests, output)

    for source, request in requests.items() if save_preset else ():
        save_title_preset(source, request.as_given, request.stream_keys)
    documents = {}
    if dry_run:
        documents = {s: _preview(each, outputs[s], as_json=as_json) for s, each in requests.items()}
    elif requests:
        for source, outcome in _make_streams(requests, outputs, catalogue).items():
            with catalogue.trying(source):
                documents[source] = _report(outcome, as_json=as_json)
                outcome.check_promises()
    if as_json:
        catalogue.print_json(documents)
    return catalogue.exit_status


def notes_printer(title: str, *, is_alone: bool) -> OnNotes:
    """Return what prints a title's notes: after its name, if other titles run beside it."""
    prefix = "" if is_alone else f"{title}: "
    return lambda notes: print_notes(reworded(each, prefix + each) for each in notes)


def _folder_name(stem: str) -> str:
    """Return a name that does not look like a video file's: film-mov for film.mov."""
    suffix = Path(stem).suffix
    return f"{Path(stem).stem}-{suffix[1:]}" if suffix.lower() in VIDEO_SUFFIXES else stem


def _make_streams(
    requests: Mapping[Path, StreamRequest], outputs: Mapping[Path, Path], catalogue: Catalogue
) -> dict[Path, Outcome]:
    first, is_alone = next(iter(requests.values())), len(requests) == 1
    work = {source: expected_work(request) for source, request in requests.items()}

    async def make(source: Path) -> Outcome:
        request, output = requests[source], outputs[source]
        print_status(f"{request.title}: {source_line(request.ladders[0].request.source)}")
        run = TitleRun(workers, work[source], notes_printer(request.title, is_alone=is_alone))
        outcome = await stream_of_title(request, output, run)
        written = ", ".join(map(str, outcome.delivery.manifests or [output]))
        print_status(
            f"{request.title}: {counted(run.chunks.made, 'chunk')} encoded. Wrote {written}"
        )
        return outcome

    with open_workers(first.delivery, first.delivery.scheduler) as workers:
        return catalogue.run({s: each.title for s, each in requests.items()}, make, workers)


def _preview(request: StreamRequest, output: Path, *, as_json: bool) -> dict[str, Any]:
    for each in () if as_json else request.ladders:
        heading(make_console(), f"{request.title}, in {each.request.codec.name}")
        print_facts(make_console(), [*plan_facts(each), ("Output", str(output))])
    print_notes(
        dict.fromkeys(note for e in request.ladders for note in (*e.request.source.notes, *e.notes))
    )
    return {"output": str(output), "ladders": list(map(plan_document, request.ladders))}


def _report(outcome: Outcome, *, as_json: bool) -> dict[str, Any]:
    ladder, delivery = outcome.ladder, outcome.delivery
    assert ladder
    if not as_json:
        print_title(make_console(), ladder.title)
        print_delivery(make_console(), delivery, ladder)
        if delivery.page:
            print_status(f"To watch it, open {delivery.page} in a browser.")
    return {"source": {"path": str(ladder.source_path)}, **delivery.to_dict()}
