"""Tell from the pixels whether a video is progressive, interlaced, telecined or repeats frames.

Two fields from the same moment weave together without combing. Only moving pixels are counted,
since fine static stripes would look like combing too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stadapt.detect.cadence import PATTERNS, PULLDOWN, Cadence, kept_ratio

Array = NDArray[np.float64]
FieldOrder = Literal["tff", "bff"]
Columns = NDArray[np.int16]  # every row of some columns of the luma, in 8-bit levels

_SAMPLES_PER_FRAME = 130_000  # about how many luma samples are examined
_MIN_COLUMNS = 96  # the fewest columns to sample, however tall the frame is
_BLOCK_SIDE = 8  # in samples: change is measured in square blocks
_NOISE = 3  # in 8-bit levels: a smaller change or comb tooth may be compression noise
_FAINT_COMB = 0.01  # a comb score at which about one sample in a thousand is on a clear tooth
_CLEAR_RATIO = 2.5  # one value is clearly more than another when it is this many times as much
_MIN_EVIDENCE_FRAMES = 4  # the frames of evidence that any verdict needs
_BREAK_COST = 1.5  # the cost of a break in the cadence: more than one mismatch, less than two
_MIN_PICTURE_RATE = 23  # fewer pictures per second are animation on twos, or a slide show
_MAX_DRIFT_FRAMES = 0.8  # how far a picture may drift from the audio, in frames


class FieldMetrics(NamedTuple):
    """Measurements of each frame's fields. Each array has one value per frame.

    Comb scores count only the pixels that changed since the previous frame.
    """

    comb: Array  # the comb score of the frame as stored
    comb_top_first: Array  # the score of its top field woven with the previous bottom field
    comb_bottom_first: Array  # the score of its bottom field woven with the previous top field
    grain: Array  # the score within the top field alone, which is texture and not combing
    top_change: Array  # the top field's change since the previous frame, in its busiest block
    bottom_change: Array  # the same for the bottom field


def sample_columns(luma: NDArray[Any]) -> Columns:
    """Return evenly spaced columns for `measure_fields`, so its cost barely depends on size."""
    height, width = luma.shape
    step = max(1, width // max(_MIN_COLUMNS, _SAMPLES_PER_FRAME // height))
    samples = luma[: height - height % 4, step // 2 :: step].astype(np.int16)
    return samples if luma.itemsize == 1 else samples >> 2


def measure_fields(previous: Columns, frame: Columns) -> tuple[float, ...]:
    """Return one frame's values for `FieldMetrics`, in the order of that class's fields."""
    top, bottom = frame[::2], frame[1::2]
    change = np.abs(frame - previous)
    is_moving = np.maximum(change[::2], change[1::2]) > _NOISE
    return (
        _comb_score(top, bottom, is_moving),
        _comb_score(top, previous[1::2], is_moving),
        _comb_score(previous[::2], bottom, is_moving),
        _comb_score(top[::2], top[1::2], is_moving[::2]),
        _busiest_block(change[::2]),
        _busiest_block(change[1::2]),
    )


def _comb_score(top: Columns, bottom: Columns, is_moving: NDArray[np.bool_]) -> float:
    """Return the comb score of two woven fields: the mean depth of the teeth in moving pixels.

    A tooth is five rows that are alternately brighter and darker.
    """
    over_above, over_below = bottom[:-1] - top[:-1], bottom[:-1] - top[1:]
    smaller, larger = np.minimum(over_above, over_below), np.maximum(over_above, over_below)
    depth = np.maximum(np.minimum(smaller[:-1], smaller[1:]), -np.maximum(larger[:-1], larger[1:]))
    teeth = (depth - _NOISE).clip(0, 16) * is_moving[1:-1]
    return float(teeth.sum(dtype=np.int32) / teeth.size)


def _busiest_block(change: Columns) -> float:
    """Return the mean change in the block that changes most."""
    rows, columns = (side - side % _BLOCK_SIDE for side in change.shape)
    bands = change[:rows, :columns].reshape(-1, _BLOCK_SIDE, columns).sum(axis=1, dtype=np.int16)
    return float(bands.reshape(-1, _BLOCK_SIDE).sum(axis=1).max() / _BLOCK_SIDE**2)


@dataclass(frozen=True)
class Combing:
    """How many frames are clearly combed or clearly clean, and the field order if that is clear."""

    combed: int
    clean: int
    field_order: FieldOrder | None

    @property
    def is_interlaced(self) -> bool:
        """Whether to deinterlace, whatever the flags say."""
        return (
            self.combed >= max(_MIN_EVIDENCE_FRAMES, self.clean / 3)
            and self.field_order is not None
        )

    @property
    def is_progressive(self) -> bool:
        """Whether to leave the fields woven, whatever the flags say."""
        return self.clean >= _MIN_EVIDENCE_FRAMES and self.combed <= self.clean / 200

    @property
    def is_noticeable(self) -> bool:
        """Whether there is enough combing to report to the user."""
        is_convincing = self.field_order is not None or self.combed > self.clean
        return self.combed >= _MIN_EVIDENCE_FRAMES and is_convincing


def find_combing(field_metrics: FieldMetrics) -> Combing:
    """Count the frames that are evidence for interlacing, and those that are evidence against."""
    comb = field_metrics.comb
    grain = field_metrics.grain
    top_first = field_metrics.comb_top_first
    bottom_first = field_metrics.comb_bottom_first
    nearer, further = np.minimum(top_first, bottom_first), np.maximum(top_first, bottom_first)
    is_clean = _is_clearly_more(nearer, comb)
    # In interlaced video the first field is nearer in time to the previous frame, so it combs less
    # with it. In progressive video neither field is nearer, however the picture moves.
    is_asymmetric = further > 1.4 * nearer + _FAINT_COMB
    is_asymmetric &= comb > np.maximum(grain, nearer) / 2 + _FAINT_COMB
    is_combed = (_is_clearly_more(comb, grain) | is_asymmetric) & ~is_clean
    votes: dict[FieldOrder, int] = {
        "tff": int((is_combed & (top_first < 0.95 * bottom_first)).sum()),
        "bff": int((is_combed & (bottom_first < 0.95 * top_first)).sum()),
    }
    order = max(votes, key=votes.__getitem__)
    is_clear = votes[order] >= max(_MIN_EVIDENCE_FRAMES, 3 * min(votes.values()))
    return Combing(int(is_combed.sum()), int(is_clean.sum()), order if is_clear else None)


def is_clearly_progressive(field_metrics: FieldMetrics) -> bool:
    """Return whether most frames are clearly progressive, and none is clearly a repeat."""
    combing = find_combing(field_metrics)
    change = np.maximum(field_metrics.top_change, field_metrics.bottom_change)
    is_clean = combing.is_progressive and combing.clean > len(change) / 2
    return is_clean and not _is_repeat(change).any()


def _is_clearly_more(comb: Array, other: Array) -> NDArray[np.bool_]:
    return np.asarray(comb > _CLEAR_RATIO * other + _FAINT_COMB)


class CadenceFit(NamedTuple):
    """The cadence of one pattern that fits a video best, and how convincing the fit is."""

    cadence: Cadence
    evidence: int  # the number of frames that clearly support the cadence
    is_sure: bool  # likely, and with next to no frames that contradict it
    is_likely: bool


def fit_pulldown(field_metrics: FieldMetrics) -> CadenceFit:
    """Fit a 3:2 pulldown cadence (inverse telecine), in the field order that combs less."""
    fits = [_fit_pulldown(field_metrics, order) for order in ("tff", "bff")]
    return min(fits, key=lambda each: each[0])[1]


def _fit_pulldown(field_metrics: FieldMetrics, order: str) -> tuple[float, CadenceFit]:
    """Return the cost of the best 3:2 cadence in this field order, and its fit."""
    changes = [field_metrics.top_change, field_metrics.bottom_change]
    cross_comb = field_metrics.comb_top_first
    if order == "bff":
        changes, cross_comb = changes[::-1], field_metrics.comb_bottom_first
    # For each field in time order: its combing with the previous field, and its change from the
    # previous field of the same parity.
    comb, change = np.ravel([cross_comb, field_metrics.comb], "F"), np.ravel(changes, "F")
    comb_cost = _normalise_locally(comb, _FAINT_COMB)
    repeat_cost = _normalise_locally(change, _NOISE)
    no_cost = np.zeros(len(comb))
    # One row for each field of the 2 + 3 cycle. A picture's later fields should weave cleanly with
    # the field before, and a third field should also repeat the first.
    costs = np.array([no_cost, comb_cost, no_cost, comb_cost, comb_cost + repeat_cost])
    pictures, cost = _split_into_pictures(costs, start_steps=(0, 2))
    pictures = [each for each in pictures if len(each) > 1]  # an edit may leave a lone field

    second_fields = np.array([each[1] for each in pictures], int)
    third_fields = np.array([each[2] for each in pictures if len(each) > 2], int)
    # A picture that spans two frames counts as fixed if it is clean and one of those is combed.
    spanning = second_fields[second_fields % 2 == 0]
    as_stored = np.maximum(comb[spanning - 1], comb[spanning + 1])
    fixed = int(_is_clearly_more(as_stored, comb[spanning]).sum())
    baseline = np.minimum(np.repeat(field_metrics.grain, 2), _sorted_neighbours(comb, 2)[:, 1])
    is_combed = _is_clearly_more(comb, baseline) & (comb_cost > 0.5)
    is_repeat = (
        _CLEAR_RATIO * change[third_fields] < _sorted_neighbours(change, 2)[third_fields, -1]
    )
    is_false_repeat = ~is_repeat & (
        change[third_fields] > _repeat_noise(change[third_fields][is_repeat])
    )
    # An edit inside a picture may keep the cadence and spoil only that picture, so isolated faults
    # are not counted.
    stays_combed = _drop_isolated(is_combed[second_fields])
    faults = int(max(stays_combed.sum(), _drop_isolated(is_false_repeat).sum()))
    choices = [
        [index for index in each[:-1] if stays or not is_combed[index + 1]]
        for each, stays in zip(pictures, stays_combed, strict=True)
    ]
    cadence = Cadence.of(
        PULLDOWN, order, len(field_metrics.comb), _keep_in_sync(choices, PULLDOWN) or [0]
    )
    # A picture that scrolls by one row a frame also weaves best with the next, but in no rhythm.
    has_rhythm = len(third_fields) > len(pictures) / 3 and len(cadence.runs) < 2 + len(pictures) / 8
    is_likely = has_rhythm and fixed >= _MIN_EVIDENCE_FRAMES - 1 and faults < fixed / 2
    return cost, CadenceFit(cadence, fixed, is_likely and faults <= fixed / 50, is_likely)


def _drop_isolated(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return `marks` without the true values that have no true neighbour."""
    padded = np.pad(marks, 1)
    return np.asarray(marks & (padded[:-2] | padded[2:]))


def fit_repeats(field_metrics: FieldMetrics, fps: Fraction) -> CadenceFit | None:
    """Return the best-fitting cadence of repeated frames, or None if no pattern is likely."""
    change = np.maximum(field_metrics.top_change, field_metrics.bottom_change)
    if _is_repeat(change).sum() < _MIN_EVIDENCE_FRAMES:
        return None
    patterns = [p for p in PATTERNS if p != PULLDOWN and fps * kept_ratio(p) >= _MIN_PICTURE_RATE]
    fits = [_fit_repeats(change, pattern) for pattern in patterns]
    likely = [each for each in fits if each.is_likely]
    return max(likely, key=lambda each: (each.is_sure, each.evidence), default=None)


def _fit_repeats(change: Array, pattern: tuple[int, ...]) -> CadenceFit:
    """Fit one pattern of repeated frames, given each frame's change from the previous one."""
    *start_steps, period = accumulate((fields // 2 for fields in pattern), initial=0)
    costs = np.tile(_normalise_locally(change, _NOISE), (period, 1))
    costs[start_steps] = 0
    pictures, _ = _split_into_pictures(costs, start_steps)
    is_dropped = np.ones(len(change), bool)
    is_dropped[[each[0] for each in pictures]] = False
    is_repeat = _is_repeat(change)
    is_new = ~is_repeat & (change > _repeat_noise(change[is_repeat & is_dropped]))
    faults = int((is_new & is_dropped).sum())

    # Count the windows of two cycles in which every kept frame moves and every dropped one repeats.
    # A still has none, and nor has a video with fewer pictures than this pattern keeps.
    is_as_expected = np.where(is_dropped, is_repeat, is_new)
    length = min(2 * period, len(change))
    matching = sliding_window_view(is_as_expected, length).all(axis=1).sum()
    moving = sliding_window_view(is_new, length).any(axis=1).sum()
    starts = [range(2 * each.start, 2 * each.stop, 2) for each in pictures]
    cadence = Cadence.of(pattern, "tff", len(change), _keep_in_sync(starts, pattern))
    is_likely = bool(matching >= max(_MIN_EVIDENCE_FRAMES, moving / 4))
    keeps_rate = abs(len(pictures) - len(change) * kept_ratio(pattern)) <= 1 + len(change) / 100
    is_sure = is_likely and keeps_rate and faults <= is_dropped.sum() / 200
    return CadenceFit(cadence, int(matching), bool(is_sure), is_likely)


def _sorted_neighbours(values: Array, radius: int) -> Array:
    """Return a sorted row for each value, of the values within `radius` of it."""
    padded = np.pad(values, radius, mode="reflect" if len(values) > 1 else "edge")
    return np.sort(sliding_window_view(padded, 2 * radius + 1), axis=1)


def _normalise_locally(values: Array, floor: float) -> Array:
    """Scale each value from 0, at the smallest nearby value, to 1, at the second largest.

    The largest is ignored because it may be a cut.
    """
    nearby = _sorted_neighbours(values, 5)
    low, high = nearby[:, 0], nearby[:, -2]
    return np.asarray(((values - low) / (high - low + floor)).clip(0, 1))


def _is_repeat(change: Array) -> NDArray[np.bool_]:
    """Return which frames are clear repeats: almost no change, with clear change on both sides."""
    padded = np.pad(change, 2)
    before, after = np.maximum(padded[:-4], padded[1:-3]), np.maximum(padded[3:-1], padded[4:])
    return np.asarray(np.minimum(before, after) > np.maximum(_CLEAR_RATIO * change, _NOISE))


def _repeat_noise(repeats: Array) -> float:
    """Return the most change that compression causes in a repeat, judging by the clear repeats."""
    return max(_NOISE, 2 * float(np.quantile(repeats, 0.9)) if len(repeats) else 0)


def _split_into_pictures(costs: Array, start_steps: Sequence[int]) -> tuple[list[range], float]:
    """Split fields or frames into one range per picture, by the Viterbi algorithm.

    `costs` has a row for each step of the cycle, and a column for each field or frame. A picture
    begins at each step in `start_steps`, and at each break in the cadence. Return the ranges and
    their total cost.
    """
    period, length = costs.shape
    totals: list[float] = [0.0] * period  # the best cost so far of a path that ends at each step
    broke_from = np.full((length, period), -1, np.int8)
    for index, step_costs in enumerate(costs.T.tolist()):
        min_total = min(totals)
        best_step = totals.index(min_total)
        totals = [totals[step - 1] + step_costs[step] for step in range(period)]
        for step in range(period):
            if totals[step] > min_total + _BREAK_COST:
                totals[step], broke_from[index, step] = min_total + _BREAK_COST, best_step
    step, starts = totals.index(min(totals)), [length]
    for index in reversed(range(length)):
        previous_step = int(broke_from[index, step])
        if previous_step >= 0 or step in start_steps or index == 0:
            starts.append(index)
        step = previous_step if previous_step >= 0 else (step - 1) % period
    return [range(*ends) for ends in pairwise(reversed(starts))], min(totals)


def _keep_in_sync(choices: Sequence[Sequence[int]], pattern: Sequence[int]) -> list[int]:
    """Return one field index for each output picture, given those at which each can be woven.

    Breaks in the cadence gain or lose time. Once the drift nears a frame, a picture is dropped or
    shown twice, so that the audio stays in sync.
    """
    fields_per_picture, field_indices = sum(pattern) / len(pattern), list[int]()
    for options in filter(None, choices):
        drift = options[0] / fields_per_picture - len(field_indices)
        if drift >= -_MAX_DRIFT_FRAMES:
            field_indices += options[: 2 if drift > _MAX_DRIFT_FRAMES else 1]
    return field_indices
