"""From ladders to a stream, in four steps: plan, encode, package and verify."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stadapt.basics.errors import StadaptError
from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.basics.progress import Step, expect
from stadapt.config.settings import EncodeSettings
from stadapt.delivery.checks import Checks
from stadapt.delivery.encoding.stream import EncodedStream, WorkCounts, encode_stream
from stadapt.delivery.folder import StreamFolder
from stadapt.delivery.output import Output
from stadapt.delivery.package import PackagedStream, PageRenderer, package_file, package_stream
from stadapt.delivery.planning.stream import DeliveryPlan, plan_delivery
from stadapt.delivery.result import DeliveredRendition, Delivery
from stadapt.delivery.verify import verify_stream
from stadapt.ladder.record import Ladder
from stadapt.measure.cpu_time import finishing_seconds
from stadapt.run.workers import Workers


@dataclass(frozen=True)
class DeliveryOutcome:
    """A finished delivery, how much of it was new work, and what --verify found."""

    delivery: Delivery
    counts: WorkCounts
    broken_promises: list[str]

    def check_promises(self) -> None:
        """Raise `StadaptError` if verifying found a rendition clearly under its promise."""
        if self.broken_promises:
            raise StadaptError(
                f"{' '.join(self.broken_promises)} The files are kept. Use the ladder's own codec "
                "and preset, try another --rate-control, or make the ladder again."
            )


def deliver(
    ladders: Sequence[Ladder],
    output: Output,
    settings: EncodeSettings,
    workers: Workers,
    render_page: PageRenderer,
    on_notes: OnNotes = ignore_notes,
    *,
    keep_location: bool = False,
) -> DeliveryOutcome:
    """Write the stream of `ladders` to `output`, keeping what is already done there.

    One file takes one ladder of one rung. `on_notes` is given each step's notes as it ends.
    """
    plan = plan_delivery(
        ladders, settings, workers, single_file=output.is_single_file, keep_location=keep_location
    )
    on_notes(plan.notes)
    encoding, packaging, verifying = _expect_steps(plan, settings)
    stream, checks = plan.stream, Checks(plan.stream)
    checks.plan()
    title = stream.clip.digest if output.is_single_file else stream.title
    folder = StreamFolder(output.folder, title, stream.clip, stream.inputs)

    with encoding:
        encoded = encode_stream(plan, folder, checks, workers)
    on_notes(encoded.notes)

    with packaging:
        packaged = PackagedStream((), None, ())
        if output.is_single_file:
            package_file(plan, encoded, checks, output)
        else:
            packaged = package_stream(plan, encoded, folder, checks, render_page)
    on_notes(packaged.notes)

    with verifying:
        renditions, broken_promises = _verified(encoded, settings, workers)

    tracks = tuple(output.folder / name for name in encoded.track_names)
    if output.is_single_file:
        renditions, tracks = [replace(renditions[0], path=output.path)], ()
    notes = (*plan.notes, *encoded.notes, *packaged.notes)
    delivery = Delivery(
        tuple(renditions), packaged.manifests, packaged.page, renditions[0].metric, notes, tracks
    )
    return DeliveryOutcome(delivery, encoded.counts, broken_promises)


def _expect_steps(plan: DeliveryPlan, settings: EncodeSettings) -> tuple[Step, Step, Step]:
    """Set time aside in the progress bar for encoding, packaging and verifying."""
    videos, source = plan.stream.videos, plan.stream.clip.source
    encoding = sum(each.seconds_to_encode(each.encodes) for each in videos)
    count = sum(len(each.encodes) for each in videos)
    packaging, verifying = finishing_seconds(source, count, verify=settings.verify)
    return expect(encoding), expect(packaging), expect(verifying)


def _verified(
    encoded: EncodedStream, settings: EncodeSettings, workers: Workers
) -> tuple[list[DeliveredRendition], list[str]]:
    if settings.verify:
        return verify_stream(encoded.renditions, workers)
    return [each.delivered for each in encoded.renditions], []
