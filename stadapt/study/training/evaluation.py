"""Evaluate metrics against viewers' scores, by the protocol of the papers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from stadapt.basics.errors import InputError
from stadapt.basics.units import format_fps
from stadapt.files.table import Table, column_key
from stadapt.metrics.registry import METRIC_NAMES
from stadapt.study.ratings import columns
from stadapt.study.training.agreement import (
    MEASURES,
    MIN_VIDEOS,
    Array,
    agreement,
    f_test,
    linearised,
    rank_sum_test,
)
from stadapt.study.training.regressor import Examples, fit_tuned_svr, read_features
from stadapt.study.training.regret import regret_in_groups
from stadapt.study.training.splits import Mask, leave_one_content_out, random_splits

ALL_GROUP = "all"


@dataclass(frozen=True)
class Evaluation:
    """The statistics of an evaluation, with the values that its plots need."""

    opinion: str  # the name of the column of viewers' scores
    truth: Array  # as in the table
    predictions: dict[str, Array]  # as in the table; a trained model's are cross-validated
    slower: Mask  # the rows below their content's highest frame rate
    document: dict[str, Any]
    notes: list[str]


def _metric_columns(
    table: Table, names: Sequence[str], opinion: str, *, required: bool
) -> list[str]:
    if names:
        return [table.require(name, f"{name}_score") for name in names]
    metric_keys = set(map(column_key, METRIC_NAMES))
    metric_columns = [
        name
        for name in table.header
        if name != opinion
        and (column_key(name) in metric_keys or name.lower().endswith(("_score", " score")))
    ]
    if required and not metric_columns:
        raise InputError(
            f"No column of {table.path} has a metric's name. Choose some with --metric."
        )
    return metric_columns


def _group_rows(table: Table, content: np.ndarray[Any, Any]) -> tuple[dict[str, Mask], Mask]:
    """Return the masks of the rows by frame rate and height, and the mask of reduced-rate rows."""
    groups: dict[str, Mask] = {}
    slower = np.zeros(len(content), bool)
    if (rates := columns.read_frame_rates(table)) and len(set(rates)) > 1:
        fps = np.array(rates, float)
        share = fps / [fps[content == name].max() for name in content]
        slower = share < 1
        if set(share) == {0.5, 1.0}:
            groups |= {"half rate": slower, "full rate": ~slower}
        else:
            groups |= {f"{format_fps(rate)} fps": fps == float(rate) for rate in sorted(set(rates))}
    if (sizes := columns.read_sizes(table)) and len(set(sizes)) > 1:
        heights = np.array([size.height for size in sizes])
        groups |= {f"{height}p": heights == height for height in np.unique(heights)}
    return groups | {ALL_GROUP: np.ones(len(content), bool)}, slower


def evaluate(
    table: Table,
    metrics: Sequence[str] = (),
    trained: Sequence[str] = (),
    column: str | None = None,
    splits: int = 1000,
    on_progress: Callable[[float, float, str], None] = lambda done, left, detail: None,
) -> Evaluation:
    """Evaluate metrics against the viewers' scores in `column`, over content-wise splits.

    `metrics` are names of columns in the table. Each metric in `trained` is fitted afresh for each
    of the `splits` random splits.
    """
    opinion = table.require(column) if column else table.require(*columns.OPINION)
    scores = table.numbers(opinion)
    truth = columns.to_higher_is_better(scores, opinion)
    content = np.array(table.texts(table.require(*columns.CONTENT)))
    if len(truth) < MIN_VIDEOS or not np.ptp(truth):
        raise InputError(
            f"{table.path} needs at least {MIN_VIDEOS} rows whose {opinion} varies. Add some."
        )
    groups, slower = _group_rows(table, content)
    notes = list(table.notes)

    raw_predictions = {
        name: table.numbers(name)
        for name in _metric_columns(table, metrics, opinion, required=not trained)
    }
    predictions = {}
    for name, values in raw_predictions.items():
        is_inverted = bool(np.ptp(values)) and spearmanr(values, truth).statistic < 0
        predictions[name] = -values if is_inverted else values
        if is_inverted:
            notes.append(f"{name} falls as quality rises, so its sign was reversed.")
    examples = {
        f"{name} (trained)": Examples(read_features(table, name), truth, content)
        for name in trained
    }

    def predict(name: str, test: Mask) -> Array:
        if name in examples:
            return fit_tuned_svr(examples[name][~test]).predict(examples[name][test].features)
        return predictions[name][test]

    for name in examples:
        raw_predictions[name] = predictions[name] = np.empty(len(truth))
        for test in leave_one_content_out(content):
            predictions[name][test] = predict(name, test)

    test_masks = list(random_splits(content, splits if len(set(content)) > 1 else 0))
    distinct_masks = {test.tobytes(): test for test in test_masks}
    agreements: dict[tuple[str, str, bytes], dict[str, float] | None] = {}
    for done, (key, test) in enumerate(distinct_masks.items()):
        on_progress(done, len(distinct_masks) - done, "splits")
        for name in predictions:
            values = predict(name, test)
            for group, rows in groups.items():
                agreements[name, group, key] = agreement(values[rows[test]], truth[test & rows])
    by_split = {
        (name, group): [
            each for test in test_masks if (each := agreements[name, group, test.tobytes()])
        ]
        for name in predictions
        for group in groups
    }

    level = table.find(*columns.LEVEL)
    if level is None:
        notes.append("Regret needs a level or target column, to tell which videos share a bitrate.")
    codec = table.find("codec", "video_codec")
    regret_groups = list(zip(content, *(table.cells(c) for c in (level, codec) if c), strict=True))
    results = {
        name: {
            **(agreement(values, truth) or dict.fromkeys(MEASURES)),
            "regret": regret_in_groups(regret_groups, truth, values) if level else None,
            "splits": _summarise_splits(by_split[name, ALL_GROUP]),
            "groups": {
                group: {
                    **(agreement(values[rows], truth[rows]) or dict.fromkeys(MEASURES)),
                    "splits": _summarise_splits(by_split[name, group]),
                }
                for group, rows in groups.items()
                if group != ALL_GROUP
            },
        }
        for name, values in predictions.items()
    }
    residuals = {
        (name, group): linearised(values[rows], truth[rows]) - truth[rows]
        if rows.sum() >= MIN_VIDEOS
        else np.zeros(0)
        for name, values in predictions.items()
        for group, rows in groups.items()
    }
    srccs = {key: [each["srcc"] for each in values] for key, values in by_split.items()}

    def significance_matrix(
        test: Callable[[Any, Any], str], samples: dict[tuple[str, str], Any]
    ) -> dict[str, dict[str, str]]:
        return {
            a: {b: "".join(test(samples[a, g], samples[b, g]) for g in groups) for b in predictions}
            for a in predictions
        }

    document = {
        "videos": len(truth),
        "contents": len(set(content)),
        "splits": len(test_masks),
        "groups": list(groups),
        "metrics": results,
        "wilcoxon": significance_matrix(rank_sum_test, srccs),
        "f_test": significance_matrix(f_test, residuals),
    }
    return Evaluation(opinion, scores, raw_predictions, slower, document, notes)


def _summarise_splits(results: Sequence[dict[str, float]]) -> dict[str, dict[str, float]] | None:
    if not results:
        return None
    return {
        measure: {"median": float(np.median(values)), "std": float(np.std(values))}
        for measure in MEASURES
        for values in [[each[measure] for each in results]]
    }
