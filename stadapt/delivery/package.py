"""Step 3 of a delivery: write the segments, the manifests and the player page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from stadapt.delivery.checks import Checks
from stadapt.delivery.encoding.stream import EncodedRendition, EncodedStream
from stadapt.delivery.folder import DASH_MANIFEST, HLS_MANIFEST, PAGE_FILE, StreamFolder
from stadapt.delivery.output import Output
from stadapt.delivery.planning.stream import DeliveryPlan, StreamPlan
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
    plan: DeliveryPlan,
    encoded: EncodedStream,
    folder: StreamFolder,
    checks: Checks,
    render_page: PageRenderer,
) -> PackagedStream:
    """Write the segments and the manifests that the plan asks for, and the player page.

    An earlier stream stays whole until all that is written. Then what is left of it is deleted.
    """
    stream, package, notes = plan.stream, None, []
    with folder.publishing(encoded.recipe) as staging:
        if plan.manifests:
            videos = _video_files(stream)
            package = make_package(folder.path, staging, videos, stream.tracks, stream.times)
            for name in plan.manifests:
                (staging / name).write_bytes(_MANIFEST_WRITERS[name](package).encode())
            checks.package(staging, plan.manifests)
            notes += broken_rules(package)
        page = folder.path / PAGE_FILE
        if has_page := folder.is_free(PAGE_FILE):
            html = render_page(stream.title, encoded.renditions, package)
            (staging / PAGE_FILE).write_bytes(html.encode(errors="surrogateescape"))
        else:
            notes.append(f"{page} is not as stadapt made it, so no page was written.")
    # A manifest that was not asked for this time is kept only while it describes these very files.
    current = [name for name in _MANIFEST_WRITERS if folder.is_up_to_date(name, encoded.recipe)]
    folder.remove_all_but([*encoded.all_names, *current, PAGE_FILE])
    manifests = tuple(folder.path / name for name in plan.manifests)
    return PackagedStream(manifests, page if has_page else None, tuple(notes))


def package_file(
    plan: DeliveryPlan, encoded: EncodedStream, checks: Checks, output: Output
) -> None:
    """Mux the one rendition, the audio and the subtitles that wait in the output's folder."""
    (rendition,), stream, whole = encoded.renditions, plan.stream, output.folder / "whole.mp4"
    write_single_file(
        whole, rendition.delivered.path, output.folder, stream.tracks, stream.clip.digest
    )
    checks.single_file(whole, output.path.name)
    output.publish_file(whole)


def _video_files(stream: StreamPlan) -> list[VideoFile]:
    return [
        VideoFile(rendition.file, spec.size, spec.fps, spec.colour)
        for video in stream.videos
        for rendition, spec in video.encodes.items()
    ]
