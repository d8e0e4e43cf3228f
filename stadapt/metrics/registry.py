"""Every metric, by name. Adding one is one entry in `_BUILDERS`."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path

from stadapt.basics import limits
from stadapt.basics.errors import InputError, suggest
from stadapt.basics.units import split_list
from stadapt.metrics.baselines import MS_SSIM, VMAF_MODELS, FilterMetric, Vmaf
from stadapt.metrics.interface import Metric, ReducedReference
from stadapt.metrics.model_files import SHIPPED, load_model
from stadapt.metrics.numeric.analysis import Analysis, Features
from stadapt.metrics.numeric.rred import Speed, Strred, form_suffix
from stadapt.metrics.pooling import Pooling
from stadapt.metrics.vstr.model import Model
from stadapt.metrics.vstr.paper import Vstr2022
from stadapt.metrics.vstr.prototype import Vstr2020
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.metrics.vstr.version2 import VstrV2

DEFAULT_METRIC = "vstr"
LEARNED: dict[str, Analysis] = {"vstr": VstrV2(), "vstr-2022": Vstr2022(), "vstr-2020": Vstr2020()}
# Every version of the features that a model file may name.
_ANALYSES = {(name, each.identity): each for name, each in (*LEARNED.items(), ("vstr", VstrV1()))}
# The shipped models' names, which are also their files', and the default one of each metric.
SHIPPED_MODELS = ("vstr-v2", "vstr-v1", "vstr-2022", "vstr-2020")
_DEFAULT_MODELS = {"vstr": "vstr-v2", "vstr-2022": "vstr-2022", "vstr-2020": "vstr-2020"}
_GOOD_ENOUGH = 85.0  # for a calibrated model that does not say
_BLIND_TO_RESOLUTION = (
    "The features of vstr-2022 do not see lost resolution, so this ladder leans to small "
    "pictures. The default metric, vstr, does see it."
)
_INVERTED = "Quality here is -10 log10(1 + score), so that higher is better."


def _shipped(name: str) -> Metric:
    return _learned(load_model(SHIPPED / f"{name}.json"))


def _learned(model: Model) -> Metric:
    return Metric(
        model.metric,
        ReducedReference(_ANALYSES[model.metric, model.analysis]),
        model.score,
        tolerance=5,
        ceiling=model.identical,
        good_enough=model.good_enough or (_GOOD_ENOUGH if model.curve else None),
        pooling=Pooling.GEOMETRIC if model.curve or model.pooling else Pooling.MEAN,
        fewest_frames=limits.MIN_FRAMES,
        model=model,
        ladder_notes=(_BLIND_TO_RESOLUTION,) if model.metric == "vstr-2022" else (),
    )


def _fidelity(distortion: float) -> float:
    """These indices span orders of magnitude and fall with quality; a ladder needs neither."""
    return -10 * math.log10(1 + distortion) + 0.0


def strred(patch: int = 1) -> Metric:
    """ST-RRED, with its values summed over `patch` blocks a side."""
    score = itemgetter(f"strred{form_suffix(patch)}")
    return Metric(
        "strred",
        ReducedReference(Strred(patch)),
        score,
        tolerance=2,
        to_quality=_fidelity,
        fewest_frames=2,
        ladder_notes=(_INVERTED,),
    )


def _speed() -> Metric:
    def score(features: Features) -> float:
        return features["spatial"] * features["temporal"]

    return Metric(
        "speed",
        ReducedReference(Speed()),
        score,
        tolerance=2,
        to_quality=_fidelity,
        fewest_frames=2,
        ladder_notes=(_INVERTED,),
    )


def _vmaf(model: str | None = None) -> Metric:
    extractor = Vmaf(model=model)
    return Metric("vmaf", extractor, itemgetter("vmaf"), tolerance=6, ceiling=100, good_enough=95)


def _mean_of_scales(features: Features) -> float:
    return sum(features.values()) / len(features)


_BUILDERS: dict[str, Callable[[], Metric]] = {
    **{name: partial(_shipped, model) for name, model in _DEFAULT_MODELS.items()},
    "strred": strred,
    "speed": _speed,
    "vmaf": _vmaf,
    "psnr": lambda: Metric(
        "psnr",
        FilterMetric("psnr"),
        itemgetter("psnr_y"),
        tolerance=2,
        good_enough=45,
        pooling=Pooling.MEAN_ERROR,
    ),
    "ssim": lambda: Metric(
        "ssim",
        FilterMetric("ssim"),
        itemgetter("ssim_y"),
        tolerance=0.03,
        ceiling=1,
        good_enough=0.99,
    ),
    "ms-ssim": lambda: Metric(
        "ms-ssim",
        MS_SSIM,
        itemgetter("float_ms_ssim"),
        tolerance=0.02,
        ceiling=1,
        good_enough=0.995,
    ),
    "vif": lambda: Metric("vif", FilterMetric("vif"), _mean_of_scales, tolerance=0.05, ceiling=1),
}
METRIC_NAMES = tuple(_BUILDERS)
METRIC_ALIASES = {name.replace("-", ""): name for name in METRIC_NAMES}


def metric_name(written: object) -> str:
    """A metric's proper name, from any usual spelling. Raises `InputError` for an unknown one."""
    name = str(written).strip().lower()
    name = METRIC_ALIASES.get(name.replace("-", "").replace("_", ""), name)
    if name not in _BUILDERS:
        raise InputError(f"'{written}' is not a metric. {suggest(name, METRIC_NAMES)}")
    return name


def learned_name(written: object) -> str:
    """As `metric_name`, but only for the metrics that have a model to fit."""
    name = metric_name(written)
    if name not in LEARNED:
        raise InputError(f"{name} has no model to fit. Choose from {', '.join(LEARNED)}.")
    return name


def get_metric(name: str | None, model: str | None = None) -> Metric:
    """One metric, as `get_metrics` finds it."""
    return get_metrics(name, model)[0]


def get_metrics(names: str | Sequence[str] | None, model: str | None = None) -> list[Metric]:
    """The metrics of these `names`, or the default one.

    `model` is a file or a name. It replaces the default model of the metric that it belongs to.
    """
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


def model_of_ladder(recorded: str | None, asked: str | None) -> str | None:
    """The `model` that gives a saved ladder's scores again, whatever the default is today.

    `recorded` is the name in the ladder's `metric`, and `asked` is `model` in its settings.
    """
    if asked is not None and asked.lower() not in LEARNED:
        return asked
    # While it was the only one, the first model went by the metric's own name.
    return "vstr-v1" if recorded == "vstr" else recorded


def _with_model(path: str) -> Metric:
    if (name := path.lower()) in VMAF_MODELS or name in VMAF_MODELS.values():
        return _vmaf(VMAF_MODELS.get(name, name))
    if name in LEARNED or name in SHIPPED_MODELS:
        return _shipped(_DEFAULT_MODELS.get(name, name))
    if not os.path.exists(path):
        raise InputError(
            f"--model: '{path}' is neither a file nor a model's name. "
            + suggest(name, [*SHIPPED_MODELS, *VMAF_MODELS])
        )
    model = load_model(Path(path))
    analysis = _ANALYSES.get((model.metric, model.analysis))
    if analysis is None:
        raise InputError(
            f"{path} was fitted to the features '{model.analysis:.40}', which this stadapt does "
            "not compute. Upgrade stadapt, or train the model again."
        )
    if unknown := set(model.features) - set(analysis.feature_names):
        raise InputError(
            f"{path} needs '{min(unknown):.40}', which is no feature of {model.metric}. "
            "Train it again."
        )
    return _learned(model)
