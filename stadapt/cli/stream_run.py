"""Run `stadapt stream` on each title. One bad title does not stop the rest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError, StadaptError
from stadapt.basics.notes import reworded
from stadapt.basics.progress import expect
from stadapt.basics.units import counted
from stadapt.cli.common import exit_status, print_error, print_json, print_notes, print_status
from stadapt.cli.progress import showing_progress
from stadapt.decision.search.guided import MIN_BATCH_SIZE
from stadapt.ladder.output_paths import distinct_stems
from stadapt.report.source_facts import plan_document, plan_facts, source_line
from stadapt.report.terminal.console import heading, make_console, print_facts
from stadapt.report.terminal.delivery import print_delivery
from stadapt.report.terminal.ladder import print_title
from stadapt.run.workers import open_workers
from stadapt.source.discovery import find_sources, is_catalogue
from stadapt.source.headers.file_names import VIDEO_SUFFIXES
from stadapt.streaming.from_source import StreamOutcome, expected_seconds, stream_title
from stadapt.streaming.plan import TitlePlan, is_single_file, plan_title

_DEFAULT_FOLDER = Path("streams")


def run_streams(
    paths: Sequence[Path],
    output: Path | None,
    flags: Mapping[str, Any],
    preset: str | None,
    *,
    as_json: bool,
    dry_run: bool,
) -> int:
    """Make and report the stream of every source in `paths`. Returns the exit status."""
    sources, several = find_sources(paths, print_notes), is_catalogue(paths)
    single_file = output is not None and is_single_file(output)
    if single_file and several:
        raise InputError(f"{output} can hold only one title. Name one source, or give -o a folder.")
    plans: dict[Path, TitlePlan] = {}
    documents: dict[Path, dict[str, Any]] = {}
    errors = []

    def failed(source: Path, error: StadaptError) -> None:
        if not several:
            raise error
        print_error(error, label=f"Error in {source.name}: ")
        documents[source] = {"source": {"path": str(source)}, "error": str(error)} | documents.get(
            source, {}
        )
        errors.append(error)

    for source in sources:
        try:
            with showing_progress(source.name):
                plans[source] = plan_title(source, flags, preset, single_file=single_file)
        except StadaptError as error:
            failed(source, error)
    stems = distinct_stems([plan.ladders[0].request for plan in plans.values()])
    outputs = {
        source: output
        if output and not several
        else (output or _DEFAULT_FOLDER) / _folder_name(stem)
        for source, stem in zip(plans, stems, strict=True)
    }

    if dry_run:
        documents |= {s: _preview(plan, outputs[s], as_json=as_json) for s, plan in plans.items()}
    elif plans:
        for source, result in _make_streams(plans, outputs).items():
            try:
                if isinstance(result, StadaptError):
                    raise result
                documents[source] = _report(result, outputs[source], as_json=as_json)
                result.delivered.check_promises()
            except StadaptError as error:
                failed(source, error)
    if as_json:
        print_json([documents[each] for each in sources] if several else documents[sources[0]])
    return min(map(exit_status, errors), default=0)


def _folder_name(stem: str) -> str:
    """Return a name that does not look like a video file's: film-mov for film.mov."""
    suffix = Path(stem).suffix
    return f"{Path(stem).stem}-{suffix[1:]}" if suffix.lower() in VIDEO_SUFFIXES else stem


def _make_streams(
    plans: Mapping[Path, TitlePlan], outputs: Mapping[Path, Path]
) -> dict[Path, StreamOutcome | StadaptError]:
    first = next(iter(plans.values()))
    steps = {source: expect(expected_seconds(plan)) for source, plan in plans.items()}

    def make(source: Path) -> StreamOutcome:
        plan = plans[source]
        with steps[source]:
            print_status(f"{plan.title}: {source_line(plan.ladders[0].request.source)}")
            prefix = f"{plan.title}: " if len(plans) > 1 else ""
            return stream_title(
                plan,
                outputs[source],
                workers,
                lambda notes: print_notes(reworded(n, prefix + n) for n in notes),
            )

    with (
        open_workers(first.delivery, first.delivery.scheduler) as workers,
        showing_progress(counted(len(plans), "title") if len(plans) > 1 else first.title),
    ):
        return dict(workers.for_each(list(plans), make, MIN_BATCH_SIZE))


def _preview(plan: TitlePlan, output: Path, *, as_json: bool) -> dict[str, Any]:
    for each in () if as_json else plan.ladders:
        heading(make_console(), f"{plan.title}, in {each.request.codec.name}")
        print_facts(make_console(), [*plan_facts(each), ("Output", str(output))])
    print_notes(
        dict.fromkeys(note for e in plan.ladders for note in (*e.request.source.notes, *e.notes))
    )
    return {"output": str(output), "ladders": list(map(plan_document, plan.ladders))}


def _report(outcome: StreamOutcome, output: Path, *, as_json: bool) -> dict[str, Any]:
    ladder, delivery = outcome.ladders[0], outcome.delivered.delivery
    chunks = outcome.counts.chunks + outcome.delivered.counts.chunks_encoded
    written = ", ".join(map(str, delivery.manifests or [output]))
    print_status(f"{ladder.title}: {counted(chunks, 'chunk')} encoded. Wrote {written}")
    if not as_json:
        print_title(make_console(), ladder.title)
        print_delivery(make_console(), delivery, ladder)
        if delivery.page:
            print_status(f"To watch it, open {delivery.page} in a browser.")
    return {"source": {"path": str(ladder.source_path)}, **delivery.to_dict()}
