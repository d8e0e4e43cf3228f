"""Fit the earlier models to the anchor's labels alone, with recipes chosen by validation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.stats import spearmanr

from stadapt.basics.errors import InputError
from stadapt.metrics.registry import LEARNED
from stadapt.metrics.vstr.model import LARGEST_CORRECTION, Curve, Labels, Model, Term, ValidRange
from stadapt.metrics.vstr.paper import PAPER_FEATURES
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.study.calibration.feature_table import CalibrationTable
from stadapt.study.ratings.etri import CREDIT
from stadapt.study.training.splits import each_left_out, folds
from stadapt.study.training.svr import fit_svr, rounded

Array = NDArray[np.float64]

MOTION = "lost_motion"
# The anchor charges nearly the same for half rate whatever moves, and a free power would learn
# that. The root keeps its mean charge, and spreads it as widely as the viewers did over contents.
MOTION_POWER = 0.5
# DMOS is a z-score, so no video gets 0 and the source's place must be fitted. The best got 25.3.
SOURCE_LABEL_BOUNDS = (74.7, 80.0)
_INNER_FOLDS = 5
_FEWEST_CONTENTS = 3

_KEPT = ("T1_ED_kept", "T2_ED_kept", "T3_ED_kept")
FEATURE_SETS = {
    "vstr": [
        ("S_ED_better", *temporal, "S_ED_540", *fine)
        for temporal in (_KEPT, _KEPT[-1:])
        for fine in (("lost_detail",), ("lost_share",), ("lost_detail", "lost_share"))
    ],
    "vstr-2022": [PAPER_FEATURES],
    "vstr-2020": [LEARNED["vstr-2020"].feature_names],
}
_COSTS, _GAMMAS = (0.01, 0.03, 0.1), (0.1, 0.3)


@dataclass(frozen=True)
class Recipe:
    """The features of a model, and the settings of its SVR."""

    features: tuple[str, ...]
    cost: float
    gamma: float


@dataclass(frozen=True)
class _CurveFit:
    curve: Curve
    source_label: float  # what the anchor would give a 2160p source itself
    height_power: float

    def source_labels(self, table: CalibrationTable) -> Array:
        """The viewers compared with 2160p; a smaller source is short of that before any encode."""
        return self.source_label * (table.columns["source_height"] / 2160) ** self.height_power


def _fit_curve(table: CalibrationTable, names: tuple[str, ...], *, with_motion: bool) -> _CurveFit:
    values = np.maximum(np.column_stack([table.columns[name] for name in names]), 0)
    scales = np.maximum(values.mean(axis=0), 1e-6)
    values = values / scales + 1e-12
    motion = table.columns[MOTION] ** MOTION_POWER if with_motion else np.zeros(len(values))
    heights, count = table.columns["source_height"] / 2160, len(names)
    clip = np.unique(table.clip, return_inverse=True)[1]

    same_clip = clip[:, None] == np.arange(clip.max() + 1)

    def discounted(errors: Array) -> Array:
        """A ladder compares encodes of one clip, so an error common to the clip counts for half."""
        return np.asarray(errors - (same_clip / same_clip.sum(axis=0) @ (same_clip.T @ errors)) / 2)

    def labels_and_slopes(guess: Array) -> tuple[Array, Array]:
        weights, powers, (outer, motion_weight, source_label, height_power) = np.split(
            guess, [count, 2 * count]
        )
        terms = values**powers
        total = terms @ weights + 1e-12
        loss = total**outer
        labels = source_label * heights**height_power * np.exp(-loss - motion_weight * motion)
        by_weight = -(outer * loss / total)[:, None] * terms
        others = (
            -loss * np.log(total),
            -motion,
            np.full(len(loss), 1 / source_label),
            np.log(heights),
        )
        return labels, labels[:, None] * np.column_stack(
            [by_weight, by_weight * weights * np.log(values), *others]
        )

    # Mild pulls, of the weights to 0 and the powers to 1, give features that are alike one answer.
    pull = np.diag([*[3.0] * 2 * count, 0, 0.01, 0, 0])
    rest = np.array([*[0] * count, *[1] * count, 0, 0, 0, 0])

    def residuals(guess: Array) -> Array:
        return np.concatenate(
            [discounted(labels_and_slopes(guess)[0] - table.labels), pull @ (guess - rest)]
        )

    def jacobian(guess: Array) -> Array:
        return np.vstack([discounted(labels_and_slopes(guess)[1]), pull])

    start = [*[0.4 / count] * count, *[1] * count, 1, 0.02, 77, 0.05]
    lowest = [*[0] * count, *[0.7] * count, 0.3, 0, SOURCE_LABEL_BOUNDS[0], 0]
    highest = [*[9] * count, *[3] * count, 2.5, 1, SOURCE_LABEL_BOUNDS[1], 0.3]
    best = least_squares(
        residuals, start, jacobian, bounds=(lowest, highest), ftol=1e-7, x_scale="jac"
    ).x
    powers = rounded(best[count : 2 * count])
    weights = rounded(best[:count] / scales ** best[count : 2 * count])
    outer, motion_weight, source_label, height_power = rounded(best[-4:])
    curve = Curve(
        terms=tuple(
            Term(feature=f, weight=w, power=p)
            for f, w, p in zip(names, weights, powers, strict=True)
        ),
        power=outer,
        motion=Term(feature=MOTION, weight=motion_weight, power=MOTION_POWER)
        if with_motion
        else None,
    )
    return _CurveFit(curve, source_label, height_power)


def _corrected(metric: str, table: CalibrationTable, fit: _CurveFit, recipe: Recipe) -> Model:
    loss = np.maximum(fit.curve.picture_loss(table.columns), 1e-3)
    wanted = -np.log(np.maximum(table.labels, 3) / fit.source_labels(table))
    wanted = np.maximum(wanted - fit.curve.motion_loss(table.columns), 1e-2)
    sensitivity = loss * np.exp(-loss)  # of the score to the correction
    svr = fit_svr(
        table.columns,
        recipe.features,
        np.log(wanted / loss).clip(-LARGEST_CORRECTION, LARGEST_CORRECTION),
        cost=recipe.cost,
        gamma=recipe.gamma,
        epsilon=0.05,
        weights=sensitivity / sensitivity.mean(),
    )
    return Model.model_construct(
        name="vstr-v1" if metric == "vstr" else metric,
        metric=metric,
        analysis=(VstrV1() if metric == "vstr" else LEARNED[metric]).identity,
        labels=Labels(
            origin="model-labelled",
            description=(
                "Predicted from each encode's settings by an SVR fitted to the viewers of "
                f"{CREDIT}. No viewer saw these encodes."
            ),
        ),
        training={
            "clips": sorted(set(table.clip.tolist())),
            "encodes": len(table.labels),
            "svr_cost": recipe.cost,
            "svr_gamma": recipe.gamma,
            "points_per_dmos": rounded(np.array([100 / fit.source_labels(table).mean()]))[0],
        },
        valid_range=ValidRange(
            min_height=table.columns["source_height"].min(),
            max_height=table.columns["source_height"].max(),
            min_fps=table.columns["source_fps"].min(),
            max_fps=120,  # the anchor's
        ),
        curve=fit.curve,
        svr=svr,
    )


def _fit_all(
    metric: str, table: CalibrationTable, recipes: Iterable[Recipe]
) -> Iterator[tuple[Recipe, Model]]:
    curves: dict[tuple[str, ...], _CurveFit] = {}
    for recipe in recipes:
        if recipe.features not in curves:
            curves[recipe.features] = _fit_curve(
                table, recipe.features, with_motion=metric == "vstr"
            )
        yield recipe, _corrected(metric, table, curves[recipe.features], recipe)


def fit(metric: str, table: CalibrationTable, recipe: Recipe) -> Model:
    """Fit the named metric's model to the table, by one recipe."""
    return next(_fit_all(metric, table, [recipe]))[1]


def choose_recipe(metric: str, table: CalibrationTable) -> Recipe:
    """The one whose held-out choices lose least, with the error of its scores as a tie-break."""
    recipes = [Recipe(*each) for each in product(FEATURE_SETS[metric], _COSTS, _GAMMAS)]
    held_out = {recipe: np.empty(len(table.labels)) for recipe in recipes}
    for test in folds(table.content, _INNER_FOLDS):
        for recipe, model in _fit_all(metric, table[~test], recipes):
            held_out[recipe][test] = (
                model.predict(table[test].columns) / model.training["points_per_dmos"]
            )

    def badness(recipe: Recipe) -> float:
        regret = np.mean([choice.regret for choice in table.choices(held_out[recipe])])
        return float(regret + 0.2 * np.std(held_out[recipe] - table.labels))

    return min(recipes, key=badness)


def nested_predictions(metric: str, table: CalibrationTable) -> Array:
    """Each content's scores by a model whose recipe and weights never saw it."""
    predicted = np.empty(len(table.labels))
    for test in each_left_out(table.content):
        rest = table[~test]
        predicted[test] = fit(metric, rest, choose_recipe(metric, rest)).predict(
            table[test].columns
        )
    return predicted


def figures(
    table: CalibrationTable, predicted: Array, points_per_dmos: float = 1.0
) -> dict[str, float]:
    """Against the anchor's labels. Regret is in DMOS, and the margin in the model's points."""
    choices = table.choices(predicted)
    within = [
        spearmanr(predicted[table.clip == c], table.labels[table.clip == c]).statistic
        for c in np.unique(table.clip)
    ]
    gap_errors = [
        np.diff((each.predicted - points_per_dmos * each.truth)[np.argsort(each.predicted)[-2:]])[0]
        for each in choices
        if len(each.shapes) > 1
    ]
    found = {
        "pooled_srcc": spearmanr(predicted, table.labels).statistic,
        "median_srcc_within_clip": np.median(within),
        "regret": np.mean([choice.regret for choice in choices]),
        "margin": np.sqrt(np.mean(np.square(gap_errors))),
    }
    return {name: round(float(value), 3) for name, value in found.items()}


def calibrate(metric: str, table: CalibrationTable, *, validate: bool = True) -> Model:
    """Choose a recipe and fit the named metric's model.

    With `validate`, the model also carries its figures with each content left out.
    """
    if len(set(table.content)) < _FEWEST_CONTENTS:
        raise InputError(f"Calibration needs at least {_FEWEST_CONTENTS} contents. Add clips.")
    needed = {name for names in FEATURE_SETS[metric] for name in names} | (
        {MOTION} if metric == "vstr" else set()
    )
    if missing := needed - table.columns.keys():
        raise InputError(
            f"The table lacks {min(missing)}, which {metric} needs. Calibrate from the clips again."
        )
    model = fit(metric, table, choose_recipe(metric, table))
    if validate:
        found = figures(table, nested_predictions(metric, table), model.training["points_per_dmos"])
        model = model.model_copy(update={"validation": found})
    return model
