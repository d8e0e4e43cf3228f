"""Make a stream's files, and from them its segments, manifests and page; or else one MP4 file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from stadapt.measure.analysis.stills import Still
from stadapt.measure.cpu_time import packaging_seconds
from stadapt.packaging.dash import dash_manifest
from stadapt.packaging.hls import hls_manifest
from stadapt.packaging.package import (
    DASH_MANIFEST,
    HLS_MANIFEST,
    Package,
    PackagedAudio,
    PackagedSubtitles,
    PackagedVideo,
    VideoFile,
)
from stadapt.packaging.segment_times import SegmentTimes
from stadapt.packaging.segments import SegmentedTrack, segment_file, segment_subtitles
from stadapt.packaging.single_file import write_single_file
from stadapt.packaging.streaming_rules import broken_rules
from stadapt.run.cache import cache_key
from stadapt.run.jobs import LocalCall
from stadapt.run.queue import Urgency
from stadapt.run.strands import both, together
from stadapt.selfcheck.output import Due, DuePicture, DueSound
from stadapt.source.description import Colour
from stadapt.title.output import checks
from stadapt.title.output.files import RenditionFile, TrackFiles
from stadapt.title.output.folder import PAGE_FILE, naming_disk_errors
from stadapt.title.output.lock import Output
from stadapt.title.output.pictures import POSTER, poster, thumbnails
from stadapt.title.output.player import player_page
from stadapt.title.plan import StreamPlan
from stadapt.title.result import EncodedRendition
from stadapt.title.run import TitleRun
from stadapt.title.video.chunks import title_pass

_MANIFEST_WRITERS = {HLS_MANIFEST: hls_manifest, DASH_MANIFEST: dash_manifest}


class Packaged(NamedTuple):
    """The finished files, and notes on the streaming rules that they break."""

    renditions: Sequence[EncodedRendition]
    tracks: tuple[Path, ...] = ()
    manifests: tuple[Path, ...] = ()
    page: Path | None = None
    notes: tuple[str, ...] = ()


async def package_stream(
    stills: Sequence[Still] | None,
    plan: StreamPlan,
    tracks: TrackFiles,
    files: Sequence[RenditionFile],
    run: TitleRun,
) -> Packaged:
    """Write the files, the segments and manifests that the plan asks for, and the player page.

    An earlier stream stays whole until all that is written. Then what is left of it is deleted.
    """
    folder, notes = tracks.folder, list[str]()
    recipe = cache_key(tracks.recipes, plan.tracks.subtitle_files, [e.recipe for e in files])
    with folder.publishing(recipe) as staging:
        renditions, package = await _make_and_segment(plan, tracks, files, staging, run)
        if package:
            texts = {name: _MANIFEST_WRITERS[name](package) for name in plan.manifests}
            checks.check_manifests(texts, [*plan.tracks.files, *(e.rendition.file for e in files)])
            for name, text in texts.items():
                (staging / name).write_bytes(text.encode())
            notes += broken_rules(package)
        stills = stills or (await title_pass(files[0].task, run)).stills
        call = partial(_page_files, plan, renditions, package, stills)
        page_files = await run.workers.run(LocalCall(call))
        for name, content in page_files.items():
            if folder.is_free(name):
                (staging / name).write_bytes(content)
            else:
                notes.append(
                    f"{folder.path / name} is not as stadapt made it, so it is left alone."
                )
        page = folder.path / PAGE_FILE if folder.is_free(PAGE_FILE) else None
    # A manifest that was not asked for this time is kept only while it describes these very files.
    current = [name for name in _MANIFEST_WRITERS if folder.is_up_to_date(name, recipe)]
    names = [*tracks.all_names, *(name for each in files for name in each.all_names)]
    folder.remove_all_but([*names, *current, *page_files])
    return Packaged(
        renditions,
        tuple(folder.path / name for name in plan.tracks.files),
        tuple(folder.path / name for name in plan.manifests),
        page,
        tuple(notes),
    )


def _page_files(
    plan: StreamPlan,
    renditions: Sequence[EncodedRendition],
    package: Package | None,
    stills: Sequence[Still],
) -> dict[str, bytes]:
    """Return the player page, the poster and the thumbnails, by name."""
    delivered, fps = [each.delivered for each in renditions], plan.clip.source.fps
    best = max(
        delivered, key=lambda e: (e.dynamic_range == "SDR", e.rung.shape.size.pixels, e.quality)
    )
    tiles, files = thumbnails(stills, fps)
    page = player_page(plan.title, renditions, package, tiles).encode(errors="surrogateescape")
    return files | {POSTER: poster(stills, fps, best.path), PAGE_FILE: page}


async def _make_and_segment(
    plan: StreamPlan,
    tracks: TrackFiles,
    files: Sequence[RenditionFile],
    staging: Path,
    run: TitleRun,
) -> tuple[list[EncodedRendition], Package | None]:
    """Make every file. If there are manifests, cut each into `staging` as soon as it is whole."""
    source, times, segments = plan.clip.source, plan.times, dict[str, SegmentedTrack]()

    async def segment(name: str, due: Due, colour: Colour = Colour()) -> None:
        if plan.manifests:
            path = tracks.folder.path / name
            call = partial(_segment, path, staging, times, colour, due, source.seconds)
            with run.stage("packaging", seconds := packaging_seconds(source)):
                segments[name] = await run.workers.run(LocalCall(call, seconds), Urgency.STEERING)

    async def make_video(file: RenditionFile) -> EncodedRendition:
        made, spec = await file.make(), file.task.plan.encodes[file.rendition]
        await segment(file.rendition.file, DuePicture(spec.fps), spec.colour)
        return made

    async def make_tracks() -> None:
        await tracks.publish()
        await together(segment(e.file, DueSound(e.is_copy)) for e in plan.tracks.audio_files)

    renditions, _ = await both(together(map(make_video, files)), make_tracks())
    if not plan.manifests:
        return renditions, None
    video = [
        PackagedVideo(
            VideoFile(
                each.file, spec.size, spec.fps, spec.colour, each.name in plan.lean_renditions
            ),
            segments[each.file],
        )
        for video in plan.videos
        for each, spec in video.encodes.items()
    ]
    audio = [PackagedAudio(each, segments[each.file]) for each in plan.tracks.audio_files]
    subtitles = [
        PackagedSubtitles(each, segment_subtitles(staging / each.name, each.track.cues, times))
        for each in plan.tracks.subtitle_files
    ]
    return renditions, Package(video, audio, subtitles, times)


def _segment(
    file: Path, staging: Path, times: SegmentTimes, colour: Colour, due: Due, seconds: float
) -> SegmentedTrack:
    with naming_disk_errors(file.parent):
        track = segment_file(file, staging, times, colour)
    checks.check_playlist(staging / track.name, due, float(times.start), seconds)
    return track


async def package_file(
    output: Output,
    plan: StreamPlan,
    tracks: TrackFiles,
    files: Sequence[RenditionFile],
    run: TitleRun,
) -> Packaged:
    """Make the one rendition, the audio and the subtitles in the output's folder, and mux them."""
    made, _ = await both(files[0].make(), tracks.publish())
    whole, seconds = output.folder / "whole.mp4", packaging_seconds(plan.clip.source)
    call = partial(_write_single_file, whole, made.delivered.path, plan, output.path.name)
    with run.stage("muxing", seconds):
        await run.workers.run(LocalCall(call, seconds))
    output.publish_file(whole)
    delivered = replace(made.delivered, path=output.path, bytes=output.path.stat().st_size)
    return Packaged([made._replace(delivered=delivered)])


def _write_single_file(path: Path, video: Path, plan: StreamPlan, name: str) -> None:
    with naming_disk_errors(path.parent):
        write_single_file(path, video, path.parent, plan.tracks, plan.clip.digest)
    checks.check_single_file(path, name, plan)
