"""Train the paper's regressor: an RBF SVR, tuned by a grid search over content-wise folds."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.stats import spearmanr

from stadapt.basics.errors import InputError
from stadapt.files.table import Table, column_key
from stadapt.metrics.numeric.analysis import Analysis
from stadapt.metrics.registry import LEARNED_ANALYSES
from stadapt.metrics.vstr.model import Labels, Model, Svr, ValidRange
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.study.ratings import columns
from stadapt.study.training.splits import Mask, folds
from stadapt.study.training.svr import fit_svr

Array = NDArray[np.float64]

_COSTS = (0.25, 1.0, 4.0, 16.0, 64.0)  # SVR's C, in standard deviations of the scores
_GAMMAS = (0.03, 0.1, 0.3, 1.0, 3.0)
_FOLDS = 4
_COMMON_RATING_SCALES = ((0.0, 1.0), (1.0, 5.0), (0.0, 5.0), (0.0, 10.0), (0.0, 100.0))


@dataclass(frozen=True)
class Examples:
    """The training videos, with one entry per video in each array. Index it with a mask of rows."""

    features: dict[str, Array]
    targets: Array
    content: NDArray[np.str_]

    def __getitem__(self, rows: Mask) -> "Examples":
        features = {name: values[rows] for name, values in self.features.items()}
        return Examples(features, self.targets[rows], self.content[rows])


def choose_analysis(table: Table, metric: str) -> Analysis:
    """Return the version of the metric's analysis to use with the table.

    For `vstr`, that is version 1 if the table lacks any feature of the latest version.
    """
    if metric == "vstr" and not all(map(table.find, LEARNED_ANALYSES[metric].feature_names)):
        return VstrV1()
    return LEARNED_ANALYSES[metric]


def read_features(table: Table, metric: str) -> dict[str, Array]:
    """Return the table's columns of the named metric's features."""
    names = choose_analysis(table, metric).feature_names
    return {name: table.numbers(table.require(name)) for name in names}


def _fit(examples: Examples, cost: float, gamma: float) -> Svr:
    spread = max(float(examples.targets.std()), 1e-6)
    names = tuple(examples.features)
    return fit_svr(
        examples.features,
        names,
        examples.targets,
        cost=cost * spread,
        gamma=gamma,
        epsilon=0.1 * spread,
    )


def fit_tuned_svr(examples: Examples) -> Svr:
    """Fit an SVR with the cost and gamma that predict left-out contents best."""
    if len(set(examples.content)) < 2:
        raise InputError("Content-wise folds need more contents than the table has. Add some.")

    def held_out_error(hyperparameters: tuple[float, float]) -> float:
        return sum(
            float(
                np.square(
                    _fit(examples[~test], *hyperparameters).predict(examples[test].features)
                    - examples.targets[test]
                ).sum()
            )
            for test in folds(examples.content, _FOLDS)
        )

    return _fit(examples, *min(product(_COSTS, _GAMMAS), key=held_out_error))


def _rescale_to_100(scores: Array, scale: tuple[float, float] | None) -> tuple[Array, str]:
    """Map the scores from their rating scale to 0 to 100. Also return that scale as text."""
    fitting = (s for s in _COMMON_RATING_SCALES if s[0] <= scores.min() and scores.max() <= s[1])
    low, high = scale or next(fitting, (float(scores.min()), float(scores.max())))
    return 100 * (scores - low) / (high - low), f"{low:g} to {high:g}"


def train(
    table: Table,
    metric: str,
    name: str,
    column: str | None = None,
    scale: tuple[float, float] | None = None,
) -> tuple[Model, list[str]]:
    """Fit a model called `name` to the scores in `column`, and return the model and notes.

    `scale` is the lowest and highest score that a viewer could give.
    """
    column = table.require(column) if column else table.require(*columns.OPINION)
    scores, features = table.numbers(column), read_features(table, metric)
    if np.ptp(scores) == 0:
        raise InputError(f"Every {column} in {table.path} is the same. There is nothing to learn.")
    targets, scale_text = _rescale_to_100(scores, scale)
    # Every feature grows with distortion, which shows the direction of the scores.
    trend = sum(
        spearmanr(values, scores).statistic for values in features.values() if np.ptp(values)
    )
    lower_is_better = column_key(column) == "dmos" or (column_key(column) != "mos" and trend > 0)
    description = (
        f"{column}, on a scale of {scale_text} "
        f"where {'lower' if lower_is_better else 'higher'} is better"
    )
    examples = Examples(
        features,
        100 - targets if lower_is_better else targets,
        np.array(table.texts(table.require(*columns.CONTENT))),
    )

    validation = {}
    if len(set(examples.content)) > 2:
        held_out = np.empty(len(scores))
        for test in folds(examples.content, 5):
            held_out[test] = fit_tuned_svr(examples[~test]).predict(examples[test].features)
        errors = held_out - examples.targets
        within_content_errors = np.concatenate(
            [errors[m] - errors[m].mean() for m in folds(examples.content, len(scores))]
        )
        validation = {
            "pooled_srcc": spearmanr(held_out, examples.targets).statistic
            if np.ptp(held_out)
            else 0.0,
            "rmse": np.sqrt(np.mean(errors**2)),
            "margin": np.sqrt(2) * within_content_errors.std(),
        }
    bounds = {
        f"{end}_{quantity}": float(pick(table.numbers(source_column)))
        for quantity in ("height", "fps")
        if (source_column := table.find(f"source_{quantity}"))
        for end, pick in (("min", np.min), ("max", np.max))
    }
    model = Model(
        name=name,
        metric=metric,
        analysis=choose_analysis(table, metric).identity,
        labels=Labels(origin="user-supplied", description=f"The column {description}."),
        training={
            "table": table.path.name,
            "videos": len(scores),
            "contents": sorted(set(examples.content.tolist())),
        },
        valid_range=ValidRange.model_validate(bounds),
        validation={key: round(float(value), 3) for key, value in validation.items()},
        svr=fit_tuned_svr(examples),
    )
    return model, [f"Trained on {description}; the model scores from 0 to 100. See --scale."]
