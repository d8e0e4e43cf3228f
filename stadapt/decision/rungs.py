"""Choose a rung for each target, all together."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_bitrate
from stadapt.decision.points import NO_QP, Point, Shape


@dataclass(frozen=True)
class Rung(Point):
    """A measured point, and the bitrate that it was chosen to stay under."""

    target: int

    @classmethod
    def at(cls, point: Point, target: int) -> "Rung":
        """The rung that serves `target` bit/s with this point."""
        return cls(**{**asdict(point), "target": target})


@dataclass(frozen=True)
class Goal:
    """What a ladder must achieve: a rung for each target in bit/s, and for each required size."""

    targets: tuple[int, ...]  # rising
    required: tuple[Size, ...] = ()
    min_step: float = 1.0  # between the bitrates of neighbouring rungs
    rate_margin: float = 0.0  # the lead in quality that a lower frame rate needs to be chosen

    def handicaps(self, shapes: Sequence[Shape]) -> NDArray[np.float64]:
        """What to take from the quality of each shape, before comparing it with the others."""
        top_rate = max(shape.fps for shape in shapes)
        return self.rate_margin * np.array([shape.fps < top_rate for shape in shapes], float)


def best_chain(
    shapes: Sequence[Shape],
    bitrates: NDArray[np.floating[Any]],
    qualities: NDArray[np.float64],
    goal: Goal,
) -> list[int | None]:
    """For each rising target, the index of the point that a viewer at that bitrate is served.

    Up the chain, a point either stays or gives way to a costlier and better one that is neither
    smaller nor slower. Of such chains this is the one with the most required sizes, and then the
    highest total quality, less the handicaps. A target under every point gets None.
    """
    targets, required = goal.targets, goal.required
    kinds = list(dict.fromkeys(shapes))
    kind = np.array([kinds.index(shape) for shape in shapes])
    covers = np.array([[a.covers(b) for b in kinds] for a in kinds])[kind[:, None], kind]
    follows = (
        covers & (qualities[:, None] > qualities) & (bitrates[:, None] > goal.min_step * bitrates)
    )
    follows |= np.eye(len(shapes), dtype=bool)

    # Sizes never fall, so each is entered once, and entering a required one earns a bonus.
    bonus = (np.ptp(qualities) + goal.rate_margin + 1) * (len(targets) + 1)
    earns = bonus * np.array([shape.size in required for shape in kinds])[kind]
    pixels = np.array([shape.size.pixels for shape in kinds])[kind]
    moves = np.where(follows, earns[:, None] * (pixels[:, None] != pixels), -np.inf)
    worth = qualities - goal.handicaps(shapes)
    worth -= 1e-9 * np.log(bitrates)  # of two equals, the cheaper

    reachable = [target for target in targets if target >= bitrates.min()]
    totals, origins = earns, []
    for place, target in enumerate(reachable):
        if place:
            options = moves + totals
            origins.append(options.argmax(axis=1))
            totals = options.max(axis=1)
        totals = np.where(bitrates <= target, totals + worth, -np.inf)
    chain = [int(totals.argmax())] if reachable else []
    for origin in reversed(origins):
        chain.append(int(origin[chain[-1]]))
    return [*[None] * (len(targets) - len(chain)), *reversed(chain)]


def served(points: Sequence[Point], goal: Goal) -> list[Point | None]:
    """For each of the goal's targets, the point that `best_chain` serves, or None."""
    points = sorted(points, key=lambda p: (p.shape.pixel_rate, p.shape, p.qp))
    chain = best_chain(
        [point.shape for point in points],
        np.array([point.bitrate for point in points], float),
        np.array([point.quality for point in points], float),
        goal,
    )
    return [None if index is None else points[index] for index in chain]


def choose_rungs(
    points: Sequence[Point], goal: Goal, lowest_qp: int | None = None, *, extendable: bool = True
) -> tuple[list[Rung], list[str]]:
    """The rungs, and a note for each target that got less than it asked for.

    Points are `extendable` if the user can ask for more of them, unlike a table's.
    """
    targets, required = goal.targets, goal.required
    cheapest = min(points, key=lambda point: point.bitrate)
    if cheapest.bitrate > targets[-1]:
        remedy = "Raise --targets, or add smaller --heights." if extendable else "Raise --targets."
        raise InputError(
            f"No target can be met: the cheapest candidate is {describe(cheapest)}. {remedy}"
        )
    rungs: list[Rung] = []
    notes = []
    for target, point in zip(targets, served(points, goal), strict=True):
        name = f"Target {format_bitrate(target)}"
        if point is None:
            notes.append(
                f"{name} cannot be met: the smallest size and highest QP bind. The nearest is "
                f"{describe(cheapest)}; add smaller --heights to go lower."
                if extendable
                else f"{name} cannot be met: the cheapest point is {describe(cheapest)}."
            )
            continue
        best = max((p for p in points if p.bitrate <= target), key=lambda p: p.quality)
        if best.fps < point.fps and 0 < best.quality - point.quality <= goal.rate_margin:
            reason = (
                f"{describe(best)} scores {best.quality - point.quality:.1f} higher, but a close "
                "call goes to the higher frame rate, as players repeat frames and viewers mind that"
            )
        elif best.quality > point.quality:
            rules = ["neither size nor frame rate may fall up the ladder"]
            if required:
                rules.append("the required heights need rungs")
            if goal.min_step > 1:
                rules.append("rungs keep --min-step apart")
            reason = f"{describe(best)} scores higher, but {', and '.join(rules)}"
        elif point.qp == lowest_qp:
            reason = f"QP {lowest_qp} is the lowest that --qps allows"
        else:
            reason = "nothing measured under it scores higher"
        if rungs and rungs[-1] == Rung.at(point, rungs[-1].target):
            notes.append(f"{name} buys nothing over the rung below, {describe(point)}: {reason}.")
            continue
        rungs.append(Rung.at(point, target))
        if best.quality > point.quality or point.bitrate < 0.6 * target:
            notes.append(f"{name} gets {describe(point)}: {reason}.")
    for size in required:
        if all(rung.shape.size != size for rung in rungs):
            notes.append(f"No rung is {size}, though required: add a target that it can meet.")
    return rungs, notes


def close_calls(points: Sequence[Point], rungs: Sequence[Rung], margin: float) -> list[str]:
    """A note on the rungs where another size or rate scores within `margin`."""
    calls = []
    for rung in rungs:
        rivals = [p for p in points if p.shape != rung.shape and p.bitrate <= rung.target]
        rival = max(rivals, key=lambda point: point.quality, default=None)
        if rival and 0 <= (gap := rung.quality - rival.quality) < margin:
            calls.append(
                f"for {format_bitrate(rung.target)}, {rival.shape}, QP {rival.qp} ({gap:.1f} "
                "behind)"
            )
    opening = f"Close calls, within the model's validated error of {margin:.1f}. The runner-up"
    return [f"{opening} {'; '.join(calls)}."] if calls else []


def describe(point: Point) -> str:
    """A point in words, such as "1280x720 at 30 fps, QP 32 (1.8 Mbit/s)"."""
    qp = "" if point.qp == NO_QP else f", QP {point.qp}"
    return f"{point.shape}{qp} ({format_bitrate(point.bitrate)})"
