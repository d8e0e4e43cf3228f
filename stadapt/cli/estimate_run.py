"""Run `stadapt estimate` on each title. One bad title does not stop the rest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stadapt.cli.catalogue import Catalogue
from stadapt.cli.common import print_json
from stadapt.cli.stream_run import notes_printer
from stadapt.report.terminal.console import make_console
from stadapt.report.terminal.estimate import print_estimates
from stadapt.run.workers import open_workers
from stadapt.title.driver import estimate_of_title
from stadapt.title.estimate import Estimate, total_of
from stadapt.title.request import is_single_file, stream_request
from stadapt.title.run import TitleRun
from stadapt.title.work import expected_work


def run_estimates(
    paths: Sequence[Path],
    output: Path | None,
    flags: Mapping[str, Any],
    preset: str | None,
    *,
    as_json: bool,
) -> int:
    """Estimate and report the stream of every source in `paths`. Returns the exit status."""
    catalogue, estimates = Catalogue(paths), dict[Path, Estimate]()
    single_file = output is not None and is_single_file(output)
    requests = catalogue.opened(lambda e: stream_request(e, flags, preset, single_file=single_file))
    work = {source: expected_work(each, only_estimates=True) for source, each in requests.items()}

    async def estimate(source: Path) -> Estimate:
        on_notes = notes_printer(requests[source].title, is_alone=len(requests) == 1)
        run = TitleRun(workers, work[source], on_notes, delivers=False, only_estimates=True)
        return await estimate_of_title(requests[source], run)

    if first := next(iter(requests.values()), None):
        with open_workers(first.delivery, first.delivery.scheduler) as workers:
            estimates = catalogue.run({s: e.title for s, e in requests.items()}, estimate, workers)
    if as_json:
        titles = catalogue.documents({source: e.to_dict() for source, e in estimates.items()})
        print_json({"titles": titles, "total": total_of(list(estimates.values()))})
    elif estimates:
        print_estimates(make_console(), list(estimates.values()))
    return catalogue.exit_status
