"""Choose a rung for each target, all together."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from stadapt.basics.errors import InputError
from stadapt.basics.units import Size, format_bitrate
from stadapt.decision.points import NO_QP, Point, Shape
from stadapt.decision.rungs.curves import Array, qualities_at, read_curve


@dataclass(frozen=True)
class Rung(Point):
    """A measured point at or under a target, and the bitrate to deliver its size and rate at.

    That bitrate is the target, unless more bits buy nothing. `delivery_quality` is read from the
    curve there. A rung that lacks the two is delivered as it was measured.
    """

    target: int
    delivery_bitrate: int | None = None
    delivery_quality: float | None = None

    @classmethod
    def at(cls, point: Point, target: int, curves: Sequence[Point] = ()) -> "Rung":
        """The rung that serves `target` bit/s with this point, and on its curve among `curves`."""
        rung = cls(**{**asdict(point), "target": target})
        if not curves:
            return rung
        bitrate, quality = read_curve(curves, point.shape, target)
        bitrate = max(bitrate, point.bitrate)
        return replace(rung, delivery_bitrate=bitrate, delivery_quality=float(f"{quality:.6g}"))

    @property
    def promised(self) -> Point:
        """The bitrate and quality that its rendition should have."""
        quality = self.quality if self.delivery_quality is None else self.delivery_quality
        return Point.of(self.candidate, self.delivery_bitrate or self.bitrate, quality)


@dataclass(frozen=True)
class LadderGoal:
    """What a ladder must achieve: a rung for each target in bit/s, and for each required size."""

    targets: tuple[int, ...]  # rising
    required: tuple[Size, ...] = ()
    min_step: float = 1.0  # between the bitrates of neighbouring rungs
    rate_margin: float = 0.0  # the lead in quality that a lower frame rate needs to be chosen

    def frame_rate_penalties(self, shapes: Sequence[Shape]) -> Array:
        """What to take from the quality of each shape, before comparing it with the others."""
        top_rate = max(shape.fps for shape in shapes)
        return np.array([self.rate_margin if shape.fps < top_rate else 0.0 for shape in shapes])


def best_rung_sequence(
    shapes: Sequence[Shape], bitrates: Array, qualities: Array, at_targets: Array, goal: LadderGoal
) -> list[int | None]:
    """For each rising target, the index of the point that a viewer at that bitrate is served.

    Up the chain, a point either stays or gives way to a costlier and better one that is neither
    smaller nor slower. Of such chains this is the one with the most required sizes, and then the
    highest total quality, less the handicaps. `at_targets` has a row for each target, with the
    quality that a new rung on each point would give there. A target under every point gets None.
    """
    targets, required = goal.targets, goal.required
    kinds = list(dict.fromkeys(shapes))
    kind = np.array([kinds.index(shape) for shape in shapes])
    covers = np.array([[a.covers(b) for b in kinds] for a in kinds])[kind[:, None], kind]
    follows = (
        covers & (qualities[:, None] > qualities) & (bitrates[:, None] > goal.min_step * bitrates)
    )

    # Sizes never fall, so each is entered once, and entering a required one earns a bonus.
    bonus = (np.ptp([qualities, *at_targets]) + goal.rate_margin + 1) * (len(targets) + 1)
    earns = bonus * np.array([shape.size in required for shape in kinds])[kind]
    pixels = np.array([shape.size.pixels for shape in kinds])[kind]
    moves = np.where(follows, earns[:, None] * (pixels[:, None] != pixels), -np.inf)
    penalties = goal.frame_rate_penalties(shapes) + 1e-9 * np.log(
        bitrates
    )  # of two equals, the cheaper

    totals, origins = None, []
    for target, at_target in zip(targets, at_targets, strict=True):
        if target < bitrates.min():
            continue
        if totals is None:
            totals = earns + at_target
        else:
            options = moves + totals + at_target[:, None]
            np.fill_diagonal(options, totals + qualities)
            origins.append(options.argmax(axis=1))
            totals = options.max(axis=1)
        totals = np.where(bitrates <= target, totals - penalties, -np.inf)
    chain = [] if totals is None else [int(totals.argmax())]
    for origin in reversed(origins):
        chain.append(int(origin[chain[-1]]))
    return [*[None] * (len(targets) - len(chain)), *reversed(chain)]


def points_for_targets(
    points: Sequence[Point], goal: LadderGoal, curves: Sequence[Point] = ()
) -> list[Point | None]:
    """For each of the goal's targets, the point that `best_rung_sequence` serves, or None.

    With `curves`, which hold the points and perhaps forecasts between them, sizes and rates are
    compared at the targets themselves.
    """
    points = sorted(points, key=lambda p: (p.shape.pixel_rate, p.shape, p.qp))
    chain = best_rung_sequence(
        [point.shape for point in points],
        np.array([point.bitrate for point in points], float),
        np.array([point.quality for point in points], float),
        _qualities_at_targets(points, goal, curves),
        goal,
    )
    return [None if index is None else points[index] for index in chain]


def _qualities_at_targets(
    points: Sequence[Point], goal: LadderGoal, curves: Sequence[Point]
) -> Array:
    if not curves:
        return np.tile([float(point.quality) for point in points], (len(goal.targets), 1))
    found = qualities_at(
        np.log(goal.targets),
        [point.shape for point in curves],
        np.log([point.bitrate for point in curves]),
        np.array([point.quality for point in curves], float),
    )
    places = {point.candidate: place for place, point in enumerate(curves)}
    return found[:, [places[point.candidate] for point in points]]


def choose_rungs(
    points: Sequence[Point],
    goal: LadderGoal,
    lowest_qp: int | None = None,
    *,
    curves: Sequence[Point] = (),
    extendable: bool = True,
) -> tuple[list[Rung], list[str]]:
    """The rungs, and a note for each target that got less than it asked for.

    `curves` are as `points_for_targets` takes them. Points are `extendable` if the user can ask for more of
    them, unlike a table's.
    """
    cheapest = min(points, key=lambda point: point.bitrate)
    if cheapest.bitrate > goal.targets[-1]:
        remedy = "Raise --targets, or add smaller --heights." if extendable else "Raise --targets."
        raise InputError(
            f"No target can be met: the cheapest candidate is {describe(cheapest)}. {remedy}"
        )
    rungs: list[Rung] = []
    notes, below = [], None
    rivals = curves or points
    for target, point, at_target in zip(
        goal.targets,
        points_for_targets(points, goal, curves),
        _qualities_at_targets(rivals, goal, curves),
        strict=True,
    ):
        name = f"Target {format_bitrate(target)}"
        if point is None:
            notes.append(
                f"{name} cannot be met: the smallest size and highest QP bind. The nearest is "
                f"{describe(cheapest)}; add smaller --heights to go lower."
                if extendable
                else f"{name} cannot be met: the cheapest point is {describe(cheapest)}."
            )
            continue
        rung = Rung.at(point, target, curves)
        passed_over = _why_passed_over(rivals, at_target, target, point, goal, points)
        if passed_over:
            reason = passed_over
        elif point.qp == lowest_qp:
            reason = f"QP {lowest_qp} is the lowest that --qps allows"
        else:
            reason = "nothing measured under it scores higher"
        # Two points near a curve's end may both be delivered at that end.
        if below and (point == below or rung.promised.bitrate <= rungs[-1].promised.bitrate):
            notes.append(f"{name} buys nothing over the rung below, {describe(below)}: {reason}.")
            continue
        rungs.append(rung)
        below = point
        if passed_over or rung.promised.bitrate < 0.6 * target:
            notes.append(f"{name} gets {describe(point)}: {reason}.")
    for size in goal.required:
        if all(rung.shape.size != size for rung in rungs):
            notes.append(f"No rung is {size}, though required: add a target that it can meet.")
    return rungs, notes


def _why_passed_over(
    points: Sequence[Point],
    at_target: Array,
    target: int,
    chosen: Point,
    goal: LadderGoal,
    measured: Sequence[Point],
) -> str | None:
    """Why the point that leads at this target was not `chosen`, if it was not."""
    scores = np.where([point.bitrate <= target for point in points], at_target, -np.inf)
    if len(points) > len(measured):  # a forecast on its own curve is no other choice
        is_forecast = [p.shape == chosen.shape and p not in measured for p in points]
        # But the rung is delivered along it, which may lie QPs past its measured point.
        scores[points.index(chosen)] = scores[is_forecast].max(initial=scores[points.index(chosen)])
        scores[is_forecast] = -np.inf
    leads = scores - scores[points.index(chosen)]
    frame_rate_penalties = goal.frame_rate_penalties([point.shape for point in points])
    fair_leads = leads - frame_rate_penalties + frame_rate_penalties[points.index(chosen)]
    if fair_leads.max() > 0:
        rules = ["neither size nor frame rate may fall up the ladder"]
        if goal.required:
            rules.append("the required heights need rungs")
        if goal.min_step > 1:
            rules.append("rungs keep --min-step apart")
        best = int(fair_leads.argmax())
        advantage = "scores higher" if leads[best] > 0 else "comes close at a higher frame rate"
        leader = points[best]
        name = describe(leader) if leader in measured else f"by estimate, {leader.shape}"
        return f"{name} {advantage}, but {', and '.join(rules)}"
    if leads.max() > 0:
        return (
            f"{points[leads.argmax()].shape} scores {leads.max():.1f} higher, but a close call "
            "goes to the higher frame rate, as players repeat frames and viewers mind that"
        )
    return None


def close_calls(curves: Sequence[Point], rungs: Sequence[Rung], margin: float) -> list[str]:
    """A note on the rungs at whose target another of the `curves` lies within `margin`."""
    calls = []
    for rung in rungs:
        shapes = {point.shape for point in curves if point.bitrate <= rung.target} - {rung.shape}
        rivals = [(read_curve(curves, shape, rung.target)[1], shape) for shape in shapes]
        if rivals:
            quality, shape = max(rivals)
            if 0 <= (gap := rung.promised.quality - quality) < margin:
                calls.append(f"for {format_bitrate(rung.target)}, {shape} ({gap:.1f} behind)")
    opening = f"Close calls, within the model's validated error of {margin:.1f}. The runner-up"
    return [f"{opening} {'; '.join(calls)}."] if calls else []


def describe(point: Point) -> str:
    """A point in words, such as "1280x720 at 30 fps, QP 32 (1.8 Mbit/s)"."""
    qp = "" if point.qp == NO_QP else f", QP {point.qp}"
    return f"{point.shape}{qp} ({format_bitrate(point.bitrate)})"
