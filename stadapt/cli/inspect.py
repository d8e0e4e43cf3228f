"""`stadapt inspect`."""

from dataclasses import replace
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated

from stadapt.basics.progress import Stage
from stadapt.basics.units import format_bitrate
from stadapt.cli.common import print_json, print_notes
from stadapt.cli.flags import Flags, argument, option, switch, with_flags
from stadapt.cli.help import with_guide
from stadapt.cli.progress import showing_progress, with_progress_flag
from stadapt.config.options import (
    CommandLineOptions,
    CropOptions,
    RunOptions,
)
from stadapt.report.terminal.console import heading, make_console, plain_table, print_facts

_LABELS = {
    "si": "SI",
    "ti": "TI",
    "colourfulness": "Colourfulness",
    "bitrate_qp29": "Bitrate at QP 29",
}


@with_guide(
    (
        "See how a file will be read, and what happens to each of its streams",
        "inspect film.mov --no-encode",
    ),
    ("Compare the sources in a folder", "inspect masters/"),
    common="--no-encode --json",
)
@with_progress_flag
@with_flags(CommandLineOptions, "json")
@with_flags(RunOptions)
@with_flags(CropOptions)
def inspect(
    sources: Annotated[
        list[Path], argument("SOURCE...", "Videos, raw YUV files or folders of them.")
    ],
    preset: Annotated[
        str | None, option("FILE", "A preset file that says how to read the source.", "Running")
    ] = None,
    no_encode: Annotated[
        bool, switch("--no-encode", "Skip the slow encode at QP 29.", "Running")
    ] = False,
    json: bool = False,
    *,
    flags: Flags,
) -> None:
    """Show how a source will be read, its streams, and its detail and motion."""
    from stadapt.config.presets import resolve
    from stadapt.measure.analysis.source_analysis import analyse
    from stadapt.measure.clip import identify_source
    from stadapt.measure.cpu_time import scoring_seconds
    from stadapt.report.source_facts import (
        handling_documents,
        handling_facts,
        source_document,
        source_line,
    )
    from stadapt.run.workers import open_workers
    from stadapt.source.colour import untagged_notes
    from stadapt.source.discovery import find_sources
    from stadapt.source.opening import open_source
    from stadapt.study.inspection import BitrateJob, ContentJob, coverage
    from stadapt.tracks.stream_handling import default_stream_handling

    settings = {
        path: resolve(path, flags, preset).settings for path in find_sources(sources, print_notes)
    }
    with showing_progress("inspect"):
        opened = [
            open_source(path, replace(each.overrides(), for_streaming=True), min_frames=1)
            for path, each in settings.items()
        ]
    first = next(iter(settings.values()))
    console, documents, measured = make_console(), [], []
    with open_workers(first, first.scheduler) as workers:
        stages = [Stage("measuring", 11 * scoring_seconds(source), 1) for source in opened]
        for source, measuring in zip(opened, stages, strict=True):
            if not json:
                heading(console, source.path.name)
            with measuring, showing_progress(source.path.name):
                clip = workers.wait(identify_source(source, workers))
                clip = workers.wait(analyse(clip, workers, min_frames=1)).clip
                handling, track_notes = default_stream_handling(clip.source)
                notes = [*clip.source.notes, *untagged_notes(clip.source), *track_notes]
                print_notes(notes)
                work = [ContentJob(clip)] if no_encode else [ContentJob(clip), BitrateJob(clip)]
                measures = reduce(or_, workers.wait(workers.run_all(work)))
            measured.append(measures)
            streams = {"streams": handling_documents(handling), "notes": notes}
            documents.append({**source_document(clip.source), **measures, **streams})
            if not json:
                figures = [
                    (_LABELS[name], format_bitrate(value) if "bitrate" in name else f"{value:.1f}")
                    for name, value in measures.items()
                ]
                read_as = ("Read as", source_line(clip.source))
                print_facts(console, [read_as, *handling_facts(handling), *figures])
    if json:
        print_json(
            documents[0]
            if len(documents) == 1
            else {"sources": documents, "coverage": coverage(measured)}
        )
    elif len(documents) > 1:
        table = plain_table("Coverage", "Relative range", "Uniformity", left=1)
        for name, row in coverage(measured).items():
            table.add_row(_LABELS[name], *(f"{value:.2f}" for value in row.values()))
        console.print("", table)
