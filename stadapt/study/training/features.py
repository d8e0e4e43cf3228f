"""Score every pair of a study, in parallel and resumably."""

from collections.abc import Callable, Mapping, Sequence

from stadapt.basics.errors import InputError
from stadapt.files.table import column_key
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.interface import Metric
from stadapt.metrics.pairing import open_pair
from stadapt.metrics.scoring import check_enough_frames
from stadapt.run.strands import together
from stadapt.run.workers import Workers
from stadapt.study.training.pair_lists import Entry


def pair_jobs(entries: Sequence[Entry], metrics: Sequence[Metric]) -> list[PairJob]:
    """Return a job for each entry. Every pair is opened first, so that a bad row fails early."""
    extractors, jobs = tuple({m.extractor.identity: m.extractor for m in metrics}.values()), []
    for entry in entries:
        try:
            pair = open_pair(
                entry.reference, entry.distorted, entry.overrides, entry.distorted_overrides
            )
            check_enough_frames(pair.reference.frames, metrics)
            for extractor in extractors:
                extractor.check(pair.reference.size)
        except InputError as error:
            raise InputError(f"{entry.where}: {error}") from None
        jobs.append(PairJob(pair, extractors))
    return jobs


def feature_rows(
    entries: Sequence[Entry],
    jobs: Sequence[PairJob],
    metrics: Sequence[Metric],
    workers: Workers,
    on_progress: Callable[[float, float, str], None],
) -> tuple[list[dict[str, object]], int]:
    """Run the jobs, and return the table's rows and the number of pairs that were not cached."""
    rows: dict[int, dict[str, object]] = {}
    computed, left, spent = 0, sum(job.cost for job in jobs), 0.0

    async def add_row(index: int) -> None:
        nonlocal computed, left, spent
        stretches_by_extractor, notes, was_computed = await workers.run(jobs[index])
        pair = jobs[index].pair
        results: dict[str, object] = {}
        for metric in metrics:
            stretches = stretches_by_extractor[metric.extractor.identity]
            features = metric.extractor.combine(stretches)
            prefix = "" if metric.model else f"{metric.name}:"
            results |= {metric.name: metric.title_score(stretches)} | {
                prefix + k: v for k, v in features.items()
            }
        row = _merge_columns(
            entries[index].cells, results | {"notes": " ".join([*pair.notes, *notes])}
        )
        row.setdefault("source_height", pair.reference.size.height)
        row.setdefault("source_fps", float(pair.reference.fps))
        rows[index] = row
        computed = computed + was_computed
        left = left - jobs[index].cost
        spent = spent + was_computed * jobs[index].cost
        on_progress(spent, left, f"{len(rows)} of {len(jobs)} pairs")

    workers.wait(together(map(add_row, range(len(jobs)))))
    return [rows[index] for index in sorted(rows)], computed


def _merge_columns(
    manifest_cells: Mapping[str, object], results: Mapping[str, object]
) -> dict[str, object]:
    """Merge manifest cells with results. A cell with a result's name becomes `manifest_<name>`."""
    result_keys = set(map(column_key, results))
    renamed = {
        f"manifest_{name}" if column_key(name) in result_keys else name: cell
        for name, cell in manifest_cells.items()
    }
    return {**renamed, **results}
