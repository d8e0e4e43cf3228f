"""From a ladder to a stream: encode every rung, package, and verify."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from stadapt.basics.errors import InputError, StadaptError
from stadapt.basics.progress import stage
from stadapt.config.settings import EncodeSettings, validate
from stadapt.delivery.encoding.files import RenditionFiles, Tally, TrackFiles
from stadapt.delivery.encoding.summary import describe_rendition, missed_bitrates
from stadapt.delivery.folder import StreamFolder, open_stream_folder
from stadapt.delivery.planning.stream import StreamPlan, plan_stream
from stadapt.delivery.planning.video import delivery_codec
from stadapt.delivery.result import DeliveredRendition, Delivery
from stadapt.delivery.verify import broken_promises, scored_whole
from stadapt.encode.backend import Backend
from stadapt.encode.preflight import checked_backend, encoder_notes
from stadapt.ladder.record import Ladder, load_ladder, settings_of
from stadapt.ladder.saved_source import metric_of
from stadapt.metrics.interface import Metric
from stadapt.metrics.registry import get_metric
from stadapt.packaging.dash import dash_manifest
from stadapt.packaging.hls import hls_manifest
from stadapt.packaging.package import make_package
from stadapt.packaging.segments import check_room
from stadapt.packaging.streaming_rules import broken_rules
from stadapt.report.web.player import PAGE_FILE, stream_page
from stadapt.run.workers import Workers, open_workers

LadderOrPath = Ladder | str | os.PathLike[str]

_MANIFESTS = {"master.m3u8": hls_manifest, "manifest.mpd": dash_manifest}


@dataclass(frozen=True)
class Outcome:
    """A delivery, with what the command says of it."""

    delivery: Delivery
    tally: Tally
    broken_promises: list[str]

    def check(self) -> None:
        """Raise `StadaptError` if verifying found a rendition clearly under its promise."""
        if self.broken_promises:
            raise StadaptError(
                f"{' '.join(self.broken_promises)} The files are kept. Use the ladder's own codec "
                "and preset, try another --rate-control, or make the ladder again."
            )


class _Tools(NamedTuple):
    """What one ladder's renditions are made and judged with."""

    ladder: Ladder
    backend: Backend
    metric: Metric


def encode_ladder(
    ladder: LadderOrPath | Sequence[LadderOrPath], output: str | os.PathLike[str], **options: Any
) -> Delivery:
    """Make every rung of a ladder from its source, as `stadapt encode` does. Nothing is printed.

    Args:
        ladder: A `Ladder`, or the path of a saved one. Or a list of them, with one source and a
            codec each, in order of preference.
        output: The folder for the stream. An interrupted run resumes there.
        options: The command's flags, with underscores: `hls=True`, `dash=True`, `verify=True`,
            `rate_control="crf"`, `audio="en,fr"`, `subtitles=["film.fr.srt"]` and so on.

    Returns:
        Each rendition's file, bitrate, score and shots; the manifests; and the page.

    Raises:
        InputError: The ladder, its source or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what the ladder promised.
    """
    settings = validate(EncodeSettings, options)
    given = [ladder] if isinstance(ladder, Ladder | str | os.PathLike) else ladder
    if not given:
        raise InputError("The list of ladders is empty. Give at least one.")
    ladders = [each if isinstance(each, Ladder) else load_ladder(each) for each in given]
    outcome = deliver(ladders, Path(output), settings, lambda note: None)
    outcome.check()
    return outcome.delivery


def deliver(
    ladders: Sequence[Ladder],
    output: Path,
    settings: EncodeSettings,
    on_note: Callable[[str], None],
) -> Outcome:
    """Write the stream of `ladders` to the folder `output`, keeping what is already done there.

    `on_note` is told each note as it arises.
    """
    notes: list[str] = []

    def note(*sentences: str) -> None:
        for sentence in sentences:
            notes.append(sentence)
            on_note(sentence)

    by_format = {
        delivery_codec(each, settings).format: _tools(each, settings, note) for each in ladders
    }
    asked = zip(_MANIFESTS, (settings.hls, settings.dash), strict=True)
    manifests, tally, broken = [name for name, wanted in asked if wanted], Tally(), []
    with open_workers(settings, settings.scheduler) as workers:
        stream = plan_stream(ladders, settings, workers)
        note(*stream.notes)
        tools = [by_format[plan.codec.format] for plan in stream.plans]
        tools = [e._replace(metric=e.metric.within(stream.clip.source.picture)) for e in tools]
        with open_stream_folder(output, ladders[0].title) as folder:
            tracks, videos = _files(stream, tools, folder, workers, tally)
            _make_room(folder, stream, tracks, videos, manifests, tally)
            tracks.make()
            made = [_made(*each, output, note) for each in zip(videos, tools, strict=True)]
            page = _package(folder, ladders[0].title, stream, videos, made, manifests, note)
        if settings.verify:
            with stage("verifying"):
                for place, (ladder, _, metric) in enumerate(tools):
                    source = stream.plans[place].source
                    made[place] = scored_whole(made[place], source, workers, metric)
                    broken += broken_promises(made[place], metric, estimated=ladder.estimated)
    delivery = Delivery(
        tuple(chain(*made)),
        tuple(output / name for name in manifests),
        page,
        tools[0].metric.name,
        tuple(notes),
        tuple(output / name for name in tracks.names),
    )
    return Outcome(delivery, tally, broken)


def _tools(ladder: Ladder, settings: EncodeSettings, note: Callable[..., None]) -> _Tools:
    codec = delivery_codec(ladder, settings)
    backend = delivery_backend(ladder, settings, runs_elsewhere=bool(settings.scheduler))
    note(*(each for each in encoder_notes(codec, backend) if each not in ladder.notes))
    return _Tools(ladder, backend, delivery_metric(ladder, settings, note))


def _files(
    stream: StreamPlan,
    tools: Sequence[_Tools],
    folder: StreamFolder,
    workers: Workers,
    tally: Tally,
) -> tuple[TrackFiles, list[RenditionFiles]]:
    tracks, videos = TrackFiles(stream.tracks, stream.clip, folder, tally), []
    for plan, (_, backend, metric) in zip(stream.plans, tools, strict=True):
        videos.append(
            RenditionFiles(plan, folder, backend, metric, workers, tracks.embedded, tally)
        )
    return tracks, videos


def _make_room(
    folder: StreamFolder,
    stream: StreamPlan,
    tracks: TrackFiles,
    videos: Sequence[RenditionFiles],
    manifests: Sequence[str],
    tally: Tally,
) -> None:
    """Refuse to replace what is not ours, and remove what describes files that will change."""
    names = [*tracks.names, *(name for each in videos for name in each.recipes)]
    folder.check_free([*names, *manifests], stream.inputs)
    for name in names if manifests else ():
        check_room((folder.path / name).with_suffix(""))
    if tally.files_made or tracks.have_changed:
        folder.discard([*_MANIFESTS, PAGE_FILE])


def _made(
    files: RenditionFiles, tools: _Tools, output: Path, note: Callable[..., None]
) -> tuple[DeliveredRendition, ...]:
    files.make()
    renditions = tuple(
        describe_rendition(files.plan, each, files.trials[each], tools.metric, output)
        for each in files.plan.encodes
    )
    note(*missed_bitrates(files.plan, renditions))
    return renditions


def _package(
    folder: StreamFolder,
    title: str,
    stream: StreamPlan,
    videos: Sequence[RenditionFiles],
    made: Sequence[Sequence[DeliveredRendition]],
    manifests: Sequence[str],
    note: Callable[..., None],
) -> Path | None:
    """Write the segments, the manifests and the page. Returns the page, if it had room."""
    package = make_package(stream.plans, stream.tracks, folder.path) if manifests else None
    if package:
        for name in manifests:
            folder.write_text(name, _MANIFESTS[name](package))
        note(*broken_rules(package))
    if not folder.is_free(PAGE_FILE):
        note(f"{folder.path / PAGE_FILE} is not stadapt's, so the stream got no page.")
        return None
    return folder.write_text(PAGE_FILE, stream_page(title, videos, [*chain(*made)], package))


def delivery_backend(ladder: Ladder, settings: EncodeSettings, *, runs_elsewhere: bool) -> Backend:
    """What runs the stream's encoder, checked as `checked_backend` does."""
    codec, speed = delivery_codec(ladder, settings), settings.speed or settings_of(ladder).speed
    return checked_backend(codec, speed, settings.ffmpeg, runs_elsewhere=runs_elsewhere)


def delivery_metric(
    ladder: Ladder, settings: EncodeSettings, note: Callable[[str], None]
) -> Metric:
    """The ladder's metric. If its model is not at hand, only `verify` has to be refused."""
    try:
        return metric_of(ladder, settings.model).score_only()
    except InputError as error:
        if settings.verify or settings.model:
            raise
        note(f"The ladder's model is not at hand, so the default one scores the shots. {error}")
        return get_metric(None).score_only()
