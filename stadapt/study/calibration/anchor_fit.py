"""Fit the earlier models to the anchor's labels alone, choosing recipes by cross-validation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.stats import spearmanr

from stadapt.basics.errors import InputError
from stadapt.metrics.registry import LEARNED_ANALYSES
from stadapt.metrics.vstr.model import MAX_CORRECTION, Curve, Labels, Model, Term, ValidRange
from stadapt.metrics.vstr.paper import PAPER_FEATURES
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.study.calibration.feature_table import CalibrationTable
from stadapt.study.ratings.etri import CREDIT
from stadapt.study.training.splits import folds, leave_one_content_out
from stadapt.study.training.svr import fit_svr, rounded

Array = NDArray[np.float64]

MOTION = "lost_motion"
# The anchor's penalty for half frame rate hardly depends on motion, and a fitted exponent would
# copy that. A square root keeps the mean penalty, and varies it between contents as viewers did.
MOTION_POWER = 0.5
# Bounds on the source's own label (100 - DMOS), which must be fitted: DMOS is a rescaled z-score,
# so no video gets 0. The study's best video has a DMOS of 25.3.
SOURCE_LABEL_BOUNDS = (74.7, 80.0)
_INNER_FOLDS = 5
_MIN_CONTENTS = 3

_TEMPORAL_FEATURES = ("T1_ED_kept", "T2_ED_kept", "T3_ED_kept")
FEATURE_SETS = {
    "vstr": [
        ("S_ED_better", *temporal, "S_ED_540", *fine)
        for temporal in (_TEMPORAL_FEATURES, _TEMPORAL_FEATURES[-1:])
        for fine in (("lost_detail",), ("lost_share",), ("lost_detail", "lost_share"))
    ],
    "vstr-2022": [PAPER_FEATURES],
    "vstr-2020": [LEARNED_ANALYSES["vstr-2020"].feature_names],
}
_COSTS, _GAMMAS = (0.01, 0.03, 0.1), (0.1, 0.3)


@dataclass(frozen=True)
class Recipe:
    """A model's features, and the hyperparameters of its SVR."""

    features: tuple[str, ...]
    cost: float
    gamma: float


@dataclass(frozen=True)
class _CurveFit:
    curve: Curve
    source_label: float  # the label that the anchor would give an unencoded 2160p source
    height_power: float

    def source_labels(self, table: CalibrationTable) -> Array:
        """Return the label that each row's source would get before any encoding.

        The viewers' references were 2160p, so a smaller source starts with a lower label.
        """
        return self.source_label * (table.columns["source_height"] / 2160) ** self.height_power


def _fit_curve(table: CalibrationTable, names: tuple[str, ...], *, with_motion: bool) -> _CurveFit:
    values = np.maximum(np.column_stack([table.columns[name] for name in names]), 0)
    scales = np.maximum(values.mean(axis=0), 1e-6)
    values = values / scales + 1e-12
    motion = table.columns[MOTION] ** MOTION_POWER if with_motion else np.zeros(len(values))
    heights, count = table.columns["source_height"] / 2160, len(names)
    clip = np.unique(table.clip, return_inverse=True)[1]

    same_clip = clip[:, None] == np.arange(clip.max() + 1)

    def discount_clip_mean(errors: Array) -> Array:
        """Halve each clip's mean error, because a ladder compares only encodes of one clip."""
        return np.asarray(errors - (same_clip / same_clip.sum(axis=0) @ (same_clip.T @ errors)) / 2)

    def labels_and_gradients(parameters: Array) -> tuple[Array, Array]:
        weights, powers, (outer_power, motion_weight, source_label, height_power) = np.split(
            parameters, [count, 2 * count]
        )
        terms = values**powers
        total = terms @ weights + 1e-12
        loss = total**outer_power
        labels = source_label * heights**height_power * np.exp(-loss - motion_weight * motion)
        by_weight = -(outer_power * loss / total)[:, None] * terms
        other_gradients = (
            -loss * np.log(total),
            -motion,
            np.full(len(loss), 1 / source_label),
            np.log(heights),
        )
        return labels, labels[:, None] * np.column_stack(
            [by_weight, by_weight * weights * np.log(values), *other_gradients]
        )

    # A mild ridge penalty pulls the weights towards 0 and the powers towards 1, so that correlated
    # features have a unique solution.
    penalty = np.diag([*[3.0] * 2 * count, 0, 0.01, 0, 0])
    prior = np.array([*[0] * count, *[1] * count, 0, 0, 0, 0])

    def residuals(parameters: Array) -> Array:
        return np.concatenate(
            [
                discount_clip_mean(labels_and_gradients(parameters)[0] - table.labels),
                penalty @ (parameters - prior),
            ]
        )

    def jacobian(parameters: Array) -> Array:
        return np.vstack([discount_clip_mean(labels_and_gradients(parameters)[1]), penalty])

    start = [*[0.4 / count] * count, *[1] * count, 1, 0.02, 77, 0.05]
    lower_bounds = [*[0] * count, *[0.7] * count, 0.3, 0, SOURCE_LABEL_BOUNDS[0], 0]
    upper_bounds = [*[9] * count, *[3] * count, 2.5, 1, SOURCE_LABEL_BOUNDS[1], 0.3]
    # A looser tolerance stops on a plateau, at a point that depends on the CPU's BLAS kernels.
    best = least_squares(
        residuals, start, jacobian, bounds=(lower_bounds, upper_bounds), ftol=1e-12, x_scale="jac"
    ).x
    powers = rounded(best[count : 2 * count])
    weights = rounded(best[:count] / scales ** best[count : 2 * count])
    outer_power, motion_weight, source_label, height_power = rounded(best[-4:])
    curve = Curve(
        terms=tuple(
            Term(feature=f, weight=w, power=p)
            for f, w, p in zip(names, weights, powers, strict=True)
        ),
        power=outer_power,
        motion=Term(feature=MOTION, weight=motion_weight, power=MOTION_POWER)
        if with_motion
        else None,
    )
    return _CurveFit(curve, source_label, height_power)


def _fit_corrected_model(
    metric: str, table: CalibrationTable, fit: _CurveFit, recipe: Recipe
) -> Model:
    """Return a model made of the fitted curve and an SVR that corrects the curve's errors."""
    loss = np.maximum(fit.curve.picture_loss(table.columns), 1e-3)
    target_loss = -np.log(np.maximum(table.labels, 3) / fit.source_labels(table))
    target_loss = np.maximum(target_loss - fit.curve.motion_loss(table.columns), 1e-2)
    sensitivity = loss * np.exp(-loss)  # how much the correction moves the score
    svr = fit_svr(
        table.columns,
        recipe.features,
        np.log(target_loss / loss).clip(-MAX_CORRECTION, MAX_CORRECTION),
        cost=recipe.cost,
        gamma=recipe.gamma,
        epsilon=0.05,
        weights=sensitivity / sensitivity.mean(),
    )
    return Model.model_construct(
        name="vstr-v1" if metric == "vstr" else metric,
        metric=metric,
        analysis=(VstrV1() if metric == "vstr" else LEARNED_ANALYSES[metric]).identity,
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
            max_fps=120,  # the highest frame rate that the anchor was fitted to
        ),
        curve=fit.curve,
        svr=svr,
    )


def _fit_recipes(
    metric: str, table: CalibrationTable, recipes: Iterable[Recipe]
) -> Iterator[tuple[Recipe, Model]]:
    curves: dict[tuple[str, ...], _CurveFit] = {}
    for recipe in recipes:
        if recipe.features not in curves:
            curves[recipe.features] = _fit_curve(
                table, recipe.features, with_motion=metric == "vstr"
            )
        yield recipe, _fit_corrected_model(metric, table, curves[recipe.features], recipe)


def fit(metric: str, table: CalibrationTable, recipe: Recipe) -> Model:
    """Fit the named metric's model to the table, by one recipe."""
    return next(_fit_recipes(metric, table, [recipe]))[1]


def choose_recipe(metric: str, table: CalibrationTable) -> Recipe:
    """Return the recipe with the least cross-validated regret plus a small penalty for error."""
    recipes = [Recipe(*each) for each in product(FEATURE_SETS[metric], _COSTS, _GAMMAS)]
    held_out = {recipe: np.empty(len(table.labels)) for recipe in recipes}
    for test in folds(table.content, _INNER_FOLDS):
        for recipe, model in _fit_recipes(metric, table[~test], recipes):
            held_out[recipe][test] = (
                model.predict(table[test].columns) / model.training["points_per_dmos"]
            )

    def validation_loss(recipe: Recipe) -> float:
        regret = np.mean([choice.regret for choice in table.choices(held_out[recipe])])
        return float(regret + 0.2 * np.std(held_out[recipe] - table.labels))

    return min(recipes, key=validation_loss)


def nested_predictions(metric: str, table: CalibrationTable) -> Array:
    """Return each encode's score by nested cross-validation.

    Neither the choice of the recipe nor the fit sees the content that is scored.
    """
    predicted = np.empty(len(table.labels))
    for test in leave_one_content_out(table.content):
        training_table = table[~test]
        predicted[test] = fit(
            metric, training_table, choose_recipe(metric, training_table)
        ).predict(table[test].columns)
    return predicted


def figures(
    table: CalibrationTable, predicted: Array, points_per_dmos: float = 1.0
) -> dict[str, float]:
    """Return the SRCCs, regret and margin of the predictions against the anchor's labels.

    The regret is in DMOS. The margin, in the model's points, is the RMS error of the predicted gap
    between the two best shapes at a bitrate.
    """
    choices = table.choices(predicted)
    clip_srccs = [
        spearmanr(predicted[table.clip == c], table.labels[table.clip == c]).statistic
        for c in np.unique(table.clip)
    ]
    gap_errors = [
        np.diff((each.predicted - points_per_dmos * each.truth)[np.argsort(each.predicted)[-2:]])[0]
        for each in choices
        if len(each.shapes) > 1
    ]
    statistics = {
        "pooled_srcc": spearmanr(predicted, table.labels).statistic,
        "median_srcc_within_clip": np.median(clip_srccs),
        "regret": np.mean([choice.regret for choice in choices]),
        "margin": np.sqrt(np.mean(np.square(gap_errors))),
    }
    return {name: round(float(value), 3) for name, value in statistics.items()}


def calibrate(metric: str, table: CalibrationTable, *, validate: bool = True) -> Model:
    """Choose a recipe and fit the named metric's model.

    With `validate`, the model also records its statistics with each content left out in turn.
    """
    if len(set(table.content)) < _MIN_CONTENTS:
        raise InputError(f"Calibration needs at least {_MIN_CONTENTS} contents. Add clips.")
    needed = {name for names in FEATURE_SETS[metric] for name in names} | (
        {MOTION} if metric == "vstr" else set()
    )
    if missing := needed - table.columns.keys():
        raise InputError(
            f"The table lacks {min(missing)}, which {metric} needs. Calibrate from the clips again."
        )
    model = fit(metric, table, choose_recipe(metric, table))
    if validate:
        validation = figures(
            table, nested_predictions(metric, table), model.training["points_per_dmos"]
        )
        model = model.model_copy(update={"validation": validation})
    return model
