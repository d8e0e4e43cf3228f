"""From ladders to a stream, in four steps: plan, encode, package and verify."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from stadapt.basics.errors import StadaptError
from stadapt.config.settings import EncodeSettings
from stadapt.delivery.encoding.stream import WorkCounts, encode_stream
from stadapt.delivery.folder import open_stream_folder
from stadapt.delivery.package import PageRenderer, package_stream
from stadapt.delivery.planning.stream import plan_delivery
from stadapt.delivery.result import Delivery
from stadapt.delivery.verify import verify_stream
from stadapt.ladder.record import Ladder
from stadapt.run.workers import open_workers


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
    render_page: PageRenderer,
    on_notes: Callable[[Sequence[str]], None] = lambda notes: None,
) -> DeliveryOutcome:
    """Write the stream of `ladders` to the folder `output`, keeping what is already done there.

    `on_notes` is given each step's notes as soon as that step ends.
    """
    with open_workers(settings, settings.scheduler) as workers:
        plan = plan_delivery(ladders, settings, workers)
        on_notes(plan.notes)

        with open_stream_folder(output, plan.stream.title) as folder:
            encoded = encode_stream(plan, folder, workers)
            on_notes(encoded.notes)

            packaged = package_stream(plan, encoded, folder, render_page)
            on_notes(packaged.notes)

        renditions, broken_promises = [each.delivered for each in encoded.renditions], list[str]()
        if settings.verify:
            renditions, broken_promises = verify_stream(encoded.renditions, workers)

    delivery = Delivery(
        tuple(renditions),
        packaged.manifests,
        packaged.page,
        plan.tasks[0].metric.name,
        (*plan.notes, *encoded.notes, *packaged.notes),
        tuple(output / name for name in encoded.track_names),
    )
    return DeliveryOutcome(delivery, encoded.counts, broken_promises)
