"""Score every pair of a study, in parallel and resumably."""

from collections.abc import Callable, Mapping, Sequence

from stadapt.basics.errors import InputError
from stadapt.files.table import column_key
from stadapt.measure.pair_job import PairJob
from stadapt.metrics.interface import Metric
from stadapt.metrics.pairing import open_pair
from stadapt.metrics.scoring import check_enough_frames
from stadapt.run.workers import Workers
from stadapt.study.training.pair_lists import Entry


def pair_jobs(entries: Sequence[Entry], metrics: Sequence[Metric]) -> list[PairJob]:
    """A job for each entry. Every pair is opened first, so that a bad row is refused at once."""
    extractors, jobs = tuple({m.extractor.identity: m.extractor for m in metrics}.values()), []
    for entry in entries:
        try:
            pair = open_pair(entry.reference, entry.distorted, entry.overrides, entry.own)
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
    """Run the jobs. Returns the table's rows, and how many pairs were not in the cache."""
    rows: dict[int, dict[str, object]] = {}
    computed, left, spent = 0, sum(job.cost for job in jobs), 0.0
    for place, (found, notes, fresh) in workers.runner.run(jobs):
        pair = jobs[place].pair
        found_here: dict[str, object] = {}
        for metric in metrics:
            stretches = found[metric.extractor.identity]
            features = metric.extractor.combine(stretches)
            prefix = "" if metric.model else f"{metric.name}:"
            found_here |= {metric.name: metric.title_score(stretches)} | {
                prefix + k: v for k, v in features.items()
            }
        row = _beside(entries[place].cells, found_here | {"notes": " ".join([*pair.notes, *notes])})
        row.setdefault("source_height", pair.reference.size.height)
        row.setdefault("source_fps", float(pair.reference.fps))
        rows[place] = row
        computed, left, spent = (
            computed + fresh,
            left - jobs[place].cost,
            spent + fresh * jobs[place].cost,
        )
        on_progress(spent, left, f"{len(rows)} of {len(jobs)} pairs")
    return [rows[place] for place in sorted(rows)], computed


def _beside(given: Mapping[str, object], found: Mapping[str, object]) -> dict[str, object]:
    """A column of the manifest that has the name of a result is kept, as `manifest_<name>`."""
    taken = set(map(column_key, found))
    kept = {
        f"manifest_{name}" if column_key(name) in taken else name: cell
        for name, cell in given.items()
    }
    return {**kept, **found}
