"""Find where a title's shots begin: at cuts, in fades and in dissolves, but not at flashes."""

from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from stadapt.basics import limits

Thumbnail = NDArray[np.float32]  # three planes of a few thousand samples each, in 8-bit levels
Array = NDArray[np.float64]

SHORTEST_SECONDS = 0.5
_FLASH_SECONDS = 0.25  # a picture that comes back within this was not cut away from
_DISSOLVE_SECONDS = (0.5, 1.0)
_FAINT = 3.0  # a picture with less contrast than this, in 8-bit levels, is blank
# A cut changes the picture by this share of its contrast, and by this multiple of what the frames
# around it change.
_CUT_SHARE, _CUT_RATIO, _NEIGHBOURS = 0.3, 2.5, 3
# In a dissolve, the ends correlate less than this, and the middle lies within this share of their
# difference from their mean. A cut gives a half, and a pan more.
_UNRELATED, _BLENDED = 0.6, 0.4


def thumbnail(frame: tuple[NDArray[Any], ...]) -> Thumbnail:
    """Each plane at 64x36, from the means of 16 samples, which costs the same at any size."""
    planes = []
    for plane in frame:
        rows, columns = (
            ((np.arange(count) + 0.5) * side / count).astype(int)
            for side, count in zip(plane.shape, (4 * 36, 4 * 64), strict=True)
        )
        samples = plane[rows].take(columns, axis=1).astype(np.float32)
        sums = samples.reshape(36, 4, -1).sum(axis=1).reshape(-1, 4) @ np.ones(4, np.float32)
        planes.append(sums / (16 if plane.itemsize == 1 else 64))
    return np.array(planes)


def shortest_shot(fps: Fraction) -> int:
    """In frames."""
    return max(round(SHORTEST_SECONDS * fps), limits.MIN_FRAMES)


class FrameChanges(NamedTuple):
    """A few numbers for each frame, from which shots are found."""

    contrast: Array
    change: Array  # from the frame before
    lasting_change: Array  # the least between any two nearby frames, one before it and one not
    blend_error: Array  # how far it is from the middle of a dissolve


def find_cuts(seen: FrameChanges, fps: Fraction) -> list[int]:
    """The frames that open a shot, apart from the first."""
    frames, shortest = len(seen.contrast), shortest_shot(fps)
    if frames < 2 * shortest:
        return []
    taken = np.zeros(frames, bool)
    taken[:shortest] = taken[frames - shortest + 1 :] = True
    cuts = []
    # Of two that are too close, the one that is listed first stays.
    for frame in (*_hard_cuts(seen), *_fades(seen, shortest), *_dissolves(seen, shortest)):
        if not taken[frame]:
            cuts.append(frame)
            taken[frame - shortest + 1 : frame + shortest] = True
    return sorted(cuts)


def lookback_frames(fps: Fraction) -> int:
    """How far back `measure_frame_changes` looks from each frame."""
    return max(_flash_frames(fps), 2 * max(_dissolve_reaches(fps)))


def _flash_frames(fps: Fraction) -> int:
    return round(_FLASH_SECONDS * fps) + 1


def _dissolve_reaches(fps: Fraction) -> list[int]:
    return [max(2, round(seconds * fps / 2)) for seconds in _DISSOLVE_SECONDS]


def join_frame_changes(parts: Sequence[tuple[int, FrameChanges]]) -> FrameChanges:
    """What one watch of a whole title gives, from watches that each start at a given frame.

    Each must start `lookback_frames` before the end of the one before, or with the title.
    """
    start, last = parts[-1]
    whole, end = np.full((len(last), start + len(last.contrast)), np.inf), 0
    for start, part in parts:
        values, stop = np.array(part), start + len(part.contrast)
        whole[:2, end:stop] = values[:2, end - start :]
        # These two are each the least over several pairs of frames, which may span the join.
        whole[2:, start:stop] = np.minimum(whole[2:, start:stop], values[2:])
        end = stop
    return FrameChanges(*whole)


def measure_frame_changes(thumbnails: Iterable[Thumbnail], fps: Fraction) -> FrameChanges:
    """Compare each frame with those around it. Only a second of thumbnails is held."""
    flash, reaches = _flash_frames(fps), _dissolve_reaches(fps)
    recent: deque[Thumbnail] = deque(maxlen=lookback_frames(fps) + 1)
    lasting: list[float] = []
    contrast, change, blend_error = [], [], []
    for picture in thumbnails:
        recent.append(picture)
        contrast.append(_contrast(picture))
        lasting.append(np.inf)
        blend_error.append(1.0)
        distances = [
            _distance(recent[-1 - n], picture) for n in range(1, min(flash + 1, len(recent)))
        ]
        change.append(distances[0] if distances else 0.0)
        least = np.inf
        for back in range(len(distances), 0, -1):
            least = min(least, distances[back - 1])
            lasting[-back] = min(lasting[-back], least)
        for reach in reaches:
            if len(recent) > 2 * reach and min(contrast[-1], contrast[-1 - 2 * reach]) > 2 * _FAINT:
                error = _blend_error(recent[-1 - 2 * reach], recent[-1 - reach], picture)
                blend_error[-1 - reach] = min(blend_error[-1 - reach], error)
    return FrameChanges(
        *(np.array(each, float) for each in (contrast, change, lasting, blend_error))
    )


def _distance(one: Thumbnail, other: Thumbnail) -> float:
    return float(np.abs(one - other).sum() / one.shape[1])


def _contrast(picture: Thumbnail) -> float:
    return _distance(picture, picture.mean(axis=1, keepdims=True))


def _blend_error(first: Thumbnail, middle: Thumbnail, last: Thumbnail) -> float:
    ours, theirs = (each[0] - each[0].mean() for each in (first, last))
    if ours @ theirs >= _UNRELATED * np.linalg.norm(ours) * np.linalg.norm(theirs):
        return 1.0
    blend = (first + last) / 2
    # A mix of two pictures has less contrast than they have, where a moving picture keeps its own.
    if 2 * middle[0].var() > blend[0].var() + (first[0].var() + last[0].var()) / 2:
        return 1.0
    return _distance(middle, blend) / _distance(first, last)


def _hard_cuts(seen: FrameChanges) -> list[int]:
    """The clearest first."""
    change = np.append(0, seen.lasting_change[1:])
    around = sliding_window_view(np.pad(change, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    # The largest but one, so that neither repeated frames nor another cut decide it.
    usual = np.sort(np.delete(around, _NEIGHBOURS, axis=1), axis=1)[:, -2]
    contrast = np.maximum(seen.contrast, np.roll(seen.contrast, 1)) + 2 * _FAINT
    # Across a flash the picture has moved on, but by far less than the flash changed it.
    found = (change > _CUT_SHARE * contrast) & (change > _CUT_RATIO * usual)
    found &= change > 0.6 * seen.change
    return sorted(np.flatnonzero(found).tolist(), key=lambda frame: -change[frame])


def _fades(seen: FrameChanges, shortest: int) -> list[int]:
    """Where the picture comes back from blank, and where it went if the blank is a shot itself."""
    found = []
    for run in _runs(seen.contrast < _FAINT):
        start, end = run[0], run[-1] + 1
        before = seen.contrast[max(0, start - 2 * shortest) : start]
        after = seen.contrast[end : end + 2 * shortest]
        if len(run) >= shortest:
            sides = ((end, after), (start, before))
            found += [frame for frame, side in sides if side.max(initial=0) > 3 * _FAINT]
        elif len(before) and len(after) and min(before.max(), after.max()) > 3 * _FAINT:
            is_flash = before[-1] > 0.7 * before.max() and after[0] > 0.7 * after.max()
            if not is_flash:
                found.append(end)
    return found


def _dissolves(seen: FrameChanges, shortest: int) -> list[int]:
    """The middle of each. The slope of a fade looks like one too, and is left out."""
    middles = (
        run[len(run) // 2]
        for run in _runs(seen.blend_error < 1)
        if len(run) >= shortest / 4 and seen.blend_error[run].min() < _BLENDED
    )
    return [
        frame
        for frame in middles
        if seen.contrast[max(0, frame - 2 * shortest) : frame + 2 * shortest].min() >= _FAINT
    ]


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    return [list(run) for holds, run in groupby(range(len(mask)), mask.__getitem__) if holds]
