"""The search, on made-up titles that no constant in it was chosen on."""

import asyncio
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from stadapt import Point
from stadapt.basics.units import Size
from stadapt.decision.points import Candidate
from stadapt.decision.rungs.bdrate import savings
from stadapt.decision.rungs.curves import best_qualities, read_curve
from stadapt.decision.rungs.hull import Hulls, three_hulls
from stadapt.decision.rungs.placement import Placement
from stadapt.decision.rungs.rung import Rung, Targets
from stadapt.decision.rungs.selection import choose_rungs
from stadapt.decision.search import strategies
from stadapt.decision.search.candidates import shapes_of
from stadapt.decision.search.expected_gain import compare_curves
from stadapt.decision.search.guided import GuidedSearch, Scouting
from stadapt.decision.search.priors import LOG_BITRATE, Axes
from stadapt.decision.search.qp_scale import QpScale
from stadapt.decision.search.strategies import SearchResult
from stadapt.decision.search.summary import summarise
from stadapt.decision.search.surrogate import Surrogate, likeliest_stretch

SIZES = [Size(3840, 2160), Size(1920, 1080), Size(1280, 720), Size(960, 540)]
SHAPES = shapes_of(SIZES, [Fraction(60), Fraction(30)])
GRID = [Candidate(shape, qp) for shape in SHAPES for qp in range(15, 52)]
TARGETS = Targets((500_000, 2_000_000, 8_000_000))


class Title:
    def __init__(self, seed, scale=lambda score: score):
        rng = np.random.default_rng(seed)
        base, slope, detail, motion = rng.uniform((14.5, 0.1, 0.01, 0.01), (17, 0.16, 0.12, 0.15))
        self.points, self.asked = {}, []
        for each in GRID:
            shrink, half = 2160 / each.shape.size.height, each.shape.fps < 60
            log_rate = base - slope * (each.qp - 32) - 1.4 * np.log(shrink) - 0.3 * half
            loss = (
                0.25 * np.exp((each.qp - 32) / 9) * shrink**0.8
                + detail * (shrink - 1)
                + motion * half
            )
            bitrate = round(np.exp(log_rate + rng.normal(0, 0.005)))
            self.points[each] = Point.of(
                each, bitrate, scale(100 * np.exp(-loss) + rng.normal(0, 0.05))
            )

    async def __call__(self, batch):
        self.asked += batch
        return [self.points[each] for each in batch]


def searched(strategy, grid, title, targets, rules=Placement(), ceiling=None, **options):
    search = GuidedSearch(grid, title, ceiling=ceiling, **options)
    asyncio.run(strategy(search, targets, rules))
    title.search = search
    return SearchResult.of(search, targets, rules)


guided_search = partial(searched, strategies.guided_search)
full_search = partial(searched, strategies.full_search)


def recorded(title, search_result):
    """The rungs with the probes that `stadapt ladder` would record."""
    rungs = rungs_of(search_result)
    probes = asyncio.run(title.search.probe_rungs([each.promised for each in rungs]))
    return list(map(Rung.with_point, rungs, probes))


def shortfall(title, search_result):
    """The quality lost at a target against the full grid, with both read from the true curves."""
    truth = list(title.points.values())
    ideal, ours = (
        [read_curve(truth, rung.shape, rung.target)[1] for rung in rungs_of(each)]
        for each in (SearchResult(truth, truth, TARGETS, []), search_result)
    )
    return np.mean(np.subtract(ideal, ours))


def rungs_of(search_result):
    return choose_rungs(search_result.curves, search_result.targets, on_curves=True)[0]


def test_guided_rungs_are_nearly_those_of_the_full_grid_for_a_tenth_of_it():
    shortfalls, counts = [], []
    for seed in range(20):
        title = Title(seed)
        search_result = guided_search(GRID, title, TARGETS, ceiling=100)
        assert len(set(title.asked)) == len(title.asked)
        assert {each.shape for each in title.asked} == set(SHAPES)
        shortfalls.append(shortfall(title, search_result))
        counts.append(len(title.asked))
    assert np.mean(shortfalls) < 0.15
    assert np.mean(counts) < len(GRID) / 10


@pytest.mark.parametrize("scale", [lambda s: s / 100, lambda s: 25 + s / 5, lambda s: s - 200])
def test_the_scale_of_the_metric_does_not_matter(scale):
    lost = []
    for seed in range(6):
        title = Title(seed, scale)
        search_result = guided_search(GRID, title, TARGETS)
        lost.append(shortfall(title, search_result) / (scale(1) - scale(0)))
        assert len(search_result.points) < 40
    assert np.mean(lost) < 0.3


@pytest.mark.quick
def test_full_search_measures_everything():
    assert len(full_search(GRID, Title(0), TARGETS).points) == len(GRID)


@pytest.mark.quick
def test_targets_out_of_reach_are_checked_by_measuring_the_ends():
    title = Title(1)
    points = guided_search(GRID, title, Targets((1000, 10**11)), ceiling=100).points
    assert min(p.bitrate for p in points) == min(p.bitrate for p in title.points.values())
    assert max(p.quality for p in points) > max(p.quality for p in title.points.values()) - 0.3


def stopping_at(quality, title):
    bitrates = np.geomspace(1e5, 1e9, 4000)
    reaching = bitrates[best_qualities(list(title.points.values()), bitrates) >= quality]
    return Placement(min_bitrate=300_000, top_bitrate=reaching[0])


@pytest.mark.parametrize("seed", range(12))
def test_automatic_rungs(seed):
    rules = stopping_at(70, Title(seed))
    search_result = guided_search(GRID, title := Title(seed), Targets(()), rules, 100)
    rungs = recorded(title, search_result)
    assert [rung.delivery_bitrate for rung in rungs] == list(search_result.targets.bitrates)
    assert 240_000 < rungs[0].bitrate <= 300_000
    assert rungs[-1].quality == pytest.approx(70, abs=3)
    assert all(1.5 <= b.target / a.target <= 2 for a, b in pairwise(rungs))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick
def test_required_sizes_get_rungs(seed):
    targets = Targets(TARGETS.bitrates, required=(SIZES[3], SIZES[0]))
    rungs = rungs_of(guided_search(GRID, Title(seed), targets, ceiling=100))
    assert {SIZES[3], SIZES[0]} <= {rung.shape.size for rung in rungs}


@pytest.mark.parametrize("grid", [GRID[:1], GRID[:2], GRID[::37], GRID[:37]])
def test_tiny_grids_and_a_constant_score(grid):
    points = guided_search(
        grid, Title(0, lambda score: 100.0), Targets((10**10,)), ceiling=100
    ).points
    assert len(choose_rungs(points, Targets((10**10,)))[0]) == 1


def test_estimated_savings_follow_those_of_the_full_grid():
    errors = []
    for title in map(Title, range(8)):
        search_result = guided_search(GRID, title, TARGETS, ceiling=100)
        points = search_result.points
        low, high = min(p.bitrate for p in points), max(p.bitrate for p in points)
        hulls = three_hulls(list(title.points.values()))
        truth = savings(Hulls(*([p for p in hull if low <= p.bitrate <= high] for hull in hulls)))
        _, found = summarise(search_result)
        assert found.estimated
        assert max(found.spatial, found.temporal) < 0.5  # more choice never costs bits
        errors += [found.spatial - truth.spatial, found.temporal - truth.temporal]
    assert np.abs(errors).mean() < 3
    assert not summarise(full_search(GRID, title, TARGETS))[1].estimated


@pytest.mark.parametrize("search", [full_search, partial(guided_search, ceiling=100)])
@pytest.mark.parametrize("margin", [0, 2.5])
def test_rungs_and_crossovers_tell_one_story(search, margin):
    targets = Targets((150_000, 400_000, 900_000, 2_000_000, 4_500_000, 10_000_000), margin=margin)
    for title in map(Title, range(10)):
        search_result = search(GRID, title, targets)
        rungs, notes = choose_rungs(search_result.curves, targets, on_curves=True)
        if any("may fall up the ladder" in note for note in notes):
            continue
        crossovers, _ = summarise(search_result)
        recorded(title, search_result)
        for rung in rungs:
            true = read_curve(title.points.values(), rung.shape, rung.target)
            assert rung.delivery_bitrate == true[0]
            probed = read_curve(title.search.curves(), rung.shape, rung.target)
            assert probed == pytest.approx(true, abs=0.5)
            within = [c for c in crossovers if c.low_bitrate <= rung.target <= c.high_bitrate]
            passed = [c.above for c in crossovers if c.high_bitrate < rung.target]
            if within:
                assert any(rung.shape in (each.below, each.above) for each in within)
            elif crossovers:
                assert rung.shape == (passed[-1] if passed else crossovers[0].below)


@pytest.mark.parametrize("seed", range(8))
def test_the_size_above_the_top_rung_is_tried_near_its_target(seed):
    search_result = guided_search(GRID, Title(seed), TARGETS, ceiling=100)
    top = rungs_of(search_result)[-1]
    next_size = SIZES[max(0, SIZES.index(top.shape.size) - 1)]
    tried = [p.bitrate for p in search_result.points if p.shape == (next_size, top.fps)]
    assert any(1 / 4.5 < bitrate / top.target < 4.5 for bitrate in tried)


def scouted(seed, title):
    """A fast preset that takes more bits for less, and more so on some curves than on others."""
    rng, scout = np.random.default_rng(seed + 1000), Title(seed)
    level, by_qp, by_size, loss = rng.normal((0.3, 0.005, 0, 0.08), (0.15, 0.004, 0.03, 0.03))
    for each, point in title.points.items():
        extra = level + by_qp * (each.qp - 32) + by_size * np.log(2160 / point.height)
        quality = point.quality * (1 - loss * (1 - point.quality / 100))
        scout.points[each] = Point.of(each, round(point.bitrate * np.exp(extra)), quality)
    return scout


def test_scouts_rank_the_curves_and_leave_little_but_the_rungs_to_the_real_preset():
    shortfalls, costs, costs_to_decide = [], [], []
    for seed in range(20):
        title = Title(seed)
        scout = scouted(seed, title)
        search_result = guided_search(
            GRID, title, TARGETS, ceiling=100, scouting=Scouting(scout, 0.33)
        )
        assert {each.candidate for each in search_result.points} == set(title.asked)
        costs_to_decide.append(sum(each.cost for each in title.asked))
        rungs = recorded(title, search_result)
        costs_to_decide[-1] /= sum(each.candidate.cost for each in rungs)
        assert all(title.points[rung.candidate].bitrate == rung.bitrate for rung in rungs)
        assert all(0.75 * rung.target < rung.bitrate <= rung.target for rung in rungs)
        assert [each.bitrate for each in search_result.scouts] == [
            scout.points[c].bitrate for c in scout.asked
        ]
        assert {each.shape.size for each in scout.asked} == set(SIZES)
        shortfalls.append(shortfall(title, search_result))
        costs.append(sum(each.cost for each in title.asked) / sum(r.candidate.cost for r in rungs))
    assert np.mean(shortfalls) < 0.15
    assert np.mean(costs) < 1.5
    assert np.mean(costs_to_decide) < 0.2


@pytest.mark.parametrize("seed", range(6))
def test_automatic_rungs_with_scouts(seed):
    rules, title = stopping_at(70, Title(seed)), Title(seed)
    scouting = Scouting(scouted(seed, title), 0.33)
    result = guided_search(GRID, title, Targets(()), rules, 100, scouting=scouting)
    rungs = recorded(title, result)
    assert 240_000 < rungs[0].bitrate <= 300_000
    delivered = read_curve(title.points.values(), rungs[-1].shape, rungs[-1].target)[1]
    assert delivered == pytest.approx(70, abs=1)
    assert all(1.5 <= b.target / a.target <= 2 for a, b in pairwise(rungs))


@pytest.mark.quick
def test_a_close_call_between_whole_ladders_is_worth_measuring():
    """Half rate trails at the low target by what it leads at the high one, so neither is close."""
    shapes = [shape for shape in SHAPES if shape.size == SIZES[1]]
    half, full = sorted(shapes, key=lambda shape: shape.fps)
    grid = [Candidate(shape, qp) for shape in (half, full) for qp in range(15, 52)]
    curves = {shape: [n for n, each in enumerate(grid) if each.shape == shape] for shape in shapes}
    known = {}
    for shape, qualities in ((half, (27, 63)), (full, (30, 60))):
        for qp, bitrate, quality in zip((40, 26), (10**6, 6 * 10**6), qualities, strict=True):
            candidate = Candidate(shape, qp)
            known[grid.index(candidate) + len(grid)] = Point.of(candidate, bitrate, quality)
    forecast, targets = Surrogate(grid, 100).forecast(known), Targets((10**6, 6 * 10**6))
    alone, together = (
        compare_curves(forecast, curves, [full, full], targets, others)
        .expected_gain_per_candidate()
        .max()
        for others in ([], [[half, half]])
    )
    assert together > 2 * alone


@pytest.mark.parametrize("stretch", [0.4, 2.5])
def test_the_search_learns_the_slope_of_a_quality_parameter(stretch):
    """The same titles, on a knob that is wrongly taken to be that much steeper than it is."""
    scale = QpScale(stretch=stretch, is_guessed=True)
    costs = {}
    for each in (scale, scale._replace(is_guessed=False)):
        titles = [Title(seed) for seed in range(6)]
        results = [guided_search(GRID, t, TARGETS, ceiling=100, scale=each) for t in titles]
        lost = list(map(shortfall, titles, results))
        list(map(recorded, titles, results))
        costs[each.is_guessed] = sum(c.cost for title in titles for c in title.asked)
        assert np.mean(lost) < 0.2 or not each.is_guessed
    assert costs[True] < costs[False]
    points = [Title(0).points[each] for each in GRID[:37:6]]
    axes = Axes.of([point.candidate for point in points], scale)
    found = stretch * likeliest_stretch(axes, np.log([point.bitrate for point in points]))
    slope = np.log(points[-1].bitrate / points[0].bitrate) / 3.6  # in ten QPs
    assert found == pytest.approx(slope / LOG_BITRATE.trend[1], rel=0.3)


def test_targets_that_lie_close_together_each_get_a_rung():
    targets = Targets((1_000_000, 1_200_000, 1_440_000, 1_730_000))
    for seed in range(6):
        title = Title(seed)
        scouting = Scouting(Title(seed), 0.33)
        assert (
            len(rungs_of(guided_search(GRID, title, targets, ceiling=100, scouting=scouting))) == 4
        )


class OtherEncoder(Title):
    """It takes more bits than `title`'s for the same score, and more so for a large picture."""

    def __init__(self, seed, title):
        level, by_qp, by_size = np.random.default_rng(seed).normal(
            (0.4, 0, 0.08), (0.1, 0.01, 0.04)
        )
        self.points, self.asked = {}, []
        for each, point in title.points.items():
            extra = level + by_qp * (each.qp - 32) - by_size * np.log(2160 / point.height)
            self.points[each] = Point.of(each, round(point.bitrate * np.exp(extra)), point.quality)


def test_a_second_encoder_that_starts_from_the_first_needs_far_fewer_probes():
    costs, shortfalls = np.zeros(2), []
    for seed in range(12):
        guided_search(GRID, first := Title(seed), TARGETS, ceiling=100)
        for index, learnt in enumerate(((), first.search.learnt())):
            second = OtherEncoder(seed, first)
            result = guided_search(GRID, second, TARGETS, ceiling=100, learnt=learnt)
            costs[index] += sum(each.cost for each in second.asked)
        shortfalls.append(shortfall(second, result))
    assert costs[1] < 0.5 * costs[0]
    assert np.mean(shortfalls) < 0.25
