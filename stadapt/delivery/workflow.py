"""From a ladder to a stream: encode every rung, package, and verify."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stadapt.basics.errors import StadaptError
from stadapt.config.settings import EncodeSettings, validate
from stadapt.delivery import manifests
from stadapt.delivery.folder import StreamFolder, open_stream_folder
from stadapt.delivery.mux import aac_bitrate, write_audio, write_rendition
from stadapt.delivery.plan import AUDIO_FILE, DeliveryPlan, delivery_codec, plan_delivery
from stadapt.delivery.renditions import Rendition, timescale
from stadapt.delivery.result import Delivery
from stadapt.delivery.verify import broken_promises, measure_renditions
from stadapt.encode.backend import Backend, Packet
from stadapt.encode.program import find_program
from stadapt.encode.pyav import PYAV
from stadapt.ladder.record import Ladder, load_ladder
from stadapt.ladder.saved_source import metric_of, open_ladder_source
from stadapt.measure.clip import Clip
from stadapt.run.workers import open_workers
from stadapt.source.audio import audio_filters
from stadapt.source.description import files_of
from stadapt.source.frames import Frame, scale_frames
from stadapt.source.read import read_frames

_MANIFESTS = {"master.m3u8": manifests.hls_manifest, "manifest.mpd": manifests.dash_manifest}


@dataclass(frozen=True)
class Listener:
    """Is told how a delivery goes, as it goes.

    `progress` takes the work done and left, in a unit that is proportional to time, and a label.
    """

    note: Callable[[str], None] = lambda note: None
    progress: Callable[[float, float, str], None] = lambda done, left, label: None


@dataclass(frozen=True)
class Outcome:
    """A delivery, with what the command says of it."""

    delivery: Delivery
    files_made: int
    files_reused: int
    broken_promises: list[str]

    def check(self) -> None:
        """Raise `StadaptError` if verifying found a rendition clearly under its promise."""
        if self.broken_promises:
            raise StadaptError(
                f"{' '.join(self.broken_promises)} The files are kept. Use the ladder's own codec "
                "and preset, try another --rate-control, or make the ladder again."
            )


def encode_ladder(
    ladder: Ladder | str | os.PathLike[str], output: str | os.PathLike[str], **options: Any
) -> Delivery:
    """Make every rung of a ladder from its source, as `stadapt encode` does. Nothing is printed.

    Args:
        ladder: A `Ladder`, or the path of a saved one.
        output: The folder for the stream. An interrupted run resumes there.
        options: The command's flags, with underscores: `hls=True`, `dash=True`, `verify=True`,
            `rate_control="crf"`, `source="moved/here.mov"` and so on.

    Returns:
        Each rendition's file, bitrate and (with `verify`) score, and the manifests.

    Raises:
        InputError: The ladder, its source or an option is wrong.
        StadaptError: The work could not be finished; or, with `verify`, a rendition scores
            clearly under what the ladder promised.
    """
    settings = validate(EncodeSettings, options)
    if not isinstance(ladder, Ladder):
        ladder = load_ladder(ladder)
    outcome = deliver(ladder, Path(output), settings, Listener())
    outcome.check()
    return outcome.delivery


def deliver(ladder: Ladder, output: Path, settings: EncodeSettings, listener: Listener) -> Outcome:
    """Write the stream of `ladder` to the folder `output`, keeping what is already done there."""
    backend = find_program(settings.ffmpeg) if settings.ffmpeg else PYAV
    backend.check(delivery_codec(ladder, settings))
    metric = metric_of(ladder, settings.model).score_only() if settings.verify else None
    asked = zip(_MANIFESTS, (settings.hls, settings.dash), strict=True)
    manifest_names = [name for name, wanted in asked if wanted]
    with open_workers(settings) as workers:
        clip = open_ladder_source(ladder, workers, settings.source)
        plan = plan_delivery(ladder, clip.source, settings)
        for note in plan.notes:
            listener.note(note)
        with open_stream_folder(output, ladder.title) as folder:
            recipes = _recipes(plan, clip, backend)
            folder.check_free([*recipes, *manifest_names], files_of(clip.source.path))
            due = {name: recipe for name, recipe in recipes.items() if not folder.has(name, recipe)}
            if due:
                folder.discard(_MANIFESTS)  # they describe files that are about to change
            _make_files(plan, due, folder, backend, workers.runner.cores, listener)
            warnings = _package(plan, manifest_names, folder)
        for warning in warnings:
            listener.note(warning)
        listener.progress(0, 0, "measuring")
        renditions = measure_renditions(list(plan.encodes), clip.source, output, workers, metric)
    written = tuple(output / name for name in manifest_names)
    return Outcome(
        Delivery(renditions, written, (*plan.notes, *warnings)),
        len(due),
        len(recipes) - len(due),
        broken_promises(renditions, metric, estimated=ladder.estimated) if metric else [],
    )


def _recipes(plan: DeliveryPlan, clip: Clip, backend: Backend) -> dict[str, object]:
    """For each file, everything that decides its content."""
    sound = clip.key, plan.source.audio, audio_filters(plan.source), aac_bitrate(plan.source)
    recipes: dict[str, object] = {AUDIO_FILE: sound} if plan.has_audio else {}
    build = backend.identity
    for rendition, spec in plan.encodes.items():
        recipes[rendition.file] = sound, spec.identity, build
    return recipes


def _make_files(
    plan: DeliveryPlan,
    due: dict[str, object],
    folder: StreamFolder,
    backend: Backend,
    threads: int,
    listener: Listener,
) -> None:
    source = plan.source
    if AUDIO_FILE in due:
        with folder.making(AUDIO_FILE, due[AUDIO_FILE]) as path:
            write_audio(path, source)
    encodes = {each: spec for each, spec in plan.encodes.items() if each.file in due}
    done, left = 0, 0
    for rendition, spec in encodes.items():
        left += spec.size.pixels * rendition.frames * (2 if spec.two_pass else 1)

    def frames_of(rendition: Rendition) -> Iterator[Frame]:
        nonlocal done, left
        size, depth, count = encodes[rendition].size, encodes[rendition].codec.depth, 0
        for frame in scale_frames(read_frames(source), size, depth, rendition.step):
            yield frame
            count, done, left = count + 1, done + size.pixels, left - size.pixels
            listener.progress(done, left, rendition.file)
        source.check_frame_count(count, rendition.step)

    def packets_of(rendition: Rendition) -> Generator[Packet, None, None]:
        count = 0
        for packet in backend.encode(lambda: frames_of(rendition), encodes[rendition], threads):
            count += 1
            yield packet
        if count != rendition.frames:
            raise StadaptError(
                f"The encoder gave {count} frames of {rendition.file}, not {rendition.frames}. "
                "Try another FFmpeg program, by --ffmpeg."
            )

    audio_file = folder.path / AUDIO_FILE if plan.has_audio else None
    for rendition, spec in encodes.items():
        with (
            folder.making(rendition.file, due[rendition.file]) as path,
            closing(packets_of(rendition)) as packets,
        ):
            write_rendition(path, packets, spec, timescale(source.fps), audio_file)


def _package(plan: DeliveryPlan, manifest_names: list[str], folder: StreamFolder) -> list[str]:
    """Cut the segments and write the manifests. Returns the rules that the stream breaks."""
    if not manifest_names:
        return []
    package = manifests.package(plan, folder.path)
    for name in manifest_names:
        folder.write_text(name, _MANIFESTS[name](package))
    return manifests.apple_warnings(package)
