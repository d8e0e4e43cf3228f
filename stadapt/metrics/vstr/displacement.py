"""Find the displacement that makes frame differences most regular (VSTR, sections III, IV-A)."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stadapt.metrics.numeric.analysis import Geometry, Second
from stadapt.metrics.numeric.resample import Floats
from stadapt.metrics.numeric.views import Fitted, Picture
from stadapt.metrics.vstr.regularity import GRID_STEP, WINDOW_RADIUS, regularity_map, search_radius

SEARCH_ROWS = 540  # the height to which frames are downscaled for the search
PATCH = 75  # in pixels a side: the paper's 301 at 2160 rows
PATCHES_PER_PAIR = 14
LOWEST_SHARE = 0.05  # the share of a regularity map whose centroid is a patch's vector
ANGLE_BINS = 48
FLAT_CONTRAST = 0.5  # a patch has no vote if neighbouring pixels differ by less on average

Vector = NDArray[np.float64]  # across and down, in pixels


def pair_starts(fps: Fraction) -> list[int]:
    """Return the first frames of three pairs, spread over the first 200 ms of a second."""
    return sorted({round(k * fps / 15) for k in range(3)})


def dominant_displacement(
    pairs: Sequence[tuple[Floats, Floats]], *, against_own_mscn: bool = False
) -> Vector:
    """Return a second's dominant displacement in pixels per frame, from its frame pairs."""
    votes = []
    for pair_index, (earlier, later) in enumerate(pairs):
        patch = min(PATCH, min(earlier.shape) * 3 // 5)
        for top, left in _patch_corners(earlier.shape, patch, pair_index):
            vote = _patch_vector(earlier, later, top, left, patch, against_own_mscn)
            if vote is not None:
                votes.append(vote)
    return mean_of_fullest_bin(np.array(votes).reshape(-1, 2))


def _patch_corners(shape: tuple[int, ...], patch: int, pair_index: int) -> list[tuple[int, int]]:
    """Return the top-left corners of an even sample of patches, which differs for each pair."""
    margin = search_radius(patch) + WINDOW_RADIUS
    tops, lefts = (range(margin, side - margin - patch + 1, patch) for side in shape)
    corners = [(top, left) for top in tops for left in lefts]
    # Golden-ratio steps spread out without falling into columns.
    order = np.argsort(np.arange(len(corners)) * 0.6180339887 % 1)
    chosen = np.roll(order, -pair_index * PATCHES_PER_PAIR)[:PATCHES_PER_PAIR]
    return [corners[index] for index in chosen]


def _patch_vector(
    earlier: Floats, later: Floats, top: int, left: int, patch: int, against_own_mscn: bool
) -> Vector | None:
    """Return one patch's displacement in pixels, or None if the patch is flat."""
    area = np.s_[top : top + patch, left : left + patch]
    if max(np.abs(np.diff(earlier[area], axis=a)).mean() for a in (0, 1)) < FLAT_CONTRAST:
        return None
    # A still patch's map is only noise. So a patch is still if no one-pixel shift fits better.
    change, *shifted_changes = (
        np.abs(earlier[area] - later[y : y + patch, x : x + patch]).mean()
        for y, x in np.add((top, left), [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)])
    )
    if change <= min(shifted_changes):
        return np.zeros(2)
    steps, divergence = regularity_map(earlier, later, top, left, patch, against_own_mscn)
    # The map is a ring around the motion, so take its centroid and not its minimum.
    down, across = np.nonzero(divergence <= np.quantile(divergence, LOWEST_SHARE))
    return np.array([steps[across].mean(), steps[down].mean()])


def mean_of_fullest_bin(vectors: NDArray[np.float64]) -> Vector:
    """Return the mean vector of the fullest bin of a polar histogram.

    Return zero if at least half of the vectors are too short to have a direction.
    """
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
    """Return the displaced frame difference (equation 1), where the two frames overlap.

    `shift` is in picture widths and heights.
    """
    height, width = earlier.shape
    across, down = (
        round(min(max(part, -1 / 3), 1 / 3) * n)
        for part, n in zip(shift.tolist(), (width, height), strict=True)
    )

    def overlap(offset: int, length: int) -> slice:
        return slice(max(0, -offset), length - max(0, offset))

    return (
        earlier[overlap(down, height), overlap(across, width)]
        - later[overlap(-down, height), overlap(-across, width)]
    )


def search_planes(picture: Picture, index: int, geometry: Geometry) -> dict[str, Floats]:
    """Return the plane that the search needs from a reference frame, if the frame is in a pair."""
    starts = pair_starts(geometry.fps)
    wanted = index % geometry.second in {*starts, *(start + 1 for start in starts)}
    return {"search": picture.through_uncached(Fitted(SEARCH_ROWS))} if wanted else {}


def displacement_of(second: Second, *, against_own_mscn: bool = False) -> Vector:
    """Return the reference's displacement per frame in this second, in widths and heights."""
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
