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

MIN_SHOT_SECONDS = 0.5
_FLASH_SECONDS = 0.25  # if the picture returns within this time, it was a flash and not a cut
_DISSOLVE_SECONDS = (0.5, 1.0)  # the lengths of the windows in which dissolves are looked for
_BLANK_CONTRAST = 3.0  # a picture with less contrast than this, in 8-bit levels, is blank
_MIN_CUT_SHARE = 0.3  # a cut changes the picture by more than this share of its contrast
_MIN_CUT_RATIO = 2.5  # a cut's change is more than this multiple of its neighbours' change
_NEIGHBOURS = 3  # the frames on each side that count as neighbours
_MAX_DISSOLVE_CORRELATION = 0.6  # the two ends of a dissolve correlate less than this
_MAX_BLEND_ERROR = 0.4  # a dissolve's `_blend_error` is lower; a cut gives 0.5, and a pan more


def thumbnail(frame: tuple[NDArray[Any], ...]) -> Thumbnail:
    """Shrink each plane to 64x36, averaging 16 samples per pixel so any size costs the same."""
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


def min_shot_frames(fps: Fraction) -> int:
    """Return the minimum length of a shot, in frames."""
    return max(round(MIN_SHOT_SECONDS * fps), limits.MIN_FRAMES)


class FrameChanges(NamedTuple):
    """The measurements from which shots are found. Each array has one value per frame."""

    contrast: Array  # the mean absolute deviation, summed over the planes
    change: Array  # the difference from the previous frame
    # The smallest difference between a nearby earlier frame and this or a nearby later one. It is
    # large at a cut, and small at a flash.
    lasting_change: Array
    blend_error: Array  # near 0 in the middle of a dissolve, and at most 1


def find_cuts(changes: FrameChanges, fps: Fraction) -> list[int]:
    """Return the index of the first frame of each shot, except the title's first shot."""
    frames, min_frames = len(changes.contrast), min_shot_frames(fps)
    if frames < 2 * min_frames:
        return []
    blocked = np.zeros(frames, bool)
    blocked[:min_frames] = blocked[frames - min_frames + 1 :] = True
    cuts = []
    # When two cuts are too close together, the one that is listed first wins.
    for frame in (
        *_find_hard_cuts(changes),
        *_find_fades(changes, min_frames),
        *_find_dissolves(changes, min_frames),
    ):
        if not blocked[frame]:
            cuts.append(frame)
            blocked[frame - min_frames + 1 : frame + min_frames] = True
    return sorted(cuts)


def lookback_frames(fps: Fraction) -> int:
    """Return how many earlier frames `measure_frame_changes` compares each frame with."""
    return max(_flash_frames(fps), 2 * max(_dissolve_radii(fps)))


def _flash_frames(fps: Fraction) -> int:
    return round(_FLASH_SECONDS * fps) + 1


def _dissolve_radii(fps: Fraction) -> list[int]:
    """Return half the length of each dissolve window, in frames."""
    return [max(2, round(seconds * fps / 2)) for seconds in _DISSOLVE_SECONDS]


def join_frame_changes(parts: Sequence[tuple[int, FrameChanges]]) -> FrameChanges:
    """Join the measurements of overlapping parts, as if the title had been measured in one pass.

    Each part comes with the index of its first frame. It must start `lookback_frames` before the
    end of the previous part, or at the start of the title.
    """
    start, last = parts[-1]
    whole, end = np.full((len(last), start + len(last.contrast)), np.inf), 0
    for start, part in parts:
        values, stop = np.array(part), start + len(part.contrast)
        whole[:2, end:stop] = values[:2, end - start :]
        # `lasting_change` and `blend_error` are minima over pairs of frames that may span the join.
        whole[2:, start:stop] = np.minimum(whole[2:, start:stop], values[2:])
        end = stop
    return FrameChanges(*whole)


def measure_frame_changes(thumbnails: Iterable[Thumbnail], fps: Fraction) -> FrameChanges:
    """Compare each frame with those around it. Only a second of thumbnails is held."""
    flash, radii = _flash_frames(fps), _dissolve_radii(fps)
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
        smallest = np.inf
        for back in range(len(distances), 0, -1):
            smallest = min(smallest, distances[back - 1])
            lasting[-back] = min(lasting[-back], smallest)
        for radius in radii:
            if (
                len(recent) > 2 * radius
                and min(contrast[-1], contrast[-1 - 2 * radius]) > 2 * _BLANK_CONTRAST
            ):
                error = _blend_error(recent[-1 - 2 * radius], recent[-1 - radius], picture)
                blend_error[-1 - radius] = min(blend_error[-1 - radius], error)
    return FrameChanges(
        *(np.array(each, float) for each in (contrast, change, lasting, blend_error))
    )


def _distance(one: Thumbnail, other: Thumbnail) -> float:
    return float(np.abs(one - other).sum() / one.shape[1])


def _contrast(picture: Thumbnail) -> float:
    return _distance(picture, picture.mean(axis=1, keepdims=True))


def _blend_error(first: Thumbnail, middle: Thumbnail, last: Thumbnail) -> float:
    """Return how far `middle` is from an equal mix of the ends, as a share of their difference.

    The result is 1 where the three frames cannot be a dissolve.
    """
    first_luma, last_luma = (each[0] - each[0].mean() for each in (first, last))
    if first_luma @ last_luma >= _MAX_DISSOLVE_CORRELATION * np.linalg.norm(
        first_luma
    ) * np.linalg.norm(last_luma):
        return 1.0
    blend = (first + last) / 2
    # A mix of two pictures has less contrast than they have, whereas motion keeps the contrast.
    if 2 * middle[0].var() > blend[0].var() + (first[0].var() + last[0].var()) / 2:
        return 1.0
    return _distance(middle, blend) / _distance(first, last)


def _find_hard_cuts(changes: FrameChanges) -> list[int]:
    """Return the frames at hard cuts, with the largest change first."""
    change = np.append(0, changes.lasting_change[1:])
    around = sliding_window_view(np.pad(change, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    # The second largest nearby change, so that neither repeated frames nor another cut decide it.
    nearby_change = np.sort(np.delete(around, _NEIGHBOURS, axis=1), axis=1)[:, -2]
    contrast = np.maximum(changes.contrast, np.roll(changes.contrast, 1)) + 2 * _BLANK_CONTRAST
    # Across a flash the picture has moved on, but by far less than the flash changed it.
    is_cut = (change > _MIN_CUT_SHARE * contrast) & (change > _MIN_CUT_RATIO * nearby_change)
    is_cut &= change > 0.6 * changes.change
    return sorted(np.flatnonzero(is_cut).tolist(), key=lambda frame: -change[frame])


def _find_fades(changes: FrameChanges, min_frames: int) -> list[int]:
    """Return the frames at which the picture returns from blank, other than in a flash.

    A blank run that is long enough to be a shot also gives its own first frame.
    """
    cuts = []
    for run in _runs(changes.contrast < _BLANK_CONTRAST):
        start, end = run[0], run[-1] + 1
        before = changes.contrast[max(0, start - 2 * min_frames) : start]
        after = changes.contrast[end : end + 2 * min_frames]
        if len(run) >= min_frames:
            sides = ((end, after), (start, before))
            cuts += [frame for frame, side in sides if side.max(initial=0) > 3 * _BLANK_CONTRAST]
        elif len(before) and len(after) and min(before.max(), after.max()) > 3 * _BLANK_CONTRAST:
            is_flash = before[-1] > 0.7 * before.max() and after[0] > 0.7 * after.max()
            if not is_flash:
                cuts.append(end)
    return cuts


def _find_dissolves(changes: FrameChanges, min_frames: int) -> list[int]:
    """Return the middle frame of each dissolve. A fade looks like one too, and is left out."""
    middles = (
        run[len(run) // 2]
        for run in _runs(changes.blend_error < 1)
        if len(run) >= min_frames / 4 and changes.blend_error[run].min() < _MAX_BLEND_ERROR
    )
    return [
        frame
        for frame in middles
        if changes.contrast[max(0, frame - 2 * min_frames) : frame + 2 * min_frames].min()
        >= _BLANK_CONTRAST
    ]


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """Return the indices in each run of consecutive true values."""
    return [list(run) for is_true, run in groupby(range(len(mask)), mask.__getitem__) if is_true]
