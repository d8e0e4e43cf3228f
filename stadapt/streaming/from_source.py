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
from stadapt.delivery.folder import DASH_MANIFEST, HLS_MANIFEST, open_stream_folder
from stadapt.delivery.result import Delivery
from stadapt.delivery.workflow import DeliveryOutcome, deliver, deliver_file
from stadapt.encode.formats import FORMATS
from stadapt.ladder.build import search_ladder
from stadapt.ladder.cpu_time import ladder_times, likely_rung_count
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.ladder.sweep import EncodeCounts
from stadapt.measure.clip import identify_source
from stadapt.measure.cpu_time import finishing_seconds
from stadapt.measure.staging import remove_staged_chunks
from stadapt.packaging.single_file import was_made_from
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
        Each rendition's file, bitrate, scores and shots; the manifests; the page; and the ladders.

    Raises:
        InputError: The source, the output or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what its ladder promised.
    """
    path = Path(output).expanduser()
    plan = plan_title(
        Path(source), options, Path(preset) if preset else None, single_file=is_single_file(path)
    )
    plan.check_output(path)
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
    plan: TitlePlan, output: Path, workers: Workers, on_notes: OnNotes = ignore_notes
) -> StreamOutcome:
    """Make a title's stream. `on_notes` is given each note once, as soon as it is known."""
    notes: list[str] = []

    def add_notes(found: Sequence[str]) -> None:
        new = [note for note in dict.fromkeys(found) if note not in notes]
        notes.extend(new)
        on_notes(new)

    times = [ladder_times(each, each.request.source) for each in plan.ladders]
    # The later ladders find the analysis in the cache.
    steps = [expect(times[0].ladder), *(expect(each.ladder - each.analysis) for each in times[1:])]
    delivering = expect(_delivery_seconds(plan))
    _check_no_overwrite(plan, output, workers)

    ladders, counts = [], EncodeCounts()
    for search_plan, step in zip(plan.ladders, steps, strict=True):
        with step:
            ladders.append(search_ladder(search_plan.request, workers, counts, add_notes))
    paths = [] if plan.is_single_file else plan.ladder_paths(output)
    for ladder, path in zip(ladders, paths, strict=False):
        ladder.save(path)

    with delivering:
        if paths:
            outcome = deliver(ladders, output, plan.delivery, workers, player_page, add_notes)
        else:
            outcome = deliver_file(ladders[0], output, plan.delivery, workers, add_notes)
    remove_staged_chunks(ladders[0].source.digest, workers.runner)
    if paths:
        _remove_other_ladders(output, paths, ladders[0])
    delivery = replace(outcome.delivery, notes=tuple(notes), ladders=tuple(paths))
    return StreamOutcome(tuple(ladders), replace(outcome, delivery=delivery), counts)


def _remove_other_ladders(folder: Path, kept: Sequence[Path], ladder: Ladder) -> None:
    """Delete the title's ladders for codecs that an earlier run had, and this one does not."""
    for name in FORMATS:
        if (path := folder / f"ladder-{name}.yaml") not in kept:
            with suppress(InputError):
                if load_ladder(path).source.digest == ladder.source.digest:
                    path.unlink()


def _check_no_overwrite(plan: TitlePlan, output: Path, workers: Workers) -> None:
    """Raise `InputError` if `output` holds anything but an earlier result for this source."""
    if not output.exists():
        return
    clip = identify_source(plan.ladders[0].request.source, workers.workspace.cache)
    if plan.is_single_file:
        if output.stat().st_size and not was_made_from(output, clip.digest):
            raise InputError(
                f"{output} exists, and stadapt did not make it from this source. "
                "Remove it, or choose another -o."
            )
        return
    with open_stream_folder(output, plan.title, clip) as folder:
        folder.check_free([HLS_MANIFEST, DASH_MANIFEST], [])
    for path in plan.ladder_paths(output):
        earlier = load_ladder(path) if path.is_file() else None
        if (
            earlier
            and earlier.source.digest != clip.digest
            and earlier.source_path.resolve() != clip.source.path.resolve()
        ):
            raise InputError(
                f"{output} holds the stream of another video. Remove it, or choose another -o."
            )
