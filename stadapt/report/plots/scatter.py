"""Plot each metric against the viewers' scores, as in the study's figure 13."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from stadapt.basics.printable import printable
from stadapt.report.plots.figures import figure_file
from stadapt.study.training.agreement import linearised
from stadapt.study.training.evaluation import Evaluation


def save_scatter(path: Path, evaluations: Mapping[str, Evaluation]) -> None:
    """Draw a panel for each metric of each evaluation, and save them to `path`."""
    panels = [
        (title, result, name)
        for title, result in evaluations.items()
        for name in result.predictions
    ]
    column_count = min(4, len(panels))
    row_count = -(-len(panels) // column_count)
    with figure_file(path, (3.6 * column_count, 3.2 * row_count)) as figure:
        for number, (title, result, name) in enumerate(panels, 1):
            axes = figure.add_subplot(row_count, column_count, number)
            values = result.predictions[name]
            for rows, label in ((~result.slower, "full rate"), (result.slower, "lower rate")):
                if rows.any():
                    axes.scatter(values[rows], result.truth[rows], s=10, alpha=0.7, label=label)
            order = np.argsort(values)
            axes.plot(
                values[order], linearised(values, result.truth)[order], color="black", linewidth=1
            )
            axes.set(
                xlabel=printable(name), ylabel=printable(result.opinion), title=printable(title)
            )
            if result.slower.any():
                axes.legend(fontsize="small")
