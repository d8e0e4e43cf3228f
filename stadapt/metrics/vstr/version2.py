"""The features of the default model, `vstr-v2`, for each second of a video.

Compression and lost detail are measured on the frames that were coded. The cost of dropping the
other frames follows from the source's motion and from the two frame rates.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from typing_extensions import override

from stadapt.metrics.numeric.analysis import (
    Analysis,
    Description,
    Features,
    Geometry,
    Second,
    Series,
    Stretch,
    sparse_series,
)
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Cells, Picture
from stadapt.metrics.vstr import detail
from stadapt.metrics.vstr.lost_frames import Novelty, find_cadence, next_frame_novelty
from stadapt.metrics.vstr.motion import distinct_frame_rate, motion_speed
from stadapt.metrics.vstr.paper import SCALE1
from stadapt.metrics.vstr.version1 import VstrV1

SPATIAL_FEATURES = tuple(f"coded_ED_{rows}" for rows in detail.SCALE_ROWS)
_FRAME_FEATURES = (*SPATIAL_FEATURES, "colour_error", "level_error")
V2_FEATURES = (*_FRAME_FEATURES, "motion_speed", "source_rate", "shown_rate")

_V1 = VstrV1()
_CONTRAST_TOLERANCE = 1.08  # a contrast change up to this factor is undone before comparing
_COLOUR_TOLERANCE, _LEVEL_TOLERANCE = 1.0, 6.0  # invisible errors, in 8-bit levels
_COLOUR_PHASES = 7  # the frames that it takes to sample every colour cell
_MIN_NON_BLACK_SHARE = 0.02  # a frame with a smaller non-black share has less weight


@dataclass(frozen=True)
class VstrV2(Analysis):
    """The analysis for `vstr-v2`.

    `with_v1` adds the features of the paper and of `vstr-v1`, which this model does not read.
    """

    with_v1: bool = True

    lookahead = _V1.lookahead
    describes_every_frame = True
    needs_colour = True
    feature_names = (*_V1.feature_names, *V2_FEATURES)

    @property
    @override
    def identity(self) -> str:
        return "vstr/3" if self.with_v1 else "vstr/3/own"

    @override
    def reduced_to(self, features: Collection[str]) -> "VstrV2":
        return replace(self, with_v1=not set(features) <= set(V2_FEATURES))

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        reduced: dict[str, Any] = {"step": picture.step}
        if self.with_v1:
            reduced |= _V1.reduce(picture, index, geometry, is_reference=is_reference)
        if not picture.is_coded:
            return reduced
        reduced["plane"] = picture.through(SCALE1)
        scales = set(detail.scales_of(geometry.size))
        reduced["blocks"] = {rows: detail.sample_blocks(picture, rows, index) for rows in scales}
        cells = Cells(index % _COLOUR_PHASES, _COLOUR_PHASES)
        reduced["colour"] = np.array(
            [plane.through_uncached(cells).ravel() for plane in picture.chroma]
        )
        return reduced

    @override
    def describe(self, second: Second) -> Description:
        step = second.frames[0]["step"]
        indices = [index for index in range(second.count) if "plane" in second.frames[index]]
        description: Description = {
            "coded": np.array(indices, np.int64),
            "step": np.array([step], np.int64),
        }
        if indices:
            description |= _describe_pictures(second, indices)
        if step == 1:
            planes = [frame["plane"] for frame in second.frames]
            description["novelty"] = np.array(next_frame_novelty(planes, second.count))
            if second.reference is None:
                description["speed"] = np.array([motion_speed(planes, second.geometry.fps)])
        if self.with_v1 and (count := min(second.count, len(second.frames) - self.lookahead)) > 0:
            description |= _V1.describe(replace(second, count=count))
        return description

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        coded = distorted["coded"]
        errors = _compare_pictures(reference, distorted) if len(coded) else {}
        series = {
            name: sparse_series(count, coded, errors.get(name, np.zeros(0)))
            for name in (*_FRAME_FEATURES, "_lit")
        }
        series["motion_speed"] = np.full(count, reference["speed"][0])
        series["_step"] = np.full(count, float(distorted["step"][0]))
        unknown = np.full((2, count), np.nan)
        for side, description in (("_reference", reference), ("_distorted", distorted)):
            series[f"{side}_repeat"], series[f"{side}_blend"] = description.get("novelty", unknown)
        if self.with_v1 and "S_ED_scale1" in distorted:
            series |= _V1.differences(reference, distorted, len(distorted["S_ED_scale1"]))
        return series

    @override
    def stretches(self, series: Series, geometry: Geometry) -> list[Stretch]:
        v2_series = {n: v for n, v in series.items() if n in V2_FEATURES or n.startswith("_")}
        v1_series = {name: values for name, values in series.items() if name not in v2_series}
        v1_features = _V1.pool(v1_series, geometry) if self.with_v1 else {}
        # Novelty is stored one frame early, so shift it to the frame that it describes.
        for name in [name for name in v2_series if name.endswith(("_repeat", "_blend"))]:
            v2_series[name] = np.concatenate([[np.nan], v2_series[name][:-1]])
        frames, stretches = len(v2_series["_step"]), []
        for start, end in pairwise(_second_bounds(frames, geometry, int(v2_series["_step"][0]))):
            non_black, features = _pool_second(
                {n: v[start:end] for n, v in v2_series.items()}, geometry
            )
            stretches.append(
                Stretch(end - start, non_black * (end - start) / frames, v1_features | features)
            )
        return stretches


def _describe_pictures(second: Second, indices: list[int]) -> Description:
    """Return the tone, colour and block entropies of the second's coded frames, at `indices`."""
    frames, reference = [second.frames[index] for index in indices], second.reference
    tones = np.array([_tone(frame["plane"]) for frame in frames])
    description: Description = {
        "tone": tones,
        "colour": np.array([frame["colour"] for frame in frames]),
    }
    gains = np.ones(len(frames), np.float32)
    if reference is not None:
        gains = (tones[:, 1] + 1) / (reference["tone"][indices, 1] + 1)
        gains = gains.clip(1 / _CONTRAST_TOLERANCE, _CONTRAST_TOLERANCE)
    for rows in frames[0]["blocks"]:
        name, entropies = f"entropies{rows}", []
        for index, frame, gain in zip(indices, frames, gains, strict=True):
            blocks, levels = frame["blocks"][rows]
            if reference is None:
                blank = detail.blank_blocks(blocks, levels)
                entropies.append(np.where(blank, np.nan, detail.block_entropies(blocks, blank)))
            else:
                blank = np.isnan(reference[name][index])
                still_blank = blank & detail.blank_blocks(blocks, levels)
                frame_entropies = detail.block_entropies(blocks / gain, blank)
                entropies.append(np.where(still_blank, 0, frame_entropies))
        description[name] = np.array(entropies)
    description["scales"] = np.array(detail.scales_of(second.geometry.size), np.int64)
    return description


def _tone(plane: Floats) -> Floats:
    """Return a plane's mean level, its large-scale contrast, and its non-black share."""
    height, width = (side // 4 * 4 for side in plane.shape)
    rows = plane[:height, :width].reshape(height // 4, 4, width).sum(axis=1)
    areas = (rows[:, 0::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]) / 16
    return np.array([areas.mean(), areas.std(), (areas > detail.BLACK_LEVEL).mean()], np.float32)


def _compare_pictures(reference: Description, distorted: Description) -> dict[str, Floats]:
    """Return each feature's value for each coded frame."""
    coded, errors = distorted["coded"], {}
    for feature, rows in zip(SPATIAL_FEATURES, reference["scales"], strict=True):
        name = f"entropies{rows}"
        errors[feature] = detail.entropic_differences(reference[name][coded], distorted[name])
    reference_level, _, reference_non_black = reference["tone"][coded].T
    distorted_level, _, distorted_non_black = distorted["tone"].T
    non_black = np.maximum(reference_non_black, distorted_non_black)
    errors["_lit"] = np.minimum(non_black / _MIN_NON_BLACK_SHARE, 1)
    area = np.maximum(non_black, 0.5)  # so that black bars do not dilute a mean over the picture
    errors["level_error"] = np.maximum(
        np.abs(distorted_level - reference_level) / area - _LEVEL_TOLERANCE, 0
    )
    errors["colour_error"] = np.zeros(len(coded), np.float32)
    if reference["colour"].size and distorted["colour"].size:
        distance = np.linalg.norm(reference["colour"][coded] - distorted["colour"], axis=1)
        errors["colour_error"] = np.maximum(distance - _COLOUR_TOLERANCE, 0).mean(axis=1) / area
    return errors


def _second_bounds(frames: int, geometry: Geometry, step: int) -> list[int]:
    """Return the frame indices at which a video is split into stretches of about a second.

    Every stretch holds a coded frame, and a short last stretch joins the one before it.
    """
    length = max(geometry.second, step)
    min_length = max(length // 2, step)
    return [0, *range(length, frames - min_length + 1, length), frames]


def _pool_second(series: Mapping[str, Any], geometry: Geometry) -> tuple[float, Features]:
    """Return the share of a second that is not black, and the second's features."""
    step = int(series["_step"][0])
    coded = np.flatnonzero(~np.isnan(series["_lit"]))
    if step == 1:
        reference = Novelty(series["_reference_repeat"], series["_reference_blend"])
        distorted = Novelty(series["_distorted_repeat"], series["_distorted_blend"])
        cadence = find_cadence(reference, distorted, series[SPATIAL_FEATURES[-1]])
        step, coded = cadence.step, coded[cadence.first :: cadence.step]
    weights = series["_lit"][coded] + 1e-9  # a video that is all black is still scored
    features = {
        name: float(np.average(series[name][coded], weights=weights)) for name in _FRAME_FEATURES
    }
    source_rate = distinct_frame_rate(series["_reference_repeat"], geometry.fps)
    features["motion_speed"] = float(series["motion_speed"].mean())
    features["source_rate"] = source_rate
    features["shown_rate"] = min(source_rate, float(geometry.fps / step))
    return float(weights.mean()), features
