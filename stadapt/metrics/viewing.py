"""Adapt a metric to a screen, by weighting each feature by how visible it is there."""

from collections.abc import Sequence
from dataclasses import replace

from stadapt.basics.errors import InputError
from stadapt.metrics.baselines import VMAF_MODELS, Vmaf
from stadapt.metrics.interface import Metric
from stadapt.metrics.screens import NATIVE, RATED_DISTANCES, STUDY_DISTANCE, Screen, visibility
from stadapt.metrics.vstr.detail import SCALE_ROWS
from stadapt.metrics.vstr.model import Model
from stadapt.metrics.vstr.version2 import SPATIAL_FEATURES

_ROWS_BY_FEATURE = dict(zip(SPATIAL_FEATURES, SCALE_ROWS, strict=True))
_MIN_PHONE_DISTANCE = 4.0  # in picture heights: halfway between VMAF's TV and phone models


def depends_on_screen(metric: Metric) -> bool:
    """Return whether the metric's score depends on the screen."""
    curve = metric.model.curve if metric.model else None
    has_scales = curve is not None and all(term.feature in _ROWS_BY_FEATURE for term in curve.terms)
    return has_scales or isinstance(metric.extractor, Vmaf)


def on_screen(metric: Metric, screen: Screen | None) -> Metric:
    """Return the metric adapted to `screen`. Raises `InputError` if it cannot be adapted."""
    return on_screen_where_possible([metric], screen)[0]


def on_screen_where_possible(metrics: Sequence[Metric], screen: Screen | None) -> list[Metric]:
    """Return the metrics, adapted to `screen` where possible. Raises `InputError` if none is."""
    if screen is None or screen == NATIVE:
        return list(metrics)
    if not any(map(depends_on_screen, metrics)):
        name = metrics[0].model.name if metrics[0].model else metrics[0].name
        raise InputError(
            f"--screen: {name} scores the same on every screen. Use vstr's default model, or vmaf."
        )
    return [_adapt_to_screen(each, screen) for each in metrics]


def _adapt_to_screen(metric: Metric, screen: Screen) -> Metric:
    if not depends_on_screen(metric):
        return replace(metric, screen_note=f"{metric.name} scores the same on every screen.")
    if isinstance(metric.extractor, Vmaf):
        return _choose_vmaf_model(metric, metric.extractor, screen)
    assert metric.model
    old_distance = metric.screen.distance if metric.screen else STUDY_DISTANCE
    model = _reweight_for_distance(metric.model, old_distance, screen.distance)
    (nearest, farthest) = RATED_DISTANCES
    note = (
        f"{metric.name} is adjusted for this screen: {screen.described}. The adjustment is fitted "
        f"to viewers' scores at distances of {nearest} to {farthest} picture heights "
        "(Keller, Rao, Prenzel and Raake)"
    )
    if not nearest / 1.1 < screen.distance < farthest * 1.1:
        note += ", and this screen is outside that range"
    return replace(metric, model=model, score=model.score, screen=screen, screen_note=f"{note}.")


def _reweight_for_distance(model: Model, old_distance: float, new_distance: float) -> Model:
    """Return the model reweighted for a new viewing distance. Distances are in picture heights."""
    assert model.curve
    gains = {
        name: visibility(rows, new_distance) / visibility(rows, old_distance)
        for name, rows in _ROWS_BY_FEATURE.items()
    }
    terms = tuple(
        term.model_copy(update={"weight": term.weight * gains[term.feature]})
        for term in model.curve.terms
    )
    return model.model_copy(update={"curve": model.curve.model_copy(update={"terms": terms})})


def _choose_vmaf_model(metric: Metric, vmaf: Vmaf, screen: Screen) -> Metric:
    """Return the metric with the VMAF model that suits `screen`.

    Each family of models has one for phones, and otherwise one for each size of source.
    """
    short_name = next((name for name, full in VMAF_MODELS.items() if full == vmaf.model), "")
    family = [part for part in short_name.split("-") if part in ("neg", "v1", "hfr")]
    model = vmaf.model
    if screen.distance >= _MIN_PHONE_DISTANCE:
        model = VMAF_MODELS["-".join([*family, "phone"])]
    elif short_name.endswith("phone"):
        model = VMAF_MODELS[family[0]] if family else None
    default = "its default model: for 1080p from 3 picture heights, or for 2160p from 1.5"
    note = f"For this screen ({screen.described}), vmaf uses {model or default}."
    if vmaf.model not in (None, model):
        note += f" That replaces {vmaf.model}."
    return replace(metric, extractor=replace(vmaf, model=model), screen=screen, screen_note=note)
