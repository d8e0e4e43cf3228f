"""An evaluation's tables, for the terminal."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from stadapt.basics.printable import printable
from stadapt.report.terminal.console import heading, plain_table
from stadapt.report.terminal.ladder import print_title
from stadapt.study.training.agreement import MEASURES

_HEADERS = [measure.upper() for measure in MEASURES]
_VALIDATION_TABLES = {
    "Against model labels": {
        "pooled_srcc": "Pooled SRCC",
        "median_srcc_within_clip": "Within a clip",
        "regret": "Regret",
        "margin": "Margin",
    },
    "SRCC against viewers": {
        "viewers_stills_srcc": "Stills",
        "viewers_stills_dmos_srcc": "Less the reference",
        "viewers_frames_srcc": "Frames",
    },
}


def _format_number(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _format_median_and_std(summary: Mapping[str, Any] | None, measure: str) -> str:
    if not summary:
        return "too few"
    return f"{summary[measure]['median']:.3f} ({summary[measure]['std']:.3f})"


def print_evaluation(console: Console, title: str, document: Mapping[str, Any]) -> None:
    """Print the tables of an evaluation's JSON `document`."""
    metrics = {printable(name): each for name, each in document["metrics"].items()}
    print_title(console, title)

    heading(console, f"All {document['videos']} videos of {document['contents']} contents")
    table = plain_table("Metric", *_HEADERS, "Regret", left=1)
    for name, each in metrics.items():
        table.add_row(name, *(_format_number(each[key]) for key in (*MEASURES, "regret")))
    console.print(table)

    if document["splits"]:
        heading(console, f"Median (deviation) over {document['splits']} content-wise splits")
        table = plain_table("Metric", *_HEADERS, left=1)
        for name, each in metrics.items():
            table.add_row(
                name, *(_format_median_and_std(each["splits"], measure) for measure in MEASURES)
            )
        console.print(table)

    if len(document["groups"]) > 1:
        heading(console, "By frame rate and size")
        table = plain_table(
            "Metric", "Group", "SRCC", "PLCC", "SRCC, splits", "PLCC, splits", left=2
        )
        for name, each in metrics.items():
            for index, (group, group_result) in enumerate(each["groups"].items()):
                whole, split = zip(
                    *(
                        (
                            _format_number(group_result[m]),
                            _format_median_and_std(group_result["splits"], m),
                        )
                        for m in ("srcc", "plcc")
                    ),
                    strict=True,
                )
                table.add_row("" if index else name, group, *whole, *split)
        console.print(table)

    if len(metrics) > 1:
        _print_significance_tests(console, document)


def print_validation(console: Console, results: Mapping[str, Mapping[str, float]]) -> None:
    """Print each model's validation, in one table against model labels and one against viewers."""
    for title, columns in _VALIDATION_TABLES.items():
        table = plain_table(title, *columns.values(), left=1)
        for name, figures in results.items():
            if columns.keys() <= figures.keys():
                table.add_row(name, *(_format_number(figures[key]) for key in columns))
        if table.row_count:
            console.print(table)


def _print_significance_tests(console: Console, document: Mapping[str, Any]) -> None:
    names = list(document["metrics"])
    columns_per_table = max(
        1, (console.width - 6 - max(map(len, names))) // (max(len(document["groups"]), 2) + 2)
    )
    for key, title in (
        ("wilcoxon", "Wilcoxon rank-sum test on the splits' SRCC"),
        ("f_test", "F-test on the residuals"),
    ):
        heading(console, title)
        for start in range(0, len(names), columns_per_table):
            others = names[start : start + columns_per_table]
            table = plain_table("", *(str(names.index(other) + 1) for other in others), left=1)
            for number, name in enumerate(names, 1):
                table.add_row(
                    f"{number} {printable(name)}", *(document[key][name][other] for other in others)
                )
            console.print(table)
    console.print(
        "1: the row is better at 95%; 0: worse; -: no difference; x: too few videos. "
        f"One symbol for each of: {', '.join(document['groups'])}.",
        style="dim",
    )
