"""The displacement along which frame differences are most regular (VSTR, sections III and IV-A)."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.analysis import Geometry, Second
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Fitted, Picture
from stadapt.metrics.vstr.regularity import GRID_STEP, WINDOW_RADIUS, regularity_map, search_radius

SEARCH_ROWS = 540
PATCH = 75  # the paper's 301 at 2160 rows
PATCHES_A_PAIR = 14
LOWEST_SHARE = 0.05
ANGLE_BINS = 48
FLAT_CONTRAST = 0.5  # mean step between neighbouring pixels, under which a patch has no vote

Vector = NDArray[np.float64]  # across and down, in pixels


def pair_starts(fps: Fraction) -> list[int]:
    """The first frames of three pairs spread over a second's first 200 ms."""
    return sorted({round(k * fps / 15) for k in range(3)})


def dominant_displacement(
    pairs: Sequence[tuple[Floats, Floats]], *, against_own_mscn: bool = False
) -> Vector:
    """The per-frame vector of a second, from its frame pairs."""
    votes = []
    for turn, (earlier, later) in enumerate(pairs):
        patch = min(PATCH, min(earlier.shape) * 3 // 5)
        for top, left in _patch_corners(earlier.shape, patch, turn):
            vote = _patch_vector(earlier, later, top, left, patch, against_own_mscn)
            if vote is not None:
                votes.append(vote)
    return fullest_direction(np.array(votes).reshape(-1, 2))


def _patch_corners(shape: tuple[int, ...], patch: int, turn: int) -> list[tuple[int, int]]:
    """An even sample of the patches, and another one for each pair."""
    margin = search_radius(patch) + WINDOW_RADIUS
    tops, lefts = (range(margin, side - margin - patch + 1, patch) for side in shape)
    corners = [(top, left) for top in tops for left in lefts]
    # Golden-ratio steps spread out without falling into columns.
    order = np.argsort(np.arange(len(corners)) * 0.6180339887 % 1)
    chosen = np.roll(order, -turn * PATCHES_A_PAIR)[:PATCHES_A_PAIR]
    return [corners[index] for index in chosen]


def _patch_vector(
    earlier: Floats, later: Floats, top: int, left: int, patch: int, against_own_mscn: bool
) -> Vector | None:
    area = np.s_[top : top + patch, left : left + patch]
    if max(np.abs(np.diff(earlier[area], axis=a)).mean() for a in (0, 1)) < FLAT_CONTRAST:
        return None
    # A still patch's map shows only noise, so stillness is told directly: no nudge fits better.
    change, *nudged = (
        np.abs(earlier[area] - later[y : y + patch, x : x + patch]).mean()
        for y, x in np.add((top, left), [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)])
    )
    if change <= min(nudged):
        return np.zeros(2)
    steps, divergence = regularity_map(earlier, later, top, left, patch, against_own_mscn)
    # The map is a ring around the motion, so its centroid is wanted and not its minimum.
    down, across = np.nonzero(divergence <= np.quantile(divergence, LOWEST_SHARE))
    return np.array([steps[across].mean(), steps[down].mean()])


def fullest_direction(vectors: NDArray[np.float64]) -> Vector:
    """The mean of the fullest polar bin. Vectors too short to have a direction form their own."""
    moving = vectors[np.hypot(*vectors.T) >= GRID_STEP / 2]
    if len(moving) <= len(vectors) / 2:
        return np.zeros(2)
    angles = np.arctan2(moving[:, 1], moving[:, 0])
    bins = np.round(angles / (2 * np.pi) * ANGLE_BINS).astype(int) % ANGLE_BINS
    counts = np.bincount(bins, minlength=ANGLE_BINS)
    neighbours = np.roll(counts, 1) + np.roll(counts, -1)
    fullest = np.lexsort((neighbours, counts))[-1]
    mean: Vector = moving[bins == fullest].mean(axis=0)
    return mean


def displaced_difference(earlier: Floats, later: Floats, shift: Vector) -> Floats:
    """Equation 1, on the part that both frames show. `shift` is in picture widths and heights."""
    height, width = earlier.shape
    across, down = (
        round(min(max(part, -1 / 3), 1 / 3) * n)
        for part, n in zip(shift.tolist(), (width, height), strict=True)
    )

    def kept(by: int, length: int) -> slice:
        return slice(max(0, -by), length - max(0, by))

    return (
        earlier[kept(down, height), kept(across, width)]
        - later[kept(-down, height), kept(-across, width)]
    )


def search_planes(picture: Picture, index: int, geometry: Geometry) -> dict[str, Floats]:
    """What the search keeps of a reference frame: nothing, unless it is one of a pair."""
    starts = pair_starts(geometry.fps)
    wanted = index % geometry.second in {*starts, *(start + 1 for start in starts)}
    return {"search": picture.glance(Fitted(SEARCH_ROWS))} if wanted else {}


def displacement_of(second: Second, *, against_own_mscn: bool = False) -> Vector:
    """The reference's per-frame vector for this second, in picture widths and heights."""
    if second.reference is not None:
        return np.asarray(second.reference["displacement"])
    planes = [frame.get("search") for frame in second.frames]
    pairs = [
        (earlier, later)
        for start in pair_starts(second.geometry.fps)
        for earlier, later in pairwise(planes[start : start + 2])
        if earlier is not None and later is not None
    ]
    if not pairs:
        return np.zeros(2)
    pixels = dominant_displacement(pairs, against_own_mscn=against_own_mscn)
    return np.asarray(pixels / pairs[0][0].shape[::-1])
