"""Which sizes and frame rates to try."""

import math
from collections.abc import Sequence
from fractions import Fraction

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_fps
from stadapt.decision.points import Shape

STUDY_HEIGHTS = (2160, 1080, 720, 540)
SMALL_HEIGHTS = (360, 270, 180, 144, 108, 72)
_RESERVE_HEIGHTS = (360, 270)
_FEWEST_SIZES = 3
_NEARLY_THE_SAME = 0.9  # a default size this close to the last one adds encodes and no choice


def fit_to_height(source: Size, height: int) -> Size:
    """The source inside the 16:9 box of this height, turned for portrait. Never enlarged."""
    box_long = 2 * round(height * 8 / 9)
    scale = min(1, height / min(source), box_long / max(source))
    return Size(*(min(2 * round(side * scale / 2), side - side % 2) for side in source))


def nominal_height(size: Size) -> int:
    """The name of a size: 1920x800 and 1080x1920 are both 1080."""
    return max(min(size), 2 * round(max(size) * 9 / 32))


def candidate_sizes(
    source: Size, heights: Sequence[int] | None, required: Sequence[int] = ()
) -> tuple[list[Size], list[str]]:
    """The sizes to try, from the largest down, and notes on any that had to change.

    They are those of `heights`, or else the default ones, together with the `required` heights.
    """
    own = fit_to_height(source, max(source))
    notes = [] if own == source else [f"Encoders need even sides, so {source} is tried as {own}."]
    sizes = [] if heights else _default_sizes(source, own)
    asked = sorted({*(heights or ()), *required})
    for height in reversed(asked):
        size = fit_to_height(source, height)
        if min(size) < limits.MIN_SIDE:
            raise InputError(
                f"Height {height} would make this source {size}, under {limits.MIN_SIDE} pixels "
                "a side. Choose a larger one."
            )
        sizes.append(size)
    if above := [height for height in asked if height > nominal_height(source) + 2]:
        named = ", ".join(f"{height}p" for height in above)
        notes.append(f"Nothing is upscaled, so {own} stands in for {named}, above the source.")
    return sorted(set(sizes), key=lambda size: -size.pixels), notes


def _default_sizes(source: Size, own: Size) -> list[Size]:
    sizes = [own]
    for height in STUDY_HEIGHTS + SMALL_HEIGHTS:
        size = fit_to_height(source, height)
        wanted = height in STUDY_HEIGHTS or len(sizes) < _FEWEST_SIZES
        if (
            wanted
            and min(size) >= limits.MIN_SIDE
            and size.width < _NEARLY_THE_SAME * sizes[-1].width
        ):
            sizes.append(size)
    return sizes


def reserve_sizes(source: Size, smallest: Size) -> list[Size]:
    """The sizes under the `smallest` default one that a low target may call for, largest first."""
    sizes = (fit_to_height(source, height) for height in _RESERVE_HEIGHTS)
    return [
        size
        for size in sizes
        if min(size) >= limits.MIN_SIDE and size.width < _NEARLY_THE_SAME * smallest.width
    ]


def candidate_rates(
    source: Fraction, lowest: Fraction, highest: Fraction | None
) -> tuple[list[Fraction], list[str]]:
    """The frame rates to try, and notes on any that were skipped.

    They are the fastest whole fraction of the `source` rate that is not over `highest`, and half of
    that unless it is under `lowest`.
    """
    top, notes = source, []
    if highest is not None and source > highest:
        top = source / math.ceil(source / highest)
        notes.append(
            f"{format_fps(source)} fps is over --max-fps, so the top rate is {format_fps(top)}."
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
    """Every size at every frame rate."""
    return [Shape(size, fps) for size in sizes for fps in rates]
