"""Judge metrics against viewers, by the protocol of the papers."""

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
    FEWEST_VIDEOS,
    MEASURES,
    Array,
    agreement,
    f_test,
    linearised,
    rank_sum_test,
)
from stadapt.study.training.regressor import Examples, features_in, tuned_svr
from stadapt.study.training.regret import regret_in_groups
from stadapt.study.training.splits import Mask, each_left_out, random_splits

EVERYTHING = "all"


@dataclass(frozen=True)
class Evaluation:
    """The figures of an evaluation, with the values that its plots need."""

    opinion: str
    truth: Array  # as in the table
    predictions: dict[str, Array]  # as in the table; a trained model's with each content left out
    slower: Mask  # under the content's top frame rate
    document: dict[str, Any]
    notes: list[str]


def _metric_columns(
    table: Table, names: Sequence[str], opinion: str, *, required: bool
) -> list[str]:
    if names:
        return [table.need(name, f"{name}_score") for name in names]
    known = set(map(column_key, METRIC_NAMES))
    found = [
        name
        for name in table.header
        if name != opinion
        and (column_key(name) in known or name.lower().endswith(("_score", " score")))
    ]
    if required and not found:
        raise InputError(f"No column of {table.path} is named as a metric. Name some by --metric.")
    return found


def _groups(table: Table, content: np.ndarray[Any, Any]) -> tuple[dict[str, Mask], Mask]:
    groups: dict[str, Mask] = {}
    slower = np.zeros(len(content), bool)
    if (rates := columns.rates_of(table)) and len(set(rates)) > 1:
        fps = np.array(rates, float)
        share = fps / [fps[content == name].max() for name in content]
        slower = share < 1
        if set(share) == {0.5, 1.0}:
            groups |= {"half rate": slower, "full rate": ~slower}
        else:
            groups |= {f"{format_fps(rate)} fps": fps == float(rate) for rate in sorted(set(rates))}
    if (sizes := columns.sizes_of(table)) and len(set(sizes)) > 1:
        heights = np.array([size.height for size in sizes])
        groups |= {f"{height}p": heights == height for height in np.unique(heights)}
    return groups | {EVERYTHING: np.ones(len(content), bool)}, slower


def evaluate(
    table: Table,
    metrics: Sequence[str] = (),
    trained: Sequence[str] = (),
    column: str | None = None,
    splits: int = 1000,
    on_progress: Callable[[float, float, str], None] = lambda done, left, detail: None,
) -> Evaluation:
    """Judge metrics against the viewers' scores in `column`, over `splits` content-wise splits.

    `metrics` name columns of the table. Each of `trained` is fitted afresh for every split.
    """
    opinion = table.need(column) if column else table.need(*columns.OPINION)
    scores = table.numbers(opinion)
    truth = columns.rising(scores, opinion)
    content = np.array(table.texts(table.need(*columns.CONTENT)))
    if len(truth) < FEWEST_VIDEOS or not np.ptp(truth):
        raise InputError(
            f"{table.path} needs at least {FEWEST_VIDEOS} rows whose {opinion} varies. Add some."
        )
    groups, slower = _groups(table, content)
    notes = list(table.notes)

    shown = {
        name: table.numbers(name)
        for name in _metric_columns(table, metrics, opinion, required=not trained)
    }
    predictions = {}
    for name, values in shown.items():
        falls = bool(np.ptp(values)) and spearmanr(values, truth).statistic < 0
        predictions[name] = -values if falls else values
        if falls:
            notes.append(f"{name} falls as quality rises, so its sign was turned.")
    examples = {
        f"{name} (trained)": Examples(features_in(table, name), truth, content) for name in trained
    }

    def predict(name: str, test: Mask) -> Array:
        if name in examples:
            return tuned_svr(examples[name][~test]).predict(examples[name][test].features)
        return predictions[name][test]

    for name in examples:
        shown[name] = predictions[name] = np.empty(len(truth))
        for test in each_left_out(content):
            predictions[name][test] = predict(name, test)

    tests = list(random_splits(content, splits if len(set(content)) > 1 else 0))
    distinct = {test.tobytes(): test for test in tests}
    found: dict[tuple[str, str, bytes], dict[str, float] | None] = {}
    for done, (key, test) in enumerate(distinct.items()):
        on_progress(done, len(distinct) - done, "splits")
        for name in predictions:
            values = predict(name, test)
            for group, rows in groups.items():
                found[name, group, key] = agreement(values[rows[test]], truth[test & rows])
    by_split = {
        (name, group): [each for test in tests if (each := found[name, group, test.tobytes()])]
        for name in predictions
        for group in groups
    }

    level = table.find(*columns.LEVEL)
    if level is None:
        notes.append("Regret needs a level or target column, to tell which videos share a bitrate.")
    codec = table.find("codec", "video_codec")
    choices = list(zip(content, *(table.cells(c) for c in (level, codec) if c), strict=True))
    results = {
        name: {
            **(agreement(values, truth) or dict.fromkeys(MEASURES)),
            "regret": regret_in_groups(choices, truth, values) if level else None,
            "splits": _summary(by_split[name, EVERYTHING]),
            "groups": {
                group: {
                    **(agreement(values[rows], truth[rows]) or dict.fromkeys(MEASURES)),
                    "splits": _summary(by_split[name, group]),
                }
                for group, rows in groups.items()
                if group != EVERYTHING
            },
        }
        for name, values in predictions.items()
    }
    residuals = {
        (name, group): linearised(values[rows], truth[rows]) - truth[rows]
        if rows.sum() >= FEWEST_VIDEOS
        else np.zeros(0)
        for name, values in predictions.items()
        for group, rows in groups.items()
    }
    srccs = {key: [each["srcc"] for each in values] for key, values in by_split.items()}

    def matrix(
        test: Callable[[Any, Any], str], samples: dict[tuple[str, str], Any]
    ) -> dict[str, dict[str, str]]:
        return {
            a: {b: "".join(test(samples[a, g], samples[b, g]) for g in groups) for b in predictions}
            for a in predictions
        }

    document = {
        "videos": len(truth),
        "contents": len(set(content)),
        "splits": len(tests),
        "groups": list(groups),
        "metrics": results,
        "wilcoxon": matrix(rank_sum_test, srccs),
        "f_test": matrix(f_test, residuals),
    }
    return Evaluation(opinion, scores, shown, slower, document, notes)


def _summary(results: Sequence[dict[str, float]]) -> dict[str, dict[str, float]] | None:
    if not results:
        return None
    return {
        measure: {"median": float(np.median(values)), "std": float(np.std(values))}
        for measure in MEASURES
        for values in [[each[measure] for each in results]]
    }
