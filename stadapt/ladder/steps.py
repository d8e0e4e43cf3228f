"""How far apart automatic rungs lie, and how far each may stray from its place."""

import math
from collections.abc import Sequence
from itertools import pairwise

from stadapt.config.settings import Settings
from stadapt.decision.rungs.placement import Placement


def placement_rules(settings: Settings, top_bitrate: float | None) -> Placement:
    """Return the rules for automatic targets. The ladder stops at `top_bitrate`, if it is given.

    If the user gives only one of the minimum and maximum step, the other's default adapts to it.
    """
    defaults = Placement()
    min_step = settings.min_step or min(
        defaults.min_step, (settings.max_step or defaults.max_step) ** 0.6
    )
    max_step = settings.max_step or max(defaults.max_step, min_step * 4 / 3)
    if settings.audience:  # the audience decides the steps, so the default bounds are looser
        min_step = settings.min_step or min(min_step, 1.25)
        max_step = settings.max_step or math.inf
    if settings.rungs and not settings.min_step:
        min_step = min(min_step, 1.15)
    return Placement(
        settings.rungs, settings.min_bitrate, settings.max_bitrate, min_step, max_step, top_bitrate
    )


def has_given_steps(settings: Settings) -> bool:
    """Return whether the user's own numbers say how far apart the rungs are."""
    is_spelt_out = settings.targets or (
        settings.rungs and settings.min_bitrate and settings.max_bitrate
    )
    return bool(is_spelt_out or settings.audience or settings.min_step or settings.max_step)


def leeways(settings: Settings, bitrates: Sequence[int]) -> list[float | None]:
    """Return the share by which each rung may miss its bitrate, or None if it must not.

    Only our own round numbers may be missed: not a cap, nor a number that the user gave. A quarter
    of a step either way keeps the rungs apart.
    """
    if has_given_steps(settings):
        return [None] * len(bitrates)
    step = min((high / low for low, high in pairwise(bitrates)), default=1)
    is_free = (index or not settings.min_bitrate for index in range(len(bitrates) - 1))
    return [*(round(step**0.25 - 1, 3) if each else None for each in is_free), None]
