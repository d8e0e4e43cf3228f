"""The run of one title: `ladder` stops after `_decide`, and `encode` starts at `_deliver`.

    open -> analyse -> each top rung's first chunks -> the searches -> all other chunks -> package
              the audio is encoded beside all this, and each file is checked as it is written

Every step is a coroutine that awaits its own jobs and no others. `run/queue.py` holds the jobs of
all steps, codecs and titles, and keeps the workers busy with them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

from stadapt.config.settings import EncodeSettings
from stadapt.decision.points import Shape
from stadapt.ladder.cue_points import cue_point_times
from stadapt.ladder.record import Ladder, codec_of
from stadapt.ladder.request import SearchSpace, search_space
from stadapt.measure.analysis.source_analysis import AnalysedTitle, analyse
from stadapt.measure.analysis.stills import Still
from stadapt.measure.clip import Clip, identify_source
from stadapt.measure.staging import remove_staged_frames
from stadapt.run.strands import Work, both, together
from stadapt.source.colour import untagged_notes
from stadapt.title.estimate import Estimate, foretell
from stadapt.title.output.files import RenditionFile, TrackFiles
from stadapt.title.output.folder import StreamFolder, names_taken
from stadapt.title.output.ladder_files import check_way_is_clear, remove_other_ladders, save_ladders
from stadapt.title.output.lock import Output, open_output
from stadapt.title.output.package import package_file, package_stream
from stadapt.title.output.verify import verify_stream
from stadapt.title.plan import StreamPlan, open_ladders, plan_stream
from stadapt.title.request import StreamRequest
from stadapt.title.result import Delivery, Outcome
from stadapt.title.run import TitleRun
from stadapt.title.rungs import RungChooser
from stadapt.title.summary import delivery_notes
from stadapt.title.tools import Tools
from stadapt.title.video.renditions import ChunkGrid, common_frame_step

Result = TypeVar("Result")


async def ladder_of_title(space: SearchSpace, run: TitleRun) -> Ladder:
    """Decide one codec's ladder. Its chunks stay in the cache, for `encode` to go on from."""
    async with run.under_way():
        clip = await identify_source(space.request.source, run.workers)
        (ladder,) = await _decide(await _analyse([space], clip, run), run)
        return ladder


async def stream_of_title(request: StreamRequest, path: Path, run: TitleRun) -> Outcome:
    """Decide a ladder for each codec, and deliver them together."""
    async with run.under_way():
        output = run.clean_up.enter_context(open_output(path, single_file=request.is_single_file))
        clip = await identify_source(request.ladders[0].request.untouched_source, run.workers)
        owner = clip.digest if output.is_single_file else request.title
        folder = StreamFolder(output.folder, owner, clip, request.inputs)
        check_way_is_clear(request, output, folder, clip)

        choosers = await _analyse(request.ladders, clip, run)
        analysis = choosers[0].title.analysis
        clip = replace(clip, source=analysis.applied_to(clip.source))
        tracks = TrackFiles(await request.tracks_of(clip.source, run.workers), clip, folder, run)
        ladders, _ = await both(_decide(choosers, run), tracks.encode())
        paths = save_ladders(ladders, request, output, clip)

        tools = Tools.of(ladders, request.delivery)
        plan = plan_stream(ladders, clip, analysis.cuts or (), tracks.choice, request.delivery)
        tracks = TrackFiles(plan.tracks, clip, folder, run)
        outcome = await _deliver(
            plan, tools, request.delivery, tracks, output, run, choosers[0].title.stills
        )
        remove_other_ladders(paths, request, clip)
        compared = {codec_of(e).format.name: e.comparison for e in ladders if e.comparison}
        return replace(
            outcome,
            delivery=replace(outcome.delivery, ladders=paths, comparisons=compared),
            ladder=ladders[0],
        )


async def estimate_of_title(request: StreamRequest, run: TitleRun) -> Estimate:
    """Start a title's stream, and foretell the rest. The real run goes on from the cache."""
    async with run.under_way():
        clip = await identify_source(request.ladders[0].request.untouched_source, run.workers)
        choosers = await _analyse(request.ladders, clip, run)
        analysis = choosers[0].title.analysis
        clip = replace(clip, source=analysis.applied_to(clip.source))
        ladders, tops = zip(*await _choose_and(RungChooser.sketch, choosers, run), strict=True)
        tracks = await request.tracks_of(clip.source, run.workers)
        plan = plan_stream(ladders, clip, analysis.cuts or (), tracks, request.delivery)
        return await foretell(request, plan, tops, run)


async def stream_of_ladders(
    ladders: Sequence[Ladder], settings: EncodeSettings, path: Path, run: TitleRun
) -> Outcome:
    """Deliver ladders that were decided earlier, and keep what is already done at `path`."""
    async with run.under_way():
        output = run.clean_up.enter_context(open_output(path))
        tools = Tools.of(ladders, settings)  # first, as opening the source may take minutes
        plan = await open_ladders(ladders, settings, run.workers)
        run.clean_up.callback(remove_staged_frames, plan.clip, run.workers)
        folder = StreamFolder(output.folder, plan.title, plan.clip, plan.inputs)
        tracks = TrackFiles(plan.tracks, plan.clip, folder, run)
        return await _deliver(plan, tools, settings, tracks, output, run)


async def _analyse(spaces: Sequence[SearchSpace], clip: Clip, run: TitleRun) -> list[RungChooser]:
    """Analyse the title: once, unless a codec sees it tone-mapped. All share the first's cuts."""
    run.clean_up.callback(remove_staged_frames, clip, run.workers)
    run.expected.release("analysis")

    async def analysed(space: SearchSpace) -> AnalysedTitle:
        own = await identify_source(space.request.source, run.workers, clip.digest)
        return await run.once(own.key, partial(analyse, own, run.workers, space.request.metric))

    titles, choosers = await together(map(analysed, spaces)), []
    for space, title in zip(spaces, titles, strict=True):
        request, source = space.request, title.clip.source
        metric = request.metric.within(source.picture)
        codec = request.codec.for_title(title.analysis)
        final = search_space(replace(request, metric=metric, codec=codec), source)
        run.note([*source.notes, *request.notes, *untagged_notes(source)])
        run.note([*run.workers.workspace.notes, *final.warnings])
        analysis = replace(title.analysis, cuts=titles[0].analysis.cuts)
        final = replace(final, fixed_ladder=None) if run.only_estimates else final
        choosers.append(RungChooser(final, replace(title, analysis=analysis), run))
    return choosers


async def _decide(choosers: Sequence[RungChooser], run: TitleRun) -> list[Ladder]:
    return await _choose_and(RungChooser.measure, choosers, run)


async def _choose_and(
    finish: Callable[[RungChooser], Work[Result]], choosers: Sequence[RungChooser], run: TitleRun
) -> list[Result]:
    """Choose each codec's rungs, and `finish` it. The later ones start from the first's search."""
    space, settings = choosers[0].space, choosers[0].space.request.settings
    if space.goal:  # its chunks come before the search, so the grid allows for any rung under it
        _fix_grid(choosers, [space.top_shape] if settings.rungs == 1 else space.shapes)
    first = run.strands.start(choosers[0].search(None))

    async def choose(chooser: RungChooser) -> list[Shape]:
        await (first if chooser is choosers[0] else chooser.search(first))
        return await chooser.choose()

    async def decide(chooser: RungChooser) -> Result:
        if space.goal:
            await choose(chooser)
        return await finish(chooser)

    if not space.goal:
        _fix_grid(choosers, chain(*await together(map(choose, choosers))))
    return await together(map(decide, choosers))


def _fix_grid(choosers: Sequence[RungChooser], shapes: Iterable[Shape]) -> None:
    """Give all the codecs one grid of chunks, on which each of these shapes can be encoded."""
    title, settings = choosers[0].title, choosers[0].space.request.settings
    source, cuts = title.clip.source, title.analysis.cuts or ()
    cues, _ = cue_point_times(settings.keyframes_at or (), lambda: source)
    grid = ChunkGrid.of(
        source, cuts, common_frame_step(shapes, source.fps), settings.gop_seconds, cues
    )
    for each in choosers:
        each.grid = grid


async def _deliver(
    plan: StreamPlan,
    tools: Tools,
    settings: EncodeSettings,
    tracks: TrackFiles,
    output: Output,
    run: TitleRun,
    stills: Sequence[Still] | None = None,
) -> Outcome:
    """Finish each rendition's chunks, and mux, check and segment it as soon as they are done."""
    run.note([*tools.notes, *plan.notes])
    run.expected.release("SDR versions")
    files = [
        RenditionFile(tools.task(video), rendition, tracks, run)
        for video in plan.videos
        for rendition in video.encodes
    ]
    names = [*plan.tracks.files, *(each.rendition.file for each in files)]
    tracks.folder.check_free(names_taken(names, plan.manifests))
    package = (
        partial(package_file, output) if output.is_single_file else partial(package_stream, stills)
    )
    packaged = await package(plan, tracks, files, run)
    run.note([*tracks.notes, *delivery_notes(packaged.renditions), *packaged.notes])

    renditions, broken_promises = [each.delivered for each in packaged.renditions], list[str]()
    if settings.verify:
        verified = await verify_stream(packaged.renditions, plan.tracks, run.workers)
        renditions, broken_promises = verified.renditions, verified.broken_promises
        run.note(verified.warnings)
    delivery = Delivery(
        tuple(renditions),
        packaged.manifests,
        packaged.page,
        renditions[0].metric,
        tuple(run.notes),
        packaged.tracks,
        cpu_seconds=round(run.cpu_seconds, 1),
    )
    return Outcome(delivery, broken_promises)
