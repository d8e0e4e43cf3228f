"""The model that turns features into a score, in the form that its JSON file stores.

An RBF support vector regressor (SVR) alone falls back to its mean outside its training range, and
its score need not fall as distortion grows. So a calibrated model has a `curve` that is monotone by
construction, from 100 at no distortion towards 0. The earlier models also have an SVR that corrects
the curve by a bounded factor. A model from `study train` follows the paper: an SVR alone, with its
inputs clamped to the training range.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from stadapt.basics.units import format_fps

MODEL_FORMAT = 1
LOG_OFFSET = 0.1  # added to a feature before its logarithm, since a feature may be 0
MAX_CORRECTION = 1.0  # the most that the SVR may add to, or take from, ln(loss)
_MOTION_FEATURES = ("motion_speed", "source_rate", "shown_rate")  # not 0 for an identical copy

Array = NDArray[np.float64]
Columns = Mapping[str, Any]  # features by name: numbers, or arrays of them
_Value = Annotated[float, Field(ge=-1e9, le=1e9)]
_Positive = Annotated[float, Field(ge=1e-9, le=1e9)]
_Power = Annotated[float, Field(gt=0, le=5)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def log_inputs(features: Columns, names: tuple[str, ...]) -> Array:
    """Return the logarithms of the named features, since distortion grows geometrically with QP."""
    values = np.stack([np.asarray(features[name], float) for name in names], axis=-1)
    logs: Array = np.log(np.maximum(values, 0) + LOG_OFFSET)
    return logs


class Svr(_Part):
    """A fitted RBF support vector regressor, on standardised logarithms of features."""

    features: Annotated[tuple[str, ...], Field(min_length=1)]
    mean: tuple[_Value, ...]
    deviation: tuple[_Positive, ...]
    lowest: tuple[_Value, ...]
    highest: tuple[_Value, ...]
    gamma: _Positive
    intercept: _Value
    coefficients: tuple[_Value, ...]
    support_vectors: tuple[tuple[_Value, ...], ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        rows = (self.mean, self.deviation, self.lowest, self.highest, *self.support_vectors)
        if any(len(row) != len(self.features) for row in rows):
            raise ValueError("Every vector needs one value for each feature")
        if len(self.coefficients) != len(self.support_vectors):
            raise ValueError("Every support vector needs one coefficient")
        return self

    @cached_property
    def _vectors(self) -> Array:
        return np.array(self.support_vectors).reshape(-1, len(self.features))

    def predict(self, features: Columns) -> Array:
        """Return the regressor's output, with its inputs clamped to the training range."""
        inputs = log_inputs(features, self.features).clip(self.lowest, self.highest)
        standardised = (inputs - self.mean) / self.deviation
        distances = np.square(standardised[..., None, :] - self._vectors).sum(axis=-1)
        return np.asarray(np.exp(-self.gamma * distances) @ self.coefficients + self.intercept)


class Term(_Part):
    """A weighted power of one feature."""

    feature: str
    weight: Annotated[float, Field(ge=0, le=1e9)]
    power: _Power

    def of(self, features: Columns) -> Array:
        """Return the term's value for these features."""
        return np.asarray(self.weight * np.maximum(features[self.feature], 0) ** self.power)


class Curve(_Part):
    """A monotone function from features to a score.

    score = 100 exp(-((sum of terms) ^ power * correction + motion + sum of added))
    """

    terms: Annotated[tuple[Term, ...], Field(min_length=1)]
    power: _Power
    motion: Term | None = None
    added: tuple[Term, ...] | None = None  # for distortion that the other terms miss

    def picture_loss(self, features: Columns) -> Array:
        """Return the loss from compression and lost detail, before the SVR's correction."""
        return np.asarray(sum(term.of(features) for term in self.terms) ** self.power)

    def motion_loss(self, features: Columns) -> Array:
        """Return the loss from dropped frames."""
        return self.motion.of(features) if self.motion else np.zeros(())

    def added_loss(self, features: Columns) -> Array:
        """Return the loss from wrong colour or brightness."""
        return np.asarray(sum(term.of(features) for term in self.added or ()), float)


class MotionCost(_Part):
    """The cost of dropped frames, from motion speed, both frame rates and the picture's score."""

    fastest: Annotated[float, Field(ge=0, le=100)]  # the loss from 60 to 30 fps at infinite speed
    half_speed: _Positive  # in picture heights per second: the speed at half that loss
    speed_power: _Power
    # A table from frame duration to cost, where going from 60 to 30 fps costs 1.
    frame_seconds: Annotated[tuple[_Positive, ...], Field(min_length=2)]
    frame_costs: tuple[_Value, ...]
    good_picture: _Positive  # below this score, spatial distortion masks lost motion
    masking: Annotated[float, Field(ge=0, le=2)]  # over 2, a worse picture could score higher

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        table = (self.frame_seconds, self.frame_costs)
        if len(table[0]) != len(table[1]) or (np.diff(table) <= 0).any():
            raise ValueError("frame_seconds and frame_costs must rise together")
        return self

    def applied(self, picture: Array, features: Columns) -> Array:
        """Return `picture`, the score for spatial quality, less the cost of lost motion."""
        speed = (np.maximum(features["motion_speed"], 0) / self.half_speed) ** self.speed_power
        rate_cost = self._cost_at(features["shown_rate"]) - self._cost_at(features["source_rate"])
        loss = self.fastest * speed / (1 + speed) * np.maximum(rate_cost, 0)
        visibility = np.minimum(picture / self.good_picture, 1) ** self.masking
        # A small cost is `100 * loss * visibility` points, and no cost takes the score under 0.
        return np.asarray(picture / (1 + 100 * loss * visibility / np.maximum(picture, 1e-9)))

    def _cost_at(self, fps: Any) -> Array:
        """Return the table's cost at a frame rate, extrapolating linearly beyond its ends."""
        seconds, costs = np.array(self.frame_seconds), np.array(self.frame_costs)
        duration = 1 / np.maximum(fps, 1e-3)
        slopes = np.diff(costs) / np.diff(seconds)
        extrapolation = slopes[0] * np.minimum(duration - seconds[0], 0)
        extrapolation += slopes[-1] * np.maximum(duration - seconds[-1], 0)
        return np.asarray(np.interp(duration, seconds, costs) + extrapolation)


class Labels(_Part):
    """The origin of the scores that a model was fitted to."""

    origin: str  # "model-labelled", "viewers and model-labelled" or "user-supplied"
    description: str = ""


class ValidRange(_Part):
    """The range of sources that a model was fitted on. None means no known bound."""

    min_height: _Value | None = None
    max_height: _Value | None = None
    min_fps: _Value | None = None
    max_fps: _Value | None = None
    hdr: bool = False


class Model(_Part):
    """A fitted model, and what is known of its origin and accuracy."""

    name: str
    metric: str
    analysis: str  # the version of the features that it was fitted to
    labels: Labels
    training: Mapping[str, Any] = {}
    valid_range: ValidRange = ValidRange()
    validation: Mapping[str, _Value] = {}
    curve: Curve | None = None
    svr: Svr | None = None
    motion: MotionCost | None = None
    pooling: Literal["seconds"] | None = None  # else features are pooled over the title
    grades: Mapping[str, _Value] | None = None  # the lowest score for each word, such as "good"
    good_enough: _Value | None = None  # the score above which more bits hardly show
    identical: _Value = 100.0  # the score of an identical copy

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if self.curve is None and self.svr is None:
            raise ValueError("A model needs a curve or an svr")
        return self

    @property
    def features(self) -> tuple[str, ...]:
        """The names of the features that the model reads."""
        names = []
        if curve := self.curve:
            names += [t.feature for t in (*curve.terms, curve.motion, *(curve.added or ())) if t]
        if self.svr:
            names += self.svr.features
        if self.motion:
            names += _MOTION_FEATURES
        return tuple(dict.fromkeys(names))

    @property
    def margin(self) -> float | None:
        """The validated error, in points, of the score gap between two candidates for one rung."""
        return self.validation.get("margin")

    def predict(self, features: Columns) -> Array:
        """Return the scores of many videos at once, from a column for each feature."""
        if self.curve is None:
            assert self.svr is not None
            error_features = [name for name in self.features if name not in _MOTION_FEATURES]
            is_identical = np.all(
                [np.asarray(features[name]) == 0 for name in error_features], axis=0
            )
            if "shown_rate" in features:
                is_identical &= np.equal(features["shown_rate"], features["source_rate"])
            return np.where(
                is_identical, self.identical, self.svr.predict(features).clip(0, self.identical)
            )
        loss = self.curve.picture_loss(features)
        if self.svr:
            correction = self.svr.predict(features).clip(-MAX_CORRECTION, MAX_CORRECTION)
            loss = loss * np.exp(correction)
        loss = loss + self.curve.motion_loss(features) + self.curve.added_loss(features)
        picture = np.asarray(self.identical * np.exp(-loss))
        return self.motion.applied(picture, features) if self.motion else picture

    def score(self, features: Mapping[str, float]) -> float:
        """Return the score of one video."""
        return float(self.predict(features))

    def range_notes(self, height: int, fps: Fraction, hdr: str | None) -> list[str]:
        """Return a note if the source's height, frame rate or HDR is outside `valid_range`."""
        valid = self.valid_range
        outside = [
            f"{actual}, where it was calibrated on {calibrated}"
            for actual, calibrated, applies in (
                (f"HDR ({hdr})", "SDR", hdr and not valid.hdr),
                (
                    f"{format_fps(fps)} fps",
                    f"{valid.min_fps or 0:g} and up",
                    fps < 0.998 * (valid.min_fps or 0),
                ),
                (
                    f"{format_fps(fps)} fps",
                    f"up to {valid.max_fps or 0:g}",
                    fps > (valid.max_fps or math.inf),
                ),
                (
                    f"{height}p",
                    f"{valid.min_height or 0:g}p and up",
                    height < (valid.min_height or 0),
                ),
                (
                    f"{height}p",
                    f"up to {valid.max_height or 0:g}p",
                    height > 1.1 * (valid.max_height or math.inf),
                ),
            )
            if applies
        ]
        if not outside:
            return []
        return [
            "The source is outside the model's range, so scores are less certain: "
            f"{'; '.join(outside)}."
        ]
