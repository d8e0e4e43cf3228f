"""Each metric against the viewers, as in the study's figure 13."""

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
        (title, each, name) for title, each in evaluations.items() for name in each.predictions
    ]
    across = min(4, len(panels))
    down = -(-len(panels) // across)
    with figure_file(path, (3.6 * across, 3.2 * down)) as figure:
        for place, (title, each, name) in enumerate(panels, 1):
            axes, values = figure.add_subplot(down, across, place), each.predictions[name]
            for rows, label in ((~each.slower, "full rate"), (each.slower, "lower rate")):
                if rows.any():
                    axes.scatter(values[rows], each.truth[rows], s=10, alpha=0.7, label=label)
            order = np.argsort(values)
            axes.plot(
                values[order], linearised(values, each.truth)[order], color="black", linewidth=1
            )
            axes.set(xlabel=printable(name), ylabel=printable(each.opinion), title=printable(title))
            if each.slower.any():
                axes.legend(fontsize="small")
