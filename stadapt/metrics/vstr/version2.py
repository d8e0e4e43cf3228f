"""The features of the default model, `vstr-v2`, for each second of a video.

Compression and lost detail are measured on the frames that were coded. What dropping the others
costs follows from the source's motion and from the two frame rates.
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
    spread_over,
)
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Cells, Picture
from stadapt.metrics.vstr import detail
from stadapt.metrics.vstr.lost_frames import Novelty, changes_ahead, find_cadence
from stadapt.metrics.vstr.motion import distinct_rate, motion_speed
from stadapt.metrics.vstr.paper import SCALE1
from stadapt.metrics.vstr.version1 import VstrV1

SPATIAL_FEATURES = tuple(f"coded_ED_{rows}" for rows in detail.SCALE_ROWS)
_FRAME_FEATURES = (*SPATIAL_FEATURES, "colour_error", "level_error")
OWN_FEATURES = (*_FRAME_FEATURES, "motion_speed", "source_rate", "shown_rate")

_V1 = VstrV1()
_UNSEEN_GAIN = 1.08  # a change of contrast up to this is taken out before comparing
_UNSEEN_COLOUR, _UNSEEN_LEVEL = 1.0, 6.0  # in 8-bit levels
_COLOUR_PHASES = 7
_LIT_SHARE = 0.02  # a frame with less of its area above black counts for less


@dataclass(frozen=True)
class VstrV2(Analysis):
    """`with_v1` adds the features of the paper and of `vstr-v1`, which this model does not read."""

    with_v1: bool = True

    lookahead = _V1.lookahead
    describes_every_frame = True
    needs_colour = True
    feature_names = (*_V1.feature_names, *OWN_FEATURES)

    @property
    @override
    def identity(self) -> str:
        return "vstr/3" if self.with_v1 else "vstr/3/own"

    @override
    def reduced_to(self, features: Collection[str]) -> "VstrV2":
        return replace(self, with_v1=not set(features) <= set(OWN_FEATURES))

    @override
    def reduce(
        self, picture: Picture, index: int, geometry: Geometry, *, is_reference: bool
    ) -> dict[str, Any]:
        kept: dict[str, Any] = {"step": picture.step}
        if self.with_v1:
            kept |= _V1.reduce(picture, index, geometry, is_reference=is_reference)
        if not picture.is_coded:
            return kept
        kept["plane"] = picture.through(SCALE1)
        scales = set(detail.scales_of(geometry.size))
        kept["blocks"] = {rows: detail.sample_blocks(picture, rows, index) for rows in scales}
        cells = Cells(index % _COLOUR_PHASES, _COLOUR_PHASES)
        kept["colour"] = np.array([plane.glance(cells).ravel() for plane in picture.chroma])
        return kept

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
            description["novelty"] = np.array(changes_ahead(planes, second.count))
            if second.reference is None:
                description["speed"] = np.array([motion_speed(planes, second.geometry.fps)])
        if self.with_v1 and (count := min(second.count, len(second.frames) - self.lookahead)) > 0:
            description |= _V1.describe(replace(second, count=count))
        return description

    @override
    def differences(self, reference: Description, distorted: Description, count: int) -> Series:
        coded = distorted["coded"]
        found = _compare_pictures(reference, distorted) if len(coded) else {}
        series = {
            name: spread_over(count, coded, found.get(name, np.zeros(0)))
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
        own = {n: v for n, v in series.items() if n in OWN_FEATURES or n.startswith("_")}
        earlier = {name: values for name, values in series.items() if name not in own}
        whole_title = _V1.pool(earlier, geometry) if self.with_v1 else {}
        for name in [name for name in own if name.endswith(("_repeat", "_blend"))]:
            own[name] = np.concatenate([[np.nan], own[name][:-1]])  # they were a frame ahead
        frames, stretches = len(own["_step"]), []
        for start, end in pairwise(_second_bounds(frames, geometry, int(own["_step"][0]))):
            lit, features = _pool_second({n: v[start:end] for n, v in own.items()}, geometry)
            stretches.append(
                Stretch(end - start, lit * (end - start) / frames, whole_title | features)
            )
        return stretches


def _describe_pictures(second: Second, indices: list[int]) -> Description:
    frames, reference = [second.frames[index] for index in indices], second.reference
    tones = np.array([_tone(frame["plane"]) for frame in frames])
    description: Description = {
        "tone": tones,
        "colour": np.array([frame["colour"] for frame in frames]),
    }
    gains = np.ones(len(frames), np.float32)
    if reference is not None:
        gains = (tones[:, 1] + 1) / (reference["tone"][indices, 1] + 1)
        gains = gains.clip(1 / _UNSEEN_GAIN, _UNSEEN_GAIN)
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
                found = detail.block_entropies(blocks / gain, blank)
                entropies.append(np.where(still_blank, 0, found))
        description[name] = np.array(entropies)
    description["scales"] = np.array(detail.scales_of(second.geometry.size), np.int64)
    return description


def _tone(plane: Floats) -> Floats:
    """A picture's mean level, its contrast over large areas, and the share of it above black."""
    height, width = (side // 4 * 4 for side in plane.shape)
    rows = plane[:height, :width].reshape(height // 4, 4, width).sum(axis=1)
    areas = (rows[:, 0::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]) / 16
    return np.array([areas.mean(), areas.std(), (areas > detail.BLACK_LEVEL).mean()], np.float32)


def _compare_pictures(reference: Description, distorted: Description) -> dict[str, Floats]:
    """Each feature's value for each coded frame."""
    coded, found = distorted["coded"], {}
    for feature, rows in zip(SPATIAL_FEATURES, reference["scales"], strict=True):
        name = f"entropies{rows}"
        found[feature] = detail.entropic_differences(reference[name][coded], distorted[name])
    our_level, _, our_lit = reference["tone"][coded].T
    their_level, _, their_lit = distorted["tone"].T
    lit = np.maximum(our_lit, their_lit)
    found["_lit"] = np.minimum(lit / _LIT_SHARE, 1)
    area = np.maximum(lit, 0.5)  # so that black bars do not dilute a mean over the picture
    found["level_error"] = np.maximum(np.abs(their_level - our_level) / area - _UNSEEN_LEVEL, 0)
    found["colour_error"] = np.zeros(len(coded), np.float32)
    if reference["colour"].size and distorted["colour"].size:
        distance = np.linalg.norm(reference["colour"][coded] - distorted["colour"], axis=1)
        found["colour_error"] = np.maximum(distance - _UNSEEN_COLOUR, 0).mean(axis=1) / area
    return found


def _second_bounds(frames: int, geometry: Geometry, step: int) -> list[int]:
    """Each stretch holds a coded frame, and a short last one joins the one before."""
    length = max(geometry.second, step)
    shortest = max(length // 2, step)
    return [0, *range(length, frames - shortest + 1, length), frames]


def _pool_second(series: Mapping[str, Any], geometry: Geometry) -> tuple[float, Features]:
    """The share of the second that shows a picture, and its features."""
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
    source_rate = distinct_rate(series["_reference_repeat"], geometry.fps)
    features["motion_speed"] = float(series["motion_speed"].mean())
    features["source_rate"] = source_rate
    features["shown_rate"] = min(source_rate, float(geometry.fps / step))
    return float(weights.mean()), features
