"""Step 3 of a delivery: write the segments, the manifests and the player page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from stadapt.delivery.encoding.stream import EncodedRendition, EncodedStream
from stadapt.delivery.folder import DASH_MANIFEST, HLS_MANIFEST, PAGE_FILE, StreamFolder
from stadapt.delivery.planning.stream import DeliveryPlan, StreamPlan
from stadapt.files.atomic import replacing
from stadapt.packaging.dash import dash_manifest
from stadapt.packaging.hls import hls_manifest
from stadapt.packaging.package import Package, VideoFile, make_package
from stadapt.packaging.single_file import write_single_file
from stadapt.packaging.streaming_rules import broken_rules

# Returns the player page's HTML, given the title, the renditions and their segments, if any.
# The page belongs to report/, which is a layer above this one.
PageRenderer = Callable[[str, Sequence[EncodedRendition], Package | None], str]

_MANIFEST_WRITERS = {HLS_MANIFEST: hls_manifest, DASH_MANIFEST: dash_manifest}


class PackagedStream(NamedTuple):
    """The files that a player opens, and notes on the streaming rules that the stream breaks."""

    manifests: tuple[Path, ...]
    page: Path | None
    notes: tuple[str, ...]


def package_stream(
    plan: DeliveryPlan, encoded: EncodedStream, folder: StreamFolder, render_page: PageRenderer
) -> PackagedStream:
    """Write the segments and the manifests that the plan asks for, and the player page.

    Then delete what is left of an earlier stream.
    """
    stream, package, manifests, notes = plan.stream, None, [], []
    if plan.manifests:
        package = make_package(folder.path, _video_files(stream), stream.tracks, stream.timeline)
        for name in plan.manifests:
            manifests.append(folder.write_text(name, _MANIFEST_WRITERS[name](package)))
        notes += broken_rules(package)
    page = None
    if folder.is_free(PAGE_FILE):
        page = folder.write_text(PAGE_FILE, render_page(stream.title, encoded.renditions, package))
    else:
        notes.append(f"{folder.path / PAGE_FILE} was not made by stadapt, so no page was written.")
    folder.remove_all_but([*encoded.all_names, *plan.manifests, PAGE_FILE])
    return PackagedStream(tuple(manifests), page, tuple(notes))


def package_file(
    plan: DeliveryPlan, encoded: EncodedStream, folder: StreamFolder, output: Path
) -> None:
    """Mux the one rendition, the audio and the subtitles that are in `folder` into `output`."""
    (rendition,), stream = encoded.renditions, plan.stream
    with replacing(output) as partial:
        write_single_file(
            partial, rendition.delivered.path, folder.path, stream.tracks, stream.clip.digest
        )


def _video_files(stream: StreamPlan) -> list[VideoFile]:
    return [
        VideoFile(rendition.file, spec.size, spec.fps, spec.colour)
        for video in stream.videos
        for rendition, spec in video.encodes.items()
    ]
