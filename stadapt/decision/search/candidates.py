"""Choose which sizes and frame rates to try."""

import math
from collections.abc import Sequence
from fractions import Fraction

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_fps
from stadapt.decision.points import Shape

# The default heights. The small ones are added only to reach `_MIN_SIZES`.
STUDY_HEIGHTS = (2160, 1080, 720, 540)
SMALL_HEIGHTS = (360, 270, 180, 144, 108, 72)
_RESERVE_HEIGHTS = (360, 270)  # added during the search, if a low target needs them
_MIN_SIZES = 3
# A default size must be narrower than this share of the one above, or it is not worth its encodes.
_MAX_WIDTH_RATIO = 0.9


def fit_to_height(source: Size, height: int) -> Size:
    """Return the source's size scaled to fit the 16:9 box of this height, with even sides.

    The box is rotated for a portrait source. The source is never enlarged.
    """
    box_long = 2 * round(height * 8 / 9)
    scale = min(1, height / min(source), box_long / max(source))
    return Size(*(min(2 * round(side * scale / 2), side - side % 2) for side in source))


def nominal_height(size: Size) -> int:
    """Return the height by which a size is known: 1920x800 and 1080x1920 are both 1080."""
    return max(min(size), 2 * round(max(size) * 9 / 32))


def candidate_sizes(
    source: Size, heights: Sequence[int] | None, required: Sequence[int] = ()
) -> tuple[list[Size], list[str]]:
    """Return the sizes to try, largest first, and notes on any that had to change.

    They are the sizes for `heights`, or else the default ones, plus those for `required` heights.
    """
    native = fit_to_height(source, max(source))
    notes = (
        []
        if native == source
        else [f"Encoders need even dimensions, so {source} is tried as {native}."]
    )
    sizes = [] if heights else _default_sizes(source, native)
    requested = sorted({*(heights or ()), *required})
    for height in reversed(requested):
        size = fit_to_height(source, height)
        if min(size) < limits.MIN_SIDE:
            raise InputError(
                f"Height {height} would make this source {size}, under {limits.MIN_SIDE} pixels "
                "a side. Choose a larger one."
            )
        sizes.append(size)
    if too_high := [height for height in requested if height > nominal_height(source) + 2]:
        height_names = ", ".join(f"{height}p" for height in too_high)
        notes.append(
            f"Nothing is upscaled, so the source's {native} is used in place of {height_names}."
        )
    return sorted(set(sizes), key=lambda size: -size.pixels), notes


def _default_sizes(source: Size, native: Size) -> list[Size]:
    sizes = [native]
    for height in STUDY_HEIGHTS + SMALL_HEIGHTS:
        size = fit_to_height(source, height)
        is_wanted = height in STUDY_HEIGHTS or len(sizes) < _MIN_SIZES
        if (
            is_wanted
            and min(size) >= limits.MIN_SIDE
            and size.width < _MAX_WIDTH_RATIO * sizes[-1].width
        ):
            sizes.append(size)
    return sizes


def reserve_sizes(source: Size, smallest: Size) -> list[Size]:
    """Return the sizes under `smallest` that a low target may need, largest first."""
    sizes = (fit_to_height(source, height) for height in _RESERVE_HEIGHTS)
    return [
        size
        for size in sizes
        if min(size) >= limits.MIN_SIDE and size.width < _MAX_WIDTH_RATIO * smallest.width
    ]


def candidate_rates(
    source: Fraction, lowest: Fraction, highest: Fraction | None
) -> tuple[list[Fraction], list[str]]:
    """Return the frame rates to try, and notes on any that were skipped.

    The top rate is `source` divided by the smallest whole number that brings it to `highest` or
    under. Half of the top rate is tried too, unless that is under `lowest`.
    """
    top, notes = source, []
    if highest is not None and source > highest:
        top = source / math.ceil(source / highest)
        notes.append(
            f"{format_fps(source)} fps is over the --max-fps of {format_fps(highest)}, so the top "
            f"rate is {format_fps(top)}."
        )
        if top < lowest:
            raise InputError(
                f"No whole fraction of {format_fps(source)} fps lies between --min-fps "
                f"{format_fps(lowest)} and --max-fps {format_fps(highest)}. Widen that range."
            )
    if top / 2 >= lowest:
        return [top, top / 2], notes
    notes.append(
        f"Half rate was skipped: {format_fps(top / 2)} fps is under --min-fps {format_fps(lowest)}."
    )
    return [top], notes


def shapes_of(sizes: Sequence[Size], rates: Sequence[Fraction]) -> list[Shape]:
    """Return every size at every frame rate."""
    return [Shape(size, fps) for size in sizes for fps in rates]
