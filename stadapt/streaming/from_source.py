"""From a source to a stream: decide a ladder for each codec, and deliver them together."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stadapt.basics.errors import InputError
from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.basics.progress import expect
from stadapt.config.overwriting import check_output
from stadapt.delivery.encoding.stream import names_taken
from stadapt.delivery.folder import DASH_MANIFEST, HLS_MANIFEST, StreamFolder
from stadapt.delivery.output import Output, open_output
from stadapt.delivery.result import Delivery
from stadapt.delivery.workflow import DeliveryOutcome, deliver
from stadapt.encode.formats import FORMATS
from stadapt.files.atomic import back_up
from stadapt.ladder.build import search_ladder
from stadapt.ladder.cpu_time import ladder_times, likely_rung_count
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.ladder.sweep import EncodeCounts
from stadapt.measure.clip import Clip, identify_source
from stadapt.measure.cpu_time import finishing_seconds
from stadapt.measure.staging import remove_staged_chunks
from stadapt.report.web.player import player_page
from stadapt.run.workers import Workers, open_workers
from stadapt.streaming.plan import TitlePlan, is_single_file, plan_title


@dataclass(frozen=True)
class StreamOutcome:
    """A title's ladders, their delivery, and the encodes that the ladders took."""

    ladders: tuple[Ladder, ...]
    delivered: DeliveryOutcome
    counts: EncodeCounts


def make_stream(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    preset: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Delivery:
    """Decide, encode and package one title, as `stadapt stream` does. Nothing is printed.

    Args:
        source: A video, a raw YUV file, or a pattern of numbered images.
        output: A folder for HLS, DASH, the player page and the ladders. Or a name that ends in
            .mp4, for one file. An interrupted run resumes.
        preset: A preset file, or the name of a built-in one.
        options: The command's other flags, with underscores: `quality="vmaf:93"`, `floor=85`,
            `codec=["svtav1", "x264"]`, `speed="slow"`, `subtitles=["film.fr.srt"]` and so on.

    Returns:
        Each rendition's file, bitrate, scores and shots; the manifests; the page; the ladders; and
        warnings.

    Raises:
        InputError: The source, the output or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what its ladder promised.
    """
    path = Path(output).expanduser()
    plan = plan_title(
        Path(source), options, Path(preset) if preset else None, single_file=is_single_file(path)
    )
    with open_workers(plan.delivery, plan.delivery.scheduler) as workers:
        outcome = stream_title(plan, path, workers).delivered
    outcome.check_promises()
    return outcome.delivery


def expected_seconds(plan: TitlePlan) -> float:
    """Return a guess at the CPU time of `stream_title`."""
    deciding = sum(ladder_times(each, each.request.source).ladder for each in plan.ladders)
    return deciding + _delivery_seconds(plan)


def _delivery_seconds(plan: TitlePlan) -> float:
    seconds = 0.0
    for each in plan.ladders:
        source = each.request.source
        times, renditions = ladder_times(each, source), likely_rung_count(each)
        seconds += times.delivery
        if source.colour.hdr and not plan.delivery.no_sdr:  # each rung is made again, in SDR
            seconds += times.top_rung + times.promises + times.delivery
            renditions *= 2
        seconds += sum(finishing_seconds(source, renditions, verify=plan.delivery.verify))
    return seconds


def stream_title(
    plan: TitlePlan, path: Path, workers: Workers, on_notes: OnNotes = ignore_notes
) -> StreamOutcome:
    """Make a title's stream. `on_notes` is given each note once, as soon as it is known."""
    with open_output(path, single_file=plan.is_single_file) as output:
        return _stream_to(output, plan, workers, on_notes)


def _stream_to(
    output: Output, plan: TitlePlan, workers: Workers, on_notes: OnNotes
) -> StreamOutcome:
    notes: list[str] = []

    def add_notes(found: Sequence[str]) -> None:
        new = [note for note in dict.fromkeys(found) if note not in notes]
        notes.extend(new)
        on_notes(new)

    times = [ladder_times(each, each.request.source) for each in plan.ladders]
    # The later ladders find the analysis in the cache.
    steps = [expect(times[0].ladder), *(expect(each.ladder - each.analysis) for each in times[1:])]
    delivering = expect(_delivery_seconds(plan))
    clip = identify_source(plan.ladders[0].request.source, workers.workspace.cache)
    _check_no_overwrite(plan, output, clip)

    ladders, counts = [], EncodeCounts()
    for search_plan, step in zip(plan.ladders, steps, strict=True):
        with step:
            ladders.append(search_ladder(search_plan.request, workers, counts, add_notes))
    paths = [] if plan.is_single_file else plan.ladder_paths(output.path)
    for ladder, path in zip(ladders, paths, strict=False):
        _check_ladder_path(path, plan, clip)
        if _is_among(path, plan.presets):
            back_up(path)
        ladder.save(path)

    with delivering:
        outcome = deliver(
            ladders,
            output,
            plan.delivery,
            workers,
            player_page,
            add_notes,
            keep_location=plan.keep_location,
        )
    remove_staged_chunks(ladders[0].source.digest, workers.runner)
    if paths:
        _remove_other_ladders(output.path, [*paths, *plan.inputs], ladders[0])
    delivery = replace(outcome.delivery, notes=tuple(notes), ladders=tuple(paths))
    return StreamOutcome(tuple(ladders), replace(outcome, delivery=delivery), counts)


def _remove_other_ladders(folder: Path, kept: Sequence[Path], ladder: Ladder) -> None:
    """Delete the title's ladders for codecs that an earlier run had, and this one does not."""
    for name in FORMATS:
        if not _is_among(path := folder / f"ladder-{name}.yaml", kept):
            with suppress(InputError):
                if load_ladder(path).source.digest == ladder.source.digest:
                    path.unlink()


def _is_among(path: Path, others: Sequence[Path]) -> bool:
    return path.resolve() in map(Path.resolve, others)


def _check_no_overwrite(plan: TitlePlan, output: Output, clip: Clip) -> None:
    """Raise `InputError` if anything is in the way but an earlier result for this source."""
    if output.is_single_file:
        output.check_file_free(clip.digest)
        return
    folder = StreamFolder(output.folder, plan.title, clip, plan.inputs)
    folder.check_free(names_taken(plan.tracks.files, [HLS_MANIFEST, DASH_MANIFEST]))
    for path in plan.ladder_paths(output.path):
        _check_ladder_path(path, plan, clip)


def _check_ladder_path(path: Path, plan: TitlePlan, clip: Clip) -> None:
    check_output(path, plan.ladders[0].request.input_files)
    earlier = load_ladder(path) if path.is_file() else None
    if (
        earlier
        and earlier.source.digest != clip.digest
        and earlier.source_path.resolve() != clip.source.path.resolve()
    ):
        raise InputError(
            f"{path.parent} holds the stream of another video. Remove it, or choose another -o."
        )
