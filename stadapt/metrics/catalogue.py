"""Every metric, by name. Adding one is one entry in `_BUILDERS`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from stadapt import limits
from stadapt.errors import InputError, suggest
from stadapt.metrics.interface import Metric, ReducedReference
from stadapt.metrics.model_files import SHIPPED, load_model
from stadapt.quality.analysis import Analysis
from stadapt.quality.model import Model
from stadapt.quality.vstr import Vstr, Vstr2022
from stadapt.quality.vstr2020 import Vstr2020
from stadapt.units import split_list

DEFAULT_METRIC = "vstr"
LEARNED: dict[str, Analysis] = {"vstr": Vstr(), "vstr-2022": Vstr2022(), "vstr-2020": Vstr2020()}
_GOOD_ENOUGH = 90.0
_BLIND_TO_RESOLUTION = (
    "The features of vstr-2022 do not see lost resolution, so this ladder leans to small "
    "pictures. The default metric, vstr, does see it."
)


def _learned(name: str, model: Model | None = None) -> Metric:
    model = model or load_model(SHIPPED / f"{name}.json")
    analysis = LEARNED[name]
    return Metric(
        name,
        ReducedReference(analysis),
        model.score,
        ceiling=model.identical,
        good_enough=_GOOD_ENOUGH if model.curve else None,
        fewest_frames=limits.MIN_FRAMES,
        model=model,
        ladder_notes=(_BLIND_TO_RESOLUTION,) * (name == "vstr-2022"),
    )


_BUILDERS: dict[str, Callable[[], Metric]] = {
    **{name: partial(_learned, name) for name in LEARNED},
}
METRIC_NAMES = tuple(_BUILDERS)
METRIC_ALIASES = {name.replace("-", ""): name for name in METRIC_NAMES}


def metric_name(written: object) -> str:
    name = str(written).strip().lower()
    name = METRIC_ALIASES.get(name.replace("-", "").replace("_", ""), name)
    if name not in _BUILDERS:
        raise InputError(f"'{written}' is not a metric. {suggest(name, METRIC_NAMES)}")
    return name


def learned_name(written: object) -> str:
    name = metric_name(written)
    if name not in LEARNED:
        raise InputError(f"{name} has no model to fit. Choose from {', '.join(LEARNED)}.")
    return name


def get_metric(name: str | None, model: str | None = None) -> Metric:
    return get_metrics(name, model)[0]


def get_metrics(names: str | Sequence[str] | None, model: str | None = None) -> list[Metric]:
    """A model replaces the default one of the metric that it belongs to."""
    wanted = list(dict.fromkeys(map(metric_name, split_list(names or ()))))
    if model is None:
        return [_BUILDERS[name]() for name in wanted or [DEFAULT_METRIC]]
    chosen = _with_model(model)
    if wanted and chosen.name not in wanted:
        raise InputError(
            f"The model {model} belongs to {chosen.name}, not to {', '.join(wanted)}. "
            f"Give --metric {chosen.name}, or leave --metric out."
        )
    return [
        chosen if name == chosen.name else _BUILDERS[name]() for name in wanted or [chosen.name]
    ]


def _with_model(path: str) -> Metric:
    model = load_model(Path(path))
    analysis = LEARNED.get(model.metric)
    if analysis is None or model.analysis != analysis.identity:
        raise InputError(
            f"{path} was fitted to the features '{model.analysis:.40}', which this stadapt does "
            "not "
            "compute. Upgrade stadapt, or train the model again."
        )
    if unknown := set(model.features) - set(analysis.feature_names):
        raise InputError(
            f"{path} needs '{min(unknown):.40}', which is no feature of {model.metric}. "
            "Train it again."
        )
    return _learned(model.metric, model)
