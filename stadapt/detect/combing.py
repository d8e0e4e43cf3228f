"""Tell from the pictures whether a video is progressive or interlaced, or repeats its pictures.

Two fields of one moment weave without combing. Only what moves is counted, as fine stripes that
stand still would look like combing too.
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

_SAMPLES_A_FRAME, _FEWEST_COLUMNS, _BLOCK = 130_000, 96, 8
_NOISE = 3  # in 8-bit levels: a smaller change or tooth may be the codec's
_FAINT_COMB = 0.01  # about one sample in a thousand is on a clear tooth
_CLEARLY = 2.5  # times as much
_FEWEST_FRAMES = 4  # of evidence, for any verdict
_BREAK_COST = 1.5  # a cadence breaks where it would otherwise be wrong more than once
_LOWEST_FPS = 23  # fewer pictures a second are animation on twos, or a slide show
_MOST_DRIFT = 0.8  # in frames, between a picture's time and its sound's


class FieldMetrics(NamedTuple):
    """A few numbers for each frame. All compare it with the one before."""

    comb: Array
    comb_top_first: Array  # of its top field, woven with the bottom one before
    comb_bottom_first: Array
    grain: Array  # what looks like combing within one field
    top_change: Array  # in the block that changes most
    bottom_change: Array


def sample_columns(luma: NDArray[Any]) -> Columns:
    """What `measure_fields` looks at, which costs about the same at any size."""
    height, width = luma.shape
    step = max(1, width // max(_FEWEST_COLUMNS, _SAMPLES_A_FRAME // height))
    samples = luma[: height - height % 4, step // 2 :: step].astype(np.int16)
    return samples if luma.itemsize == 1 else samples >> 2


def measure_fields(before: Columns, frame: Columns) -> tuple[float, ...]:
    """One frame's `FieldMetrics`."""
    top, bottom = frame[::2], frame[1::2]
    change = np.abs(frame - before)
    moves = np.maximum(change[::2], change[1::2]) > _NOISE
    return (
        _comb(top, bottom, moves),
        _comb(top, before[1::2], moves),
        _comb(before[::2], bottom, moves),
        _comb(top[::2], top[1::2], moves[::2]),
        _busiest_block(change[::2]),
        _busiest_block(change[1::2]),
    )


def _comb(top: Columns, bottom: Columns, moves: NDArray[np.bool_]) -> float:
    """The mean depth of the teeth: five rows that go up and down in turn."""
    over_above, over_below = bottom[:-1] - top[:-1], bottom[:-1] - top[1:]
    least, most = np.minimum(over_above, over_below), np.maximum(over_above, over_below)
    depth = np.maximum(np.minimum(least[:-1], least[1:]), -np.maximum(most[:-1], most[1:]))
    teeth = (depth - _NOISE).clip(0, 16) * moves[1:-1]
    return float(teeth.sum(dtype=np.int32) / teeth.size)


def _busiest_block(change: Columns) -> float:
    rows, columns = (side - side % _BLOCK for side in change.shape)
    bands = change[:rows, :columns].reshape(-1, _BLOCK, columns).sum(axis=1, dtype=np.int16)
    return float(bands.reshape(-1, _BLOCK).sum(axis=1).max() / _BLOCK**2)


@dataclass(frozen=True)
class Combing:
    """How many frames are clearly combed or clearly whole, and the field order if that is clear."""

    combed: int
    whole: int
    field_order: FieldOrder | None

    @property
    def is_interlaced(self) -> bool:
        """Whether to deinterlace, whatever the flags say."""
        return self.combed >= max(_FEWEST_FRAMES, self.whole / 3) and self.field_order is not None

    @property
    def is_progressive(self) -> bool:
        """Whether to leave the fields woven, whatever the flags say."""
        return self.whole >= _FEWEST_FRAMES and self.combed <= self.whole / 200

    @property
    def is_seen(self) -> bool:
        """Whether enough frames are combed to tell the user."""
        is_telling = self.field_order is not None or self.combed > self.whole
        return self.combed >= _FEWEST_FRAMES and is_telling


def find_combing(field_metrics: FieldMetrics) -> Combing:
    """Count the evidence for interlacing, and against it."""
    comb, grain, top_first, bottom_first = (
        field_metrics.comb,
        field_metrics.grain,
        field_metrics.comb_top_first,
        field_metrics.comb_bottom_first,
    )
    nearer, further = np.minimum(top_first, bottom_first), np.maximum(top_first, bottom_first)
    is_whole = _is_clearly_more(nearer, comb)
    # The field that comes first lies nearer in time to the frame before. With no interlacing,
    # neither does, however the picture moves.
    is_uneven = further > 1.4 * nearer + _FAINT_COMB
    is_uneven &= comb > np.maximum(grain, nearer) / 2 + _FAINT_COMB
    is_combed = (_is_clearly_more(comb, grain) | is_uneven) & ~is_whole
    votes: dict[FieldOrder, int] = {
        "tff": int((is_combed & (top_first < 0.95 * bottom_first)).sum()),
        "bff": int((is_combed & (bottom_first < 0.95 * top_first)).sum()),
    }
    order = max(votes, key=votes.__getitem__)
    is_clear = votes[order] >= max(_FEWEST_FRAMES, 3 * min(votes.values()))
    return Combing(int(is_combed.sum()), int(is_whole.sum()), order if is_clear else None)


def is_clearly_progressive(field_metrics: FieldMetrics) -> bool:
    """Whether most frames are clearly progressive, and none clearly repeats the one before."""
    combing, change = (
        find_combing(field_metrics),
        np.maximum(field_metrics.top_change, field_metrics.bottom_change),
    )
    is_whole = combing.is_progressive and combing.whole > len(change) / 2
    return is_whole and not _is_repeat(change).any()


def _is_clearly_more(comb: Array, other: Array) -> NDArray[np.bool_]:
    return np.asarray(comb > _CLEARLY * other + _FAINT_COMB)


class CadenceFit(NamedTuple):
    """The cadence of one pattern that suits a video best."""

    cadence: Cadence
    evidence: int  # in frames
    is_sure: bool
    is_likely: bool


def fit_pulldown(field_metrics: FieldMetrics) -> CadenceFit:
    """Undo 3:2 pulldown, in the field order that leaves less combing."""
    fits = [_fit_pulldown(field_metrics, order) for order in ("tff", "bff")]
    return min(fits, key=lambda each: each[0])[1]


def _fit_pulldown(field_metrics: FieldMetrics, order: str) -> tuple[float, CadenceFit]:
    changes = [field_metrics.top_change, field_metrics.bottom_change]
    across = field_metrics.comb_top_first
    if order == "bff":
        changes, across = changes[::-1], field_metrics.comb_bottom_first
    # For each field: its combing with the one before, and its change from the one before that.
    comb, change = np.ravel([across, field_metrics.comb], "F"), np.ravel(changes, "F")
    with_last, with_second_last = _relative(comb, _FAINT_COMB), _relative(change, _NOISE)
    none = np.zeros(len(comb))
    costs = np.array([none, with_last, none, with_last, with_last + with_second_last])
    showings, cost = _showings(costs, opens=(0, 2))
    showings = [each for each in showings if len(each) > 1]  # an edit may leave one field alone

    seconds = np.array([each[1] for each in showings], int)
    thirds = np.array([each[2] for each in showings if len(each) > 2], int)
    # A picture that spans two frames is mended, if one of those is combed and it is not.
    spanning = seconds[seconds % 2 == 0]
    as_stored = np.maximum(comb[spanning - 1], comb[spanning + 1])
    mended = int(_is_clearly_more(as_stored, comb[spanning]).sum())
    whole = np.minimum(np.repeat(field_metrics.grain, 2), _nearby(comb, 2)[:, 1])
    is_combed = _is_clearly_more(comb, whole) & (with_last > 0.5)
    is_repeat = _CLEARLY * change[thirds] < _nearby(change, 2)[thirds, -1]
    is_stray = ~is_repeat & (change[thirds] > _noise_in(change[thirds][is_repeat]))
    # An edit may fall inside a picture and keep the cadence, which spoils that picture alone.
    is_left_combed = _not_alone(is_combed[seconds])
    faults = int(max(is_left_combed.sum(), _not_alone(is_stray).sum()))
    choices = [
        [place for place in each[:-1] if stays or not is_combed[place + 1]]
        for each, stays in zip(showings, is_left_combed, strict=True)
    ]
    cadence = Cadence.of(
        PULLDOWN, order, len(field_metrics.comb), _in_step(choices, PULLDOWN) or [0]
    )
    # A picture that scrolls by one row a frame also weaves best with the next, but in no rhythm.
    has_rhythm = len(thirds) > len(showings) / 3 and len(cadence.runs) < 2 + len(showings) / 8
    is_likely = has_rhythm and mended >= _FEWEST_FRAMES - 1 and faults < mended / 2
    return cost, CadenceFit(cadence, mended, is_likely and faults <= mended / 50, is_likely)


def _not_alone(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
    padded = np.pad(marks, 1)
    return np.asarray(marks & (padded[:-2] | padded[2:]))


def fit_repeats(field_metrics: FieldMetrics, fps: Fraction) -> CadenceFit | None:
    """The pattern of repeated frames that suits the video best, if any is likely."""
    change = np.maximum(field_metrics.top_change, field_metrics.bottom_change)
    if _is_repeat(change).sum() < _FEWEST_FRAMES:
        return None
    patterns = [p for p in PATTERNS if p != PULLDOWN and fps * kept_ratio(p) >= _LOWEST_FPS]
    fits = [_fit_repeats(change, pattern) for pattern in patterns]
    likely = [each for each in fits if each.is_likely]
    return max(likely, key=lambda each: (each.is_sure, each.evidence), default=None)


def _fit_repeats(change: Array, pattern: tuple[int, ...]) -> CadenceFit:
    *opens, period = accumulate((fields // 2 for fields in pattern), initial=0)
    costs = np.tile(_relative(change, _NOISE), (period, 1))
    costs[opens] = 0
    showings, _ = _showings(costs, opens)
    is_dropped = np.ones(len(change), bool)
    is_dropped[[each[0] for each in showings]] = False
    is_repeat = _is_repeat(change)
    is_new = ~is_repeat & (change > _noise_in(change[is_repeat & is_dropped]))
    faults = int((is_new & is_dropped).sum())

    # Cycles in which every kept frame moves. A still, or fewer pictures than these, has none.
    is_as_expected = np.where(is_dropped, is_repeat, is_new)
    length = min(2 * period, len(change))
    clear = sliding_window_view(is_as_expected, length).all(axis=1).sum()
    moving = sliding_window_view(is_new, length).any(axis=1).sum()
    starts = [range(2 * each.start, 2 * each.stop, 2) for each in showings]
    cadence = Cadence.of(pattern, "tff", len(change), _in_step(starts, pattern))
    is_likely = bool(clear >= max(_FEWEST_FRAMES, moving / 4))
    keeps_step = abs(len(showings) - len(change) * kept_ratio(pattern)) <= 1 + len(change) / 100
    is_sure = is_likely and keeps_step and faults <= is_dropped.sum() / 200
    return CadenceFit(cadence, int(clear), bool(is_sure), is_likely)


def _nearby(values: Array, reach: int) -> Array:
    """A row for each value, of those around it in rising order."""
    padded = np.pad(values, reach, mode="reflect" if len(values) > 1 else "edge")
    return np.sort(sliding_window_view(padded, 2 * reach + 1), axis=1)


def _relative(values: Array, floor: float) -> Array:
    """From 0 for the least nearby, to 1 for the second greatest, as a cut may be the greatest."""
    nearby = _nearby(values, 5)
    least, usual = nearby[:, 0], nearby[:, -2]
    return np.asarray(((values - least) / (usual - least + floor)).clip(0, 1))


def _is_repeat(change: Array) -> NDArray[np.bool_]:
    """Next to no change, with clear change on both sides."""
    padded = np.pad(change, 2)
    before, after = np.maximum(padded[:-4], padded[1:-3]), np.maximum(padded[3:-1], padded[4:])
    return np.asarray(np.minimum(before, after) > np.maximum(_CLEARLY * change, _NOISE))


def _noise_in(repeats: Array) -> float:
    """The most change that the codec makes in a repeat, going by those that are plain to see."""
    return max(_NOISE, 2 * float(np.quantile(repeats, 0.9)) if len(repeats) else 0)


def _showings(costs: Array, opens: Sequence[int]) -> tuple[list[range], float]:
    """The stretches that each show one picture, by Viterbi's method, and what they cost.

    `costs` has a row for each step of the cycle, and a picture begins at the steps in `opens`.
    """
    period, length = costs.shape
    totals: list[float] = [0.0] * period  # by step, at the place just passed
    broke_from = np.full((length, period), -1, np.int8)
    for place, own in enumerate(costs.T.tolist()):
        least = min(totals)
        best = totals.index(least)
        totals = [totals[step - 1] + own[step] for step in range(period)]
        for step in range(period):
            if totals[step] > least + _BREAK_COST:
                totals[step], broke_from[place, step] = least + _BREAK_COST, best
    step, starts = totals.index(min(totals)), [length]
    for place in reversed(range(length)):
        earlier = int(broke_from[place, step])
        if earlier >= 0 or step in opens or place == 0:
            starts.append(place)
        step = earlier if earlier >= 0 else (step - 1) % period
    return [range(*ends) for ends in pairwise(reversed(starts))], min(totals)


def _in_step(choices: Sequence[Sequence[int]], pattern: Sequence[int]) -> list[int]:
    """A place for each picture, from those that show it.

    Breaks in the cadence gain or lose time. Once that nears a frame, a picture is left out or
    shown twice, so that the sound stays in step.
    """
    fields, places = sum(pattern) / len(pattern), list[int]()
    for own in filter(None, choices):
        drift = own[0] / fields - len(places)
        if drift >= -_MOST_DRIFT:
            places += own[: 2 if drift > _MOST_DRIFT else 1]
    return places
