"""Look up metrics by name. To add a metric, add one entry to `_BUILDERS`."""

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
from stadapt.metrics.numeric.rred import Speed, Strred, patch_suffix
from stadapt.metrics.pooling import Pooling
from stadapt.metrics.vstr.model import Model
from stadapt.metrics.vstr.paper import Vstr2022
from stadapt.metrics.vstr.prototype import Vstr2020
from stadapt.metrics.vstr.version1 import VstrV1
from stadapt.metrics.vstr.version2 import VstrV2

DEFAULT_METRIC = "vstr"
LEARNED_ANALYSES: dict[str, Analysis] = {
    "vstr": VstrV2(),
    "vstr-2022": Vstr2022(),
    "vstr-2020": Vstr2020(),
}
# Every version of the features that a model file may name.
_ANALYSES = {
    (name, each.identity): each for name, each in (*LEARNED_ANALYSES.items(), ("vstr", VstrV1()))
}
# The shipped models' names, which are also their file names, and each metric's default model.
SHIPPED_MODELS = ("vstr-v2", "vstr-v1", "vstr-2022", "vstr-2020")
_DEFAULT_MODELS = {"vstr": "vstr-v2", "vstr-2022": "vstr-2022", "vstr-2020": "vstr-2020"}
_DEFAULT_GOOD_ENOUGH = 85.0  # for a calibrated model that has no `good_enough`
_BLIND_TO_RESOLUTION_NOTE = (
    "The features of vstr-2022 do not see lost resolution, so this ladder favours small "
    "pictures. The default metric, vstr, does see it."
)
_INVERTED_SCALE_NOTE = "Quality here is -10 log10(1 + score), so that higher is better."


def _load_shipped_metric(name: str) -> Metric:
    return _learned_metric(load_model(SHIPPED / f"{name}.json"))


def _learned_metric(model: Model) -> Metric:
    return Metric(
        model.metric,
        ReducedReference(_ANALYSES[model.metric, model.analysis]),
        model.score,
        tolerance=5,
        ceiling=model.identical,
        good_enough=model.good_enough or (_DEFAULT_GOOD_ENOUGH if model.curve else None),
        pooling=Pooling.GEOMETRIC if model.curve or model.pooling else Pooling.MEAN,
        min_frames=limits.MIN_FRAMES,
        model=model,
        ladder_notes=(_BLIND_TO_RESOLUTION_NOTE,) if model.metric == "vstr-2022" else (),
    )


def _distortion_to_quality(distortion: float) -> float:
    """Convert a distortion index to decibels, so that higher is better.

    The raw indices span orders of magnitude and fall as quality rises, which does not suit a
    ladder.
    """
    return -10 * math.log10(1 + distortion) + 0.0


def strred(patch: int = 1) -> Metric:
    """Return the ST-RRED metric, with its values summed over squares of `patch` blocks a side."""
    score = itemgetter(f"strred{patch_suffix(patch)}")
    return Metric(
        "strred",
        ReducedReference(Strred(patch)),
        score,
        tolerance=2,
        to_quality=_distortion_to_quality,
        min_frames=2,
        ladder_notes=(_INVERTED_SCALE_NOTE,),
    )


def _speed() -> Metric:
    def score(features: Features) -> float:
        return features["spatial"] * features["temporal"]

    return Metric(
        "speed",
        ReducedReference(Speed()),
        score,
        tolerance=2,
        to_quality=_distortion_to_quality,
        min_frames=2,
        ladder_notes=(_INVERTED_SCALE_NOTE,),
    )


def _vmaf(model: str | None = None) -> Metric:
    extractor = Vmaf(model=model)
    return Metric("vmaf", extractor, itemgetter("vmaf"), tolerance=6, ceiling=100, good_enough=95)


def _mean_of_scales(features: Features) -> float:
    return sum(features.values()) / len(features)


_BUILDERS: dict[str, Callable[[], Metric]] = {
    **{name: partial(_load_shipped_metric, model) for name, model in _DEFAULT_MODELS.items()},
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
    """Return a metric's canonical name for any common spelling, or raise `InputError`."""
    name = str(written).strip().lower()
    name = METRIC_ALIASES.get(name.replace("-", "").replace("_", ""), name)
    if name not in _BUILDERS:
        raise InputError(f"'{written}' is not a metric. {suggest(name, METRIC_NAMES)}")
    return name


def learned_metric_name(written: object) -> str:
    """Return the canonical name of a metric that has a model to fit, or raise `InputError`."""
    name = metric_name(written)
    if name not in LEARNED_ANALYSES:
        raise InputError(f"{name} has no model to fit. Choose from {', '.join(LEARNED_ANALYSES)}.")
    return name


def get_metric(name: str | None, model: str | None = None) -> Metric:
    """Return the named metric, or the default one. See `get_metrics` for `model`."""
    return get_metrics(name, model)[0]


def get_metrics(names: str | Sequence[str] | None, model: str | None = None) -> list[Metric]:
    """Return the metrics with these `names`, or the default metric if there are none.

    `model` is a file or a name. It replaces the default model of the metric that it belongs to.
    """
    wanted = list(dict.fromkeys(map(metric_name, split_list(names or ()))))
    if model is None:
        return [_BUILDERS[name]() for name in wanted or [DEFAULT_METRIC]]
    chosen = _metric_for_model(model)
    if wanted and chosen.name not in wanted:
        raise InputError(
            f"The model {model} belongs to {chosen.name}, not to {', '.join(wanted)}. "
            f"Give --metric {chosen.name}, or leave --metric out."
        )
    return [
        chosen if name == chosen.name else _BUILDERS[name]() for name in wanted or [chosen.name]
    ]


def model_for_saved_ladder(recorded: str | None, asked: str | None) -> str | None:
    """Return the `model` that reproduces a saved ladder's scores, whatever the default is today.

    `recorded` is the model's name in the ladder's `metric`, and `asked` is `model` in its settings.
    """
    if asked is not None and asked.lower() not in LEARNED_ANALYSES:
        return asked
    # Older ladder files record the model vstr-v1 as "vstr".
    return "vstr-v1" if recorded == "vstr" else recorded


def _metric_for_model(path: str) -> Metric:
    """Return the metric that a model belongs to, using that model. `path` may also be a name."""
    if (name := path.lower()) in VMAF_MODELS or name in VMAF_MODELS.values():
        return _vmaf(VMAF_MODELS.get(name, name))
    if name in LEARNED_ANALYSES or name in SHIPPED_MODELS:
        return _load_shipped_metric(_DEFAULT_MODELS.get(name, name))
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
            f"{path} needs '{min(unknown):.40}', which is not a feature of {model.metric}. "
            "Train it again."
        )
    return _learned_metric(model)
