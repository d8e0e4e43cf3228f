"""From ladders to a stream, in four steps: plan, encode, package and verify."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stadapt.basics.errors import StadaptError
from stadapt.basics.notes import OnNotes, ignore_notes
from stadapt.basics.progress import Step, expect
from stadapt.config.settings import EncodeSettings
from stadapt.delivery.encoding.stream import EncodedStream, WorkCounts, encode_stream
from stadapt.delivery.folder import open_stream_folder
from stadapt.delivery.package import PageRenderer, package_file, package_stream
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
    output: Path,
    settings: EncodeSettings,
    workers: Workers,
    render_page: PageRenderer,
    on_notes: OnNotes = ignore_notes,
) -> DeliveryOutcome:
    """Write the stream of `ladders` to the folder `output`, keeping what is already done there.

    `on_notes` is given each step's notes as soon as that step ends.
    """
    plan = plan_delivery(ladders, settings, workers)
    on_notes(plan.notes)
    encoding, packaging, verifying = _expect_steps(plan, settings)

    with open_stream_folder(output, plan.stream.title, plan.stream.clip) as folder:
        with encoding:
            encoded = encode_stream(plan, folder, workers)
        on_notes(encoded.notes)

        with packaging:
            packaged = package_stream(plan, encoded, folder, render_page)
        on_notes(packaged.notes)

    with verifying:
        renditions, broken_promises = _verified(encoded, settings, workers)

    delivery = Delivery(
        tuple(renditions),
        packaged.manifests,
        packaged.page,
        plan.tasks[0].metric.name,
        (*plan.notes, *encoded.notes, *packaged.notes),
        tuple(output / name for name in encoded.track_names),
    )
    return DeliveryOutcome(delivery, encoded.counts, broken_promises)


def deliver_file(
    ladder: Ladder,
    output: Path,
    settings: EncodeSettings,
    workers: Workers,
    on_notes: OnNotes = ignore_notes,
) -> DeliveryOutcome:
    """Write the one rung of `ladder` to the MP4 file `output`, with all its audio and subtitles.

    The parts wait in a hidden folder beside it, from which an interrupted run resumes.
    """
    plan = plan_delivery([ladder], settings, workers, single_file=True)
    on_notes(plan.notes)
    encoding, packaging, verifying = _expect_steps(plan, settings)

    parts = output.with_name(f".{output.name}.parts")
    with open_stream_folder(parts, plan.stream.clip.digest, plan.stream.clip) as folder:
        with encoding:
            encoded = encode_stream(plan, folder, workers)
        on_notes(encoded.notes)

        with packaging:
            package_file(plan, encoded, folder, output)

        with verifying:
            (rendition,), broken_promises = _verified(encoded, settings, workers)
    shutil.rmtree(parts, ignore_errors=True)

    notes = (*plan.notes, *encoded.notes)
    delivery = Delivery((replace(rendition, path=output),), (), None, rendition.metric, notes)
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
